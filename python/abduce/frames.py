"""Cuts a data frame down to the columns that an input reads.

A frame crosses into Arrow as a whole, so one column that Arrow cannot take would make all of it unreadable. Each
library has its own way to select columns. None of them is imported here, as a frame shows that its own is loaded.
"""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

Select: TypeAlias = Callable[[Iterable[object]], list[int]]
"""From the names of a frame's columns, the positions of those that the input reads."""


class NamedRows(NamedTuple):
    """Rows of plain values, with the names of their columns."""

    names: list[Any]
    rows: Iterable[Any]


def narrowed(source: Any, select: Select) -> Any:
    """What is no frame of a known library stays as it is."""
    if _is_a(source, "pandas", "DataFrame", "Series"):
        return _from_pandas(source, select)
    if _is_a(source, "polars", "DataFrame", "LazyFrame"):
        return _from_polars(source.lazy(), select)
    if _is_a(source, "pyarrow", "Table", "RecordBatch"):
        return source.select(select(source.schema.names))
    if _is_a(source, "pyarrow", "RecordBatchReader"):
        return narrowed(source.read_all(), select)
    if _is_a(source, "duckdb", "DuckDBPyRelation"):
        used = select(source.columns)
        # A projection would rename the second of two columns with one name, which is to be refused.
        if used and len({source.columns[position].lower() for position in used}) == len(used):
            return source.project(", ".join(f"#{position + 1}" for position in used))
    return source


def _is_a(value: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return isinstance(value, tuple(getattr(module, name) for name in classes if hasattr(module, name)))


def _from_pandas(frame: Any, select: Select) -> Any:
    """pandas has an Arrow stream only through pyarrow, and none for a column of mixed values."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    # `set_index(..., drop=False)` leaves a copy of the index among the columns.
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    has_copy = any(name is not None and name in frame.columns for name in frame.index.names)
    frame = frame.reset_index(levels if has_copy else None) if levels else frame
    if list(frame.columns) == list(range(frame.shape[1])):
        return _plain_rows(frame)
    frame = frame.iloc[:, select(frame.columns)]
    # Arrow would keep only the numbers of periods that are categories.
    has_periods = any(_is_a(getattr(kind, "categories", None), "pandas", "PeriodIndex") for kind in frame.dtypes)
    if importlib.util.find_spec("pyarrow") and not has_periods:
        pyarrow = importlib.import_module("pyarrow")
        try:
            return pyarrow.Table.from_pandas(frame, preserve_index=False)
        except (pyarrow.ArrowException, OverflowError, TypeError, ValueError):
            pass
    return NamedRows(list(frame.columns), _plain_rows(frame))


def _plain_rows(frame: Any) -> Any:
    return frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)


def _from_polars(frame: Any, select: Select) -> Any:
    polars, schema = sys.modules["polars"], frame.collect_schema()
    kinds = schema.dtypes()
    columns = [polars.nth(position).cast(_portable(kinds[position])) for position in select(schema)]
    return frame.select(columns).collect()


def _portable(kind: Any) -> Any:
    """A type of Polars with the same values, for those that it does not export as Arrow has them."""
    polars = sys.modules["polars"]
    if isinstance(kind, polars.List | polars.Array):
        return polars.List(_portable(kind.inner))
    if str(kind) in ("Int128", "UInt128"):
        return polars.Decimal(38, 0)
    return polars.String if kind == polars.Null else kind
