"""Secrets, ids and rows stay out of what is shared, and out of other users' reach."""

import os
import stat
from pathlib import Path

import pandas as pd
import pytest
from own_code import RUN, SETTING, SHRINK_PY, SHRINK_R, method_tables, write

import simstudy

ID, OUTLIER = "PATIENT", "73.19"


@pytest.fixture(autouse=True)
def usual_umask():
    earlier = os.umask(0o022)
    yield
    os.umask(earlier)


def files_in(folder):
    return {file for file in Path(folder).rglob("*") if file.is_file()}


def holding(text, *folders):
    """The names of the files that have this text in them."""
    files = (file for folder in folders for file in files_in(folder))
    return {file.name for file in files if text.encode() in file.read_bytes()}


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def test_the_archive_has_the_code_and_what_is_listed_and_nothing_else_that_was_read(
    command, monkeypatch, tmp_path
):
    secrets = ["../private/login.json", "../.config/key", ".env", "tokens.yaml", "people.csv"]
    Path("project").mkdir()
    monkeypatch.chdir("project")
    for name in secrets:
        write(name, "not-for-sharing\n")
    monkeypatch.setenv("TOKEN", "not-for-sharing")
    write("listed.txt", "0.1\n")
    write("helper.py", SHRINK_PY)
    write("helper.R", SHRINK_R)
    write(
        "m.py",
        f"""from helper import *
def f(x, *_):
    assert all(open(name).read() for name in {secrets}) and os.environ["TOKEN"]
    return shrink(x, np.loadtxt("listed.txt"))""",
    )
    write(
        "m.R",
        f"""source("helper.R")
        read <- c(lapply(c{tuple(secrets)}, readLines), Sys.getenv("TOKEN"))
        f <- function(x, ...) shrink(x, 0.1)""",
    )
    write("s.toml", SETTING + method_tables("m.R:f", "m.py:f") + 'files = ["listed.txt"]')
    assert "failed" not in command(*RUN[:-1])
    archived = {file.name for file in files_in("results/s/source") if file.name[0] != "."}
    assert archived == {"s.toml", "m.py", "m.R", "helper.py", "helper.R", "listed.txt"}
    assert holding("not-for-sharing", "results", "reports") == set()
    assert holding(str(tmp_path), "results", "reports") == set()


@pytest.fixture
def patients(studies):
    """One frame with ids, of which one is there twice, and with one wild value."""
    frame = pd.concat(studies, names=["site", None]).reset_index(level=0).reset_index(drop=True)
    frame["id"] = [f"{ID}{9000 + row}" for row in frame.index]
    frame.loc[21, "id"] = frame.loc[20, "id"]
    frame.iloc[7, 3] = float(OUTLIER)
    return frame


def test_ids_and_values_are_told_to_the_caller_and_are_in_no_page(patients):
    with pytest.warns(simstudy.SimstudyWarning) as caught:
        fitted = simstudy.fit(patients, group="site", id="id", shared=2, specific=2, as_given=True)
    for told in (" ".join(str(warning.message) for warning in caught), " ".join(fitted.warnings)):
        assert f"{ID}9007" in told and OUTLIER in told
    page = fitted.report("fit").read_text()
    for shared in (page, Path("fit/fit.json").read_text(), fitted._repr_html_()):
        assert ID not in shared and f" {OUTLIER}" not in shared and "row " in shared
    with_ids = holding(ID, "fit")
    assert "compare-data.csv" in with_ids and {mode(f"fit/{name}") for name in with_ids} == {0o600}
    assert mode("fit/index.html") == 0o644


def test_the_reason_for_normal_scores_puts_no_id_or_value_in_a_page(patients):
    simstudy.fit(patients, group="site", id="id", shared=2, specific=2, out="fit")
    for shared in (Path("fit/index.html").read_text(), Path("fit/fit.json").read_text()):
        assert "far outside" in shared and ID not in shared
        assert f"({OUTLIER}" not in shared and f" {OUTLIER}" not in shared


def test_r_tells_ids_to_the_caller_and_puts_them_in_no_page(patients, rscript):
    patients.to_csv("patients.csv", index=False)
    rscript(f"""
        fitted <- suppressWarnings(fit(read.csv("patients.csv"), group = "site", id = "id",
          shared = 2, specific = 2, as_given = TRUE, out = "fit"))
        stopifnot(any(grepl("{ID}9007", fitted$warnings)))
    """)
    assert {mode(f"fit/{name}") for name in holding(ID, "fit")} == {0o600}
    assert not {"index.html", "fit.json"} & (holding(ID, "fit") | holding(f" {OUTLIER}", "fit"))


# Each notes what is in the temporary folder while it has the rows.
LIST = "stat --format='%a %n' $WATCHED/* >> seen.txt"
LOOKS_PY = f'{SHRINK_PY}def f(x, *_):\n    os.system("{LIST}")\n    return shrink(x, 0.1)'
LOOKS_R = f'{SHRINK_R}f <- function(x, ...) {{ system("{LIST}"); shrink(x, 0.1) }}'


@pytest.mark.parametrize("caller", ["command", "python", "r", "r without forks"])
def test_temporary_folders_are_private_and_none_is_left(
    caller, command, rscript, studies, monkeypatch
):
    Path("tmp").mkdir()
    for name in ("TMPDIR", "WATCHED"):
        monkeypatch.setenv(name, str(Path("tmp").absolute()))
    write("m.py", LOOKS_PY)
    write("m.R", LOOKS_R)
    write("m.sh", f'{LIST}\nRscript -e "Sys.sleep(600)"')
    # R cannot clean up after itself when it is ended for taking too long.
    hangs = '[[method]]\nname = "hangs"\ncommand = ["sh", "m.sh"]\ntimeout = 0.5\n'
    write("s.toml", SETTING + method_tables("m.py:f", "m.R:f") + hangs)
    if caller == "command":
        command(*RUN, "--replicates", 1)
    elif caller == "python":
        for method in ("m.py:f", "m.R:f"):
            simstudy.fit(studies, method=method)
    else:
        rscript(f"""source("m.R")
            options(simstudy.fork = {str(caller == "r").upper()})
            run("s.toml", list(f, in_file = "m.R:f"), replicates = 1)
            suppressWarnings(fit(iris, group = "Species", method = f))
            stopifnot(length(dir(tempdir(), all.files = TRUE, no.. = TRUE)) == 0)""")
    seen = Path("seen.txt").read_text().splitlines()
    assert seen and [line for line in seen if not line.startswith("700 ")] == []
    assert list(Path("tmp").iterdir()) == []
