"""From data frames, files and plain rows to changes."""

import datetime
import importlib.util
import json
import math
import numbers
import sys
from collections.abc import Iterable, Mapping
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from . import _native
from .errors import InputError
from .terms import Compound, Deep, Stranger, String, written


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Rows: TypeAlias = ArrowStream | str | PathLike[str] | Iterable[Any]
"""A data frame, a file, or rows that are tuples, dicts or single values."""

Facts: TypeAlias = Mapping[str, Rows] | str | PathLike[str]
"""The rows of each input, or a folder with a file for each."""

_ENDINGS = (".csv", ".tsv", ".jsonl", ".facts", ".parquet")
_PLAIN = frozenset({str, int, bool, type(None)})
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
    source: Any = rows
    if isinstance(rows, str | PathLike):
        return changes.add_file(relation, rows, encoding, comes)
    if type(source) is getattr(sys.modules.get("polars"), "LazyFrame", None):
        source = source.collect()
    if _is_pandas(source):
        source = _from_pandas(source, has_names=changes.names_columns(relation))
    if hasattr(source, "__arrow_c_stream__"):
        return changes.add_arrow(relation, source, comes)
    if isinstance(source, Mapping):
        source = _records(source)
    changes.add_json(relation, "\n".join(_line(relation, number, row) for number, row in enumerate(source, 1)), comes)


def _records(columns: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    if any(isinstance(cells, str) or not isinstance(cells, Iterable) for cells in columns.values()):
        raise TypeError("a dict of rows has a list for each column; put a single row in a list")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _is_pandas(rows: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(rows, pandas.DataFrame | pandas.Series)


def _from_pandas(frame: Any, *, has_names: bool) -> Any:
    """pandas has an Arrow stream only through pyarrow, and none for a column of mixed values."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    frame = frame.reset_index(drop=all(name is None for name in frame.index.names))
    is_unnamed = list(frame.columns) == list(range(frame.shape[1]))
    if importlib.util.find_spec("pyarrow") and not is_unnamed:
        pyarrow = importlib.import_module("pyarrow")
        try:
            return pyarrow.Table.from_pandas(frame, preserve_index=False)
        except (pyarrow.ArrowException, OverflowError):
            pass
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    names = list(frame.columns)
    return (dict(zip(names, row, strict=True)) for row in rows) if has_names and not is_unnamed else rows


def _line(relation: str, number: int, row: Any) -> str:
    try:
        if isinstance(row, Mapping):
            return _encode({str(name): _cell(value) for name, value in row.items()})
        cells = _cell(row)
        return _encode(cells if isinstance(cells, list) else [cells])
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{relation}, row {number}: {error}") from None


def _cell(value: Any) -> Any:
    if type(value) in _PLAIN:
        return value
    match value:
        case Compound() | String() | Stranger() | Deep():
            return {"term": written(value)}
        case str() | int():
            return value
        case datetime.date():
            return None if value is getattr(sys.modules.get("pandas"), "NaT", None) else str(value)
        case datetime.timedelta():
            return _cell(Decimal(value // datetime.timedelta(microseconds=1)) / 1_000_000)
        case Decimal():
            return {"term": str(value)} if value.is_finite() else _cell(float(value))
        case tuple() | list():
            return list(map(_cell, value))
        case numbers.Integral():
            return int(value)
        case numbers.Real():
            # NumPy's narrow floats stand for the digits that they are shown with.
            number = float(str(value)) if hasattr(value, "dtype") else float(value)
            return None if math.isnan(number) else number
        case _ if str(getattr(value, "dtype", "")).startswith("datetime64"):
            return _cell(value.astype("datetime64[us]").tolist())
        case _ if hasattr(value, "tolist"):
            return _cell(value.tolist())
        case _ if value is getattr(sys.modules.get("pandas"), "NA", None):
            return None
    raise TypeError(f"a {type(value).__name__} cannot be a value")
