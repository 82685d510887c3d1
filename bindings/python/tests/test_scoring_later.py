"""Stored estimates: new scores with no new fit, bias and variance, replay, and the archive."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy

HEAD = 'replicates = 6\ntruth.variables = 8\ngraph.kind = "band"\nstudies = { count = 2, n = 40 }\n'
PYTHON = """
import numpy as np

def sample(studies, options, seed):
    with open("calls.log", "a") as log:
        print(seed, file=log)
    return {"covariances": [np.cov(rows.T) for rows in studies], "alpha": seed % 7}

def inner(seed):
    raise ValueError(f"no luck at {seed}")

def fails(studies, options, seed):
    return inner(seed)
"""
R = """
sample <- function(studies, options, seed) {
  cat(paste0(seed, "\\n"), file = "calls.log", append = TRUE)
  list(covariances = lapply(studies, cov), alpha = seed %% 7)
}
inner <- function(seed) stop("no luck at ", seed)
fails <- function(studies, options, seed) inner(seed)
"""
METRIC = """
[[metric]]
name = "covariance.worst"
python = "worst.py:worst"
better = "lower"
title = "Worst <entry>"
"""
# The metrics and the factor in the metric's helper, as a referee might have them changed.
ROUNDS = [
    ('["covariance.rv"]', 1),
    ('["covariance.rv", "whole.cosine", "covariance.kl"]', 1),
    ('["whole.cosine"]', 1),
    ('["whole.cosine"]', 20),
    ('["whole.cosine", "covariance.bias"]', 20),
]
# Six fits, and one spot check in each later round.
CALLS = 6 + len(ROUNDS) - 1
TABLES = ["replicates.csv", "summary.csv", "fits.csv", "paired.csv", "bias.csv"]


def write_round(metrics, factor, method=""):
    Path("x.toml").write_text(f"{HEAD}metrics = {metrics}\n{method}{METRIC}")
    Path("factor.py").write_text(f"FACTOR = {factor}")
    Path("worst.py").write_text(
        "def worst(estimate, truth, options):\n"
        "    from factor import FACTOR\n"
        "    return FACTOR * abs(estimate - truth).max()\n"
    )


def calls():
    return len(Path("calls.log").read_text().splitlines())


def tables(folder):
    return [Path(folder, "x", name).read_text() for name in TABLES]


def assert_is_as_at_once(command):
    Path("mine.py").write_text(PYTHON)
    write_round(*ROUNDS[-1], '[[method]]\nname = "sample"\npython = "mine.py:sample"\n')
    command("run", "x.toml", "--allow-external", "--out", "once", "--no-report", "--threads", 1)
    later, once = (pd.read_csv(f"{out}/x/replicates.csv") for out in ("results", "once"))
    pd.testing.assert_frame_equal(later, once, rtol=1e-12)


@pytest.mark.parametrize(
    ("key", "file", "source"), [("python", "mine.py", PYTHON), ("r", "mine.R", R)]
)
def test_the_command_fits_nothing_again_for_new_scores_or_an_export(command, key, file, source):
    Path(file).write_text(source)
    for metrics, factor in ROUNDS:
        write_round(metrics, factor, f'[[method]]\nname = "sample"\n{key} = "{file}:sample"\n')
        command("run", "x.toml", "--allow-external")
    command("export", "x.toml", "--replicate", 4, "--out", "four")
    seed = int(Path("four/seed.txt").read_text())
    assert calls() == CALLS and str(seed) in Path("calls.log").read_text()
    assert pd.read_csv("results/x/fits.csv")["alpha"][3] == seed % 7
    page = Path("reports/x/index.html").read_text()
    assert "Worst &lt;entry&gt;" in page and "lower is better" in page
    assert Path("reports/x/covariance.bias.svg").exists() and Path("reports/x/bias.tex").exists()
    command("run", "x.toml", "--allow-external", "--out", "once", "--no-report", "--threads", 1)
    assert tables("results") == tables("once")


def test_a_notebook_makes_no_call_under_a_version(command):
    exec(PYTHON, names := {})
    method = {"function": names["sample"], "version": "1"}
    for metrics, factor in ROUNDS:
        write_round(metrics, factor)
        result = simstudy.run("x.toml", method, allow_external=True)
    one = result.replicate(4)
    assert calls() == 6
    again = names["sample"](one.studies, {}, one.seed)
    np.testing.assert_array_equal(again["covariances"], one.estimates["sample"]["covariances"])
    simstudy.run("x.toml", {**method, "version": "2"}, allow_external=True)
    assert calls() == 13
    with pytest.raises(simstudy.InputError, match="no longer holds"):
        result.replicate(4)
    assert_is_as_at_once(command)


def test_r_fits_nothing_again_for_new_scores_or_a_replicate(command, rscript):
    for metrics, factor in ROUNDS:
        write_round(metrics, factor)
        rscript(f"""{R}
            result <- run("x.toml", list(sample), allow_external = TRUE)
            one <- get_replicate(result, 4)
            stopifnot(
              identical(lapply(one$studies, cov), one$estimates$sample$covariances),
              one$seed %% 7 == result$fits$alpha[4], dim(one$truth$precisions[[2]]) == 8
            )""")
    assert calls() == CALLS
    assert_is_as_at_once(command)


def test_bias_variance_and_kl_match_numpy():
    def sample(studies, options, seed):
        return {"covariances": [np.cov(rows.T) for rows in studies]}

    def shrunk(studies, options, seed):
        half = np.corrcoef(studies[0].T) / 2
        return {
            "shared_loadings": half[:, :2],
            "shared": half,
            **sample([s * 0.8 for s in studies], {}, 0),
        }

    biases = [f"{target}.bias" for target in ("covariance", "precision", "whole", "loadings")]
    metrics = ["covariance.kl", "bias", *biases]
    Path("x.toml").write_text(f'extends = "setting-02"\nstudies.n = 60\nmetrics = {metrics}')
    result = simstudy.run("x.toml", [sample, shrunk, "msfax-true"], replicates=12)
    each = [result.replicate(number) for number in range(1, 13)]

    def matrix(targets, metric, network):
        key = {"covariance": "covariances", "precision": "precisions", "whole": "whole"}.get(
            target := metric.split(".")[0]
        )
        if network == "shared":
            own = targets["shared_loadings" if target == "loadings" else "shared"]
        else:
            own = targets[key or {"loadings": "specific_loadings", "bias": "studies"}[target]][
                int(network[-1]) - 1
            ]
        return own @ own.T if target == "loadings" else own

    def parts(errors):
        mse, variance = (errors**2).sum(axis=1).mean(), errors.var(axis=0, ddof=1).sum()
        return np.array([mse - variance, variance, mse])

    assert len(result.bias) == 6 + 8 + 12
    for row in result.bias.itertuples():
        truth = matrix(each[0].truth, row.metric, row.network)
        estimates = np.array(
            [matrix(one.estimates[row.method], row.metric, row.network) for one in each]
        )
        errors = (estimates - truth).reshape(12, -1) / np.linalg.norm(truth)
        np.testing.assert_allclose(
            [row.squared_bias, row.variance, row.mse], parts(errors), rtol=1e-9
        )
        left_out = np.array([parts(np.delete(errors, r, axis=0)) for r in range(12)])
        found = [row.squared_bias_mcse, row.variance_mcse, row.mse_mcse]
        gaps = errors - errors.mean(axis=0)
        least = np.sqrt(2 * np.mean((gaps[1:] * gaps[:-1]).sum(axis=1) ** 2) / (12 * 11))
        jackknife = np.sqrt(11 * left_out.var(axis=0))
        np.testing.assert_allclose(found, np.maximum(jackknife, [least, 0, 0]), rtol=1e-7)
    for row in result.replicates.itertuples():
        one = each[row.replicate - 1]
        pair = (
            matrix(own, row.metric, row.network) for own in (one.estimates[row.method], one.truth)
        )
        ratio = np.linalg.solve(*pair)
        assert row.value == pytest.approx(
            (ratio.trace() - np.linalg.slogdet(ratio)[1] - 12) / 2, rel=1e-9
        )


def test_the_sample_covariance_has_no_bias_and_the_variance_of_a_wishart():
    """In 40 independent studies, so that the Monte Carlo errors are tested too."""
    Path("x.toml").write_text(HEAD.replace("2,", "40,") + 'metrics = ["covariance.bias"]')
    Path("mine.py").write_text(PYTHON)
    result = simstudy.run("x.toml", "mine.py:sample", replicates=200)
    truth, found = result.replicate(1).truth["covariances"][0], result.bias
    expected = (1 + truth.trace() ** 2 / (truth**2).sum()) / 39
    for part, value in [("squared_bias", 0), ("variance", expected), ("mse", expected)]:
        errors = (found[part] - value) / found[f"{part}_mcse"]
        assert len(errors) == 40 and errors.abs().max() < 3.5
        assert 0.5 < (errors**2).mean() ** 0.5 < 1.3


def test_a_failure_has_its_trace_in_both_languages(rscript):
    Path("x.toml").write_text(HEAD + "[sweep]\nstudies.n = [20, 30]")
    Path("mine.py").write_text(PYTHON)
    with pytest.warns(simstudy.SimstudyWarning, match="12 of 12 fits failed"):
        one = simstudy.run("x.toml", ["mine.py:fails", "glasso"]).replicate(2, {"studies.n": 30})
    assert len(one.studies[0]) == 30 and list(one.estimates) == ["glasso"]
    trace = one.errors["fails"]
    assert 'File "mine.py"' in trace and "in inner" in trace and f"no luck at {one.seed}" in trace
    rscript(f"""{R}
        result <- suppressWarnings(run("x.toml", list(fails)))
        one <- get_replicate(result, 2, where = list(studies.n = 30))
        lines <- c("1: method(studies, options, seed)", "2: inner(seed)",
          '3: stop("no luck at ", seed)')
        stopifnot(identical(strsplit(one$errors$fails, "\\n")[[1]],
          c(paste("no luck at", one$seed), "", lines)))
    """)


def test_the_results_alone_reproduce_functions_in_files_and_in_sessions(
    command, rscript, monkeypatch
):
    for folder in ("project/settings", "project/lib", "elsewhere"):
        Path(folder).mkdir(parents=True)
    monkeypatch.chdir("project")
    Path("lib/weight.txt").write_text("0.25")
    Path("lib/fit.py").write_text(
        "import numpy as np\n"
        "def shrunk(studies, options, seed):\n"
        "    weight = np.loadtxt('lib/weight.txt')\n"
        "    return {'covariances': [weight * np.cov(x.T) for x in studies]}\n"
    )
    Path("settings/x.toml").write_text(HEAD + 'metrics = ["covariance.kl", "covariance.bias"]')
    rscript(f"""{R}
        shrunk <- list(python = "{Path("lib/fit.py").absolute()}:shrunk", files = "lib/weight.txt")
        run("x", list(sample, shrunk = shrunk, "glasso"), seed = 5)""")
    shutil.move("results", "../elsewhere/copy")
    monkeypatch.chdir("../elsewhere")
    shutil.rmtree("../project")
    said = command("run", "copy/x/source/x.toml", "--allow-external", "--out", "again")
    assert "12 fits computed, 6 reused" in said and tables("again") == tables("copy")
    said = command("run", "copy/x/source/x.toml", "--allow-external", "--replicates", 7, status=2)
    assert "`method.sample" in said and "it was a function of a Python or R session" in said
