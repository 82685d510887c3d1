"""After any change to what a method reads, a run gives what `fresh` gives.

Each method finds its weight in another way. No key sees the weight change, so only the spot check
can. A spot check speaks for one method, so none of them hides a miss of another.
"""

import os
import shutil
import sqlite3
import subprocess
import sys
import sysconfig
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from own_code import (
    RUN,
    SETTING,
    SHRINK_PY,
    SHRINK_R,
    assert_is_fresh,
    defined,
    method_tables,
    scores,
    write,
)

import simstudy

OLD, NEW = 0.1, 0.9
PYTHON_HEAD = f"""{SHRINK_PY}
import glob, importlib, sqlite3, subprocess
import polars, pyarrow.parquet, tuner
def imported(name):
    try:
        return importlib.import_module(name).WEIGHT
    except ImportError:
        return {OLD}
def queried(uri):
    return sqlite3.connect(uri, uri=True).execute("select w from weights").fetchone()[0]
def estimate(studies, w):
    return shrink(studies, w) | {{"in_venv": int(sys.prefix != sys.base_prefix)}}
"""
PYTHON_WEIGHTS = {
    "folder_gains_a_file": "max(np.loadtxt(name) for name in glob.glob('weights/*.txt'))",
    "optional_file": f"np.loadtxt('optional.txt') if os.path.exists('optional.txt') else {OLD}",
    "by_polars": "polars.read_csv('w.txt', has_header=False).item()",
    "by_pyarrow": "pyarrow.parquet.read_table('w.parquet')['w'][0].as_py()",
    "parquet_folder": "max(pyarrow.parquet.read_table('parts')['w'].to_pylist())",
    "memory_map": "np.memmap('w.bin', 'f8', 'r')[0]",
    "sqlite_uri": "queried('file:w.db?mode=ro')",
    "hidden_folder": "np.loadtxt('../.cache/w.txt')",
    "shipped_data": "tuner.shipped()",
    "rebuilt_package": "tuner.compiled()",
    "moved_module": "imported('moved')",
    "created_module": "imported('created')",
    "child_process": "float(subprocess.check_output(['cat', 'w.txt']))",
    "variable": "float(os.environ['WEIGHT'])",
}
R_WEIGHTS = {
    "folder_gains_a_file": 'max(sapply(Sys.glob("weights/*.txt"), number))',
    "optional_file": f'if (file.exists("optional.txt")) number("optional.txt") else {OLD}',
    "by_unz": 'number(unz("w.zip", "w.txt"))',
    "by_pipe": 'number(pipe("cat w.txt"))',
    "hidden_folder": 'number("../.cache/w.txt")',
    "shipped_data": 'number(system.file("w.txt", package = "tuner"))',
    "rebuilt_package": "tuner::compiled()",
    "variable": 'as.double(Sys.getenv("WEIGHT"))',
}
# The identity matrix, times the number in a file that the setting does not list.
SCRIPT = """
for study in 1 2; do
  awk '{ for (i = 1; i <= 12; i++) for (j = 1; j <= 12; j++)
    printf "%s%s", (i == j) * $1, (j < 12 ? "," : "\\n") }' w.txt > "$2/covariance-study-$study.csv"
done
"""
# The methods in files, by their names in the setting.
IN_FILES = {
    **{f"{name} in Python": f'python = "m.py:{name}"' for name in PYTHON_WEIGHTS},
    **{f"{name} in R": f'r = "m.R:{name}"' for name in R_WEIGHTS},
    "unlisted_file": 'command = ["sh", "m.sh"]',
}
# The padding makes the library as large as one of C++ templates.
LIBRARY = "char padding[5000000] = {{1}};\nvoid weight(double *w) {{ *w = {weight}; }}\n"
PYTHON_PACKAGE = """
import ctypes, pathlib
__version__ = "1.0"
HERE = pathlib.Path(__file__).parent
def shipped():
    return float((HERE / "w.txt").read_text())
def compiled():
    ctypes.CDLL(str(HERE / "tuner.so")).weight(ctypes.byref(w := ctypes.c_double()))
    return w.value
"""


@pytest.fixture(scope="module")
def builds(tmp_path_factory):
    """By weight, a folder with version 1.0 of the package `tuner`, for R and for Python."""
    folders = {weight: tmp_path_factory.mktemp("build") for weight in (OLD, NEW)}
    for weight, folder in folders.items():
        source, library = folder / "source", folder / "installed/library"
        write(source / "DESCRIPTION", "Package: tuner\nVersion: 1.0\n")
        write(source / "NAMESPACE", "useDynLib(tuner)\nexport(compiled)\n")
        write(source / "R/w.R", 'compiled <- function() .C("weight", 0, PACKAGE = "tuner")[[1]]\n')
        write(source / "src/w.c", LIBRARY.format(weight=weight))
        write(source / "inst/w.txt", f"{weight}\n")
        library.mkdir(parents=True)
        install = ["R", "CMD", "INSTALL", "--no-test-load", f"--library={library}", source]
        subprocess.run(install, capture_output=True, check=True)
        package = folder / "installed/site-packages/tuner"
        write(package / "__init__.py", PYTHON_PACKAGE)
        write(package / "w.txt", weight)
        shutil.copy(library / "tuner/libs/tuner.so", package)
    (size,) = {file.stat().st_size for own in folders.values() for file in own.rglob("tuner.so")}
    assert size > 4 * 2**20
    return folders


@pytest.fixture
def set_weight(builds, tmp_path, monkeypatch):
    """Writes the methods, and gives a function that puts a weight wherever one of them looks."""
    Path("project").mkdir()
    monkeypatch.chdir("project")
    in_python = (
        f"def {name}(studies, options, seed):\n    return estimate(studies, {weight})\n"
        for name, weight in PYTHON_WEIGHTS.items()
    )
    write("m.py", PYTHON_HEAD + "".join(in_python))
    in_r = (
        f"{name} <- function(studies, options, seed) shrink(studies, {weight})\n"
        for name, weight in R_WEIGHTS.items()
    )
    number = "number <- function(file) scan(file, quiet = TRUE)\n"
    write("m.R", SHRINK_R + number + "".join(in_r))
    write("m.sh", SCRIPT)
    tables = (f'[[method]]\nname = "{name}"\n{code}\n' for name, code in IN_FILES.items())
    write("s.toml", SETTING + "".join(tables))
    installed = tmp_path / "installed"
    monkeypatch.setenv("R_LIBS", str(installed / "library"), prepend=os.pathsep)

    def set_weight(weight):
        for name in ("w.txt", f"weights/{weight}.txt", "../.cache/w.txt"):
            write(name, f"{weight}\n")
        Path("parts").mkdir(exist_ok=True)
        for name in ("w.parquet", f"parts/{weight}.parquet"):
            pd.DataFrame({"w": [weight]}).to_parquet(name)
        np.float64(weight).tofile("w.bin")
        with closing(sqlite3.connect("w.db")) as database:
            pd.DataFrame({"w": [weight]}).to_sql("weights", database, if_exists="replace")
        with zipfile.ZipFile("w.zip", "w") as archive:
            archive.write("w.txt")
        shutil.copytree(builds[weight] / "installed", installed, dirs_exist_ok=True)
        write(tmp_path / f"modules-{weight}/moved.py", f"WEIGHT = {weight}")
        if weight == NEW:
            write("optional.txt", f"{weight}\n")
            write("created.py", f"WEIGHT = {weight}")
        ours = sysconfig.get_path("platlib")
        folders = [tmp_path / f"modules-{weight}", installed / "site-packages", ours]
        monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, folders)))
        monkeypatch.setenv("WEIGHT", str(weight))

    return set_weight


def assert_follows_the_weight(set_weight, run, count):
    """`run` takes whether to start afresh, and runs `count` methods."""
    found = []
    for weight, fresh in [(OLD, False), (NEW, False), (None, True)]:
        if weight:
            set_weight(weight)
        run(fresh)
        found.append(scores())
    assert len(found[0]) == count
    assert_is_fresh(*found)


@pytest.fixture(params=[True, False], ids=["in a venv", "outside a venv"])
def python(request):
    """Runs an interpreter with this environment's packages, and checks where its methods ran."""
    if request.param and sys.prefix == sys.base_prefix:
        pytest.skip("these tests do not run in a venv")
    version = sysconfig.get_python_version()
    program = sys.executable if request.param else f"{sys.base_prefix}/bin/python{version}"

    def run(*words):
        done = subprocess.run([program, *words], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        assert set(pd.read_csv("results/s/fits.csv")["in_venv"].dropna()) == {request.param}

    return run


def test_the_command_follows_every_change(set_weight, python):

    def run(fresh):
        python("-m", "simstudy", *RUN, "--threads=1", *["--fresh"] * fresh)

    assert_follows_the_weight(set_weight, run, len(IN_FILES))


def test_python_follows_every_change_in_files_and_in_its_session(set_weight, python):
    methods = f"[{', '.join(PYTHON_WEIGHTS)}, *{list(IN_FILES)}]"

    def run(fresh):
        call = f"simstudy.run('s.toml', {methods}, allow_external=True, threads=1, fresh={fresh})"
        python("-c", f"{Path('m.py').read_text()}\nimport simstudy\n{call}")

    assert_follows_the_weight(set_weight, run, len(PYTHON_WEIGHTS) + len(IN_FILES))


def test_r_follows_every_change_in_files_and_in_its_session(set_weight, rscript):
    methods = f"list({', '.join([*R_WEIGHTS, *map(repr, IN_FILES)])})"

    def run(fresh):
        rscript(f"""source("m.R")
            run("s.toml", {methods}, allow_external = TRUE, threads = 1,
              fresh = {str(fresh).upper()})""")

    assert_follows_the_weight(set_weight, run, len(R_WEIGHTS) + len(IN_FILES))


def test_a_python_function_follows_its_session_and_gives_numpys_errors():
    write("s.toml", SETTING)
    names = defined(f"""{SHRINK_PY}
from functools import partial
def by_global(studies, options, seed):
    return shrink(studies, WEIGHT)
def bound(w, studies, options, seed):
    return shrink(studies, w)
def enclosing(w):
    return lambda studies, options, seed: shrink(studies, w)
class Tuned:
    def __call__(self, studies, options, seed):
        return shrink(studies, self.w)
""")
    for weight in (OLD, NEW):
        tuned = names["Tuned"]()
        names["WEIGHT"] = tuned.w = weight
        bound = names["partial"](names["bound"], weight)
        methods = [names["by_global"], bound, names["enclosing"](weight), tuned]
        result = simstudy.run("s.toml", methods)
        errors = [
            np.linalg.norm(estimate - truth) / np.linalg.norm(truth)
            for one in map(result.replicate, range(1, 5))
            for estimate, truth in zip(
                names["shrink"](one.studies, weight)["covariances"],
                one.truth["covariances"],
                strict=True,
            )
        ]
        np.testing.assert_allclose(list(scores().values()), [errors] * len(methods), rtol=1e-12)


@pytest.mark.parametrize("forks", ["TRUE", "FALSE"])
def test_an_r_function_follows_its_session(rscript, forks):
    write("s.toml", SETTING)
    write("mine/DESCRIPTION", "Package: mine\nVersion: 0.1\n")
    write("mine/NAMESPACE", "export(developed)\n")
    rscript(f"""{SHRINK_R}
        options(simstudy.fork = {forks})
        for (folder in c("mine/R", "before")) dir.create(folder)
        fitter <- new.env()
        invisible(setGeneric("tuned", function(x) standardGeneric("tuned")))
        constant <- function(w) eval(bquote(function(x) .(w)), globalenv())
        enclosing <- function(w) function(x, ...) shrink(x, w)
        weights <- alist(
          option = getOption("mine.weight"), by_name = get(paste0("WEI", "GHT")),
          helper = .helper(), in_object = fitter$w, attached = tuning, loaded = developed(),
          s3_method = mean(structure(1, class = "strong")), s4_method = tuned(1),
          not_yet = get0("LATE", ifnotfound = {OLD})
        )
        methods <- lapply(weights, function(w) eval(bquote(function(x, ...) shrink(x, .(w)))))
        for (w in c({OLD}, {NEW})) {{
          options(mine.weight = w)
          WEIGHT <- fitter$w <- w
          .helper <- constant(w)
          attach(list(tuning = w), warn.conflicts = FALSE)
          writeLines(paste("developed <- function()", w), "mine/R/w.R")
          pkgload::load_all("mine", quiet = TRUE)
          .S3method("mean", "strong", constant(w))
          setMethod("tuned", "numeric", constant(w))
          if (w == {NEW}) LATE <- w
          methods$enclosed <- enclosing(w)
          run("s.toml", methods, threads = 1)
          if (w == {OLD}) file.copy("results", "before", recursive = TRUE)
        }}
        run("s.toml", methods, threads = 1, out = "fresh")
    """)
    assert_is_fresh(scores("before/results"), scores(), scores("fresh"))


@pytest.mark.parametrize("language", ["py", "R"])
def test_an_edit_of_loaded_code_counts_even_if_the_spot_check_would_miss_it(command, language):
    """The helper's weight changes for one replicate, which is not the one that is checked next."""
    write(
        "m.py",
        f"{SHRINK_PY}def f(x, options, seed):\n"
        "    from lib.tune import weight\n"
        "    return shrink(x, weight(seed)) | {'given_seed': seed}\n",
    )
    write(
        "m.R",
        f"""{SHRINK_R}source(file.path("lib", "tune.R"))
        f <- function(x, options, seed) c(shrink(x, weight(seed)), given_seed = seed)""",
    )
    write("s.toml", SETTING + method_tables(f"m.{language}:f"))

    def tune(odd_seed):
        write("lib/tune.py", f"def weight(seed): return {NEW} if seed == {odd_seed} else {OLD}")
        write("lib/tune.R", f"weight <- function(seed) if (seed == {odd_seed}) {NEW} else {OLD}")

    tune(-1)
    command(*RUN)
    before = scores()
    tune(pd.read_csv("results/s/fits.csv")["given_seed"].iloc[-1])
    assert f"lib/tune.{language} has changed" in command(*RUN)
    command(*RUN, "--out", "fresh")
    assert_is_fresh(before, scores(), scores("fresh"))
    write(f"lib/never_loaded.{language}", "1")
    assert "0 fits computed, 4 reused" in command(*RUN)


def test_a_new_version_of_a_package_costs_new_fits_unless_it_is_unwatched(command, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path("site-packages").absolute()))
    write("m.py", f"{SHRINK_PY}import tuner\ndef f(x, *_):\n    return shrink(x, {OLD})")
    write("s.toml", SETTING + method_tables("m.py:f"))

    def run_with(version):
        write("site-packages/tuner.py", f"__version__ = '{version}'")
        return command(*RUN)

    run_with("1")
    said = run_with("1.1")
    assert "the version of tuner has changed" in said and "4 fits computed" in said
    write("s.toml", SETTING + method_tables("m.py:f") + 'unwatched = ["package:tuner"]')
    assert "0 fits computed, 4 reused" in run_with("1.1.1")


def test_a_listed_file_that_is_edited_during_a_run_is_not_trusted(command):
    """The edit is undone afterwards, so the key is as it was and the first fit still holds."""
    write("w.txt", OLD)
    write(
        "m.py",
        f"""{SHRINK_PY}
def f(x, *_):
    w = np.loadtxt("w.txt")
    if "EDIT" in os.environ:
        print({NEW}, file=open("w.txt", "w"))
    return shrink(x, w)
""",
    )
    write("s.toml", SETTING + method_tables("m.py:f") + 'files = ["w.txt"]')
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EDIT", "1")
        assert "w.txt changed during the run" in command(*RUN, "--threads", 1, status=1)
    write("w.txt", OLD)
    command(*RUN)
    command(*RUN, "--out", "fresh")
    assert scores() == scores("fresh")
