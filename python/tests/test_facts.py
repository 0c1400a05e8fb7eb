import datetime
import decimal
import importlib.util

import duckdb
import numpy
import pandas
import polars
import pyarrow
import pytest

import abduce

RULES = """
:- input loan(id, due: timestamp, risk: optional number, branch: symbol).
?- loan(Id, Due, Risk, Branch).
"""
COLUMNS = {
    "branch": ["North 1", "7"],
    "id": [1, 2],
    "due": [datetime.datetime(2026, 3, 1), datetime.datetime(2026, 3, 1, 0, 0, 1, 250_000)],
    "risk": [0.25, None],
}
EXPECTED = [
    {"Id": 1, "Due": 1772323200, "Risk": 0.25, "Branch": "North 1"},
    {"Id": 2, "Due": 1772323201.25, "Risk": "null", "Branch": "7"},
]


def read(rows, rules=RULES):
    program = abduce.Program(rules)
    return [answer.bindings for answer in program.run({program.inputs[0]: rows})[0].answers]


def from_duckdb():
    connection = duckdb.connect()
    connection.register("loans", pyarrow.table(COLUMNS))
    return connection.sql("select id::ubigint as id, due, risk::decimal(9, 4) as risk, branch from loans")


FORMS = {
    "pandas": lambda: pandas.DataFrame(COLUMNS),
    "pandas with an index and other types": lambda: (
        pandas.DataFrame(COLUMNS)
        .astype({"branch": "category", "risk": "Float32"})
        .assign(due=lambda frame: frame.due.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
        .set_index("id")
    ),
    "pandas with a mixed column": lambda: pandas.DataFrame(COLUMNS | {"note": [1, "a"]}),
    "polars": lambda: polars.DataFrame(COLUMNS),
    "lazy polars": lambda: polars.LazyFrame(COLUMNS).cast({"branch": polars.Categorical}),
    "pyarrow": lambda: pyarrow.table(COLUMNS),
    "duckdb": from_duckdb,
    "columns": lambda: COLUMNS,
    "dicts": lambda: pyarrow.table(COLUMNS).to_pylist(),
    "tuples": lambda: zip(*(COLUMNS[name] for name in ["id", "due", "risk", "branch"]), strict=True),
    "scalars": lambda: [
        (numpy.int8(1), datetime.date(2026, 3, 1), decimal.Decimal("0.25"), numpy.str_("North 1")),
        (2, numpy.datetime64("2026-03-01T00:00:01.25"), numpy.nan, "7"),
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_facts(form):
    assert read(FORMS[form]()) == EXPECTED


def test_pandas_needs_no_pyarrow(monkeypatch):
    frame = pandas.DataFrame(COLUMNS)
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    assert read(frame) == EXPECTED


@pytest.mark.parametrize("compression", ["snappy", "zstd", "gzip", "lz4", "brotli"])
def test_parquet_of_other_writers_is_read(tmp_path, compression):
    polars.DataFrame(COLUMNS).write_parquet(tmp_path / "a.parquet", compression=compression)
    pandas.DataFrame(COLUMNS).to_parquet(tmp_path / "loan.parquet", compression=compression)
    assert read(tmp_path / "a.parquet") == EXPECTED
    assert [answer.bindings for answer in abduce.Program(RULES).run(tmp_path)[0].answers] == EXPECTED


def test_a_damaged_parquet_file_is_an_error_and_never_a_crash(tmp_path):
    path, refused = tmp_path / "loan.parquet", 0
    polars.DataFrame(COLUMNS).write_parquet(path, compression="uncompressed")
    whole = path.read_bytes()
    for position in range(0, len(whole), 7):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 0xFF]) + whole[position + 1 :])
        try:
            read(path)
        except abduce.InputError:
            refused += 1
    assert refused > 10


def test_terms_go_in_as_they_come_out():
    values = [abduce.Compound("at", ("it's\n", 2.5, (1, abduce.String('"')))), abduce.String("a"), "a", (), -3]
    found = [row["X"] for row in read([(value,) for value in values], ":- input p/1. ?- p(X).")]
    assert sorted(map(repr, found)) == sorted(map(repr, values))


def test_the_whole_table_settles_the_order_of_dates():
    rules = ":- input p(at: timestamp). ?- p(At)."
    chunks = pyarrow.table({"at": pyarrow.chunked_array([["01.03.2026"], ["13.03.2026"]])})
    assert read(chunks, rules)[0] == {"At": 1772323200}
    with pytest.raises(abduce.InputError, match="ambiguous"):
        read(chunks[:1], rules)


@pytest.mark.parametrize(
    ("column", "cells", "message"),
    [
        ("id", [1, None], "row 2, column `id`: the cell is empty"),
        ("id", [1, float("inf")], "not a finite number"),
        ("id", pyarrow.array([1, 2**63], pyarrow.uint64()), "does not fit 64 bits"),
        ("id", [{"a": 1}, {"a": 2}], "cannot be a term"),
        ("due", [1, 2], "does not say in what unit"),
        ("risk", ["0.5", "high"], "`high` is not a number"),
    ],
)
def test_a_bad_cell_is_located(column, cells, message):
    with pytest.raises(abduce.InputError, match=message) as raised:
        read(pyarrow.table(COLUMNS | {column: cells}))
    assert (raised.value.diagnostics[-1].file, raised.value.diagnostics[-1].line) == ("loan", 2)


def endless_list():
    cells = []
    cells.append(cells)
    return cells


@pytest.mark.parametrize("value", [object(), b"a", 10**40, "\ud800", abduce.Stranger(1), endless_list(), float("inf")])
def test_what_is_no_value_is_refused(value):
    with pytest.raises(abduce.InputError):
        read([(value,)], ":- input p/1. ?- p(X).")


def test_numbers_that_would_not_join_are_warned_of():
    program = abduce.Program(":- input a(id), b(id). ?- a(X), b(X).")
    with pytest.warns(abduce.AbduceWarning, match="does not join") as caught:
        program.run({"a": polars.DataFrame({"id": [7]}), "b": polars.DataFrame({"id": [7.0]})})
    assert caught[0].filename == __file__
