"""Time the Python module and functions in settings, and print their rows of docs/performance.md.

Use `just bench`, which builds and installs the wheel.
"""

import operator
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from bench import ROOT, in_turns, ours, row, show, simstudy

import simstudy as module

ROUNDS = 5
EMPTY = """import numpy as np
NOTHING = {"shared": np.zeros((60, 60))}
def estimate(studies, options, seed):
    return NOTHING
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["RAYON_NUM_THREADS"] = "1"
        fit_in_memory()
        functions()
