"""`fit`: MSFA-X, or any other method, on your own data."""

import json
import os
import tempfile
from collections.abc import Mapping, Sequence, Sized
from contextlib import nullcontext
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from . import _native
from ._frames import Described, describe, kind_of, label, studies_of, vector
from ._page import inline
from ._run import FilePath, Function, kept_random_state, name_of, served
from ._watch import Watcher, to_json

Names = str | Sequence[str]
# The keywords, beside the method's options, that are passed on although the signature omits them.
FOR_FILES = {"names", "sheet", "samples_sheet", "encoding", "decimal", "header_row", "skip_rows"}


class Fit:
    """What `fit` found. Each table is a pandas frame with the columns of the command's file.

    A table that this fit does not have, such as a lasso's loadings, is None.
    """

    def __init__(self, native: _native.Fit, threads: int | None, warnings: list[str]) -> None:
        self._native, self._threads, self._warnings = native, threads, warnings

    @cached_property
    def info(self) -> dict[str, Any]:
        """All that the command writes to fit.json: the counts, fit indices, steps and more."""
        return dict(json.loads(self._native.facts()))

    @property
    def loglik(self) -> float | None:
        """The log-likelihood."""
        return self.info.get("loglik")

    @property
    def bic(self) -> float | None:
        """The fit's BIC."""
        return self.info.get("bic")

    @property
    def shared_factors(self) -> int | None:
        """The number of shared factors."""
        return self.info.get("shared_factors")

    @property
    def specific_factors(self) -> list[int] | None:
        """Each study's number of its own factors."""
        return self.info.get("specific_factors")

    @property
    def converged(self) -> bool:
        """Whether the solver met its tolerance."""
        return bool(self.info["converged"])

    @property
    def verdict(self) -> dict[str, Any]:
        """A grade and a reason for "shared", "specific", "whole" and "differences"; and "next"."""
        return dict(self.info["verdict"])

    @property
    def warnings(self) -> list[str]:
        """The warnings that the fit issued."""
        return list(self._warnings)

    @cached_property
    def networks(self) -> dict[str, pd.DataFrame]:
        """The partial correlations of "shared", and those specific to each study.

        With `top_edges`, the default above 5,000 variables, there are no squares: use `edges`.
        """
        shared = self.table("networks/shared.csv")
        return ({} if shared is None else {"shared": shared}) | self._by_study("networks")

    @cached_property
    def whole_networks(self) -> dict[str, pd.DataFrame]:
        """Each study's partial correlations, with the weights of `whole_edges`."""
        return self._by_study("whole")

    @cached_property
    def covariances(self) -> dict[str, pd.DataFrame]:
        """Each study's fitted covariance matrix."""
        return self._by_study("covariances")

    @cached_property
    def residuals(self) -> dict[str, pd.DataFrame]:
        """Each study's correlations, less the fitted ones."""
        return self._by_study("residuals")

    @cached_property
    def residual_networks(self) -> dict[str, pd.DataFrame]:
        """For msfax-residual, the partial correlations of what the factors leave in each study."""
        return self._by_study("residual-networks")

    @cached_property
    def residual_edges(self) -> pd.DataFrame | None:
        """A row for each pair in each residual network, and whether it is selected."""
        return self.table("residual-edges.csv")

    @cached_property
    def sharing(self) -> pd.DataFrame | None:
        """For msfax-sparse, 1 where a study (a column) has a factor (a row), and otherwise 0."""
        return self.table("sharing.csv")

    @cached_property
    def inclusion(self) -> pd.DataFrame | None:
        """For msfax-sparse, the probability that each loading is not 0. It is not calibrated."""
        return self.table("inclusion.csv")

    @cached_property
    def edges(self) -> pd.DataFrame | None:
        """A row for each pair in the shared and specific networks, with tests and intervals."""
        return self.table("edges.csv")

    @cached_property
    def hubs(self) -> pd.DataFrame | None:
        """Each variable's hub score in each of `networks`, or else of `whole_networks`."""
        return self.table(
            "whole-hubs.csv"
            if "shared or specific networks" in self.info["not_given"]
            else "hubs.csv"
        )

    @cached_property
    def whole_edges(self) -> pd.DataFrame | None:
        """A row for each pair in each whole network."""
        return self.table("whole-edges.csv")

    @cached_property
    def differences(self) -> pd.DataFrame | None:
        """A row for each pair in each difference between two whole networks."""
        return self.table("differences.csv")

    @cached_property
    def loadings(self) -> pd.DataFrame | None:
        """The loadings, with a column for each factor."""
        return self.table("loadings.csv")

    @cached_property
    def loading_errors(self) -> pd.DataFrame | None:
        """The loadings' standard errors."""
        return self.table("loading-errors.csv")

    @cached_property
    def noise(self) -> pd.DataFrame | None:
        """Each variable's shared noise variance, and its own in each study."""
        return self.table("noise.csv")

    @cached_property
    def scores(self) -> pd.DataFrame | None:
        """Each row's factor scores. Its id is its label in the index, unless `id` was given."""
        return self.table("scores.csv")

    @cached_property
    def outcome(self) -> pd.DataFrame | None:
        """The outcome's regression on each score."""
        return self.table("outcome.csv")

    def table(self, file: str) -> pd.DataFrame | None:
        """Any CSV file of the command's, such as "bic.csv" or "balanced/hubs.csv"."""
        columns = self._native.table(file)
        if columns is None:
            return None
        values: list[Any] = []
        for _, kind, numbers, levels in columns:
            if kind == "text":
                values.append(np.array(levels, dtype=object)[numbers.astype(np.intp)])
            elif kind == "truth":
                truths, gaps = numbers == 1, np.isnan(numbers)
                values.append(pd.arrays.BooleanArray(truths, gaps) if gaps.any() else truths)
            else:
                values.append(numbers.astype(np.int64) if kind == "count" else numbers)
        names = [name for name, *_ in columns]
        index = None
        if names[0] in ("variable", "factor"):
            index = pd.Index(values.pop(0), name=names.pop(0))
        # By position, since a variable may be named as another column is.
        return pd.DataFrame(dict(enumerate(values)), index=index).set_axis(names, axis=1)

    def report(self, folder: FilePath, *, pdf: bool = False, overwrite: bool = False) -> Path:
        """Writes all that the command does, and returns the path of the page."""
        self._native.write(folder, True, True, pdf, overwrite, Watcher(self._threads))
        return Path(folder, "index.html")

    def _by_study(self, folder: str) -> dict[str, pd.DataFrame]:
        files = (f"{folder}/{study['file']}" for study in self.info["studies"])
        tables = zip(self.info["networks"][1:], map(self.table, files), strict=True)
        return {name: table for name, table in tables if table is not None}

    def __repr__(self) -> str:
        return self._native.overview().rstrip()

    def _repr_html_(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            self._native.write(folder, False, True, False, False, Watcher(self._threads))
            return inline(Path(folder, "index.html"))


def fit(
    data: Any,  # noqa: ANN401
    *,
    group: object = None,
    groups: Names | None = None,
    samples: Any = None,  # noqa: ANN401
    transpose: bool = False,
    sample_sizes: int | Sequence[int] | Mapping[Any, int] | None = None,
    id: object = None,
    covariates: Names | None = None,
    categorical: Names | None = None,
    numeric: Names | None = None,
    outcome: object = None,
    variables: Names | None = None,
    exclude: Names | None = None,
    exclude_ids: Names | None = None,
    na: Sequence[object] | None = None,
    na_variables: Sequence[object] | None = None,
    missing: Literal["fiml", "drop-rows", "half-min", "mean"] | None = None,
    max_missing: float | None = None,
    log: bool = False,
    before: str | None = None,
    after: str | None = None,
    scale: bool = False,
    nonparanormal: bool = False,
    as_given: bool = False,
    log_outcome: bool = False,
    drop_copies: bool = False,
    independent_rows: bool = False,
    accept: Names | None = None,
    method: str | Function = "msfax",
    options: Mapping[str, Any] | None = None,
    edge_test: Literal["wald", "empirical"] | None = None,
    top_edges: int | None = None,
    null_draws: int | None = None,
    alpha: float | None = None,
    select_by_bh: bool = False,
    permutations: int | None = None,
    bootstrap: int | None = None,
    downsample: int | None = None,
    classes: Mapping[str, str] | FilePath | None = None,
    seed: int | None = None,
    out: FilePath | None = None,
    no_report: bool = False,
    pdf: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    **more: object,
) -> Fit:
    """Fits one shared network and one for each study, or whatever another `method` estimates.

    `data` is a dict or list with a table for each study, a grouped frame, or one table with
    `group`. A table is a pandas or polars frame, an Arrow table or a NumPy array, with a row for
    each observation. `group`, `id` and `outcome` each name a column or a level of the index, or
    have a value for each row. Paths of files serve as `data` too, and then so do `names`, `sheet`,
    `samples_sheet`, `encoding`, `decimal`, `header_row` and `skip_rows`.

    `method` is the name of any method that needs no truth, a function `estimate(studies, options,
    seed)`, or a function in a file, such as "mine.py:estimate". `options` has the method's options,
    or those for the function, where an array arrives as lists. A built-in method's options are
    keywords too, such as `shared`, `specific`, `starts` and `lambda_`.

    The keywords are the flags of `simstudy fit --help`, with the same defaults, but nothing is
    written without `out`. `progress` shows long work's progress; by default it does on a terminal
    and in a notebook.

    Raises `InputError` for data or options that cannot be used. Doubts are `SimstudyWarning`s.

    >>> import numpy as np, simstudy
    >>> rng = np.random.default_rng(1)
    >>> a, b = (rng.normal(size=(300, 1)) + rng.normal(size=(300, 6)) for _ in range(2))
    >>> result = simstudy.fit({"cases": a, "controls": b})
    >>> result.shared_factors, result.specific_factors, int(result.edges["selected"].sum())
    (1, [0, 0], 15)
    """
    keywords: dict[str, Any] = locals() | more
    given = {k: v for k, v in keywords.items() if v is not None and v is not False}
    for name in more.keys() - FOR_FILES - {"option", "lambda_", "timeout"} - method_keys():
        raise TypeError(f"fit() got an unexpected keyword argument {name!r}")
    for name in ("data", "more", "no_report", "pdf", "threads", "progress"):
        given.pop(name, None)
    frames, function = take_frames(data, given), None
    own = given.pop("option", options or {})
    if not isinstance(own, Mapping):
        raise _native.InputError("`options` is not a dict. Give the method's options as one")
    if callable(method):
        function, given["method"], given["label"] = served(method), "function", name_of(method)
    given["options"] = own if function else by_name(own)
    given = by_name(given)
    for key in given.keys() & {"na", "na_variables"}:
        given[key] = [*map(label, given[key] if is_vector(given[key], tuple) else [given[key]])]
    call = {"options": given, "frames": [description for description, _ in frames]}
    if classes is not None and not isinstance(classes, (str, os.PathLike)):
        call["classes"] = {label(name): str(kind) for name, kind in given.pop("classes").items()}

    with kept_random_state() if function else nullcontext(), Watcher(threads, progress) as watcher:
        native = _native.Fit(to_json(call), [values for _, values in frames], function, watcher)
    if out is not None:
        native.write(out, True, not no_report, pdf, overwrite, Watcher(threads))
    return Fit(native, threads, watcher.warnings)


@cache
def method_keys() -> set[str]:
    return set(_native.method_keys())


def take_frames(data: Any, given: dict[str, Any]) -> list[Described]:  # noqa: ANN401
    """The data, and the options that are tables or vectors, which are taken out of `given`."""
    items = data if isinstance(data, (list, tuple)) else [data]
    if items and all(isinstance(item, (str, os.PathLike)) for item in items):
        frames, given["files"] = [], items
    else:
        frames = studies_of(data)
    if not isinstance(given.get("samples", ""), (str, os.PathLike)):
        frames.append(describe(given.pop("samples"), "samples"))
    rows = data.axes["transpose" in given] if isinstance(data, pd.DataFrame) else None
    for role in ("group", "id", "outcome"):
        if is_vector(given.get(role, "")) and len(given[role]) != 1:
            frames.append(vector(given.pop(role), role, rows))
        elif role in given:
            given[role] = label([*given[role]][0] if is_vector(given[role]) else given[role])
    return frames


def is_vector(value: object, *also: type) -> bool:
    return isinstance(value, also) or isinstance(value, Sized) and not kind_of(value)


def by_name(options: Mapping[str, Any]) -> dict[str, Any]:
    """A dict or a series with a value for each study keeps its names, and is not read in order."""
    named = {
        key: {label(name): own for name, own in options[key].items()}
        for key in options.keys() & {"sample_sizes", "specific", "factors"}
        if isinstance(options[key], (Mapping, pd.Series))
    }
    return {**options, **named}
