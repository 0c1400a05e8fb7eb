"""Runs the Python of the README and the manual. A `text` block after a `python` one is what that prints."""

import contextlib
import io
import itertools
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_page_prints_what_it_says(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
    names, checked = {}, 0
    for (language, code), (next_language, expected) in itertools.pairwise([*blocks, ("", "")]):
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(code, names)  # noqa: S102
            assert printed.getvalue() == (expected if next_language == "text" else "")
            checked += next_language == "text"
    assert checked > 0
