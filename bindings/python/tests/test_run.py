"""`run`, the command in the wheel, and the notebook."""

import os
import random
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest

import simstudy

RIDGE = 0.5
SOURCE = """
import numpy as np
def noisy(studies, options, seed):
    return {"shared": np.corrcoef(studies[0].T + np.random.normal(size=studies[0].T.shape))}
"""


def ridge(studies, options, seed):
    theta = np.linalg.inv(np.corrcoef(np.vstack(studies).T) + RIDGE * np.eye(12))
    return {"shared": -theta / np.sqrt(np.outer(theta.diagonal(), theta.diagonal()))}


def small(*methods, **options):
    return simstudy.run("setting-02", methods, **{"replicates": 4, **options})


def test_a_run_equals_the_commands(command):
    printed = command("run", "setting-02", "--replicates", 4, "--out", "cli", "--no-report")
    result = simstudy.run("setting-02", replicates=4)
    assert repr(result) in printed and not Path("reports").exists()
    pd.testing.assert_frame_equal(
        result.replicates, pd.read_csv("cli/setting-02/replicates.csv"), check_exact=True
    )
    assert set(result.fits["specific_factors"]) >= {"2;2"}
    assert "<svg" in result._repr_html_() and result.report().with_name("table.tex").exists()
    assert result.report(pdf=True).with_name("standings.pdf").exists()


def test_an_edited_function_is_never_reused(monkeypatch):
    first = small(ridge, "glasso").summary
    monkeypatch.setitem(globals(), "RIDGE", 5.0)
    second = small(ridge, "glasso").summary
    changed = first["median"] != second["median"]
    assert changed.equals(first["method"] == "ridge") and changed.any()


def test_a_function_here_and_in_a_file_get_the_same_data_and_draws():
    Path("mine.py").write_text(SOURCE)
    exec(SOURCE, names := {})
    state = np.random.get_state()[1].tolist(), random.getstate()
    here = {"function": names["noisy"], "label": "-here"}
    result = small("mine.py:noisy", here, {"name": "glasso", "lambda": 0.3})
    values = result.replicates.groupby("method")["value"].apply(list)
    assert values["noisy"] == values["-here"] and len(set(values["noisy"])) == 12
    assert (np.random.get_state()[1].tolist(), random.getstate()) == state
    assert set(result.fits.query("method == 'glasso'")["lambda"]) == {"0.3;0.3;0.3"}
    assert np.__version__ in set(result.packages.query("package == 'numpy'")["version"])


def test_a_functions_errors_and_warnings_are_recorded():
    def fails(studies, options, seed):
        raise ArithmeticError(options["why"])

    def doubts(studies, options, seed):
        warnings.warn(f"did not converge at {options['shared_factors']}", stacklevel=1)
        return ridge(studies, options, seed)

    failing = {"function": fails, "options": {"why": "no luck"}}
    with pytest.warns(simstudy.SimstudyWarning) as caught:
        fits = small(failing, {"function": doubts, "true_counts": True}).fits
    assert "fails: 4 of 4 fits failed" in str(caught[0].message)
    assert list(fits["status"][:2]) == ["failed", "not-converged"]
    assert fits["message"][0].startswith("ArithmeticError: no luck (test_run.py, line ")
    assert fits["message"][1] == "UserWarning: did not converge at 2"


def test_a_settings_own_code_needs_leave_although_the_callers_does_not():
    Path("mine.py").write_text(SOURCE + "open('ran', 'w')")
    Path("x.toml").write_text(
        'extends = "setting-02"\n[[method]]\nname = "theirs"\npython = "mine.py:noisy"'
    )
    with pytest.raises(simstudy.InputError, match="add `allow_external`"):
        simstudy.run("x.toml", [ridge, "theirs"], replicates=2)
    assert not Path("ran").exists()
    for methods, words in [([ridge, ridge], "twice"), (["glaso"], "`glasso`"), ([], "empty")]:
        with pytest.raises(simstudy.InputError, match=words):
            simstudy.run("setting-02", methods)


def test_an_interrupt_stops_a_run_and_stores_no_failure():
    calls = []

    def interrupted(studies, options, seed):
        calls.append(seed)
        if len(calls) == 3:
            os.kill(os.getpid(), signal.SIGINT)
        return ridge(studies, options, seed)

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        small(interrupted, replicates=10_000)
    assert len(calls) < 10 and signal.getsignal(signal.SIGINT) is handler
    assert set(small(interrupted).fits["status"]) == {"ok"}


@pytest.mark.parametrize(
    "words",
    [
        ["-m", "simstudy", "run", "x.toml", "--allow-external"],
        ["-c", "import simstudy; simstudy.run('x.toml', allow_external=True)"],
    ],
)
def test_an_interrupt_ends_the_workers_too(words):
    waits = "import os, time\ndef f(*_):\n open(f'{os.getpid()}.pid', 'w')\n time.sleep(600)"
    Path("mine.py").write_text(waits)
    keys = 'extends = "setting-02"\nmethods = ["f"]\n[[method]]\nname = "f"\npython = "mine.py:f"'
    Path("x.toml").write_text(keys)
    # A shell starts its background jobs with Ctrl-C ignored.
    process = subprocess.Popen(
        [sys.executable, *words],
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not list(Path().glob("*.pid")):
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert process.wait(120) == -signal.SIGINT
    for file in Path().glob("*.pid"):
        states = (state_of(file.stem) for _ in range(6000) if time.sleep(0.01) is None)
        assert any(state in "Z" for state in states), "a worker outlived the run"


def state_of(process):
    """Its letter in the kernel's table, or none once it is gone."""
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0]
    except OSError:
        return ""


def test_the_notebook_runs_and_shows_tables_and_figures(root):
    notebook = nbformat.read(root / "bindings/python/tour.ipynb", as_version=4)
    Path("data").symlink_to(root / "data")
    nbclient.NotebookClient(notebook, kernel_name="python3").execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    pages = [output.get("data", {}).get("text/html", "") for output in outputs]
    assert sum("<svg" in page and "<table" in page for page in pages) == 2
