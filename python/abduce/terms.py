"""Terms as Python values. A symbol is a `str`, a number an `int` or a `float`, and a list a `tuple`."""

import re
from dataclasses import dataclass
from typing import TypeAlias


class String(str):
    """A string, which a program writes in double quotes, and tells from the symbol with the same letters."""

    def __repr__(self) -> str:
        return f"String({super().__repr__()})"


@dataclass(frozen=True)
class Stranger:
    """Someone or something that nobody has named. Within an answer and one explanation, equal ones are the same."""

    number: int

    def __str__(self) -> str:
        return f"_{self.number}"


@dataclass(frozen=True)
class Compound:
    """`name(arguments)`."""

    name: str
    arguments: "tuple[Term, ...]"

    def __str__(self) -> str:
        return (
            f"{written(self.name)}({','.join(map(written, self.arguments))})" if self.arguments else written(self.name)
        )


@dataclass(frozen=True)
class Deep:
    """A term that nests more than 200 deep."""

    text: str

    def __str__(self) -> str:
        return self.text


Term: TypeAlias = int | float | str | Stranger | Compound | Deep | tuple["Term", ...]


def written(term: Term) -> str:
    """The term as a program would write it."""
    match term:
        case String():
            return _quoted(term, '"')
        case str():
            return term if re.fullmatch(r"[a-z][a-zA-Z0-9_]*", term) else _quoted(term, "'")
        case bool():
            return str(term).lower()
        case tuple() | list():
            return f"[{','.join(map(written, term))}]"
        case _:
            return str(term)


def _quoted(text: str, quote: str) -> str:
    escaped = text.replace("\\", "\\\\").replace(quote, "\\" + quote)
    return quote + re.sub(r"[\x00-\x1f\x7f]", lambda found: f"\\x{ord(found[0]):x}\\", escaped) + quote
