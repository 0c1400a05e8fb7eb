"""A line of progress for work that takes long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Listener: TypeAlias = Callable[[str, int], object]

_QUIET_SECONDS = 1.0
# As long as the command waits before it calls a run hard.
_HARD_SECONDS = 20.0
_WORDS = {
    "grounding": "grounding: {:,} rows",
    "counting": "counting: {:,} formulas done",
    "explaining": "explaining: {:,} formulas done",
    "cases": "{:,} cases done",
}


@contextmanager
def listening(wanted: bool | Listener | None, *, is_endless: bool) -> Iterator[Listener]:
    """By default there is a line only on a terminal and in a notebook.

    If no limit would end the work, it is said once that it has become hard, also where there is no line.
    """
    if callable(wanted):
        yield wanted
        return
    may_advise = is_endless and wanted is not False and sys.stderr is not None
    if wanted is None:
        wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    start, width = time.monotonic(), 0
    since, cases = start, 0

    def show(stage: str, count: int) -> None:
        nonlocal width, may_advise, since, cases
        # Many cases take long without any being hard.
        if stage == "cases" and count != cases:
            since, cases = time.monotonic(), count
        if may_advise and time.monotonic() - since >= _HARD_SECONDS:
            note = f"note: {'a case' if stage == 'cases' else stage} is taking long; the option `time_limit` ends it"
            print(f"\r{note.ljust(width)}" if width else note, file=sys.stderr, flush=True)
            may_advise = False
        if wanted and (seconds := time.monotonic() - start) >= _QUIET_SECONDS:
            line = f"{seconds:.0f} s, {_WORDS[stage].format(count)}".ljust(width)
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
            width = len(line)

    try:
        yield show
    finally:
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)
