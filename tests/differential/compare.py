"""Compares abduce with ProbLog on random programs.

    pip install problog pysdd
    cargo build --release
    python3 tests/differential/compare.py target/release/abduce

The programs have cycles, stratified negation, annotated disjunctions, evidence,
collected solutions, aggregates in heads, `call` and choices from a list.
"""

import argparse
import itertools
import json
import math
import multiprocessing
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from problog import get_evaluatable
from problog.errors import GroundingError, InconsistentEvidenceError
from problog.program import PrologString

CONSTANTS = ["a", "b", "c"]
# A predicate may use its own layer and lower ones, and negate only lower ones.
LAYERS = [[("e", 2), ("f", 1)], [("p", 1), ("q", 1), ("r", 0)], [("s", 1), ("t", 0)]]
PREDICATES = [predicate for layer in LAYERS for predicate in layer]
TOLERANCE = 1e-9
# On a few programs ProbLog needs many minutes, fails an assertion, or sees a negative
# cycle where there is none. Those are passed over.
PEER_SECONDS = 1.0

# The probability of each query, or None if the evidence cannot hold.
Results = dict[str, float] | None


def atom(rng: random.Random, predicate: tuple[str, int], terms: list[str]) -> str:
    name, arity = predicate
    return f"{name}({','.join(rng.choices(terms, k=arity))})" if arity else name


def heads(rng: random.Random, layer: int, terms: list[str], count: int) -> str:
    """An annotated disjunction, or for a count of 0 a plain head."""
    if count == 0:
        return atom(rng, rng.choice(LAYERS[layer]), terms)
    return "; ".join(
        f"{rng.randint(1, 99 // count) / 100}::{atom(rng, rng.choice(LAYERS[layer]), terms)}"
        for _ in range(count)
    )


def rule(rng: random.Random, layer: int) -> str:
    variables = ["X", "Y"][: rng.randint(0, 2)]
    terms = [*variables, *variables, rng.choice(CONSTANTS)]
    body = [f"node({variable})" for variable in variables]
    for _ in range(rng.randint(1, 2)):
        source = rng.randint(0, layer)
        sign = "\\+" if source < layer and rng.random() < 0.35 else ""
        body.append(sign + atom(rng, rng.choice(LAYERS[source]), terms))
    return f"{heads(rng, layer, terms, rng.choice([0, 0, 1, 2, 3]))} :- {', '.join(body)}."


def collections(rng: random.Random) -> list[str]:
    """Tables are in ascending order and without repeats, so that ProbLog's lists are ours."""
    weights = [rng.randint(1, 4) for _ in CONSTANTS]
    least, low = rng.randint(1, 2), atom(rng, ("f", 1), ["X"])
    lines = [":- use_module(library(lists)).", ":- use_module(library(aggregate))."]
    lines += [f"0.{rng.randint(1, 9)}::on({name},{weight})." for name, weight in zip(CONSTANTS, weights, strict=True)]
    lines += [
        "every(L) :- findall(X, on(X,_), L).",
        f"many :- findall(X, (on(X,_), node(X)), L), length(L, N), N >= {least}.",
        "some(L) :- all(X, on(X,_), L).",
        f"total({rng.choice(['sum', 'max', 'min'])}<W>) :- on(_,W).",
        f"picked(X) :- select_weighted(id, {weights}, [a,b,c], X, _).",
        "pair(X,Y) :- select_uniform(1, [a,b,c], X, Rest), select_uniform(2, Rest, Y, _).",
        f"covered :- forall(picked(X), {low}).",
        "apply_to(G, X) :- call(G, X).",
        f"called :- apply_to({rng.choice('pqs')}, {rng.choice(CONSTANTS)}).",
    ]
    goals = ["every(_)", "many", "some(_)", "total(_)", "picked(_)", "pair(_,_)", "covered", "called"]
    return lines + [f"query({goal})." for goal in goals]


def program(seed: int) -> str:
    rng = random.Random(seed)
    lines = [f"node({constant})." for constant in CONSTANTS]
    lines += [f"0.{rng.randint(1, 9)}::{atom(rng, each, CONSTANTS)}." for each in PREDICATES]
    lines += [f"{heads(rng, 0, CONSTANTS, rng.randint(1, 3))}." for _ in range(5)]
    lines += [rule(rng, layer) for layer in (1, 2) for _ in range(rng.randint(2, 4))]
    if rng.random() < 0.5:
        lines.append("p(Y) :- node(X), node(Y), e(X,Y), p(X).")
    for _ in range(rng.randint(0, 2)):
        observed = atom(rng, rng.choice(PREDICATES[1:]), CONSTANTS)
        lines.append(f"evidence({observed}, {rng.choice(['true', 'false'])}).")
    lines += ["query(r).", "query(t)."]
    lines += [f"query({name}({constant}))." for name in "pqs" for constant in CONSTANTS]
    return "\n".join(lines + (collections(rng) if seed % 2 else [])) + "\n"


def by_problog(text: str) -> Results:
    try:
        results = get_evaluatable("sdd").create_from(PrologString(text)).evaluate()
    except InconsistentEvidenceError:
        return None
    return {str(query).replace(" ", ""): float(probability) for query, probability in results.items()}


def by_abduce(binary: str, file: Path) -> Results:
    command = [binary, "run", str(file), "--top", "0", "--format", "json"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if "error[impossible-evidence]" in run.stderr:
        return None
    run.check_returncode()
    return {goal["goal"]: goal["probability"] for goal in json.loads(run.stdout)["goals"]}


def agree(ours: Results, theirs: Results) -> bool:
    if ours is None or theirs is None:
        return ours is theirs
    return ours.keys() == theirs.keys() and all(
        math.isclose(ours[query], theirs[query], rel_tol=TOLERANCE, abs_tol=1e-14) for query in ours
    )


def main() -> int:
    parser = argparse.ArgumentParser(description="Compares abduce with ProbLog on random programs.")
    parser.add_argument("binary", help="the abduce to test")
    parser.add_argument("--programs", type=int, default=1000, help="how many must give probabilities")
    arguments = parser.parse_args()

    compared = impossible = unanswered = differing = 0
    peer = multiprocessing.Pool(1)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "program.pl"
        for seed in itertools.count():
            if compared == arguments.programs:
                break
            text = program(seed)
            file.write_text(text)
            pending = peer.apply_async(by_problog, [text])
            ours = by_abduce(arguments.binary, file)
            try:
                theirs = pending.get(PEER_SECONDS)
            except (multiprocessing.TimeoutError, AssertionError, GroundingError):
                peer.terminate()
                peer = multiprocessing.Pool(1)
                unanswered += 1
                continue
            if not agree(ours, theirs):
                differing += 1
                print(f"% seed {seed}\n% abduce:  {ours}\n% ProbLog: {theirs}\n{text}", flush=True)
            impossible += theirs is None
            compared += theirs is not None
    peer.terminate()
    print(f"{compared} programs with probabilities, {impossible} with impossible evidence: {differing} differ")
    print(f"ProbLog gave no answer on {unanswered} more")
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main())
