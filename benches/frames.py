"""Times a random feeder of 100,000 wires from CSV files and from data frames.

pip install '.[test]' && python benches/frames.py
"""

import random
import statistics
import tempfile
import time
from pathlib import Path

import pandas as pd
import polars as pl

import abduce

WIRES = 100_000
CUTS = 10
RUNS = 9
RULES = """
    :- abducible down/1.
    :- input edge(wire, from, to), reported_dark(bus), reported_lit(bus).
    dark(B) :- edge(W, _, B), down(W).
    dark(B) :- edge(_, A, B), dark(A).
    0.99 :: down(_W) -> false.
    reported_dark(B) -> dark(B).
    reported_lit(B), dark(B) -> false.
    ?- true.
"""


def feeder() -> dict[str, dict[str, list[str]]]:
    """Each bus hangs from an earlier one, and three tenths of the leaves report."""
    rng = random.Random(1)
    parents = {bus: rng.randrange(bus) for bus in range(1, WIRES + 1)}
    dark = set(rng.sample(range(WIRES // 1000, WIRES // 10), CUTS))
    for bus, parent in parents.items():
        if parent in dark:
            dark.add(bus)
    reporting = [bus for bus in sorted(parents.keys() - parents.values()) if rng.random() < 0.3]
    return {
        "edge": {
            "wire": [f"w{bus}" for bus in parents],
            "from": [f"b{bus}" for bus in parents.values()],
            "to": [f"b{bus}" for bus in parents],
        },
        "reported_dark": {"bus": [f"b{bus}" for bus in reporting if bus in dark]},
        "reported_lit": {"bus": [f"b{bus}" for bus in reporting if bus not in dark]},
    }


def main() -> None:
    program, tables = abduce.Program(RULES), feeder()
    with tempfile.TemporaryDirectory() as folder:
        for name, columns in tables.items():
            pl.DataFrame(columns).write_csv(Path(folder, f"{name}.csv"))
        sources: dict[str, abduce.Facts] = {
            "CSV": folder,
            "pandas": {name: pd.DataFrame(columns) for name, columns in tables.items()},
            "Polars": {name: pl.DataFrame(columns) for name, columns in tables.items()},
        }
        seconds: dict[str, list[float]] = {name: [] for name in sources}
        results = {}
        # In turns, so that a slow spell of the machine falls on all alike.
        for _ in range(RUNS):
            for name, facts in sources.items():
                start = time.perf_counter()
                results[name] = program.run(facts, top=0, progress=False)[0].probability
                seconds[name].append(time.perf_counter() - start)
    for name, times in seconds.items():
        print(f"{name:8} {statistics.median(times):.3f} s  P = {results[name]}")


if __name__ == "__main__":
    main()
