"""Threads, forks and limits. Each test has an interpreter of its own, as what goes wrong here ends or hangs one."""

import subprocess
import sys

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
