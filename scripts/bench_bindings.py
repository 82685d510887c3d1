"""Time the Python module and functions in settings, for docs/evidence/performance.md.

Use `just bench`, which builds and installs the wheel.
"""

import operator
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd
from bench import ROOT, in_r, in_turns, is_quick, ours, row, show, simstudy

import simstudy as module

ROUNDS = 5
EMPTY = """import numpy as np
NOTHING = {"shared": np.zeros((60, 60))}
def estimate(studies, options, seed):
    return NOTHING
"""
FULL = """import numpy as np
NETWORK = np.corrcoef(np.random.default_rng(1).normal(size=(60, 200)))
def estimate(studies, options, seed):
    return {"shared": NETWORK, "studies": [NETWORK, NETWORK]}
"""


def fit_in_memory() -> None:
    simstudy("export", "setting-01", "--replicate", 1, "--methods", "msfax-true", "--out", "one")
    paths = [f"one/study-{study}.csv" for study in (1, 2)]
    frames = [pd.read_csv(path) for path in paths]

    def through_module() -> float:
        started = time.perf_counter()
        module.fit(frames, shared=2, specific=2, starts=1, null_draws=0, standard_errors="none")
        return time.perf_counter() - started

    # Only the least of many times can resolve one millisecond in fifty.
    own, rust = float("inf"), float("inf")
    for _ in range(8 * ROUNDS):
        own = min(own, *(through_module() for _ in range(10)))
        rust = min(rust, ours("analysis", *paths)[0])
    more, other = f"{(own - rust) * 1000:+.2f} ms", f"the Rust call {show(rust)}"
    row("The module's `fit`, 3,200 rows", show(own), other, more, "3 ms", own - rust <= 3e-3)


def run(method: str, metrics: str, replicates: int = 100) -> tuple[float, float]:
    """The seconds of setting 1 on one thread, and those of the method alone."""
    keys = f'extends = "setting-01"\nmetrics = {metrics}\nmethods = ["m"]\n'
    Path("own.toml").write_text(f'{keys}[[method]]\nlabel = "m"\n{method}')
    flags = (
        "--fresh",
        "--allow-external",
        "--no-report",
        "--threads",
        1,
        "--replicates",
        replicates,
    )
    seconds = simstudy("run", "own.toml", *flags)[0]
    return seconds, float(pd.read_csv("results/own/timings.csv")["seconds"].sum())


def functions() -> None:
    reference = f"{ROOT}/settings/examples/peers.R:with_glasso"
    usual = '["modified_rv", "cosine", "relative_euclidean"]'
    whole, own = run(f"name = 'm'\nr = '{reference}'\noptions.lambda = 0.1", usual)
    work, other = "R's glasso as a function, 100 replicates", f"its calls {show(own)}"
    row(work, show(whole), other, f"{whole / own:.2f}× the time", "1.4×", whole <= 1.4 * own)

    def beyond(method: str, replicates: int) -> Callable[[], float]:
        return lambda: operator.sub(*run(method, '["relative_euclidean"]', replicates))

    Path("empty.py").write_text(EMPTY)
    methods = ("name = 'm'\npython = 'empty.py:estimate'", "name = 'msfax-true'")
    times = in_turns(2 * ROUNDS - 1, *(beyond(method, n) for n in (1, 301) for method in methods))
    empty, built_in = ((times[2 + m] - times[m]) / 300 for m in range(2))
    work, other = "An empty Python function, a replicate", f"drawing and scoring {show(built_in)}"
    each, more = f"{show(empty)}, after a start of {show(times[0] - times[1])}", empty - built_in
    row(work, each, other, f"{more * 1000:+.2f} ms", "3 ms", more <= 3e-3)


def stored_estimates() -> None:
    """A function that returns the three networks of setting 1, at no cost of its own."""
    Path("full.py").write_text(FULL)
    usual = ["modified_rv", "cosine", "relative_euclidean"]
    correlation = ROOT / "crates/glasso-baseline/tests/reference/baseline/correlation.csv"

    def once(keep: bool, metrics: list[str], *flags: object) -> tuple[float, float]:
        keys = f'extends = "setting-01"\nmetrics = {metrics}\nmethods = ["m"]\n'
        method = f"name = 'm'\npython = 'full.py:estimate'\nkeep_estimates = {str(keep).lower()}"
        Path("kept.toml").write_text(f"{keys}[[method]]\n{method}")
        return simstudy("run", "kept.toml", "--allow-external", "--no-report", *flags)

    def fit(keep: bool, metrics: list[str]) -> float:
        return once(keep, metrics, "--fresh", "--replicates", 1000, "--threads", 1)[0]

    def score() -> float:
        fit(True, ["frobenius"])
        return once(True, usual, "--replicates", 1000, "--threads", 1)[0]

    timers = (lambda: fit(True, usual), lambda: fit(False, usual), score)
    kept, dropped, anew, peer = in_turns(
        ROUNDS, *timers, lambda: 2.5 * in_r("study", correlation)[0]
    )
    work, other = "Storing three networks, a fit", f"not storing {show(dropped / 1000)}"
    row(work, show(kept / 1000), other, f"{kept - dropped:+.2f} ms", "1 ms", kept - dropped <= 1)
    work, other = "Scoring 1,000 of those anew", f"1,000 R glasso fits {show(peer)}"
    row(work, show(anew), other, f"{anew / peer:.3f}× the time", "0.1×", anew < 0.1 * peer)

    def peaks(run: Callable[..., tuple[float, float]], work: str) -> None:
        few, many = (run("--fresh", "--replicates", n, "--threads", 2)[1] for n in (1000, 10_000))
        other, ratio = f"1,000 replicates {few:.0f} MB", f"{many / few:.2f}× the memory"
        row(work, f"{many:.0f} MB", other, ratio, "1.3×", many <= 1.3 * few)

    peaks(partial(once, True, [*usual, "bias"]), "10,000 of those, with their bias and no report")
    peaks(partial(simstudy, "run", "setting-01", "--no-report"), "10,000 of setting 1, likewise")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["RAYON_NUM_THREADS"] = "1"
        fit_in_memory()
        functions()
        if not is_quick():
            stored_estimates()
