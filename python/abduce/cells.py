"""From Python's values to the cells of JSON Lines, so that each means what it does in a data frame."""

import datetime
import math
import numbers
import sys
from decimal import Decimal
from typing import Any

from .terms import Compound, Deep, Stranger, String, written

_PLAIN = frozenset({str, int, bool, type(None)})
_SECOND = 10**9
_INTEGER_DIGITS = 18
_MICROSECOND = datetime.timedelta(microseconds=1)


def cell(value: Any) -> Any:
    if type(value) in _PLAIN:
        return value
    match value:
        case Compound() | String() | Stranger() | Deep():
            return {"term": written(value)}
        case str() | int():
            return value
        case datetime.datetime():
            return None if _is_pandas_gap(value) else _time(value, getattr(value, "nanosecond", 0))
        case datetime.date():
            return str(value)
        case datetime.timedelta():
            # A Timedelta of pandas has nanoseconds as well.
            whole = datetime.timedelta(value.days, value.seconds, value.microseconds) // _MICROSECOND
            return _seconds(whole * 1000 + getattr(value, "nanoseconds", 0))
        case Decimal() if not value.is_finite():
            return cell(float(value))
        case Decimal():
            # `1E+2` is an integer in a frame, and only the plain digits say so.
            return {"term": format(value, "f" if 0 <= value.adjusted() < _INTEGER_DIGITS else "")}
        case tuple() | list():
            return list(map(cell, value))
        # These go first, as NumPy counts a timedelta64 among the integers.
        case _ if getattr(getattr(value, "dtype", None), "kind", None) in ("M", "m"):
            return list(map(cell, value)) if value.ndim else _from_numpy_time(value)
        case numbers.Integral():
            return int(value)
        case numbers.Real():
            # NumPy's narrow floats stand for the digits that they are shown with.
            number = float(str(value)) if hasattr(value, "dtype") else float(value)
            return None if math.isnan(number) else number
        case _ if hasattr(value, "tolist"):
            return cell(value.tolist())
        case _ if _is_pandas_gap(value):
            return None
        case _ if type(value) is getattr(sys.modules.get("pandas"), "Period", None):
            raise TypeError("a pandas Period is a span and no value; take its `start_time`, or make it text")
    raise TypeError(f"a {type(value).__name__} cannot be a value")


def _is_pandas_gap(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and (value is pandas.NaT or value is pandas.NA)


def _time(time: datetime.datetime, nanoseconds: int) -> str:
    """In UTC, without a time at midnight and without zeros after its last digit, as a frame's times are written."""
    utc = datetime.datetime.combine(time.date(), time.time()) - (time.utcoffset() or datetime.timedelta())
    fraction = f".{utc.microsecond * 1000 + nanoseconds:09}".rstrip("0").rstrip(".")
    return (utc.isoformat(" ", "seconds") + fraction).removesuffix(" 00:00:00")


def _seconds(nanoseconds: int) -> Any:
    whole, fraction = divmod(abs(nanoseconds), _SECOND)
    return {"term": f"{'-' * (nanoseconds < 0)}{whole}.{fraction:09}"} if fraction else nanoseconds // _SECOND


def _from_numpy_time(value: Any) -> Any:
    # NumPy gives a bare count for what Python's own types cannot hold.
    coarse = value.astype(f"{value.dtype.kind}8[us]", casting="same_kind")
    plain = coarse.tolist()
    if plain is None:
        return None
    nanoseconds = int((value - coarse).astype("m8[ns]").astype("i8"))
    if isinstance(plain, datetime.datetime):
        return _time(plain, nanoseconds)
    if isinstance(plain, datetime.timedelta):
        return _seconds(plain // _MICROSECOND * 1000 + nanoseconds)
    raise ValueError(f"{value} is not in the years 1 to 9999")
