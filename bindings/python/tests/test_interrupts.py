"""Ctrl-C during a long default `fit`. Delays are in processor time, which load does not stretch."""

import os
import signal
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import simstudy

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")
SECONDS_BEFORE = 1
MOST_SECONDS_AFTER = 1


def factor_studies(count, rows, variables, shared, specific):
    rng = np.random.default_rng(1)
    common = rng.normal(size=(shared, variables))
    each = (np.r_[common, rng.normal(size=(specific, variables))] for _ in range(count))
    return [
        rng.normal(size=(rows, len(own))) @ own + rng.normal(size=(rows, variables)) for own in each
    ]


def many_factors():
    return factor_studies(2, 600, 200, 50, 25)


def many_long_tailed_studies():
    rng = np.random.default_rng(2)
    return [own / rng.chisquare(3, (200, 1)) ** 0.5 for own in factor_studies(30, 200, 60, 4, 2)]


@pytest.mark.parametrize("draw", [many_factors, many_long_tailed_studies])
def test_an_interrupt_stops_pythons_fit_and_leaves_no_work_behind(draw):
    studies, is_over = draw(), threading.Event()
    due = time.process_time() + SECONDS_BEFORE

    def interrupt():
        while not is_over.wait(0.01):
            if time.process_time() > due:
                os.kill(os.getpid(), signal.SIGINT)
                return

    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            simstudy.fit(studies, threads=2)
    finally:
        is_over.set()
    raised = time.process_time()
    time.sleep(1)
    assert raised - due < MOST_SECONDS_AFTER
    assert time.process_time() - raised < 0.05


def programs_in(session):
    """The processor time of each living simstudy process in a session."""
    seconds = []
    for file in Path("/proc").glob("[0-9]*/stat"):
        try:
            name, _, rest = file.read_text().rpartition(") ")
        except OSError:
            continue
        fields = rest.split()
        if name.endswith("(simstudy") and fields[0] != "Z" and int(fields[3]) == session:
            seconds.append((int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"))
    return seconds


@pytest.mark.parametrize("send", [os.kill, os.killpg], ids=["R alone", "its group"])
def test_an_interrupt_of_rs_fit_is_an_interrupt_and_ends_the_program(rscript, send):
    for name, rows in zip("ab", many_factors(), strict=True):
        np.savetxt(name, rows)
    rscript("")
    # R lives on, since the program would otherwise end with it.
    code = """
        ended <- tryCatch(fit(lapply(c("a", "b"), read.table), threads = 2),
                          interrupt = identity, error = identity)
        writeLines(class(ended)[1], "part")
        file.rename("part", "ended")
        readLines("stdin")
    """
    Path("script.R").write_text(Path("script.R").read_text() + code)
    with subprocess.Popen(
        ["Rscript", "script.R"], stdin=subprocess.PIPE, start_new_session=True
    ) as r:
        sent = None
        while not Path("ended").exists():
            assert r.poll() is None
            seconds = sum(programs_in(r.pid))
            # The program starts in Python, which takes some of its time.
            if sent is None and seconds > 2 * SECONDS_BEFORE:
                send(r.pid, signal.SIGINT)
                sent = seconds
            if sent is not None and seconds > sent + 2 * MOST_SECONDS_AFTER:
                os.killpg(r.pid, signal.SIGKILL)
                pytest.fail("the work went on")
            time.sleep(0.02)
        assert Path("ended").read_text() == "interrupt\n"
        assert not programs_in(r.pid)
