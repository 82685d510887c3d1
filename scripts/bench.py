"""Time simstudy beside its peers, and print the rows of docs/evidence/performance.md.

Use `just bench`, which builds the programs and installs pyhuge. `--quick` leaves out the peers at
600 variables, which take minutes, and the whole study. IMMUNE_DATA may name a folder with
GSE9891.csv and GSE20565.csv. Each row ends with its target, which the manual leaves out.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyhuge
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "release"
BASELINE = ROOT / "crates/msfax-core/tests/reference/baseline"
ACCURACY = 1e-4


def numbers(*command: object, threads: int = 1) -> Matrix:
    environment = os.environ | {"RAYON_NUM_THREADS": str(threads)}
    words = [str(word) for word in command]
    output = subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, env=environment)
    return np.array(output.stdout.split(), dtype=np.float64)


def ours(*arguments: object, threads: int = 1) -> Matrix:
    return numbers(BUILD / "examples/stopwatch", *arguments, threads=threads)


def in_r(*arguments: object) -> Matrix:
    return numbers("Rscript", ROOT / "scripts/peers.R", *arguments)


def cost(*command: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a command, by GNU time."""
    words = [str(word) for word in ("time", "-f", "%e %M", *command)]
    output = subprocess.run(words, check=True, capture_output=True, text=True)
    seconds, kilobytes = output.stderr.split()[-2:]
    return float(seconds), float(kilobytes) / 1000


def simstudy(*arguments: object) -> tuple[float, float]:
    return cost(BUILD / "simstudy", *arguments)


def in_turns(rounds: int, *timers: Callable[[], float]) -> list[float]:
    """The median of each timer. Taking turns spreads the machine's noise evenly."""
    times = [[timer() for timer in timers] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def show(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def row(work: str, own: str, other: str, ratio: str, target: str, met: bool | None) -> None:
    verdict = "" if met is None else "yes" if met else "NO"
    print(f"| {work} | {own} | {other} | {ratio} | {target} | {verdict} |", flush=True)


def save_covariance(table: Path, name: str) -> tuple[int, Path]:
    rows = np.loadtxt(table, delimiter=",", skiprows=1)
    np.savetxt(name, np.cov(rows.T), delimiter=",")
    return len(rows), Path(name)


def check_loglik(reached: float, folder: Path) -> None:
    best = json.loads((folder / "expected.json").read_text())["best_known_loglik"]
    if abs(reached - best) > 0.01:
        sys.exit(f"the fit reached {reached}, not {best}")


def msfax(wide: list[Path], rounds: int) -> None:
    paths = [BASELINE / f"covariance-{study}.csv" for study in (1, 2)]
    usual = ("msfax", 2, 2, 1600, paths[0], 2, 1600, paths[1])
    check_loglik(ours(*usual)[1], BASELINE)
    own, peer = in_turns(rounds, lambda: ours(*usual)[0], lambda: in_r("factanal", *paths)[0])
    ratio = f"{peer / own:.0f}× faster"
    row("MSFA-X, 60 variables", show(own), f"factanal {show(peer)}", ratio, "30×", peer >= 30 * own)

    def against_usual(work: str, arguments: tuple[object, ...], limit: int) -> None:
        own, base = in_turns(rounds, lambda: ours(*arguments)[0], lambda: ours(*usual)[0])
        other, ratio = f"60 variables {show(base)}", f"{own / base:.3g}× the time"
        row(work, show(own), other, ratio, f"under {limit}×", own < limit * base)

    if "IMMUNE_DATA" in os.environ:
        folder = Path(os.environ["IMMUNE_DATA"])
        first, second = (save_covariance(folder / n, n) for n in ("GSE9891.csv", "GSE20565.csv"))
        immune = ("msfax", 4, 2, *first, 3, *second)
        check_loglik(ours(*immune)[1], folder)
        against_usual("MSFA-X, gene expression", immune, 20)
    large = ("msfax", 2, 2, 1600, wide[0], 2, 1600, wide[1])
    against_usual("MSFA-X, 600 variables", large, 120)
    two, one = in_turns(rounds, lambda: ours(*large, threads=2)[0], lambda: ours(*large)[0])
    other, ratio = f"one thread {show(one)}", f"{one / two:.2f}× faster"
    row("The same on two threads", show(two), other, ratio, "uses both", one > 1.2 * two)


def standard_errors(rounds: int) -> None:
    draws = 113  # What the paper's test draws in `simstudy fit`, at 60 variables.
    own, null = in_turns(
        rounds, lambda: ours("errors", 60, 3200)[0], lambda: ours("null", 60, 3200, draws)[0]
    )
    work, other = "All standard errors, 60 variables", f"{draws} null draws {show(null)}"
    row(work, show(own), other, f"{null / own:.1f}× faster", "5×", 5 * own <= null)
    if rounds > 1:
        megabytes = cost(BUILD / "examples/stopwatch", "errors", 1000, 3200)[1]
        work, seconds = "The same at 1,000, two threads", ours("errors", 1000, 3200, threads=2)[0]
        row(work, f"{show(seconds)}, {megabytes:.0f} MB", "", "", "500 MB", megabytes <= 500)


def partial_correlations(entries: Matrix) -> Matrix:
    precision = entries.reshape(-1, round(entries.size**0.5))
    scale = np.sqrt(np.diag(precision))
    return np.asarray((precision + precision.T) / 2 / np.outer(scale, scale), dtype=np.float64)


def with_pyhuge(correlation: Matrix) -> Matrix:
    started, runs = time.perf_counter(), 0
    while time.perf_counter() - started < 0.5:
        fit = pyhuge.huge_glasso(correlation, lambda_=[0.1], verbose=False, input_type="covariance")
        runs += 1
    return np.append((time.perf_counter() - started) / runs, fit.icov[0])


def glasso(covariance: Path, target: int, rounds: int) -> None:
    """All penalise the diagonal, as pyhuge must. R gets the loosest threshold that is accurate."""
    matrix = np.loadtxt(covariance, delimiter=",")
    correlation = matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    correlation = (correlation + correlation.T) / 2
    np.fill_diagonal(correlation, 1)
    np.savetxt("r.csv", correlation, delimiter=",")
    exact = partial_correlations(ours("glasso", 1e-7, "r.csv")[1:])

    def error(result: Matrix) -> float:
        return float(np.abs(partial_correlations(result[1:]) - exact).max())

    for threshold in (1e-3, 3e-4, 1e-4, 3e-5, 1e-5):
        from_r = in_r("glasso", "r.csv", threshold)
        # A fit that takes minutes is not tightened further: its time is then a lower bound.
        if error(from_r) <= ACCURACY or from_r[0] > 60:
            break
    solvers: list[Callable[[], Matrix]] = [
        lambda: ours("glasso", ACCURACY, "r.csv"),
        lambda: with_pyhuge(correlation),
        lambda: in_r("glasso", "r.csv", threshold) if rounds > 1 else from_r,
    ]
    results = zip(*[[solve() for solve in solvers] for _ in range(rounds)], strict=True)
    own, huge, r = ((statistics.median(r[0] for r in each), error(each[0])) for each in results)
    peers = f"pyhuge {show(huge[0])} (error {huge[1]:.0e}), R {show(r[0])} ({r[1]:.0e})"
    ratio = min(huge[0], r[0]) / own[0]
    work, mine = f"glasso, {len(matrix)} variables", f"{show(own[0])} (error {own[1]:.0e})"
    met = ratio >= target and own[1] <= ACCURACY
    row(work, mine, peers, f"{ratio:.3g}× faster", f"{target}×", met)


def study(rounds: int) -> None:
    def whole(threads: int, *flags: str) -> Callable[[], float]:
        return lambda: simstudy("run", "all", "--fresh", "--threads", threads, *flags)[0]

    correlation = ROOT / "crates/glasso-baseline/tests/reference/baseline/correlation.csv"

    def liang() -> float:
        return simstudy("run", "liang-msfa", "--fresh", "--threads", 2)[0]

    def in_fits(work: str, own: float, peer: float, most: int | None) -> None:
        fits, other = 400 * own / peer, f"400 R glasso fits {show(peer)}"
        target, met = (f"{most:,} fits", fits <= most) if most else ("", None)
        row(work, show(own), other, f"{fits:,.0f} fits", target, met)

    def in_glasso() -> float:
        return float(in_r("study", correlation)[0])

    timers = (whole(2), whole(2, "--formats", "svg"), whole(1), liang, in_glasso)
    two, as_svg, one, own, peer = in_turns(rounds, *timers)
    in_fits("`run all --fresh`, two threads", two, peer, 250)
    in_fits("The same with `--formats svg`", as_svg, peer, 190)
    other, ratio = f"one thread {show(one)}", f"{one / two:.2f}× faster"
    row("`run all --fresh` against one thread", show(two), other, ratio, "1.8×", one >= 1.8 * two)
    work, other = "`run liang-msfa --fresh`, two threads", f"100 R glasso fits {show(peer / 4)}"
    row(work, show(own), other, f"{peer / 4 / own:.2f}× faster", "1×", own <= peer / 4)
    suite, joint, peer = in_turns(
        min(rounds, 3),
        lambda: simstudy("run", "benchmark", "--fresh", "--threads", 2)[0],
        lambda: simstudy("run", "lingjaerde", "--fresh", "--threads", 2)[0],
        in_glasso,
    )
    in_fits("`run benchmark --fresh`, two threads", suite, peer, 5000)
    in_fits("`run lingjaerde --fresh`, two threads", joint, peer, None)


def growth() -> None:
    def variation(keys: str) -> tuple[float, float]:
        Path("varied.toml").write_text(f'extends = "setting-01"\n{keys}')
        return simstudy("run", "varied.toml", "--fresh", "--threads", 2)

    def both(cost: tuple[float, float]) -> str:
        return f"{show(cost[0])}, {cost[1]:.0f} MB"

    def compare(work: str, keys: str, base: tuple[float, float], most: float, times: int) -> None:
        cost = variation(keys)
        met = cost[1] < most and cost[0] < 1.1 * times * base[0]
        ratio, target = f"{cost[0] / base[0]:.3g}× the time", f"{times}×, under {most:.0f} MB"
        row(work, both(cost), both(base), ratio, target, met)

    usual = variation("")
    compare("16,000 rows against 1,600", "studies.n = 16000", usual, 1.2 * usual[1], 10)
    compare("1,000 replicates against 100", "replicates = 1000", usual, 200, 10)

    def sweep(levels: int) -> str:
        sizes, seeds = list(range(100, 100 * levels + 1, 100)), list(range(10))
        return f"replicates = 10\n[sweep]\nstudies.n = {sizes}\ntruth.seed = {seeds}"

    few = variation(sweep(2))
    compare("A sweep of 200 cells against 20", sweep(20), few, 1.5 * few[1], 20)


def is_quick() -> bool:
    """Whether the command line has `--quick`, the one flag of the benchmark scripts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    return bool(parser.parse_args().quick)


def main() -> None:
    quick = is_quick()
    has_r = shutil.which("Rscript") and shutil.which("time")
    if not has_r or subprocess.run(["Rscript", "-e", "library(glasso)"], check=False).returncode:
        sys.exit("R's glasso and GNU time are needed: apt-get install r-cran-glasso time")
    if "IMMUNE_DATA" in os.environ:
        os.environ["IMMUNE_DATA"] = str(Path(os.environ["IMMUNE_DATA"]).resolve())
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("wide.toml").write_text('extends = "setting-01"\ntruth.variables = 600')
        simstudy("export", "wide.toml", "--replicate", 1, "--methods", "msfax-true", "--out", "w")
        wide = [save_covariance(Path(f"w/study-{s}.csv"), f"wide-{s}.csv")[1] for s in (1, 2)]
        print("| Work | Ours | Against | Ratio | Target | Met |\n|---|---|---|---|---|---|")
        msfax(wide, rounds=1 if quick else 5)
        standard_errors(rounds=1 if quick else 5)
        glasso(BASELINE / "covariance-1.csv", target=6, rounds=1 if quick else 5)
        if not quick:
            glasso(wide[0], target=4, rounds=1)
            study(rounds=5)
            growth()


if __name__ == "__main__":
    main()
