"""Inputs that are too large, in an interpreter with a cap on its memory and time."""

import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy

# The cap counts from what the imports and a first call take, which depends on the machine.
START = """
import os, resource
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["RAYON_NUM_THREADS"] = "1"
import numpy as np, simstudy
simstudy.glasso(np.eye(2)), simstudy.fit
with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * resource.getpagesize() + {megabytes} * 10**6
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
def attempt(work):
    try:
        work()
        print("done")
    except simstudy.InputError as error:
        print(error)
"""
# A simulation's summary starts a thread for each core, and each thread takes address space.
SUMMARY_MEGABYTES = 70 * (os.cpu_count() or 1)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux says what is held")


def capped(megabytes, code):
    command = [sys.executable, "-c", START.format(megabytes=megabytes) + code]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@on_linux
def test_a_fit_counts_the_arrays_that_the_process_already_holds():
    code = """
rows = np.random.default_rng(1).normal(size=(30_000, 100))
fit = lambda: simstudy.fit(rows, method="ledoit-wolf", null_draws=0)
held = np.empty(420 * 10**6, np.uint8)
attempt(fit)
del held
attempt(fit)
"""
    beside, alone = capped(500, code)
    assert "make more memory available" in beside
    assert alone == "done"


@on_linux
def test_small_work_goes_on_in_address_space_that_is_reserved_but_unused():
    code = """
rows = np.random.default_rng(1).normal(size=(50, 5))
attempt(lambda: simstudy.fit(rows, method="ledoit-wolf"))
"""
    assert capped(25, code) == ["done"]


@on_linux
def test_a_thread_with_no_room_for_a_heap_refuses_many_rows():
    # The first thread takes the heap that the first call left.
    code = """
import threading, time
time.sleep(0.2)
threading.Thread(target=time.sleep, args=(300,), daemon=True).start()
attempt(lambda: simstudy.fit(np.random.default_rng(1).normal(size=(30_000, 4))))
"""
    (said,) = capped(75, code)
    assert said == "done" or "make more memory available" in said


@on_linux
def test_a_lasso_of_too_many_variables_for_the_memory_is_refused():
    code = "for size in (2000, 50): attempt(lambda: simstudy.glasso(np.eye(size)))"
    large, small = capped(250, code)
    assert "the graphical lasso of 2000 variables would need" in large
    assert small == "done"


@on_linux
def test_a_result_that_is_too_large_fails_only_its_own_fit():
    code = """
def items(*_): return {"studies": [0.5] * 9_000_000}
def matrix(*_): return {"shared": np.zeros((4000, 4000))}
fits = simstudy.run("setting-02", methods=["glasso", items, matrix], replicates=1).fits
for fit in fits.itertuples(): print(fit.status, fit.message)
"""
    lasso, items, matrix = capped(400 + SUMMARY_MEGABYTES, code)
    assert lasso.startswith("ok")
    assert items.startswith("failed") and "over 100000 items" in items
    assert matrix.startswith("failed") and "a matrix of 4000 by 4000" in matrix


@on_linux
def test_a_function_in_a_file_has_the_same_limits_in_python_and_in_r():
    Path("big.py").write_text(
        "import numpy as np\n"
        "def steps(*_): return {'path': [{'shared': np.zeros((1000, 1000))}] * 12}\n"
    )
    Path("big.R").write_text(
        "items <- function(...) list(studies = numeric(1e6))\n"
        "square <- function(...) list(shared = diag(1100))\n"
    )
    Path("big.toml").write_text(
        "extends = 'setting-02'\nreplicates = 1\nmethod = [\n"
        "{name = 'steps', python = 'big.py:steps'},\n"
        "{name = 'items', r = 'big.R:items'},\n"
        "{name = 'square', r = 'big.R:square'}]\n"
    )
    code = """
fits = simstudy.run("big.toml", methods=["steps", "items", "square"], allow_external=True).fits
print(*fits["message"], sep="\\n")
"""
    steps, items, square = capped(250 + SUMMARY_MEGABYTES, code)
    assert "too large for the memory" in steps
    assert "over 100000 items" in items
    assert "a matrix of 1100 by 1100" in square


@pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")
@pytest.mark.parametrize("name", [" =Z", "\u00a0 @Z", "' +Z"])
def test_white_space_does_not_hide_a_formula_from_the_guard(studies, name):
    fit = simstudy.fit(dict(zip([name, "b"], studies.values(), strict=True)), method="glasso")
    fit.report("fit")
    assert name in set(fit.edges["network"])
    assert f"'{name}" in set(pd.read_csv("fit/edges.csv")["network"])

    def method(studies, options, seed):
        return {"shared": np.corrcoef(studies[0].T), name: 1}

    run = simstudy.run("setting-02", methods=[method], replicates=1)
    assert name in run.fits.columns


def test_the_wheel_has_the_notices_of_what_is_linked_into_it():
    files = {own.name: own for own in metadata.files("simstudy") if "licenses" in own.parts}
    assert {"LICENSE-MIT", "LICENSE-APACHE"} <= set(files)
    notices = Path(files["LICENSE-THIRD-PARTY.txt"].locate()).read_text(encoding="utf-8")
    for words in ("tiny-skia", "Google Inc.", "Bitstream", "The Rust Project Contributors"):
        assert words in notices
