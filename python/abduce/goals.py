"""The result of one goal. The fields are those of the command's JSON, with terms in place of their text."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self, TypeAlias

from . import _native
from .terms import Stranger, Term, written

Json: TypeAlias = dict[str, Any]
Bindings: TypeAlias = dict[str, Term]


@dataclass(frozen=True)
class Estimate:
    """A probability as sampling gives it, with a 95% interval. It is no sound bound."""

    value: float
    low: float
    high: float
    samples: int
    reliable: bool


@dataclass(frozen=True)
class Instance:
    """An instance of a constraint."""

    constraint: str
    bindings: Bindings

    @classmethod
    def _read(cls, json: Json) -> Self:
        return cls(json["constraint"], _bindings(json))

    def __str__(self) -> str:
        return f"{self.constraint}({equations(self.bindings)})" if self.bindings else self.constraint


@dataclass(frozen=True)
class Choice:
    """What the world chose for an instance of a probabilistic clause. Where that is no head, `atom` has all, under `;`."""

    atom: Term
    holds: bool
    likeliest: bool
    file: str
    line: int
    bindings: Bindings

    @classmethod
    def _read(cls, json: Json) -> Self:
        return cls(
            _native.term(json["atom"]),
            json["holds"],
            json.get("likeliest", False),
            json["file"],
            json["line"],
            _bindings(json),
        )

    def __str__(self) -> str:
        return written(self.atom) if self.holds else f"not {written(self.atom)}"


@dataclass(frozen=True)
class Blame:
    """How likely an instance is to be relaxed, or a head to be chosen, given the goal."""

    subject: Instance | Choice
    prior: float
    posterior: float | None
    estimate: Estimate | None

    @classmethod
    def _read(cls, json: Json) -> Self:
        subject = Instance._read(json) if "constraint" in json else Choice._read(json)
        return cls(subject, json["prior"], json.get("posterior"), _estimate(json))


@dataclass(frozen=True)
class Hypothesis:
    """Given the goal, how likely an atom can be assumed, and how likely it must be. Both need exact counts."""

    atom: Term
    possible: float | None
    needed: float | None
    log10: float | None = None

    @classmethod
    def _read(cls, json: Json) -> Self:
        return cls(_native.term(json["atom"]), json["possible"], json["needed"], json.get("log10"))


@dataclass(frozen=True)
class Explanation:
    """A minimal set of relaxed instances and choices under which an answer holds, with the hypotheses that show it."""

    probability: float
    log10: float | None
    relaxed: tuple[Instance, ...]
    alike: tuple[Instance, ...]
    chosen: tuple[Choice, ...]
    abduced: tuple[Term, ...]
    alternatives: tuple[tuple[Term, ...], ...]
    where: tuple[str, ...]
    example: dict[Stranger, int | Fraction]

    @classmethod
    def _read(cls, json: Json) -> Self:
        return cls(
            probability=json["probability"],
            log10=json.get("log10"),
            relaxed=tuple(map(Instance._read, json["relaxed"])),
            alike=tuple(map(Instance._read, json.get("alike", ()))),
            chosen=tuple(map(Choice._read, json.get("chosen", ()))),
            abduced=tuple(map(_native.term, json["abduced"])),
            alternatives=tuple(tuple(map(_native.term, atoms)) for atoms in json.get("alternatives", ())),
            where=tuple(json.get("where", ())),
            example=_example(json),
        )


@dataclass(frozen=True)
class Answer:
    """One binding of a goal's variables. Where `probability` is `None`, only `lower` and `upper` are known."""

    bindings: Bindings
    probability: float | None
    most_general: float | None
    log10: float | None
    lower: float
    upper: float
    estimate: Estimate | None
    where: tuple[str, ...]
    example: dict[Stranger, int | Fraction]
    explanations: tuple[Explanation, ...]

    @classmethod
    def _read(cls, json: Json) -> Self:
        return cls(
            bindings=_bindings(json),
            probability=json["probability"],
            most_general=json["most_general"],
            log10=json.get("log10"),
            lower=json.get("lower") or json["probability"] or 0.0,
            upper=json.get("upper") or json["probability"] or 0.0,
            estimate=_estimate(json),
            where=tuple(json.get("where", ())),
            example=_example(json),
            explanations=tuple(map(Explanation._read, json["explanations"])),
        )


@dataclass(frozen=True)
class GoalResult:
    """The result of one goal. Unless it is `exact`, `probability` is `None`, and `limit` or `error` says why."""

    case: str | None
    goal: str
    exact: bool
    probability: float | None
    log10: float | None
    lower: float
    upper: float
    estimate: Estimate | None
    limit: str | None
    error: str | None
    proven_likeliest: bool | None
    answers: tuple[Answer, ...]
    more_answers: bool
    blame: tuple[Blame, ...]
    choices: tuple[Blame, ...]
    hypotheses: tuple[Hypothesis, ...]
    conflict: tuple[Instance, ...]
    complete: bool | None = None
    count: int | None = None

    @classmethod
    def _read(cls, json: Json) -> Self:
        return cls(
            case=json.get("case"),
            goal=json["goal"],
            exact=json["exact"],
            probability=json["probability"],
            log10=json["log10"],
            lower=json["lower"],
            upper=json["upper"],
            estimate=_estimate(json),
            limit=json.get("limit"),
            error=json.get("error"),
            proven_likeliest=json.get("proven_likeliest"),
            answers=tuple(map(Answer._read, json["answers"])),
            more_answers=json.get("more_answers", False),
            blame=tuple(map(Blame._read, json.get("blame", ()))),
            choices=tuple(map(Blame._read, json.get("choices", []) + json.get("estimated_choices", []))),
            hypotheses=tuple(map(Hypothesis._read, json.get("hypotheses", ()))),
            conflict=tuple(map(Instance._read, json.get("conflict", ()))),
            complete=json.get("complete"),
            count=json.get("count"),
        )


def equations(bindings: Bindings) -> str:
    return ", ".join(f"{name} = {written(value)}" for name, value in bindings.items())


def _bindings(json: Json) -> Bindings:
    return {name: _native.term(text) for name, text in json["bindings"].items()}


def _estimate(json: Json) -> Estimate | None:
    return Estimate(**json["estimate"]) if "estimate" in json else None


def _example(json: Json) -> dict[Stranger, int | Fraction]:
    values = {Stranger(int(name[1:])): Fraction(str(value)) for name, value in json.get("example", {}).items()}
    return {stranger: int(value) if value.denominator == 1 else value for stranger, value in values.items()}
