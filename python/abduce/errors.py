"""What can go wrong, and where."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Diagnostic:
    """A finding about a program or a table. In a data frame, `line` is the row, from 1."""

    code: str
    message: str
    file: str
    line: int
    column: int
    help: str | None
    rendered: str = field(repr=False)

    def __str__(self) -> str:
        return self.rendered.rstrip()


class Error(Exception):
    """Any error of abduce. It has `diagnostics` if it has a place in a program or a table."""

    def __init__(self, message: str, diagnostics: Iterable[Diagnostic] = ()) -> None:
        super().__init__(message)
        self.diagnostics = tuple(diagnostics)


class ProgramError(Error, ValueError):
    """A program does not compile."""


class InputError(Error, ValueError):
    """Facts do not fit the program."""


class EvaluationError(Error):
    """The facts lead to a fault, such as a bad probability or impossible evidence."""


class LimitError(Error):
    """A limit was met before there was any result: in compiling, in reading the facts or in grounding."""


class EngineError(Error):
    """The workers cannot start, have stopped because of a bug, or stayed in the parent of a forked process."""


class AbduceWarning(UserWarning):
    """Something that runs, but may not mean what its author expects."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic


def warn(diagnostics: Iterable[Diagnostic], *, depth: int) -> None:
    """`depth` counts the calls within the package, so that a warning points at its caller's line."""
    # Any later call may ask another goal, so no rule is out of reach.
    for diagnostic in (found for found in diagnostics if found.code != "unreachable"):
        warnings.warn(AbduceWarning(diagnostic), stacklevel=depth + 2)
