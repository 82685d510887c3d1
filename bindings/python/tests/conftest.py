"""These tests need the wheel installed, and run each in an empty folder."""

import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[3]
SMALL = ROOT / "crates/msfax-core/tests/reference/small"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def interrupts_heeded():
    """A shell starts its background jobs with SIGINT ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def studies():
    return {name: pd.read_csv(SMALL / f"{name}.csv") for name in ("study-1", "study-2")}


@pytest.fixture
def command():
    def run(*arguments, status=0):
        words = [Path(sys.executable).with_name("simstudy"), *arguments]
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return run


@pytest.fixture(scope="session")
def rscript(tmp_path_factory):
    """Runs R code with the checkout's package attached, and this environment's program."""
    library = tmp_path_factory.mktemp("library")
    install = ["R", "CMD", "INSTALL", f"--library={library}", ROOT / "bindings/r"]
    subprocess.run(install, capture_output=True, check=True)
    program = Path(sys.executable).with_name("simstudy")

    def run(code, timeout=None):
        start = f'library(msfax, lib.loc = "{library}"); options(simstudy.program = "{program}")'
        Path("script.R").write_text(f"{start}\n{code}", encoding="utf-8")
        done = subprocess.run(
            ["Rscript", "script.R"], capture_output=True, text=True, check=False, timeout=timeout
        )
        assert done.returncode == 0, done.stderr

    return run
