"""Time many variables and the lassos, for docs/evidence/performance.md.

Use `just bench`. The gene expression is that of Debian's r-bioc-bladderbatch and r-bioc-all.
`--quick` times each row once, and leaves out `msfax-sparse`, which takes minutes.
"""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

# First, as it limits the threads of the rest.
from bench import BASELINE, BUILD, Matrix, cost, in_turns, is_quick, ours, row, show, simstudy

# isort: split
import numpy as np
import pandas as pd
from gglasso.solver.admm_solver import ADMM_MGL
from sklearn.covariance import GraphicalLassoCV
from sklearn.decomposition import FactorAnalysis
from threadpoolctl import threadpool_limits

from simstudy import fit as fit_frames

IMMUNE = Path(os.environ.get("IMMUNE_DATA", "")).resolve()
QUICK = is_quick()
ROUNDS = 1 if QUICK else 7
ACCURACY = 5e-4
GRID = "0,0.001,0.01,0.1,1"
BLADDER = """library(bladderbatch); data(bladderdata); arrays <- bladderEset
status <- ifelse(arrays$cancer == "Cancer", "cancer", "rest")"""
LEUKAEMIA = "library(ALL); data(ALL); arrays <- ALL; status <- substr(arrays$BT, 1, 1)"
EXPORT = """write.csv(Biobase::exprs(arrays), "genes.csv")
write.csv(data.frame(id = colnames(arrays), status), "samples.csv", row.names = FALSE)"""
FLAGS = ("--transpose", "--samples", "samples.csv", "--group", "status", "--out", "fit")


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def export(load: str, package: str) -> list[pd.DataFrame]:
    """Writes genes.csv and samples.csv, and returns the rows of each group."""
    command = ["Rscript", "-e", f"{load}\n{EXPORT}"]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        sys.exit(f"Some gene expression data are needed: apt-get install {package}")
    genes, sheet = pd.read_csv("genes.csv", index_col=0).T, pd.read_csv("samples.csv", index_col=0)
    return [genes[(sheet["status"] == name).to_numpy()] for name in sorted(set(sheet["status"]))]


def scikit_learn(groups: list[pd.DataFrame], factors: int) -> list[Callable[[], float]]:
    """Timers of a factor analysis of each group, on one thread and on two."""
    arrays = [group.to_numpy() for group in groups]

    def once(threads: int) -> float:
        with threadpool_limits(threads):
            return timed(lambda: [FactorAnalysis(factors).fit(rows) for rows in arrays])

    return [partial(once, 1), partial(once, 2)]


def leukaemia() -> None:
    peers, peaks = scikit_learn(export(LEUKAEMIA, "r-bioc-all"), 7), []

    def command() -> float:
        flags = (*FLAGS, "--threads", 2, "--permutations", 0)
        seconds, megabytes = simstudy("fit", "genes.csv", *flags)
        peaks.append(megabytes)
        return seconds

    one, two, whole = in_turns(ROUNDS, *peers, command)
    best, work = min(one, two), "Leukaemia, the whole of `fit --permutations 0`"
    used, other = f"{show(whole)}, {max(peaks):.0f} MB", f"scikit-learn {show(best)}"
    row(work, used, other, f"{whole / best:.1f}× the time", "10×", whole <= 10 * best)


def bladder() -> None:
    groups = export(BLADDER, "r-bioc-bladderbatch")
    for number, group in enumerate(groups):
        group.to_csv(f"{number}.csv", index=False)

    def fit(shared: int, threads: int) -> Callable[[], float]:
        counts = (shared, 4 - shared, "0.csv", 4 - shared, "1.csv")
        return lambda: ours("rows", *counts, threads=threads)[0]

    peaks = []

    def command(*more: object) -> float:
        seconds, megabytes = simstudy("fit", "genes.csv", *FLAGS, "--threads", 2, *more)
        peaks.append(megabytes)
        return seconds

    timers = (*scikit_learn(groups, 4), fit(4, 2), fit(2, 2), fit(2, 1), command)
    one, two, chosen, split, alone, whole = in_turns(ROUNDS, *timers)
    best = min(one, two)
    other = f"scikit-learn {show(best)}"
    for work, own in (("Bladder, counts (4; 0, 0)", chosen), ("The same at (2; 2, 2)", split)):
        row(f"{work}, two threads", show(own), other, f"{best / own:.2f}× faster", "1×", own < best)
    ratio = f"{alone / one:.2f}× the time"
    row("The same, one thread each", show(alone), f"scikit-learn {show(one)}", ratio, "", None)
    disk = sum(path.stat().st_size for path in Path("fit").rglob("*")) / 1e6
    used = f"{show(whole)}, {max(peaks):.0f} MB, {disk:.0f} MB written"
    met = whole <= 10 * best and max(peaks) <= 500 and disk <= 100
    ratio, target = f"{whole / best:.1f}× the time", "10×, 500 MB, 100 MB"
    row("Bladder, the whole of `fit`", used, other, ratio, target, met)
    if not QUICK:
        used = f"{show(command('--method', 'msfax-sparse'))}, {peaks[-1]:.0f} MB"
        row("The same by `msfax-sparse`", used, "", "", "500 MB", peaks[-1] <= 500)


def growth() -> None:
    def fit(variables: int, threads: int = 1) -> Callable[[], float]:
        return lambda: ours("wide", variables, 100, threads=threads)[0]

    few, many, two = in_turns(ROUNDS, fit(2000), fit(20000), fit(20000, 2))
    small, large = (cost(BUILD / "examples/stopwatch", "wide", p, 100)[1] for p in (2000, 20000))
    own, other = f"{show(many)}, {large:.0f} MB", f"{show(few)}, {small:.0f} MB"
    ratio, met = f"{many / few:.1f}× and {large / small:.1f}×", max(many / few, large / small) <= 13
    row("20,000 variables against 2,000, 100 rows", own, other, ratio, "13×", met)
    other, ratio = f"one thread {show(many)}", f"{many / two:.2f}× faster"
    row("The same on two threads", show(two), other, ratio, "1.6×", many >= 1.6 * two)
    seconds, megabytes = simstudy("run", "blast-5000", "--replicates", 4, "--threads", 2)
    used = f"{show(seconds)}, {megabytes:.0f} MB"
    row("`run blast-5000`, 4 replicates", used, "", "", "1 GB", megabytes < 1000)


def many_studies() -> None:
    """Each study has 200 rows of 30 variables and three factors, from t on 3 degrees of freedom."""
    rng = np.random.default_rng(32)
    loadings = rng.normal(0, 0.7, (3, 30))

    def command(studies: int) -> Callable[[], float]:
        count, path = 200 * studies, f"{studies}-studies.csv"
        rows = rng.normal(size=(count, 3)) @ loadings + rng.normal(0, 0.7, (count, 30))
        frame = pd.DataFrame(rows / np.sqrt(rng.chisquare(3, (count, 1)) / 3)).add_prefix("v")
        frame.assign(study=np.arange(count) // 200).to_csv(path, index=False)
        flags = ("--group", "study", "--out", f"fit-{studies}", "--threads", 2)
        return lambda: simstudy("fit", path, *flags)[0]

    few, many = in_turns(ROUNDS, command(2), command(20))
    work, ratio = "`fit` of 20 long-tailed studies against 2", f"{many / few:.1f}× the time"
    row(work, show(many), show(few), ratio, "15×", many <= 15 * few)


def partial_correlations(precisions: Matrix) -> Matrix:
    scale = np.sqrt(np.einsum("sii->si", precisions))
    return np.asarray(precisions / scale[:, :, None] / scale[:, None, :], dtype=np.float64)


def joint_lasso() -> None:
    """The group penalty, as gglasso's fused one leaves out the diagonal, which ours covers."""
    covariances = [np.loadtxt(BASELINE / f"covariance-{s}.csv", delimiter=",") for s in (1, 2)]
    studies = partial_correlations(np.stack(covariances))
    paths = [f"correlation-{number}.csv" for number in (1, 2)]
    for path, study in zip(paths, studies, strict=True):
        np.savetxt(path, (study + study.T) / 2, delimiter=",")

    def gglasso(tolerance: float) -> Matrix:
        start, limits = np.stack([np.eye(60)] * 2), {"tol": tolerance, "rtol": tolerance}
        with contextlib.redirect_stdout(io.StringIO()):
            found = ADMM_MGL(studies, 0.1, 0.01, "GGL", start, max_iter=5000, **limits)[0]
        return partial_correlations(found["Theta"])

    def pair() -> Matrix:
        return ours("jgl", "group", 0.1, 0.01, *paths)

    exact = gglasso(1e-11)
    errors = ((float(t), abs(gglasso(t) - exact).max()) for t in np.geomspace(1e-5, 1e-9, 25))
    tolerance, theirs = next(found for found in errors if found[1] <= ACCURACY)
    error = abs(partial_correlations(pair()[1:].reshape(2, 60, 60)) - exact).max()
    own, grid, peer = in_turns(
        ROUNDS,
        lambda: pair()[0],
        lambda: ours("jgl", "fused", GRID, GRID, *paths)[0],
        lambda: timed(lambda: gglasso(tolerance)),
    )
    mine, other = f"{show(own)} (error {error:.0e})", f"gglasso {show(peer)} ({theirs:.0e})"
    met = 10 * own <= peer and error <= ACCURACY
    row("`jgl`, one pair, 60 variables", mine, other, f"{peer / own:.1f}× faster", "10×", met)
    other, ratio = f"that one fit {show(peer)}", f"{grid / peer:.2f}× the time"
    row("`jgl`, its default grid", show(grid), other, ratio, "1.5×", grid <= 1.5 * peer)


def cross_validated_lasso() -> None:
    """Ours fits the pooled rows too, so it cross-validates three lassos to scikit-learn's two."""
    if "IMMUNE_DATA" not in os.environ:
        return
    studies = [pd.read_csv(path) for path in sorted(IMMUNE.glob("GSE*.csv"))]
    with warnings.catch_warnings(action="ignore"):
        own, peer = in_turns(
            min(ROUNDS, 3),
            lambda: timed(lambda: fit_frames(studies, method="glasso", lambda_="cv", threads=1)),
            lambda: timed(lambda: [GraphicalLassoCV().fit(rows) for rows in studies]),
        )
    work, other = "Cross-validated lasso, gene expression", f"scikit-learn {show(peer)}"
    row(work, show(own), other, f"{peer / own:.0f}× faster", "", None)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        bladder()
        leukaemia()
        growth()
        many_studies()
        joint_lasso()
        cross_validated_lasso()
