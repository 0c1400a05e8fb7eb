"""What `best`, `suggest` and `learn` give. The fields are those of the command's JSON."""

from dataclasses import dataclass
from typing import Self

from . import _native
from .goals import Instance, Json
from .terms import Term


@dataclass(frozen=True)
class State:
    """The atoms that are `true` in a state. `probability` is joint with the goal and the evidence.

    `posterior` is NaN if the goal could not be counted.
    """

    true: tuple[Term, ...]
    relaxed: tuple[Instance, ...]
    probability: float
    log10: float | None
    posterior: float

    @classmethod
    def _read(cls, json: Json) -> Self:
        atoms, relaxed = map(_native.term, json["true"]), map(Instance._read, json.get("relaxed", ()))
        posterior = float("nan") if json["posterior"] is None else json["posterior"]
        return cls(tuple(atoms), tuple(relaxed), json["probability"], json.get("log10"), posterior)


@dataclass(frozen=True)
class BestStates:
    """The likeliest states in which a goal holds. After a `limit`, some may be missing, but none above `upper`."""

    case: str | None
    goal: str
    best: tuple[State, ...]
    limit: str | None
    error: str | None
    upper: float | None = None

    @classmethod
    def _read(cls, json: Json) -> Self:
        best = tuple(map(State._read, json["best"]))
        return cls(json.get("case"), json["goal"], best, json.get("limit"), json.get("error"), json.get("upper"))


@dataclass(frozen=True)
class Suggestion:
    """How likely an atom is to be found true, and how much looking tells about the goals."""

    observe: Term
    probability: float
    bits: float

    @classmethod
    def _read(cls, json: Json) -> Self:
        return cls(_native.term(json["observe"]), json["probability"], json["bits"])


@dataclass(frozen=True)
class Parameter:
    """A probability that was learnt. Unless it is `settled`, another value fits the cases as well."""

    name: str
    probability: float
    settled: bool
    file: str
    line: int


@dataclass(frozen=True)
class Learnt:
    """The values that fit the cases best, and the text of the `program` with them in place."""

    parameters: tuple[Parameter, ...]
    log_likelihood: float
    cases: int
    left_out: tuple[str, ...]
    unlabelled: tuple[str, ...]
    limit: str | None
    program: str

    @classmethod
    def _read(cls, json: Json) -> Self:
        return cls(
            parameters=tuple(Parameter(**parameter) for parameter in json["parameters"]),
            log_likelihood=json["log_likelihood"],
            cases=json["cases"],
            left_out=tuple(json["left_out"]),
            unlabelled=tuple(json.get("unlabelled", ())),
            limit=json.get("limit"),
            program=json["program"],
        )
