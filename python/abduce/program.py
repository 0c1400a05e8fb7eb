"""Programs, run once or kept live."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from os import PathLike
from typing import Any, Literal, NamedTuple, Self, TypeAlias, TypedDict, Unpack

from . import _native
from .errors import Diagnostic, InputError, warn
from .facts import Facts, Rows, add, by_input
from .inquiries import BestStates, Learnt, Suggestion
from .progress import Listener, listening
from .results import Results
from .terms import Compound, written

Atom: TypeAlias = str | Compound
"""As a program would write it, or as a result has it."""

Evidence: TypeAlias = Mapping[Atom, bool | None]
"""Whether each atom holds. `None` takes back what was observed."""


class Options(TypedDict, total=False):
    """The options of the command line, under its names. Times are in seconds."""

    query: str | Sequence[str] | None
    by: str | None
    set: Mapping[str, float | str] | None
    evidence: Evidence | None
    encoding: str | None
    progress: bool | Listener | None
    top: int
    blame: bool
    hypotheses: bool
    diagram: Literal["bdd", "sdd"]
    method: Literal["automatic", "diagrams", "tables"]
    best_first: bool
    estimate: bool
    samples: int | None
    seed: int
    patience: float | timedelta | None
    time_limit: float | timedelta | None
    memory_limit: int | str | None
    depth: int | None
    workers: int | None


# The other options are the engine's.
_OWN_OPTIONS = ("query", "by", "set", "evidence", "encoding", "progress")


class Removed(NamedTuple):
    """A goal that is no longer asked."""

    case: str | None
    goal: str


@dataclass(frozen=True)
class Update:
    """What a commit changed."""

    changed: Results
    removed: tuple[Removed, ...]


class Engine:
    """A program with facts that change. A commit redoes only what it reaches. `Program.open` makes one."""

    def __init__(self, program: _native.Program, options: Options) -> None:
        self._program, self._options = program, options
        self._engine = program.open(_for_engine(options))

    def commit(
        self,
        *,
        insert: Facts | None = None,
        delete: Facts | None = None,
        evidence: Evidence | None = None,
        ask: Atom | Sequence[Atom] = (),
        drop: Atom | Sequence[Atom] = (),
        set: Mapping[str, float | str] | None = None,
        case: str | int | None = None,
    ) -> Update:
        """Applies all the changes, those that go first, or after an error none.

        `evidence`, `ask` and `drop` are for one `case`, or else for all. Rows name their own.
        """
        changes = _changes(self._program, insert, delete, self._options.get("encoding"))
        _say(changes, evidence, set, case, drop=drop, ask=ask)
        return self._commit(changes)

    def results(self) -> Results:
        """The result of every goal as of the last commit."""
        return Results(self._engine.results())

    def close(self) -> None:
        """Ends the workers, as dropping the engine does."""
        self._engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _commit(self, changes: _native.Changes) -> Update:
        with listening(self._options.get("progress")) as listener:
            changed, removed = self._engine.commit(changes, listener)
        return Update(Results(changed), tuple(map(Removed._make, removed)))


class Program:
    """Rules, constraints and goals, checked and planned. It may be run any number of times, from any thread."""

    def __init__(self, text: str, *, name: str = "program") -> None:
        self._program = _native.Program.of_text(name, text)
        warn(self.warnings, depth=1)

    @classmethod
    def load(cls, *paths: str | PathLike[str], encoding: str | None = None) -> Self:
        """Compiles some files as one program."""
        program = cls.__new__(cls)
        program._program = _native.Program.of_files(paths, encoding)
        warn(program.warnings, depth=1)
        return program

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """What `abduce check` would warn of."""
        return tuple(self._program.warnings())

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the inputs."""
        return tuple(self._program.inputs())

    def run(
        self, facts: Facts | None = None, *, sort: Literal["probability"] | None = None, **options: Unpack[Options]
    ) -> Results:
        """Answers every goal once. Each input needs rows, unless the program states some."""
        if sort not in (None, "probability"):
            raise ValueError(f"`sort` must be 'probability', and is {sort!r}")
        program, changes = self._prepare(facts, options, needs_all=True)
        with listening(options.get("progress")) as listener:
            results = program.run(changes, _for_engine(options), listener)
        return Results(results.by_probability() if sort else results)

    def best(
        self, facts: Facts | None = None, *, over: str | Sequence[str] = (), **options: Unpack[Options]
    ) -> list[BestStates]:
        """The `top` likeliest states of each goal, `over` some `name/arity` or as `abduce best` chooses."""
        program, changes = self._prepare(facts, options, needs_all=True)
        with listening(options.get("progress")) as listener:
            found = program.best(changes, _texts(over), _for_engine(options), listener)
        return list(map(BestStates._read, json.loads(found)))

    def suggest(
        self, facts: Facts | None = None, *, observe: Atom | Sequence[Atom], **options: Unpack[Options]
    ) -> list[Suggestion]:
        """Ranks the instances of some atoms by what observing each would tell about the goals."""
        program, changes = self._prepare(facts, options, needs_all=True)
        with listening(options.get("progress")) as listener:
            found = program.suggest(changes, _texts(observe), _for_engine(options), listener)
        return list(map(Suggestion._read, json.loads(found)))

    def learn(
        self,
        facts: Facts | None = None,
        *,
        labels: Mapping[Any, bool] | Rows | None = None,
        examples: str | PathLike[str] | None = None,
        prior: float = 0,
        **options: Unpack[Options],
    ) -> Learnt:
        """Fits each `t(...)` to the cases that `by` tells apart, or to a file of ProbLog's `examples`.

        `labels` is a dict from each case to whether the goal holds, or a table with the cases' column and `holds`.
        """
        program, changes = self._prepare(facts, options, needs_all=examples is None)
        if examples is not None:
            changes.add_examples(examples, options.get("encoding"))
        read = None if labels is None else _labels(labels, options)
        with listening(options.get("progress")) as listener:
            return Learnt._read(json.loads(program.learn(changes, read, prior, _for_engine(options), listener)))

    def open(self, facts: Facts | None = None, **options: Unpack[Options]) -> Engine:
        """Starts an engine, and commits the facts."""
        program, changes = self._prepare(facts, options, needs_all=False)
        engine = Engine(program, options)
        engine._commit(changes)
        return engine

    def _prepare(
        self, facts: Facts | None, options: Options, *, needs_all: bool
    ) -> tuple[_native.Program, _native.Changes]:
        program, query, column = self._program, options.get("query"), options.get("by")
        if query:
            program = program.asking(_texts(query))
            known = {(found.code, found.message) for found in self.warnings}
            warn([found for found in program.warnings() if (found.code, found.message) not in known], depth=2)
        program = program if column is None else program.by(column)
        facts = by_input(program, facts)
        if needs_all:
            program.require_facts(list(facts))
        changes = _changes(program, facts, None, options.get("encoding"), depth=3)
        if needs_all and column is not None and changes.lacks_cases():
            raise InputError(f"there are no cases: no table has rows with a column `{column}`")
        _say(changes, options.get("evidence"), options.get("set"), None)
        return program, changes


def _changes(
    program: _native.Program, insert: Facts | None, delete: Facts | None, encoding: str | None, *, depth: int = 2
) -> _native.Changes:
    changes = program.changes()
    for facts, comes in [(delete, False), (insert, True)]:
        for relation, rows in by_input(program, facts).items():
            add(changes, relation, rows, encoding, comes=comes)
    warn(changes.warnings(), depth=depth)
    return changes


def _labels(labels: Mapping[Any, bool] | Rows, options: Options) -> _native.Changes:
    column = options.get("by")
    if column is None:
        raise InputError("labels are for cases, so they need `by`")
    rows: Rows = labels
    if isinstance(labels, Mapping) and set(labels) != {column, "holds"}:
        rows = [{column: case, "holds": holds} for case, holds in labels.items()]
    reader = _native.Program.of_text("labels", _native.LABELS).by(column)
    return _changes(reader, {"labels": rows}, None, options.get("encoding"), depth=3)


def _say(
    changes: _native.Changes,
    evidence: Evidence | None,
    probabilities: Mapping[str, float | str] | None,
    case: str | int | None,
    **goals: Atom | Sequence[Atom],
) -> None:
    """Adds what is no row, in the words of `abduce stream`."""
    lines: list[dict[str, object]] = [{verb: text} for verb, atoms in goals.items() for text in _texts(atoms)]
    for atom, holds in (evidence or {}).items():
        if holds not in (True, False, None):
            raise InputError(f"the evidence on `{atom}` is {holds!r}, and not True, False or None")
        lines.append({"evidence": str(atom), "holds": None if holds is None else bool(holds)})
    for line in lines:
        changes.add_line(json.dumps(line if case is None else line | {"case": str(case)}))
    for constraint, probability in (probabilities or {}).items():
        changes.add_line(f"set({written(constraint)}, ({probability})).")


def _texts(atoms: Atom | Sequence[Atom]) -> list[str]:
    return [str(atoms)] if isinstance(atoms, str | Compound) else list(map(str, atoms))


def _for_engine(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in _OWN_OPTIONS}
