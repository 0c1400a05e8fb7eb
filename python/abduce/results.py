"""Results, as a sequence of objects and as tables."""

import importlib
import json
from collections.abc import Sequence
from typing import Any, Literal, overload

from . import _native, notebook
from .goals import GoalResult

_MOST_SHOWN = 20


class Table:
    """An Arrow table. Whatever takes the Arrow C stream reads it, as pyarrow, Polars and DuckDB do."""

    def __init__(self, batch: _native.Batch) -> None:
        self._batch = batch

    def __len__(self) -> int:
        return len(self._batch)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._batch.stream()

    def to_pydict(self) -> dict[str, list[Any]]:
        return {name: cells for name, _, cells in self._batch.columns()}

    def to_pylist(self) -> list[dict[str, Any]]:
        columns = self.to_pydict()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def to_pandas(self) -> Any:
        pandas = importlib.import_module("pandas")
        columns = self._batch.columns()
        return pandas.DataFrame(
            {name: pandas.Series(cells, dtype="float64" if has_floats else None) for name, has_floats, cells in columns}
        )

    def to_polars(self) -> Any:
        return importlib.import_module("polars").DataFrame(self)

    def to_arrow(self) -> Any:
        return importlib.import_module("pyarrow").table(self)

    def __repr__(self) -> str:
        return f"<abduce.Table of {len(self)} rows: {', '.join(Table(self._batch.head(0)).to_pydict())}>"

    def _repr_html_(self) -> str:
        shown = Table(self._batch.head(_MOST_SHOWN))
        return notebook.table(list(shown.to_pydict()), [list(row.values()) for row in shown.to_pylist()], len(self))


class Results(Sequence[GoalResult]):
    """The result of each goal, by case and then in program order. `str` gives what the command would print."""

    def __init__(self, results: _native.Results) -> None:
        self._results = results

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, index: int) -> GoalResult: ...
    @overload
    def __getitem__(self, index: slice) -> "Results": ...
    def __getitem__(self, index: int | slice) -> "GoalResult | Results":
        positions = range(len(self))[index]
        if isinstance(positions, range):
            return Results(self._results.select(positions))
        return GoalResult._read(json.loads(self._results.json(positions)))

    def table(self, name: Literal["goals", "answers", "explanations", "blame", "hypotheses"] = "goals") -> Table:
        """A row for each of those. A probability that is not known exactly is null."""
        return Table(self._results.table(name))

    def __str__(self) -> str:
        return self._results.text()

    def __repr__(self) -> str:
        rest = len(self) - _MOST_SHOWN
        return (str(self[:_MOST_SHOWN]).rstrip() or "no results") + (f"\n\nand {rest} more" if rest > 0 else "")

    def _repr_html_(self) -> str:
        return notebook.goals(self[:_MOST_SHOWN], len(self))
