"""`run`: a simulation study, with your own functions among its methods."""

import dis
import inspect
import io
import os
import random
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _native
from ._page import inline
from ._replicate import GUARD, Replicate, read_replicate
from ._watch import Watcher, to_json

FilePath = str | os.PathLike[str]
Function = Callable[..., object]
Names = str | Sequence[str]
Method = str | Function | Mapping[str, Any]

IN_FILE = re.compile(r".+\.(py|[Rr]):([^:/\\]+)")
# These hold text even where it looks like a number.
TEXT_COLUMNS = (
    "setting method reference network metric reason rule status specific_factors message lambda "
    "package version"
).split()


class Result:
    """What `run` found. Each table is a pandas frame with the columns of the command's file."""

    def __init__(
        self, native: _native.Run, threads: int | None, warnings: list[str], allowed: bool = False
    ) -> None:
        self._native, self._threads, self._allowed = native, threads, allowed
        #: The warnings that the run issued.
        self.warnings = warnings
        #: Where the results are stored.
        self.folder = Path(native.folder()).absolute()
        #: The median, mean and Monte Carlo error of each method, network and metric.
        self.summary = self._read("summary")
        #: Every score.
        self.replicates = self._read("replicates")
        #: Each fit's status, counts, penalties and message.
        self.fits = self._read("fits")
        #: The mean differences between the methods, on the same replicates.
        self.paired = self._read("paired")
        #: Each fit's seconds.
        self.timings = self._read("timings")
        #: The mean ROC and precision-recall curves.
        self.curves = self._read("curves")
        #: The packages that functions had loaded, with their versions.
        self.packages = self._read("packages")
        #: Squared bias, variance and mean squared error, for each metric such as "covariance.bias".
        self.bias = self._read("bias")
        self._stamp = self._stamp_now()

    def replicate(
        self,
        number: int,
        where: Mapping[str, object] | str | None = None,
        *,
        cell: int | None = None,
    ) -> Replicate:
        """One replicate's data, seed, truth and stored estimates, and the traces of its failures.

        In a sweep, `where` names the cell by its values, as in {"studies.n": 100}, or `cell` by its
        number. No function is called again, unless its estimates were not kept.

        >>> import simstudy
        >>> one = simstudy.run("setting-02", "glasso", replicates=3).replicate(2)
        >>> one.estimates["glasso"]["shared"].shape == one.truth["shared"].shape
        True
        """
        self._check_still_stored()
        if isinstance(where, Mapping):
            where = ",".join(f"{key}={as_text(value)}" for key, value in where.items())
        with tempfile.TemporaryDirectory() as folder, Watcher(self._threads) as watcher:
            options = {"replicate": number, "where": where, "cell": cell, "out": folder}
            self._native.export(to_json({**options, "allow-external": self._allowed}), watcher)
            return read_replicate(Path(folder))

    def _check_still_stored(self) -> None:
        if self._stamp_now() != self._stamp:
            raise _native.InputError(f"{self.folder} no longer holds this run. Run it again")

    def _stamp_now(self) -> int | None:
        file = self.folder / "run.json"
        return file.stat().st_mtime_ns if file.exists() else None

    def report(
        self,
        folder: FilePath = "reports",
        *,
        pdf: bool = False,
        overwrite: bool = False,
        x: str | None = None,
        rows: str | None = None,
        columns: str | None = None,
        reference: str | None = None,
        order: Names | None = None,
        labels: Mapping[str, str] | None = None,
        colours: Mapping[str, str] | None = None,
        width: float | None = None,
        font_size: float | None = None,
        titles: bool | None = None,
        log: Names | None = None,
        statistic: str | None = None,
        formats: Names | None = None,
    ) -> Path:
        """Writes the page, tables and figures to FOLDER/SETTING, and returns the page's path.

        The keywords after `overwrite` are the keys of a setting's [report] table, and are laid over
        those that it had. Nothing is fitted again.
        """
        keys = {
            "x": x,
            "rows": rows,
            "columns": columns,
            "reference": reference,
            "order": as_list(order),
            "labels": labels if labels is None else dict(labels),
            "colours": colours if colours is None else dict(colours),
            "width": width,
            "font_size": font_size,
            "titles": titles,
            "log": as_list(log),
            "statistic": statistic,
            "formats": as_list(formats),
        }
        return Path(
            self._native.report(folder, pdf, overwrite, to_json(keys), Watcher(self._threads))
        )

    def _read(self, name: str) -> pd.DataFrame:
        return read_table(self.folder / f"{name}.csv")

    def __repr__(self) -> str:
        return self._native.overview().rstrip()

    def _repr_html_(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            return inline(self.report(folder))


class Benchmark:
    """What `run("benchmark")` found."""

    def __init__(
        self, native: _native.Benchmark, threads: int | None, warnings: list[str], allowed: bool
    ) -> None:
        self._native, self._threads = native, threads
        #: The warnings that the run issued.
        self.warnings = warnings
        results = (Result(own, threads, [], allowed) for own in native.designs())
        #: The result of each design, by its name.
        self.designs = {result.folder.name: result for result in results}
        for name, result in self.designs.items():
            result.warnings = [own for own in warnings if own.startswith(f"{name}: ")]
        #: Where the results are stored.
        self.folder = next(iter(self.designs.values())).folder.parent
        #: A row for each method and design, the best method first.
        self.ranking = read_table(self.folder / "benchmark.csv")
        self.ranking["level"] = self.ranking["level"] == "TRUE"
        summaries = [result.summary for result in self.designs.values()]
        #: The summaries of all the designs, one below the other.
        self.summary = pd.concat(summaries, ignore_index=True)

    def report(
        self,
        folder: FilePath = "reports",
        *,
        pdf: bool = False,
        overwrite: bool = False,
        formats: Names | None = None,
    ) -> Path:
        """Writes the ranking to FOLDER/benchmark, beside each design's page. Returns its path."""
        for result in self.designs.values():
            result._check_still_stored()
        keys = to_json({"formats": as_list(formats)})
        return Path(self._native.report(folder, pdf, overwrite, keys, Watcher(self._threads)))

    def __repr__(self) -> str:
        return self._native.overview().rstrip()


def run(
    setting: FilePath,
    methods: Method | Sequence[Method] | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    allow_external: bool = False,
    out: FilePath = "results",
    reports: FilePath | None = None,
    no_report: bool = False,
    pdf: bool = False,
    formats: Names | None = None,
    overwrite: bool = False,
    fresh: bool = False,
    retry_failed: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> Result | Any:  # noqa: ANN401 (Any stands for Benchmark, so callers need not rule that out.)
    """Runs a setting: a built-in name, a name in settings/, or a TOML file.

    "benchmark" runs all its designs, and gives a `Benchmark`. There, `methods` that are all your
    own join the standing ones.

    Each of `methods` is one of:

    - a name or label, such as "glasso";
    - a function `estimate(studies, options, seed)`, which is called in this process, one call at a
      time;
    - a function in a file, such as "mine.py:estimate" or "mine.R:estimate", which runs in parallel
      workers;
    - a dict with the keys of a [[method]] table, where "function" may hold a function.

    A function's stored fits are reused while its text is the same and a spot check of them passes,
    or until its "version" changes if its dict has one.

    The keywords are the flags of `simstudy run --help`. No report is written without `reports`.
    `allow_external` is needed only for code that the setting itself names.

    >>> import numpy as np, simstudy
    >>> def sample(studies, options, seed):
    ...     return {"covariances": [np.cov(rows.T) for rows in studies]}
    >>> result = simstudy.run("liang-msfa", ["msfax-true", sample], replicates=5)
    >>> errors = result.summary.query("metric == 'covariance.frobenius'").groupby("method")["mean"]
    >>> errors.mean().idxmin()
    'msfax-true'
    """
    if methods is not None and (isinstance(methods, (str, Mapping)) or callable(methods)):
        methods = [methods]
    labels, tables, functions = [], [], []
    for method in methods or []:
        table = table_of(method)
        labels.append(str(table.get("label", table.get("name"))))
        if "function" in table:
            table["session"] = source_of(table["function"])
            functions.append((labels[-1], served(table.pop("function"))))
        if table.keys() != {"name"}:
            tables.append(table)
    if twice := [label for label in labels if labels.count(label) > 1]:
        remedy = 'Give each a label, as in {"function": mine, "label": "mine-2"}'
        raise _native.InputError(f"`methods` has `{twice[0]}` twice. {remedy}")
    if methods is not None and not labels:
        raise _native.InputError("`methods` is empty. Give some, or leave it out")
    options = {
        "replicates": replicates,
        "methods": labels or None,
        "method": tables,
        "seed": seed,
        "allow-external": allow_external,
        # A function may change the working folder.
        "out": Path(out).absolute(),
        "reports": None if no_report else reports,
        "overwrite": overwrite,
        "fresh": fresh,
        "retry-failed": retry_failed,
    }
    # The archive names the caller's own files too, which ran without leave.
    allowed = allow_external or any(table.keys() & {"python", "r", "command"} for table in tables)
    result: Result | Benchmark
    with kept_random_state(), Watcher(threads, progress) as watcher:
        if _native.Benchmark.is_named(setting):
            designs = _native.Benchmark(to_json(options), functions, watcher)
            result = Benchmark(designs, threads, watcher.warnings, allowed)
        else:
            native = _native.Run(setting, to_json(options), functions, watcher)
            result = Result(native, threads, watcher.warnings, allowed)
    if reports is not None and not no_report:
        result.report(reports, pdf=pdf, overwrite=overwrite, formats=formats)
    return result


def as_list(names: Names | None) -> Names | None:
    return [names] if isinstance(names, str) else names


def as_text(value: object) -> str:
    if value == float("inf"):
        return "inf"
    return value if isinstance(value, str) else to_json(value)


def read_table(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for column in table.columns:
        numbers = None if column in TEXT_COLUMNS else numbers_in(table[column].tolist())
        if numbers is not None:
            table[column] = numbers
        else:
            table[column] = table[column].str.replace(GUARD, "", regex=True)
    return table.rename(columns=lambda name: re.sub(GUARD, "", name))


def numbers_in(cells: list[str]) -> NDArray[Any] | None:
    """Exactly, as older pandas would not read them. None if the cells are text."""
    try:
        if all(map(str.isdecimal, cells)):
            return np.array([int(cell) for cell in cells])
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None


def table_of(method: Method) -> dict[str, Any]:
    """A method as its [[method]] table."""
    if isinstance(method, str):
        if not (match := IN_FILE.fullmatch(method)):
            return {"name": method}
        return {
            "name": "function",
            "label": match[2],
            "python" if match[1] == "py" else "r": method,
        }
    if not callable(method) and not isinstance(method, Mapping):
        raise TypeError(f"{method!r} is not a method. Give a name, a function or a dict")
    table = dict(method) if isinstance(method, Mapping) else {"function": method}
    if "function" not in table:
        return table
    if not callable(function := table["function"]):
        raise TypeError(f"{function!r} is not a function")
    name = table.get("name", name_of(function))
    # Under a built-in method's name, it would be compared with that one's published values.
    return {"label": name, **table, "name": "function"}


def source_of(function: Function) -> str:
    """The function's text, by which its fits are keyed; or its byte code if Python has no text."""
    inner = function.func if isinstance(function, partial) else function
    try:
        return inspect.getsource(inner if inspect.isroutine(inner) else type(inner))
    except (OSError, TypeError):
        steps = list(dis.Bytecode(inner)) if inspect.isfunction(inner) else []
        listed = "; ".join(f"{step.opname} {step.argrepr}" for step in steps)
        return f"{name_of(function)}: " + re.sub(r" at 0x[^>]*", "", listed)


def name_of(function: Function) -> str:
    own = function.func if isinstance(function, partial) else function
    return str(getattr(own, "__name__", type(own).__name__)).strip("<>")


@contextmanager
def kept_random_state() -> Iterator[None]:
    """A call of the user's function seeds Python's and NumPy's generators. This puts them back."""
    states = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


def served(function: Function) -> Callable[[bytes], bytes]:
    """Answers requests as a worker would."""
    loaded = worker()["Loaded"]()
    return lambda request: worker()["answer"](lambda _: function, io.BytesIO(request), loaded)


@cache
def worker() -> dict[str, Any]:
    names: dict[str, Any] = {"__name__": "simstudy.worker"}
    exec(compile(_native.WORKER, "simstudy/worker.py", "exec"), names)
    return names
