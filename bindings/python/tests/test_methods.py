"""`fit` by any method gives the harness's estimate, from the command, Python and R."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")

IN_PYTHON = """import numpy as np
def estimate(studies, options, seed):
    return {
        "shared": np.corrcoef(np.vstack([rows - rows.mean(0) for rows in studies]).T),
        "covariances": [np.cov(rows.T) + options["ridge"] * np.eye(12) for rows in studies],
    }
"""
IN_R = """estimate <- function(studies, options, seed) list(
  shared = cor(do.call(rbind, lapply(studies, scale, scale = FALSE))),
  covariances = lapply(studies, function(rows) cov(rows) + options$ridge * diag(12))
)
"""
# Each matrix of `export`, and where a fit has it: its folder, and its attribute in Python and R.
PLACES = {
    "shared": ("networks", "networks", "shared"),
    "study-2": ("networks", "networks", "study-2"),
    "whole-study-1": ("whole", "whole_networks", "study-1"),
    "covariance-study-2": ("covariances", "covariances", "study-2"),
}
FILES = ["one/study-1.csv", "one/study-2.csv"]


def built_in(root):
    """From the schema, so that a new estimator is tested with no change here."""
    methods = json.loads((root / "settings/schema.json").read_text())["properties"]["method"]
    names = [own["properties"]["name"].get("const") for own in methods["items"]["anyOf"]]
    return [name for name in names if name not in (None, "msfax-true", "msfax-oracle")]


def square(path):
    return pd.read_csv(path, index_col=0, float_precision="round_trip").to_numpy()


def test_a_fit_of_an_exported_replicate_is_the_harness_estimate(root, command, rscript):
    Path("mine.py").write_text(IN_PYTHON)
    Path("mine.R").write_text(IN_R)
    options = {name: {} for name in built_in(root)} | {"msfax": {"shared": 2, "specific": 2}}
    tables = [
        f"[[method]]\nname = '{name}'\n" + "".join(f"{k} = {v}\n" for k, v in own.items())
        for name, own in options.items()
    ]
    tables.append("[[method]]\nname = 'mine'\npython = 'mine.py:estimate'\noptions.ridge = 0.5")
    start = "extends = 'setting-02'\nmethods = []\nstudies.n = 400\n"
    Path("x.toml").write_text(start + "".join(tables))
    command("export", "x.toml", "--replicate", 3, "--out", "one", "--allow-external")
    frames = [pd.read_csv(file, float_precision="round_trip") for file in FILES]
    assert {"fa-stacked", "fa-separate", "jgl", "msfax-est"} < options.keys()

    function = runpy.run_path("mine.py")["estimate"]
    ways = [(name, name, name, f'"{name}"', own) for name, own in options.items()]
    ways.append(("mine", "mine.py:estimate", function, "estimate", {"ridge": 0.5}))
    ways.append(
        ("mine", "mine.R:estimate", "mine.R:estimate", '"mine.py:estimate"', {"ridge": 0.5})
    )
    for number, (label, typed, in_python, in_r, own) in enumerate(ways):
        flags = [word for key, value in own.items() for word in ("--option", f"{key}={value}")]
        command("fit", *FILES, "--method", typed, *flags, "--null-draws", 0, "--out", number)
        fit = simstudy.fit(frames, method=in_python, options=own, null_draws=0)
        places = {k: v for k, v in PLACES.items() if Path(f"one/{label}/{k}.csv").exists()}
        listed = ", ".join(f"{key} = {value}" for key, value in own.items())
        rscript(
            f'source("mine.R"); data <- lapply(c("{FILES[0]}", "{FILES[1]}"), read.csv)\n'
            f"f <- fit(data, method = {in_r}, options = list({listed}), null_draws = 0)\n"
            + "".join(f'write.csv(f${a}[["{n}"]], "{k}.csv")\n' for k, (_, a, n) in places.items())
        )
        assert len(places) >= 2
        for key, (folder, attribute, name) in places.items():
            theirs = square(f"one/{label}/{key}.csv")
            assert abs(theirs).max() > 0.05
            for ours in (
                square(f"{number}/{folder}/{name}.csv"),
                getattr(fit, attribute)[name],
                square(f"{key}.csv"),
            ):
                np.testing.assert_allclose(ours, theirs, atol=1e-7, err_msg=f"{typed}: {key}")
        if label == "fa-stacked":
            theirs, ours = square("one/fa-stacked/loadings-shared.csv"), fit.loadings.to_numpy()
            np.testing.assert_allclose(ours @ ours.T, theirs @ theirs.T, atol=1e-7)


def test_a_function_is_resampled_and_gets_its_options_and_seed(studies):
    calls = []

    def mine(rows, options, seed):
        calls.append((options, seed, [len(own) for own in rows]))
        return {"precisions": [np.linalg.inv(np.cov(own.T)) for own in rows], "warning": "mind"}

    state = np.random.get_state()[1].copy()
    fit = simstudy.fit(
        studies, method=mine, options={"a": [1, 2]}, seed=9, bootstrap=30, downsample=1
    )
    assert calls[0] == ({"a": [1, 2]}, 9, [300, 200]) and calls[-1][2] == [200, 200]
    assert len(calls) == 32 and (np.random.get_state()[1] == state).all()
    assert (fit.info["method"], fit.warnings) == ("mine", ["mine: mind"])
    assert fit.networks == {} and fit.edges is None and list(fit.hubs)[:2] == list(studies)
    assert fit.whole_edges.eval("bootstrap_low < weight < bootstrap_high").mean() > 0.95
    assert "Whole network of study-1" in fit._repr_html_()


def test_what_a_function_gives_is_reported_and_what_it_lacks_is_named(studies):
    loadings, ones = np.arange(24.0).reshape(12, 2), np.ones((12, 12))
    data = {name: rows.assign(y=rows["v1"]) for name, rows in studies.items()}
    fit = simstudy.fit(data, method=lambda *_: {"shared_loadings": loadings}, outcome="y")
    assert (fit.loadings.to_numpy() == loadings).all() and len(fit.outcome) == 4
    assert fit.hubs is None and "whole networks" in fit.info["not_given"]
    assert "Loadings as the method gave them" in fit.report("page").read_text()

    singular = simstudy.fit(studies, method=lambda *_: {"covariances": [ones, ones]})
    assert singular.whole_networks == {} and "not positive definite" in singular.warnings[0]
    assert (singular.covariances["study-2"] == 1).all(axis=None)

    ends = [{"low": 0.1 * ones, "high": 0.3 * ones}] * 3
    given = {"shared": 0.2 * ones, "studies": [0.2 * ones] * 2, "intervals": ends}
    edges = simstudy.fit(studies, method=lambda *_: given).edges
    assert (edges[["low", "weight", "high"]] == [0.1, 0.2, 0.3]).all(axis=None)


@pytest.mark.parametrize(
    ("function", "more", "kind", "words"),
    [
        (lambda *_: 1 / 0, {}, simstudy.Failure, "`lambda` failed: ZeroDivisionError"),
        (lambda *_: {}, {}, simstudy.Failure, "no network, covariance or loadings"),
        (lambda *_: {"shared": np.eye(3)}, {}, simstudy.Failure, "each 12×12"),
        (lambda *_: {}, {"starts": 2}, simstudy.InputError, "`starts` does not apply"),
        (lambda *_: {}, {"missing": "fiml"}, simstudy.InputError, "no full-information fit"),
    ],
)
def test_a_function_that_cannot_be_fitted_says_why(studies, function, more, kind, words):
    with pytest.raises(kind, match=words):
        simstudy.fit(studies, method=function, **more)


def test_a_function_needs_rows(studies):
    with pytest.raises(simstudy.InputError, match="needs the rows"):
        simstudy.fit([own.cov() for own in studies.values()], sample_sizes=50, method=print)


def test_a_function_gets_centred_resamples_and_every_one_of_its_options(studies):
    seen, options = [], {"label": "x", "missing": "mean", "files": 3, "options": [1]}

    def mine(rows, options, seed):
        seen.append((options, max(abs(own.mean(0)).max() for own in rows)))
        return {"covariances": [own.T @ own / len(own) for own in rows]}

    simstudy.fit(studies, method=mine, options=options, bootstrap=3, downsample=2)
    assert len(seen) == 6 and all(own == options and mean < 1e-12 for own, mean in seen)


def test_results_named_by_study_are_put_in_order_and_indefinite_ones_are_doubted(studies):
    named = {"covariances": {"study-2": 2 * np.eye(12), "study-1": np.eye(12)}}
    fit = simstudy.fit(studies, method=lambda *_: named)
    assert [own.iloc[0, 0] for own in fit.covariances.values()] == [1, 2]
    fit = simstudy.fit(studies, method=lambda *_: {"precisions": [np.eye(12), 3 * np.eye(12) - 2]})
    assert "precision matrix of study-2 is not positive definite" in fit.warnings[0]


def test_naming_a_saved_function_again_keeps_its_options(command):
    Path("mine.py").write_text(IN_PYTHON)
    command("export", "setting-02", "--replicate", 1, "--methods", "glasso", "--out", "one")
    command("fit", *FILES, "--method", "mine.py:estimate", "--option", "ridge=3", "--out", "a")
    command("fit", "--options", "a/options.toml", "--method", "mine.py:estimate", "--out", "b")
    assert Path("a/whole-edges.csv").read_text() == Path("b/whole-edges.csv").read_text()
