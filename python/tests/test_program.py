import _thread
import pickle
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import duckdb
import pytest

import abduce

GRID = """
:- abducible down/1.
:- input edge(wire, from, to).
dark(B) :- edge(W, _, B), down(W).
intact @ 0.9 :: down(W) -> false.
"""
EDGES = {"edge": [("w1", "plant", 7), ("<w2>", "plant", 7), ("w3", 7, 8)]}
# Grounding this would take hours.
ENDLESS = "p(A, B, C) :- between(1, 9000, A), between(1, 9000, B), between(1, 9000, C), A + B + C < 0. ?- p(_, _, _)."


def test_results_are_typed():
    (result,) = abduce.Program(GRID).run(EDGES, query="dark(B)", top=1, blame=True, set={"intact": 0.5})
    assert [(answer.bindings, answer.probability) for answer in result.answers] == [({"B": 7}, 0.75), ({"B": 8}, 0.5)]
    explanation = result.answers[1].explanations[0]
    assert explanation.abduced == (abduce.Compound("down", ("w3",)),)
    assert explanation.relaxed == (abduce.Instance("intact", {"W": "w3"}),)
    assert result.blame[0].posterior == pytest.approx(4 / 7)
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_stranger_is_no_symbol():
    (result,) = abduce.Program(
        ":- abducible came/2. 0.5 :: came(_, _) -> false. ?- came(Who, When), When > 3, When < 4."
    ).run()
    answer = result.answers[0]
    assert answer.bindings == {"Who": abduce.Stranger(1), "When": abduce.Stranger(2)}
    assert 3 < answer.example[abduce.Stranger(2)] < 4


def test_tables_go_to_each_library():
    results = abduce.Program(GRID).run(EDGES, query="dark(B)", blame=True)
    answers = results.table("answers")
    assert answers.to_pandas()["B"].tolist() == answers.to_polars()["B"].to_list() == [7, 8]
    assert duckdb.sql("select max(probability) from answers").fetchall() == [(0.19,)]
    assert results.table("explanations").to_arrow()["abduced"].to_pylist()[-1] == ["down(w3)"]
    assert len(results.table("blame")) == 3
    assert results.table().to_pandas()["estimate"].dtype == "float64"
    assert len(results[:0].table("answers").to_pandas()) == 0


def test_a_notebook_gets_html_in_which_text_stays_text():
    results = abduce.Program(GRID).run({"edge": EDGES["edge"][1:]}, query="dark(7)")
    for html in [results._repr_html_(), results.table("explanations")._repr_html_()]:
        assert "&lt;w2&gt;" in html
        assert "<w2>" not in html
    assert repr(results).startswith("?- dark(7)\nP = 0.1\n")


def test_an_engine_follows_changes():
    with abduce.Program(GRID).open(EDGES) as engine:
        assert engine.commit(ask="dark(7)").changed[0].probability == 0.19
        assert engine.commit(delete={"edge": EDGES["edge"][:1]}).changed[0].probability == 0.1
        assert engine.commit(evidence={"down('<w2>')": False}).changed[0].probability == 0
        with pytest.raises(abduce.InputError, match="from 0 to 1|probability"):
            engine.commit(insert=EDGES, set={"intact": 2})
        assert engine.results()[0].probability == 0
        assert engine.commit(drop="dark(7)").removed == ((None, "dark(7)"),)
    with pytest.raises(abduce.Error, match="closed"):
        engine.results()


def test_a_fault_stays_in_its_case():
    program = abduce.Program(":- input risk(chance). P :: fails :- risk(P). ?- fails.")
    facts = {"risk": {"part": ["a", "b"], "chance": [7, 0.5]}}
    first, second = program.run(facts, by="part")
    assert (first.probability, second.case, second.probability) == (None, "b", 0.5)
    assert "program:1" in first.error
    with pytest.raises(abduce.InputError, match="no cases"):
        program.run(facts, by="parts")
    with pytest.raises(abduce.EvaluationError) as raised:
        program.run(facts)
    assert pickle.loads(pickle.dumps(raised.value)).diagnostics[0].code == "probability"


def test_errors_have_their_place():
    with pytest.raises(abduce.ProgramError, match="did you mean") as raised:
        abduce.Program("rain.\n?- rainn.", name="weather")
    (found,) = raised.value.diagnostics
    assert (found.code, found.file, found.line, found.column) == ("undefined-predicate", "weather", 2, 4)
    with pytest.raises(FileNotFoundError, match="nowhere.alp"):
        abduce.Program.load("nowhere.alp")
    with pytest.raises(abduce.InputError, match="pass it in `facts`"):
        abduce.Program(GRID).run()


@pytest.mark.parametrize("text", ["p(" * 100_000, "\0", "p :- " + "\\+ " * 100_000 + "p.", "?- X is 2 ** 10 ** 99."])
def test_no_program_aborts(text):
    with pytest.raises(abduce.Error):
        abduce.Program(text).run()


@pytest.mark.parametrize(
    "options", [{"top": -1}, {"time_limit": float("nan")}, {"workers": 0}, {"diagram": "zdd"}, {"memory_limit": "a"}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        abduce.Program("?- true.").run(**options)


def test_a_misspelt_option_is_an_error():
    with pytest.raises(TypeError, match="timelimit"):
        abduce.Program("?- true.").run(timelimit=3)


def test_other_threads_go_on_and_ctrl_c_stops_the_work():
    stages, is_working = set(), threading.Event()

    def listen(stage, _):
        stages.add(stage)
        is_working.set()

    threading.Thread(target=lambda: is_working.wait() and _thread.interrupt_main(), daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        abduce.Program(ENDLESS).run(progress=listen)
    assert stages == {"grounding"}


def test_a_limit_gives_bounds_and_progress_is_shown(capsys):
    (result,) = abduce.Program(ENDLESS).run(time_limit=1.5, progress=True)
    assert (result.exact, result.limit, result.lower, result.upper) == (False, "time", 0, 1)
    assert "grounding" in capsys.readouterr().err


def test_the_command_is_installed(tmp_path):
    (tmp_path / "p.alp").write_text("0.25 :: rain. ?- rain.")
    command = shutil.which("abduce", path=Path(sys.executable).parent)
    done = subprocess.run([command, "run", tmp_path / "p.alp"], capture_output=True, text=True, check=True)
    assert "P = 0.25" in done.stdout
    assert subprocess.run([command, "fly"], capture_output=True, check=False).returncode == 2


def test_no_data_frame_library_is_needed():
    script = "import sys, abduce; abduce.Program(':- input p/1. ?- p(X).').run({'p': [1]}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-I", "-c", script], capture_output=True, text=True, check=True).stdout
    assert "abduce._native" in modules.split()
    assert not {"pandas", "polars", "pyarrow", "numpy", "duckdb"} & set(modules.split())
