"""Real data as a setting: its likelihood against SciPy, and its lasso against scikit-learn."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.covariance import GraphicalLassoCV

import simstudy

pytestmark = pytest.mark.filterwarnings("ignore")
METHODS = ["msfax-auto", "fa-separate", "ledoit-wolf", "glasso"]


def log_density(rows, mean, covariance):
    """The mean over the rows, each of the values that it has."""
    seen = ~np.isnan(rows)
    each = zip(rows, seen, strict=True)
    return np.mean(
        [multivariate_normal(mean[s], covariance[s][:, s]).logpdf(x[s]) for x, s in each]
    )


def score(result, method, study, replicate):
    rows = result.replicates.set_index(["method", "network", "replicate"])
    return rows.value[method, f"study-{study + 1}", replicate]


def write_setting(studies, keys=""):
    for name, table in studies.items():
        table.to_csv(f"{name}.csv", index=False)
    files = [f"{name}.csv" for name in studies]
    Path("real.toml").write_text(f"replicates = 3\n[dataset]\nfiles = {files}\n{keys}")


def inverse(studies, options, seed):
    return {"precisions": [np.linalg.inv(np.cov(rows.T)) for rows in studies]}


@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_held_out_likelihood_is_scipys(studies, missing):
    rng = np.random.default_rng(1)
    studies = {name: 5 + own.mask(rng.random(own.shape) < missing) for name, own in studies.items()}
    write_setting(studies, 'missing = "fiml"')
    result = simstudy.run("real.toml", [*METHODS, inverse])
    one = result.replicate(2)
    for s, (training, held_out) in enumerate(zip(one.studies, one.held_out, strict=True)):
        for method, estimate in one.estimates.items():
            covariance = estimate["covariances"][s]
            expected = log_density(held_out, np.nanmean(training, axis=0), covariance)
            assert score(result, method, s, 2) == pytest.approx(expected, abs=1e-9)
    assert len(one.estimates) == 5


def test_held_out_rows_are_prepared_by_the_training_rows_slopes_and_scales(studies, command):
    rng = np.random.default_rng(2)
    ages = {name: rng.normal(50, 9, len(own)) for name, own in studies.items()}
    studies = {
        name: own.add(ages[name] / 9, axis=0).assign(age=ages[name])
        for name, own in studies.items()
    }
    write_setting(studies, 'covariates = "age"\nscale = true')
    command("export", "real.toml", "--replicate", 1, "--out", "split")
    split, table = pd.read_csv("split/split.csv"), pd.concat(studies.values(), ignore_index=True)
    design = np.c_[pd.get_dummies(split.study), table.pop("age")].astype(float)
    is_training = ~split.held_out
    residuals = table - design @ np.linalg.lstsq(design[is_training], table[is_training])[0]
    own = split.study == "study-2"
    expected = residuals[own & ~is_training] / residuals[own & is_training].std()
    np.testing.assert_allclose(pd.read_csv("split/heldout-2.csv"), expected, atol=1e-10)


def test_a_singular_estimate_fails_its_fit_with_the_reason(studies):
    def plain(studies, options, seed):
        return {"covariances": {"many": np.cov(studies[1].T), "few": np.cov(studies[0].T)}}

    write_setting({"few": studies["study-1"][:10], "many": studies["study-2"]})
    fits = simstudy.run("real.toml", ["ledoit-wolf", plain]).fits.set_index("method")
    assert set(fits.status["plain"]) == {"failed"} and set(fits.status["ledoit-wolf"]) == {"ok"}
    assert fits.message["plain"].str.contains("covariance of study-1 is singular").all()


def test_a_fit_of_frames_writes_a_comparison_that_gives_what_files_give(studies):
    table = pd.concat(studies, names=["study"]).reset_index(level=0).reset_index(drop=True)
    table = table.assign(who=np.arange(500) // 2, site=["NA?", "=b"] * 250)
    table = table.rename(columns=lambda name: name.removeprefix("v"))
    table.to_csv("table.csv", index=False)
    roles = {"group": "study", "id": "who", "covariates": "site", "scale": True, "no_report": True}
    medians = []
    for out, data in {"frames": table, "files": "table.csv"}.items():
        header = {"header_row": 1} if out == "files" else {}
        fit = simstudy.fit(data, out=out, null_draws=0, **roles, **header)
        assert fit.verdict["next"] in repr(fit)
        result = simstudy.run(f"{out}/compare.toml", replicates=2, out=f"{out}-results")
        medians.append(result.summary["median"])
    np.testing.assert_allclose(*medians, rtol=1e-9)
    assert len(medians[0]) == 14 and not Path("files/compare-data.csv").exists()


def test_r_has_the_verdict_the_shuffles_and_the_held_out_rows(studies, rscript):
    write_setting(studies)
    rscript("""f <- fit(lapply(c(a = "study-1.csv", b = "study-2.csv"), read.csv),
                        permutations = 19, out = "fit", no_report = TRUE)
        stopifnot(f$verdict$specific$grade == "reliable", f$info$specific_permutation_p == 0.05)
        one <- get_replicate(run("fit/compare.toml", replicates = 2), 1)
        stopifnot(nrow(one$studies[[2]]) == 160, nrow(one$held_out[[2]]) == 40)""")


@pytest.mark.skipif("IMMUNE_DATA" not in os.environ, reason="IMMUNE_DATA names no folder")
def test_the_cross_validated_lasso_predicts_as_well_as_scikit_learns():
    splits = int(os.environ.get("DATA_SETS", "20")) // 5
    files = sorted(Path(os.environ["IMMUNE_DATA"]).glob("GSE*.csv"))
    write_setting(
        {file.stem: pd.read_csv(file) for file in files},
        "[[method]]\nname = 'glasso'\nlambda = 'cv'",
    )
    result, gaps = simstudy.run("real.toml", replicates=splits), []
    for number in range(1, splits + 1):
        one = result.replicate(number)
        for s, (training, held_out) in enumerate(zip(one.studies, one.held_out, strict=True)):
            theirs = GraphicalLassoCV().fit(training)
            expected = log_density(held_out, theirs.location_, theirs.covariance_)
            gaps.append(score(result, "glasso", s, number) - expected)
    error = np.std(gaps, ddof=1) / len(gaps) ** 0.5
    print(f"\nours less scikit-learn's: {np.mean(gaps):.2f} a row, with an error of {error:.2f}")
    assert np.mean(gaps) > -2 * error
