"""Threads, forks and limits. Each test has an interpreter of its own, as what goes wrong here ends or hangs one."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

# Only a hang takes this long.
PATIENCE = 120


def output(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_thread_that_first_imports_the_package_may_end():
    script = """
import threading

def run():
    import abduce
    print(abduce.Program("0.5 :: rain. ?- rain.").run()[0].probability)

for _ in range(3):
    thread = threading.Thread(target=run)
    thread.start()
    thread.join()
run()
"""
    assert output(sys.executable, "-c", script).split() == ["0.5"] * 4


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("leave", ["engine.close()", "del engine"])
def test_a_forked_child_is_told_that_an_open_engine_is_not_its_own(leave):
    script = f"""
import os, signal, sys
import abduce

program = abduce.Program('''
    :- input edge/2.
    0.5 :: up(A, B) :- edge(A, B).
    path(A, B) :- up(A, B) ; up(A, C), path(C, B).
    ?- path(0, 3).
''')
facts = {{"edge": [(a, b) for a in range(4) for b in range(4) if a != b]}}
engine = program.open(facts)
before = engine.results()[0].probability
if os.fork() == 0:
    signal.alarm({PATIENCE})
    for use in [engine.commit, engine.results]:
        try:
            use()
        except abduce.EngineError as error:
            print("forked" in str(error))
    {leave}
    print(program.open(facts).results()[0].probability == program.run(facts)[0].probability == before)
    sys.exit()
print(os.wait()[1] == 0, engine.commit(delete={{"edge": [(0, 3)]}}).changed[0].probability < before)
"""
    assert output(sys.executable, "-c", script).split() == ["True"] * 5


@pytest.mark.skipif(sys.platform != "linux", reason="the command starts itself again only on Linux")
@pytest.mark.parametrize("command", [[Path(sysconfig.get_path("scripts"), "abduce")], [sys.executable, "-m", "abduce"]])
def test_the_command_runs_under_a_limit_on_its_address_space(tmp_path, command):
    (tmp_path / "p.alp").write_text("0.25 :: rain. ?- rain.")
    assert "P = 0.25" in output("sh", "-c", 'ulimit -v 4000000; exec "$@"', "sh", *command, "run", tmp_path / "p.alp")
