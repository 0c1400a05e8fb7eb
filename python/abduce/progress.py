"""A line of progress for work that takes long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Listener: TypeAlias = Callable[[str, int], object]

_QUIET_SECONDS = 1.0
_WORDS = {"grounding": "grounding: {:,} rows", "counting": "counting: {:,} formulas done", "cases": "{:,} cases done"}


@contextmanager
def listening(wanted: bool | Listener | None) -> Iterator[Listener]:
    """By default there is a line only on a terminal and in a notebook."""
    if callable(wanted):
        yield wanted
        return
    if wanted is None:
        wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    start, width = time.monotonic(), 0

    def show(stage: str, count: int) -> None:
        nonlocal width
        if wanted and (seconds := time.monotonic() - start) >= _QUIET_SECONDS:
            line = f"{seconds:.0f} s, {_WORDS[stage].format(count)}".ljust(width)
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
            width = len(line)

    try:
        yield show
    finally:
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)
