"""`fit` and `glasso`."""

import os
import signal
import threading
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import SMALL

import simstudy

QUICK = {"shared": 2, "specific": 2, "null_draws": 0, "starts": 1}


def same(ours, theirs):
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True, check_dtype=False)


def test_a_fit_equals_the_commands(studies, command):
    files = [SMALL / f"{name}.csv" for name in studies]
    printed = command("fit", *files, "--bootstrap", 5, "--out", "cli")
    fit = simstudy.fit(studies, bootstrap=5)
    same(fit.edges, pd.read_csv("cli/edges.csv"))
    same(fit.differences, pd.read_csv("cli/differences.csv"))
    same(fit.networks["study-2"], pd.read_csv("cli/networks/study-2.csv", index_col=0))
    same(fit.loadings, pd.read_csv("cli/loadings.csv", index_col=0))
    assert (fit.shared_factors, fit.specific_factors, fit.warnings) == (2, [2, 2], [])
    assert repr(fit).replace("`out`", "--out") in printed
    page = fit.report("module", pdf=True)
    assert page.with_name("loadings.pdf").read_bytes().startswith(b"%PDF")
    for name in ("edges.csv", "whole-edges.csv", "networks/shared.graphml", "loadings.svg"):
        assert (page.parent / name).read_bytes() == (page.parent / "../cli" / name).read_bytes()
    same(simstudy.fit(files, bootstrap=5).edges, fit.edges)


def test_the_strongest_edges_alone_have_no_squares(studies):
    every, top = (simstudy.fit(studies, top_edges=count, **QUICK) for count in (None, 3))
    assert (top.networks, top.whole_networks, top.residuals, len(top.edges)) == ({}, {}, {}, 9)
    strongest = every.networks["shared"].abs().to_numpy().max()
    assert abs(top.edges["weight"][0]) == pytest.approx(strongest)


def test_rows_without_labels_are_known_by_their_positions(studies):
    ids = simstudy.fit(studies, **QUICK).scores["id"]
    assert list(ids) == [str(row) for table in studies.values() for row in range(len(table))]


def test_the_cohort_with_every_role_equals_the_commands(root, command):
    folder = root / "data/synthetic-cohort"
    flags = ("--bootstrap", 0, "--downsample", 0, "--null-draws", 0, "--edge-test", "wald")
    command("fit", "--options", folder / "analysis.toml", *flags, "--out", "cli", "--no-report")
    roles = {"group": "group", "id": "person", "covariates": ["age", "bmi", "site"]}
    roles |= {"outcome": "skinfold", "log_outcome": True, "before": "_fasting", "after": "_1h"}
    cohort = pd.read_csv(folder / "cohort.csv")
    sheet, measured = cohort.iloc[::-1, :6], cohort.set_index("person").iloc[:, 5:]
    for data, more in [
        (cohort, {}),
        (pl.read_csv(folder / "cohort.csv"), {}),
        (cohort.convert_dtypes().astype({"site": "category"}), {}),
        (measured.T, {"transpose": True, "samples": sheet}),
    ]:
        fit = simstudy.fit(data, missing="half-min", null_draws=0, **roles, **more)
        same(fit.edges, pd.read_csv("cli/edges.csv"))
        same(fit.scores, pd.read_csv("cli/scores.csv"))
        same(fit.outcome, pd.read_csv("cli/outcome.csv"))


def test_every_kind_of_table_gives_the_same_fit(studies):
    a, b = studies.values()
    expected = simstudy.fit(studies, **QUICK).networks["shared"]
    coded = b.assign(extra=1.0, note="x")
    for data, more in [
        ([a.to_numpy(), np.ascontiguousarray(b)], {}),
        ([pl.DataFrame(a.to_dict("list")), b[b.columns[::-1]]], {}),
        ([a.astype(object), coded], {"exclude": ["extra", "note"]}),
        ([a.cov(), b.cov().iloc[::-1]], {"sample_sizes": [300, 200]}),
        (pd.concat([a.assign(g=1), b.assign(g=2.0)]), {"group": "g", "groups": [1, 2]}),
    ]:
        ours = simstudy.fit(data, **QUICK, **more).networks["shared"]
        pd.testing.assert_frame_equal(ours, expected, atol=1e-6)
    masked = np.ma.masked_greater(a.to_numpy(), 3.5)
    gaps = simstudy.fit([a.mask(a > 3.5), b], missing="fiml", **QUICK).loglik
    assert simstudy.fit([masked, b], missing="fiml", **QUICK).loglik == gaps
    assert simstudy.fit([a.mask(a > 3.5, 99), b], missing="fiml", na=99, **QUICK).loglik == gaps


@pytest.mark.filterwarnings("ignore:`id` looks like an id")
def test_names_come_back_as_they_went_in(studies):
    names = ["AC C4/Ci4", "-log p", "=1+1", " a, b ", "NA", "<b>λ$", "id", "variable", *"abcd"]
    data = {"a/b": studies["study-1"], "shared": studies["study-2"]}
    data = {study: frame.set_axis(names, axis=1) for study, frame in data.items()}
    fit = simstudy.fit(data, accept="id-as-variable", **QUICK)
    assert list(fit.networks) == ["shared", "a/b", "shared (study)"]
    assert list(fit.networks["a/b"].columns) == list(fit.loadings.index) == names
    assert set(fit.edges["from"]) == set(names[:-1])
    page = fit._repr_html_()
    assert "<svg" in page and "<table" in page and "&lt;b&gt;λ$" in page and "<b>λ" not in page


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shared": 2}, "`shared` needs `specific`"),
        ({"max_missing": 2, "missing": "mean"}, "`max_missing`"),
        ({"missing": "fmil"}, "Did you mean `fiml`"),
        ({"lambda_": 0.1}, "`lambda_` does not apply"),
        ({"exclude": "v13"}, "no column `v13` .for `exclude`"),
        ({"alpha": float("nan")}, "not a finite number"),
        ({"sheet": "x"}, "applies to files"),
        ({"threads": 0}, "`threads`"),
        ({"standard_errors": "none", "edge_test": "wald"}, "`standard_errors` must be"),
    ],
)
def test_errors_name_keywords(studies, options, words):
    with pytest.raises(simstudy.InputError, match=words) as caught:
        simstudy.fit(studies, **options)
    assert "--" not in str(caught.value)


def test_bad_data_are_refused_by_their_labels(studies):
    a, b = studies.values()
    gap = b.copy()
    gap.loc[7, "v3"] = np.nan
    for data, more, words in [
        ({"a": a, "b": gap}, {}, 'row `7` of `b`, column `v3`.*`missing="fiml"`'),
        ([a, b.assign(v2="x")], {}, "`v2` is not numeric"),
        ([a, b.drop(columns="v5")], {}, "`study-2` has no column `v5`"),
        ([a, b.iloc[:0]], {}, "has no rows"),
        (a.assign(age=["old", *range(299)]), {"covariates": "age"}, "`old` is not a finite"),
        (a["v1"], {}, "not a table"),
    ]:
        with pytest.raises(ValueError, match=words):
            simstudy.fit(data, **more)
    with pytest.raises(TypeError, match="'shard'"):
        simstudy.fit(studies, shard=2)


def test_doubts_are_warnings_at_the_callers_line(studies, capfd):
    with pytest.warns(simstudy.SimstudyWarning, match=r"noise.*`specific=\[2, 2\]`") as caught:
        fit = simstudy.fit(studies, shared=2, specific=3)
    assert caught[0].filename == __file__ and fit.warnings == [str(w.message) for w in caught]
    assert capfd.readouterr() == ("", "") and not os.listdir()
    with warnings.catch_warnings(action="error"):
        lasso = simstudy.fit(studies, method="glasso", lambda_=0.2)
    assert lasso.loadings is None and lasso.info["lambda"] == [0.2] * 3


def test_other_threads_run_and_an_interrupt_stops_the_work(studies, capsys):
    # It could not fire at all while the fit held the interpreter's lock.
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        simstudy.fit(studies, shared=2, specific=2, bootstrap=100_000, null_draws=0, progress=True)
    assert "bootstrap: " in capsys.readouterr().err


def test_glasso_matches_r(studies):
    solution = simstudy.glasso(studies["study-1"].corr(), 0.1, tolerance=1e-8)
    theirs = np.loadtxt(SMALL / "glasso-precision-study-1.csv", delimiter=",")
    np.testing.assert_allclose(solution.precision, theirs, atol=1e-5)
    assert solution.converged and solution.network.loc["v1", "v1"] == 0
    with pytest.raises(simstudy.InputError, match="not square"):
        simstudy.glasso(studies["study-1"], 0.1)
    with pytest.raises(simstudy.InputError, match="symmetric"):
        simstudy.glasso([[1, 0.5], [0.1, 1]], 0.1)
