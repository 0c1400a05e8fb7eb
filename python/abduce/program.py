"""Programs, run once or kept live."""

import json
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import timedelta
from os import PathLike
from typing import Any, Literal, NamedTuple, Self, TypeAlias, TypedDict, Unpack

from . import _native
from .errors import Diagnostic, InputError, LimitError, warn
from .facts import Facts, Rows, add, by_input
from .inquiries import BestStates, Learnt, Suggestion
from .progress import Listener, listening
from .results import Results
from .terms import Compound, written

Atom: TypeAlias = str | Compound
"""As a program would write it, or as a result has it."""

Evidence: TypeAlias = Mapping[Atom, bool | None]
"""Whether each atom holds. `None` takes back what was observed."""


class Limits(TypedDict, total=False):
    """A number of seconds, and a number of bytes or a size such as `"4GiB"`."""

    time_limit: float | timedelta | None
    memory_limit: int | str | None


class Options(Limits, total=False):
    """The options of the command line, under its names. Times are in seconds."""

    query: str | Sequence[str] | None
    by: str | None
    set: Mapping[str, float | str] | None
    evidence: Evidence | None
    encoding: str | None
    progress: bool | Listener | None
    top: int | Literal["all"]
    ties: bool
    max_size: int | None
    min_probability: float | None
    count: bool
    blame: bool
    hypotheses: bool
    diagram: Literal["bdd", "sdd"]
    method: Literal["automatic", "diagrams", "tables"]
    best_first: bool
    estimate: bool
    samples: int | None
    seed: int
    patience: float | timedelta | None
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
        self._engine = program.open(_settings(options))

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
        changes = self._program.changes(_for_reading(self._options, _settings(self._options)))
        _read(self._program, changes, insert, delete, self._options.get("encoding"))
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
        with _listening(self._options) as listener:
            changed, removed = self._engine.commit(changes, listener)
        return Update(Results(changed), tuple(map(Removed._make, removed)))


class Program:
    """Rules, constraints and goals, checked and planned. It may be run any number of times, from any thread."""

    def __init__(self, text: str, *, name: str = "program", **limits: Unpack[Limits]) -> None:
        self._program = _native.Program.of_text(name, text, _for_compiling(limits))
        warn(self.warnings, depth=1)

    @classmethod
    def load(cls, *paths: str | PathLike[str], encoding: str | None = None, **limits: Unpack[Limits]) -> Self:
        """Compiles some files as one program."""
        program = cls.__new__(cls)
        program._program = _native.Program.of_files(paths, encoding, _for_compiling(limits))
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
        results = self._answer(facts, options)
        return Results(results.by_probability() if sort else results)

    def explain(self, facts: Facts | None = None, **options: Unpack[Options]) -> Results:
        """Finds the explanations of every goal, likeliest first, and counts no probability."""
        options["best_first"] = True
        return Results(self._answer(facts, options))

    def best(
        self, facts: Facts | None = None, *, over: str | Sequence[str] = (), **options: Unpack[Options]
    ) -> list[BestStates]:
        """The `top` likeliest states of each goal, `over` some `name/arity` or as `abduce best` chooses."""
        program, changes, settings = self._prepare(facts, options)
        with _listening(options) as listener:
            found = program.best(changes, _texts(over), settings, listener)
        return list(map(BestStates._read, json.loads(found)))

    def suggest(
        self, facts: Facts | None = None, *, observe: Atom | Sequence[Atom], **options: Unpack[Options]
    ) -> list[Suggestion]:
        """Ranks the instances of some atoms by what observing each would tell about the goals."""
        program, changes, settings = self._prepare(facts, options)
        with _listening(options) as listener:
            found = program.suggest(changes, _texts(observe), settings, listener)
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
        settings = _settings(options)
        program = self._asking(options, settings)
        # The time limit is for all cases together, so reading counts too.
        changes = program.changes(settings)
        _load(program, changes, facts, options, needs_all=examples is None)
        if examples is not None:
            changes.add_examples(examples, options.get("encoding"))
        read = None if labels is None else _labels(labels, options, settings)
        with _listening(options) as listener:
            return Learnt._read(json.loads(program.learn(changes, read, prior, settings, listener)))

    def open(self, facts: Facts | None = None, **options: Unpack[Options]) -> Engine:
        """Starts an engine, and commits the facts."""
        settings = _settings(options)
        program = self._asking(options, settings)
        _warn_of_caveats(program, settings, depth=1)
        changes = program.changes(_for_reading(options, settings))
        _load(program, changes, facts, options, needs_all=False)
        engine = Engine(program, options)
        engine._commit(changes)
        return engine

    def _answer(self, facts: Facts | None, options: Options) -> _native.Results:
        settings = _settings(options)
        program = self._asking(options, settings, depth=3)
        _warn_of_caveats(program, settings, depth=2)
        changes = program.changes(_for_reading(options, settings))
        try:
            _load(program, changes, facts, options, needs_all=True, depth=3)
        except LimitError:
            # As when a limit stops grounding, goals that are known without the facts get the bounds 0 and 1.
            if (unanswered := program.unanswered(changes)) is None:
                raise
            return unanswered
        with _listening(options) as listener:
            return program.run(changes, settings, listener)

    def _prepare(
        self, facts: Facts | None, options: Options
    ) -> tuple[_native.Program, _native.Changes, _native.Settings]:
        settings = _settings(options)
        program = self._asking(options, settings, depth=3)
        changes = program.changes(_for_reading(options, settings))
        _load(program, changes, facts, options, needs_all=True, depth=3)
        return program, changes, settings

    def _asking(self, options: Options, settings: _native.Settings, *, depth: int = 2) -> _native.Program:
        """The program with the goals and the cases that the options name."""
        program, query, column = self._program, options.get("query"), options.get("by")
        if query:
            program = program.asking(_texts(query), settings)
            known = {(found.code, found.message) for found in self.warnings}
            warn([found for found in program.warnings() if (found.code, found.message) not in known], depth=depth)
        return program if column is None else program.by(column)


def _load(
    program: _native.Program,
    changes: _native.Changes,
    facts: Facts | None,
    options: Options,
    *,
    needs_all: bool,
    depth: int = 2,
) -> None:
    """Adds the facts that a task starts from, and the evidence and the probabilities of its options."""
    facts, column = by_input(program, facts), options.get("by")
    if needs_all:
        program.require_facts(list(facts))
    _read(program, changes, facts, None, options.get("encoding"), depth=depth + 1)
    if needs_all and column is not None and changes.lacks_cases():
        raise InputError(f"there are no cases: no table has rows with a column `{column}`")
    _say(changes, options.get("evidence"), options.get("set"), None)


def _read(
    program: _native.Program,
    changes: _native.Changes,
    insert: Facts | None,
    delete: Facts | None,
    encoding: str | None,
    *,
    depth: int = 2,
) -> None:
    for facts, comes in [(delete, False), (insert, True)]:
        for relation, rows in by_input(program, facts).items():
            add(changes, relation, rows, encoding, comes=comes)
    warn(changes.warnings(), depth=depth)


def _warn_of_caveats(program: _native.Program, settings: _native.Settings, *, depth: int) -> None:
    """An option that cannot be followed has no place in a file."""
    caveats = [Diagnostic("caveat", text, "", 0, 0, None, text) for text in program.caveats(settings)]
    warn(caveats, depth=depth + 1)


def _labels(labels: Mapping[Any, bool] | Rows, options: Options, settings: _native.Settings) -> _native.Changes:
    column = options.get("by")
    if column is None:
        raise InputError("labels are for cases, so they need `by`")
    rows: Rows = labels
    if isinstance(labels, Mapping) and set(labels) != {column, "holds"}:
        rows = [{column: case, "holds": holds} for case, holds in labels.items()]
    reader = _native.Program.of_text("labels", _native.LABELS, settings).by(column)
    changes = reader.changes(settings)
    _read(reader, changes, {"labels": rows}, None, options.get("encoding"), depth=3)
    return changes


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


def _settings(options: Options) -> _native.Settings:
    """The limits count from this call."""
    return _native.Settings({name: value for name, value in options.items() if name not in _OWN_OPTIONS})


def _for_compiling(limits: Limits) -> _native.Settings:
    if unknown := limits.keys() - Limits.__optional_keys__:
        raise TypeError(f"there is no option `{min(unknown)}` for compiling")
    return _native.Settings(dict(limits))


def _for_reading(options: Options, settings: _native.Settings) -> _native.Settings:
    """By cases the time limit is for each case, so reading has none."""
    return settings if options.get("by") is None else _native.Settings({"memory_limit": options.get("memory_limit")})


def _listening(options: Options) -> AbstractContextManager[Listener]:
    is_endless = options.get("time_limit") is None and not options.get("estimate")
    return listening(options.get("progress"), is_endless=is_endless)
