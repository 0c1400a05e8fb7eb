import collections
import datetime
import decimal
import importlib.util
import sqlite3

import duckdb
import numpy
import pandas
import polars
import pyarrow
import pyarrow.parquet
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


Loan = collections.namedtuple("Loan", [*COLUMNS, "scan"])
LOANS = [Loan(*row, b"%PDF") for row in zip(*COLUMNS.values(), strict=True)]


def from_sqlite(query="select * from loans", row_factory=None):
    connection = sqlite3.connect(":memory:")
    connection.row_factory = row_factory
    connection.execute("create table loans (branch, id, due, risk, scan)")
    connection.executemany(
        "insert into loans values (?, ?, ?, ?, ?)", [row._replace(due=str(row.due)) for row in LOANS]
    )
    return connection.execute(query)


FORMS = {
    "named tuples": lambda: LOANS,
    "the tuples of pandas": lambda: pandas.DataFrame(COLUMNS).itertuples(),
    "records of numpy": lambda: pandas.DataFrame(COLUMNS).to_records(),
    "a cursor": from_sqlite,
    "a cursor with other names in the same places": lambda: from_sqlite("select id, due, risk + 0, branch from loans"),
    "rows of sqlite3": lambda: list(from_sqlite(row_factory=sqlite3.Row)),
    "a cursor of duckdb": lambda: duckdb.connect().execute(
        "select * from (values ('North 1', 1, timestamp '2026-03-01', 0.25), "
        "('7', 2, '2026-03-01 00:00:01.25', null)) loans(branch, id, due, risk)"
    ),
    "pandas with an index that is a column too": lambda: pandas.DataFrame(COLUMNS).set_index("id", drop=False),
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


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("select branch, id, due, risk + 0 from loans", "no column `risk`"),
        ("select *, 3 as id from loans", "two columns are named `id`"),
    ],
)
def test_names_that_do_not_fit_are_refused(query, message):
    with pytest.raises(abduce.InputError, match=message):
        read(from_sqlite(query))


def values(rows, kind="any"):
    return [row["X"] for row in read(rows, f":- input p(x: {kind}). ?- p(X).")]


def saved(folder, table, **options):
    pyarrow.parquet.write_table(table, folder / "p.parquet", **options)
    return folder / "p.parquet"


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (datetime.datetime(2026, 3, 1), "2026-03-01"),
        (datetime.datetime(2026, 3, 1, 9, 30, 0, 250_000), "2026-03-01 09:30:00.25"),
        (datetime.datetime.fromisoformat("2026-03-01T09:30+09:00"), "2026-03-01 00:30:00"),
        (pandas.Timestamp("2026-03-01 09:30:00.000000089"), "2026-03-01 09:30:00.000000089"),
        (numpy.datetime64("1969-03-01T09:30:00.000000089"), "1969-03-01 09:30:00.000000089"),
        (pandas.Timedelta(-1500, "ns"), -1.5e-6),
        (numpy.timedelta64(90_000, "ms"), 90),
        (decimal.Decimal("12345678901234567.0000000000"), 12345678901234567),
        (decimal.Decimal("1E+2"), 100),
    ],
)
def test_a_value_is_the_same_in_a_frame_and_in_plain_rows(value, expected):
    assert values(pandas.DataFrame({"x": [value]})) == values([(value,)]) == [expected]


@pytest.mark.parametrize("store_schema", [True, False])
def test_times_in_96_bits_keep_their_year_and_their_digits(tmp_path, store_schema):
    options = {"use_deprecated_int96_timestamps": True, "store_schema": store_schema}
    far = [datetime.datetime(1, 1, 1), datetime.datetime(9999, 12, 31)]
    table = pyarrow.table({"other": far[::-1] + [None], "n": [1, 2, 3], "x": [*far, None]})
    assert values(saved(tmp_path, table, **options), "optional timestamp") == [-62135596800, 253402214400, "null"]
    assert values(saved(tmp_path, pyarrow.table({"x": [far]}), **options)) == [("0001-01-01", "9999-12-31")]
    fine = saved(tmp_path, pyarrow.table({"x": pyarrow.array([10**18 + 89], "timestamp[ns]")}), **options)
    assert values(fine) == ["2001-09-09 01:46:40.000000089"]
    with pytest.warns(abduce.AbduceWarning, match="lost-digits"):
        assert values(fine, "timestamp") == [1_000_000_000.000_000_089]


def test_a_period_is_not_read_as_its_number(tmp_path):
    frame = pandas.DataFrame({"x": pandas.period_range("2026-03", periods=2, freq="M")})
    frame.to_parquet(tmp_path / "p.parquet")
    for rows in [frame, frame.astype("category"), tmp_path / "p.parquet", list(frame.x)]:
        with pytest.raises(abduce.InputError, match="Period is a span"):
            values(rows)


def test_decimals_stay_apart_or_are_warned_of(tmp_path):
    def table(*texts):
        return pyarrow.table({"x": pyarrow.array(map(decimal.Decimal, texts), pyarrow.decimal128(38, 10))})

    ids = [12345678901234567, 12345678901234568]
    for kind in ["any", "integer", "number"]:
        assert values(table(*ids), kind) == values(saved(tmp_path, table(*ids)), kind) == ids
    assert values(table(10**25 + 1), "symbol") == [str(10**25 + 1)]
    for lost in [10**25 + 1, "1234567890.0000000001"]:
        with pytest.warns(abduce.AbduceWarning, match="lost-digits"):
            values(table(lost))


def test_a_decimal_beyond_the_integers_is_a_float():
    assert values([decimal.Decimal("1E+30"), decimal.Decimal("1E-30")]) == [1e-30, 1e30]


def test_numbers_as_text_are_judged_by_their_whole_column():
    assert values(pyarrow.table({"x": pyarrow.chunked_array([["1.000"], ["1.234,5"]])}), "number") == [1000, 1234.5]
    with pytest.raises(abduce.InputError, match="ambiguous"):
        values(pandas.DataFrame({"x": ["1.000", "0,5"]}), "number")


def test_booleans_of_any_storage_are_true_and_false(tmp_path):
    categories = pandas.DataFrame({"x": pandas.Categorical([True, False])})
    categories.to_parquet(tmp_path / "a.parquet")
    bytewise = pyarrow.table({"x": pyarrow.array([1, 0], pyarrow.int8()).cast(pyarrow.bool8())})
    for rows in [categories, tmp_path / "a.parquet", bytewise, [True, False]]:
        assert values(rows) == values(rows, "boolean") == ["false", "true"]


ODD_COLUMNS = {
    "all null": polars.Series([None, None]),
    "empty lists": polars.Series([[], []]),
    "128 bits": polars.Series([1, 2**100], dtype=polars.Int128),
    "lists of 128 bits": polars.Series([[1], [2]], dtype=polars.List(polars.Int128)),
}


@pytest.mark.parametrize("odd", ODD_COLUMNS)
def test_a_column_that_is_not_used_is_not_read(tmp_path, odd):
    frame = polars.DataFrame({"odd": ODD_COLUMNS[odd], "x": [datetime.timedelta(seconds=n) for n in (1, 2)]})
    frame.write_parquet(tmp_path / "p.parquet")
    assert values(frame) == values(frame.lazy()) == values(tmp_path / "p.parquet") == [1, 2]


def test_other_sources_leave_out_unused_columns_too(tmp_path):
    frame = pandas.DataFrame({"odd": pandas.Categorical([True, False]), "x": [1, 2]})
    frame.to_parquet(tmp_path / "p.parquet")
    failing = duckdb.sql("select error('read') as odd, x from range(1, 3) numbers(x)")
    for rows in [tmp_path / "p.parquet", frame.assign(odd=[object(), 1j]), failing, {"x": [1, 2], "odd": [b"", 1j]}]:
        assert values(rows) == [1, 2]


def test_the_error_for_a_missing_column_shows_those_that_are_there():
    with pytest.raises(abduce.InputError, match=r"(?s)no column `x`.*first,second"):
        values(polars.DataFrame({"first": [None], "second": [1]}))


def test_odd_columns_of_polars_can_be_used():
    assert values(polars.DataFrame({"x": [None]}), "optional") == ["null"]
    assert values(polars.DataFrame({"x": [[]]})) == [()]
    assert values(polars.DataFrame({"x": [7]}, schema={"x": polars.Int128})) == [7]


@pytest.mark.parametrize("odd", ODD_COLUMNS)
def test_a_stream_that_arrow_cannot_take_is_an_error_and_never_a_panic(odd):
    class Stream:
        def __arrow_c_stream__(self, requested_schema=None):
            return polars.DataFrame({"odd": ODD_COLUMNS[odd], "x": [1, 2]}).__arrow_c_stream__(requested_schema)

    try:
        assert values(Stream()) == [1, 2]
    except abduce.InputError as error:
        assert "cannot be read" in str(error)


def test_a_frame_with_a_gap_among_its_cases_gets_help_that_works():
    program = abduce.Program(":- input sign(kind). ?- sign(_).")
    with pytest.raises(abduce.InputError, match="without this column"):
        program.run({"sign": polars.DataFrame({"patient": [1, None], "kind": ["a", "b"]})}, by="patient")
