import itertools

import pyarrow as pa
import pytest

import abduce
from abduce import progress

SIGNS = ":- input sign(kind). 0.5 :: ill :- sign(_)."


def endless():
    return ((f"{'a long name ' * 20}{number}",) for number in itertools.count())


@pytest.mark.parametrize(("limit", "name"), [({"memory_limit": "40M"}, "memory"), ({"time_limit": 0}, "time")])
def test_endless_rows_end_at_a_limit(limit, name):
    program = abduce.Program(f"{SIGNS} ?- ill.")
    (result,) = program.run({"sign": endless()}, **limit)
    assert (result.limit, result.lower, result.upper) == (name, 0, 1)
    with pytest.raises(abduce.LimitError, match=f"reading the facts was stopped by the {name} limit"):
        program.best({"sign": endless()}, **limit)


def test_a_large_frame_rejects_only_its_commit():
    with abduce.Program(f"{SIGNS} ?- ill.").open(memory_limit="40M") as engine:
        with pytest.raises(abduce.LimitError, match="reading the facts was stopped by the memory limit"):
            engine.commit(insert={"sign": pa.table({"kind": pa.repeat(7, 4_000_000)})})
        assert engine.commit(insert={"sign": ["cough"]}).changed[0].probability == 0.5


def test_planning_ends_at_a_limit():
    # Each rule frees one column, so every set of columns gets a procedure.
    names = [f"X{column}" for column in range(30)]
    head = f"p({', '.join(names)})"
    rules = [f"{head} :- d({name}), p({', '.join('_' if own == name else own for own in names)})." for name in names]
    with pytest.raises(abduce.LimitError, match="planning the program was stopped by the memory limit"):
        abduce.Program(f"d(1). {' '.join(rules)} ?- p({', '.join('1' * 30)}).", memory_limit="40M")
    with pytest.raises(TypeError, match="there is no option `top` for compiling"):
        abduce.Program("a.", top=1)


def test_a_huge_term_is_abbreviated():
    rules = "t(0, a). t(N, f(T, T)) :- between(1, 40, N), M is N - 1, t(M, T). ?- t(40, T)."
    with pytest.warns(abduce.AbduceWarning, match="endless-nesting"):
        program = abduce.Program(rules)
    (result,) = program.run()
    assert (result.probability, result.limit) == (1, "size")
    assert result.answers[0].bindings["T"].startswith("<too long to print: f/2 #")


@pytest.mark.parametrize(
    ("wanted", "is_endless", "notes"), [(None, True, 1), (None, False, 0), (False, True, 0), (True, True, 1)]
)
def test_hard_work_is_noted_once(wanted, is_endless, notes, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_HARD_SECONDS", 0)
    with progress.listening(wanted, is_endless=is_endless) as listener:
        listener("counting", 0)
        listener("counting", 1)
    assert capsys.readouterr().err.count("note: counting is taking long; the option `time_limit` ends it") == notes
