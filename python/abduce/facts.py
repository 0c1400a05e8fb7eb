"""From data frames, files and plain rows to changes."""

import functools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from . import _native
from .cells import cell
from .errors import InputError
from .frames import NamedRows, narrowed


class Cursor(Protocol):
    """The result of a query, as Python's database drivers give it."""

    @property
    def description(self) -> Any: ...

    def fetchall(self) -> Any: ...


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Rows: TypeAlias = ArrowStream | Cursor | str | PathLike[str] | Iterable[Any]
"""A data frame, a cursor, a file, or rows that are tuples, dicts or single values."""

Facts: TypeAlias = Mapping[str, Rows] | str | PathLike[str]
"""The rows of each input, or a folder with a file for each."""

_ENDINGS = (".csv", ".tsv", ".jsonl", ".facts", ".parquet")
_ROWS_BETWEEN_CHECKS = 4096
_encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode


def by_input(program: _native.Program, facts: Facts | None) -> Mapping[str, Rows]:
    if facts is None or isinstance(facts, Mapping):
        return facts or {}
    if not isinstance(facts, str | PathLike):
        raise TypeError(f"facts are a dict from inputs to their rows, or a folder, and not a {type(facts).__name__}")
    files = {path.name.lower(): path for path in Path(facts).iterdir()}
    found = {
        name: [files[key] for end in _ENDINGS if (key := name.lower() + end) in files] for name in program.inputs()
    }
    for name, paths in found.items():
        if len(paths) > 1:
            raise InputError(f"both {paths[0]} and {paths[1]} hold facts for `{name}`; keep one")
    return {name: paths[0] for name, paths in found.items() if paths}


def add(changes: _native.Changes, relation: str, rows: Rows, encoding: str | None, *, comes: bool) -> None:
    if isinstance(rows, str | PathLike):
        return changes.add_file(relation, rows, encoding, comes)
    columns = _Columns(changes, relation)
    source = narrowed(rows, columns.select)
    if hasattr(source, "__arrow_c_stream__"):
        # An error about a missing column is to show all the columns that there were.
        if columns.header is not None:
            changes.check_header(relation, columns.header)
        return changes.add_arrow(relation, source, comes)
    lines: list[str] = []
    length = 0
    for number, row in enumerate(columns.rows(source), 1):
        if number % _ROWS_BETWEEN_CHECKS == 0:
            # The lines are copied when they are joined, and again when they are handed over.
            length += sum(map(len, lines[-_ROWS_BETWEEN_CHECKS:]))
            changes.check_room(2 * length)
        try:
            lines.append(_encode(columns.cells(row)))
        except (TypeError, ValueError, OverflowError, RecursionError) as error:
            raise InputError(f"{relation}, row {number}: {error}") from None
    changes.add_json(relation, "\n".join(lines), comes)


def _has_cells(row: object) -> bool:
    """A cursor may be set to give dicts or single values."""
    return isinstance(row, Iterable) and not isinstance(row, str | bytes | Mapping)


class _Columns:
    """Matches the names that rows come with to the columns of one input."""

    def __init__(self, changes: _native.Changes, relation: str) -> None:
        self._relation, self._declared = relation, changes.columns(relation)
        self._find: Callable[[str], int | None] = functools.cache(lambda name: changes.find_column(relation, name))
        self._pick: Callable[[tuple[str, ...]], dict[str, int] | None] = functools.cache(self._by_name)
        self.header: list[str] | None = None

    def select(self, names: Iterable[object]) -> list[int]:
        self.header = list(map(str, names))
        return [position for position, name in enumerate(self.header) if self.is_read(name)]

    def is_read(self, name: object) -> bool:
        return self._declared is None or self._find(str(name)) is not None

    def rows(self, source: Any) -> Iterable[Any]:
        if isinstance(source, Mapping):
            return self._records(source)
        if isinstance(source, NamedRows):
            if self._declared is None:
                return source.rows
            used = self._used(tuple(map(str, source.names)))
            return ({name: row[position] for name, position in used.items()} for row in source.rows)
        if hasattr(source, "fetchall") and getattr(source, "description", None):
            names = [column[0] for column in source.description]
            return (self._named(names, row) if _has_cells(row) else row for row in source.fetchall())
        return map(self._with_own_names, source)

    def cells(self, row: Any) -> Any:
        if isinstance(row, Mapping):
            return {str(name): cell(value) for name, value in row.items() if self.is_read(name)}
        cells = cell(row)
        return cells if isinstance(cells, list) else [cells]

    def _records(self, columns: Mapping[str, Iterable[Any]]) -> Iterable[dict[str, Any]]:
        if any(isinstance(cells, str) or not isinstance(cells, Iterable) for cells in columns.values()):
            raise TypeError("a dict of rows has a list for each column; put a single row in a list")
        return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))

    def _with_own_names(self, row: Any) -> Any:
        """Named tuples, NumPy's records, the rows of sqlite3 and those of pandas each tell their names in their way."""
        if type(row) in (tuple, list, dict) or isinstance(row, Mapping):
            return row
        names = getattr(row, "_fields", None) or getattr(getattr(row, "dtype", None), "names", None)
        names = row.keys() if names is None and hasattr(row, "keys") else names
        return row if names is None else self._named(names, row)

    def _named(self, names: Iterable[object], row: Iterable[Any]) -> Any:
        used, values = self._pick(tuple(map(str, names))), tuple(row)
        return values if used is None else {name: values[position] for name, position in used.items()}

    def _by_name(self, names: tuple[str, ...]) -> dict[str, int] | None:
        """`None` for rows that go by position: they are as wide as the input, and no name speaks of another place.

        So `select id, count(*)` still fills `total(id, n)`, though only one of its names is known.
        """
        if self._declared is None:
            return None
        is_in_place = all(self._find(name) in (None, position) for position, name in enumerate(names))
        if is_in_place and len(names) == len(self._declared):
            return None
        found = set(map(self._find, names))
        for position, column in enumerate(self._declared):
            if position not in found:
                raise InputError(f"{self._relation}: the rows have no column `{column}`, but {', '.join(names)}")
        return self._used(names)

    def _used(self, names: Sequence[str]) -> dict[str, int]:
        used: dict[str, int] = {}
        for position, name in enumerate(names):
            if self.is_read(name) and used.setdefault(name, position) != position:
                raise InputError(f"{self._relation}: two columns are named `{name}`; rename one")
        return used
