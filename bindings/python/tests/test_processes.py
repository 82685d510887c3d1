"""Workers that run out of time, parents that end, and forks."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from own_code import RUN, SETTING, SHRINK_PY, method_tables, scores, write


@pytest.fixture(autouse=True)
def setting(empty_folder):
    write("s.toml", SETTING)


def test_a_longer_time_limit_repeats_only_the_fits_that_ran_out_of_time(command):
    body = "def f(x, options, seed):\n __import__('time').sleep(seed % 2)\n return shrink(x, 0.1)"
    write("m.py", SHRINK_PY + body)
    keys = SETTING + method_tables("m.py:f")
    write("s.toml", keys + "timeout = 0.5")
    command(*RUN)
    late = (pd.read_csv("results/s/fits.csv")["status"] == "failed").sum()
    assert 0 < late < 4 and ": 0 fits computed" in command(*RUN)
    write("s.toml", keys + "timeout = 600")
    assert f"{4 - late} reused" in command(*RUN) and len(scores()["m.py:f"]) == 8


def test_a_run_works_in_a_fork_after_a_run_in_its_parent():
    code = """
import os, simstudy
simstudy.run("s.toml", "glasso")
if os.fork() == 0:
    simstudy.run("s.toml", "glasso", out="child")
    os._exit(0)
os.wait()
"""
    subprocess.run([sys.executable, "-c", code], timeout=120, check=True)
    assert Path("child/s/summary.csv").read_text() == Path("results/s/summary.csv").read_text()


def has_ended(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] == "Z"
    except OSError:
        return True


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("language", ["python", "r"])
def test_workers_end_with_their_parent(rscript, language, ending):
    write("m.py", "import os, time\ndef f(*_):\n open(f'{os.getpid()}.pid', 'w')\n time.sleep(600)")
    words = [sys.executable, "-c", "import simstudy; simstudy.run('s.toml', 'm.py:f', threads=2)"]
    if language == "r":
        rscript("")
        waits = 'function(...) { file.create(paste0(Sys.getpid(), ".pid")); Sys.sleep(600) }'
        write("script.R", Path("script.R").read_text() + f'\nrun("s.toml", {waits}, threads = 2)')
        words = ["Rscript", "script.R"]
    Path("tmp").mkdir()
    parent = subprocess.Popen(words, env=os.environ | {"TMPDIR": str(Path("tmp").absolute())})
    while len(list(Path().glob("*.pid"))) < 2:
        assert parent.poll() is None
        time.sleep(0.01)
    parent.send_signal(ending)
    parent.wait()

    def is_clean():
        return all(has_ended(own.stem) for own in Path().glob("*.pid")) and not list(
            Path("tmp").glob("simstudy-*")
        )

    assert any(is_clean() for _ in range(6000) if time.sleep(0.01) is None)
