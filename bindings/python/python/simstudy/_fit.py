"""`fit`: MSFA-X, or a lasso, on your own data."""

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from . import _native
from ._frames import prepare
from ._page import inline
from ._watch import Watcher, to_json

FilePath = str | os.PathLike[str]
Names = str | Sequence[str]

# The keywords that give the columns their roles, and those of them that the analysis checks too.
ROLES = frozenset(
    "group samples transpose sample_sizes id covariates categorical outcome variables exclude "
    "exclude_ids na na_variables before after".split()
)
CHECKED_ROLES = frozenset(["group", "outcome", "before", "after", "sample_sizes"])
FILES_ONLY = ("sheet", "samples_sheet", "encoding", "decimal", "header_row", "skip_rows")
NAME_LISTS = ("groups", "covariates", "categorical", "variables", "exclude", "exclude_ids")
OTHER_LISTS = ("specific", "sample_sizes", "skip_rows", "na", "na_variables")


class Fit:
    """What `fit` found. Each table is a pandas frame with the columns of the command's file.

    A table that this fit does not have, such as a lasso's loadings, is None.
    """

    def __init__(self, native: _native.Fit, threads: int | None) -> None:
        self._native, self._threads = native, threads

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
        """Its BIC."""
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
    def warnings(self) -> list[str]:
        """Those that the fit issued."""
        return list(self.info["warnings"])

    @cached_property
    def networks(self) -> dict[str, pd.DataFrame]:
        """The partial correlations of "shared", and those specific to each study.

        With `top_edges`, the default above 5,000 variables, there are no squares: use `edges`.
        """
        shared = self.table("networks/shared.csv")
        return {} if shared is None else {"shared": shared, **self._by_study("networks")}

    @cached_property
    def whole_networks(self) -> dict[str, pd.DataFrame]:
        """The partial correlations of each study's fitted covariance."""
        return self._by_study("whole")

    @cached_property
    def residuals(self) -> dict[str, pd.DataFrame]:
        """Each study's correlations, less the fitted ones."""
        return self._by_study("residuals")

    @cached_property
    def edges(self) -> pd.DataFrame:
        """A row for each pair in each network, or for its `top_edges`, with tests and intervals."""
        return self._needed("edges.csv")

    @cached_property
    def hubs(self) -> pd.DataFrame:
        """Each variable's hub score in each network."""
        return self._needed("hubs.csv")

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
        """After varimax, with a column for each factor."""
        return self.table("loadings.csv")

    @cached_property
    def loading_errors(self) -> pd.DataFrame | None:
        """Their standard errors."""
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
        if names[0] == "variable":
            index = pd.Index(values.pop(0), name=names.pop(0))
        # By position, since a variable may be named as another column is.
        return pd.DataFrame(dict(enumerate(values)), index=index).set_axis(names, axis=1)

    def report(self, folder: FilePath, *, pdf: bool = False) -> Path:
        """Writes all that the command does, and returns the path of the page."""
        self._native.write(folder, True, True, pdf, Watcher(self._threads))
        return Path(folder, "index.html")

    def _needed(self, file: str) -> pd.DataFrame:
        table = self.table(file)
        if table is None:
            raise _native.Failure(f"the fit has no {file}")
        return table

    def _by_study(self, folder: str) -> dict[str, pd.DataFrame]:
        if "top_edges" in self.info:
            return {}
        files = (study["network"].replace("networks", folder, 1) for study in self.info["studies"])
        tables = zip(self.info["networks"][1:], map(self.table, files), strict=True)
        return {name: table for name, table in tables if table is not None}

    def __repr__(self) -> str:
        return self._native.overview().rstrip()

    def _repr_html_(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            self._native.write(folder, False, True, False, Watcher(self._threads))
            return inline(Path(folder, "index.html"))


def fit(
    data: Any,  # noqa: ANN401
    *,
    group: str | None = None,
    groups: Names | None = None,
    samples: Any = None,  # noqa: ANN401
    transpose: bool = False,
    sample_sizes: int | Sequence[int] | None = None,
    id: str | None = None,
    covariates: Names | None = None,
    categorical: Names | None = None,
    outcome: str | None = None,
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
    log_outcome: bool = False,
    method: Literal["msfax", "glasso", "jgl"] = "msfax",
    shared: int | None = None,
    specific: int | Sequence[int] | None = None,
    factors: Literal["auto", "mreg", "cng"] | None = None,
    starts: int | None = None,
    split: float | None = None,
    split_range: tuple[float, float] | None = None,
    lambda_: float | Literal["bic", "ebic"] | None = None,
    lambda2: float | None = None,
    penalty: Literal["fused", "group"] | None = None,
    edge_test: Literal["wald", "empirical"] | None = None,
    standard_errors: Literal["sandwich", "normal", "none"] | None = None,
    top_edges: int | None = None,
    null_draws: int | None = None,
    alpha: float | None = None,
    select_by_bh: bool = False,
    bootstrap: int | None = None,
    downsample: int | None = None,
    classes: Mapping[str, str] | FilePath | None = None,
    seed: int | None = None,
    out: FilePath | None = None,
    no_report: bool = False,
    pdf: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    **more: object,
) -> Fit:
    """Fits one shared network and one for each study.

    `data` is a dict or list with a table for each study, or one table with `group`. A table is a
    pandas or polars frame, or a NumPy array, with a row for each observation. Paths of files
    serve too, and then so do `sheet`, `samples_sheet`, `encoding`, `decimal`, `header_row` and
    `skip_rows`.

    The keywords are the flags of `simstudy fit --help`, with the same defaults, but for two:
    `edge_test` is "wald" wherever there are standard errors, and nothing is written without `out`.
    `progress` shows long work's progress; by default it does on a terminal and in a notebook.

    Raises `InputError` for data or options that cannot be used. Doubts are `SimstudyWarning`s.

    >>> import numpy as np, simstudy
    >>> rng = np.random.default_rng(1)
    >>> a, b = (rng.normal(size=(300, 1)) + rng.normal(size=(300, 6)) for _ in range(2))
    >>> result = simstudy.fit({"cases": a, "controls": b})
    >>> result.shared_factors, result.specific_factors, int(result.edges["selected"].sum())
    (1, [0, 0], 15)
    """
    keywords = {**locals(), **more}
    for name in more.keys() - {*FILES_ONLY, "lambda"}:
        raise TypeError(f"fit() got an unexpected keyword argument {name!r}")
    for name in ("data", "more", "out", "no_report", "pdf", "threads", "progress"):
        del keywords[name]
    options = tidy(keywords)
    if method == "msfax" and standard_errors != "none":
        options.setdefault("edge_test", "wald")
    named = None
    if classes is not None and not isinstance(classes, (str, os.PathLike)):
        named = {str(name): str(kind) for name, kind in options.pop("classes").items()}

    given, files = None, paths_of(data)
    if files:
        options["files"] = files
        for key in options.keys() & {"na", "na_variables"}:
            options[key] = [str(code) for code in options[key]]
    else:
        for name in options.keys() & FILES_ONLY:
            raise _native.InputError(f"`{name}` applies to files, not to tables. Leave it out")
        given = prepare(data, {key: options[key] for key in options.keys() & ROLES})
        options = {k: v for k, v in options.items() if k not in ROLES or k in CHECKED_ROLES}

    flags = to_json({key.rstrip("_").replace("_", "-"): value for key, value in options.items()})
    with Watcher(threads, progress) as watcher:
        native = _native.Fit(given, flags, named, watcher)
    if out is not None:
        native.write(out, True, not no_report, pdf, Watcher(threads))
    return Fit(native, threads)


def tidy(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are set, with a list wherever one is expected, and text for every name."""
    options = {k: v for k, v in keywords.items() if v is not None and v is not False}
    for key in options.keys() & {*NAME_LISTS, *OTHER_LISTS}:
        items = [options[key]] if np.isscalar(options[key]) else list(options[key])
        options[key] = [str(item) for item in items] if key in NAME_LISTS else items
    for key in options.keys() & {"group", "id", "outcome"}:
        options[key] = str(options[key])
    return options


def paths_of(data: object) -> list[str]:
    """Empty unless the data are files."""
    items = data if isinstance(data, (list, tuple)) else [data]
    paths = [os.fspath(item) for item in items if isinstance(item, (str, os.PathLike))]
    return paths if len(paths) == len(items) else []
