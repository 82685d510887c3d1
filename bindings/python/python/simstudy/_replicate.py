"""One replicate of a run, read from the files that `simstudy export` writes."""

import csv
import re
from dataclasses import dataclass, field
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
# Unicode's white space, and the two spaces of no width, as the inside of a character class.
BLANKS = "\t-\r \x85\xa0\u1680\u2000-\u200b\u2028\u2029\u202f\u205f\u3000\ufeff"
# The apostrophe that keeps a spreadsheet from running text as a formula.
GUARD = rf"^'(?=['{BLANKS}]*[=+\-@]|'*[\t\r])"
# Each key of a function's result that has a matrix for every study, and how its files start.
BY_STUDY = {
    "studies": "",
    "specific_loadings": "loadings-",
    "covariances": "covariance-",
    "precisions": "precision-",
    "whole": "whole-",
}


@dataclass(frozen=True)
class Replicate:
    """One replicate. `mine(one.studies, options, one.seed)` repeats a function's call."""

    #: Each study's rows, with NaN where a value is missing.
    studies: list[Matrix] = field(repr=False)
    #: The seed that the methods got.
    seed: int
    #: The true matrices, under the keys that a function returns, such as "covariances".
    truth: dict[str, Any] = field(repr=False)
    #: The same for each method that did not fail, by its label.
    estimates: dict[str, dict[str, Any]] = field(repr=False)
    #: The message and the trace of each method that failed, by its label.
    errors: dict[str, str]
    #: For a `[dataset]`, each study's held-out rows. `studies` then has the training rows.
    held_out: list[Matrix] = field(default_factory=list, repr=False)


def read_replicate(folder: Path) -> Replicate:
    studies = [read_matrix(path, labels=0) for path in numbered(folder, "study-{}.csv")]
    estimates, errors = {}, {}
    for cells in read_rows(folder / "fits.csv"):
        label, own, status = (re.sub(GUARD, "", cell) for cell in cells[:3])
        if status == "failed":
            errors[label] = (folder / own / "trace.txt").read_text(encoding="utf-8")
        else:
            estimates[label] = read_targets(folder / own, len(studies))
    seed = int((folder / "seed.txt").read_text())
    truth = read_targets(folder / "truth", len(studies))
    held_out = [read_matrix(path, labels=0) for path in numbered(folder, "heldout-{}.csv")]
    return Replicate(studies, seed, truth, estimates, errors, held_out)


def read_targets(folder: Path, studies: int) -> dict[str, Any]:
    def matrix(name: str, inside: str = "") -> Matrix | None:
        path = folder / inside / f"{name}.csv"
        return read_matrix(path, labels=1) if path.exists() else None

    def ends(names: list[str]) -> list[dict[str, Matrix | None] | None]:
        both = [{end: matrix(name, end) for end in ("low", "high")} for name in names]
        return [None if own["low"] is None else own for own in both]

    each = [f"study-{study}" for study in range(1, studies + 1)]
    lists: dict[str, list[Any]] = {
        key: [matrix(start + name) for name in each] for key, start in BY_STUDY.items()
    }
    lists["intervals"] = ends(["shared", *each])
    lists["whole_intervals"] = ends([f"whole-{name}" for name in each])
    lists["path"] = [read_targets(step, studies) for step in numbered(folder, "path-{}")]
    single = {"shared": matrix("shared"), "shared_loadings": matrix("loadings-shared")}
    found: dict[str, Any] = {key: own for key, own in single.items() if own is not None}
    return found | {key: own for key, own in lists.items() if any(m is not None for m in own)}


def numbered(folder: Path, pattern: str) -> list[Path]:
    return list(takewhile(Path.exists, (folder / pattern.format(n) for n in count(1))))


def read_rows(path: Path) -> list[list[str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))[1:]


def read_matrix(path: Path, labels: int) -> Matrix:
    """By columns in memory, as a function gets its data, so that sums come out the same."""
    rows = [[float(c.replace("NA", "nan")) for c in row[labels:]] for row in read_rows(path)]
    return np.array(rows, dtype=np.float64, order="F")
