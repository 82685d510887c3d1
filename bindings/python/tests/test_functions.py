"""Functions of both languages in settings, through the command. They need R as well."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

# Each has the same functions. `moody` does whatever its seed picks, once it has printed rubbish.
PYTHON = """
import os, random, sys, time, warnings
import numpy as np

def plain(studies, options, seed):
    return {"covariances": [np.cov(rows.T) for rows in studies]}

def moody(studies, options, seed):
    print("simstudy-reply-0", sys.argv, end="")
    os.write(1, b"\\0\\xff")
    mood = seed % 5
    if mood == 0:
        os.kill(os.getpid(), 9)
    if mood == 1:
        time.sleep(600)
    if mood == 2:
        raise ValueError("no luck")
    return {"covariances": [np.eye(12) * (1 + np.random.rand() + random.random())] * 2}

def full(studies, options, seed):
    warnings.warn("it did not converge")
    zero = np.zeros((12, 12))
    wide = {"low": zero - 1, "high": zero + 1}
    return {
        "shared": np.corrcoef(studies[0].T), "intervals": [wide] * 3, "iterations": 7,
        "shared_loadings": np.ones((12, options["shared_factors"])), "penalty": options["sizes"],
        "specific_factors": options["specific_factors"], "warning": options["text"],
    }

def misspelt(studies, options, seed):
    return {"precision": []}

def generate(rows, variables, options, seed):
    data = [np.random.normal(size=(n, variables)) * options["sd"] for n in rows]
    data[0][0, 0] = np.nan
    return {"data": data, "covariances": [np.eye(variables) * options["sd"] ** 2] * len(rows)}

def distance(estimate, truth, options):
    return np.linalg.norm(estimate - truth) * options["times"]
"""
R = """
plain <- function(studies, options, seed) list(covariances = lapply(studies, cov))

moody <- function(studies, options, seed) {
  cat("simstudy-reply-0", commandArgs())
  closeAllConnections()
  sink(tempfile())
  mood <- seed %% 5
  if (mood == 0) tools::pskill(Sys.getpid(), 9)
  if (mood == 1) Sys.sleep(600)
  if (mood == 2) stop("no luck")
  list(covariances = rep(list(diag(12) * (1 + runif(1))), 2))
}

full <- function(studies, options, seed) {
  warning("it did not converge")
  wide <- list(low = matrix(-1, 12, 12), high = matrix(1, 12, 12))
  list(
    shared = cor(studies[[1]]), intervals = rep(list(wide), 3), iterations = 7L,
    shared_loadings = matrix(1, 12, options$shared_factors), lambda = options$sizes,
    specific_factors = options$specific_factors, warning = options$text
  )
}

misspelt <- function(studies, options, seed) list(precision = list())

generate <- function(rows, variables, options, seed) {
  data <- lapply(rows, function(n) matrix(rnorm(n * variables, sd = options$sd), n))
  data[[1]][1, 1] <- NA
  list(data = data, covariances = rep(list(diag(variables) * options$sd^2), length(rows)))
}

distance <- function(estimate, truth, options) norm(estimate - truth, "F") * options$times
"""
HEAD = 'extends = "setting-02"\nreplicates = 12\nmetrics = ["covariance.frobenius"]\n'
RUN = ("run", "x.toml", "--allow-external")


@pytest.fixture(params=[("python", "my own.py", PYTHON), ("r", "my own.R", R)], ids=["python", "r"])
def own(request):
    """Gives the line of a setting that names one of the functions."""
    key, file, source = request.param
    Path(file).write_text(source)

    def line(name):
        return f'{key} = "{file}:{name}"\n'

    line.file = Path(file)
    return line


def setting(*parts):
    Path("x.toml").write_text("".join(parts))


def method(name):
    return f'[[method]]\nname = "{name}"\n'


def test_a_function_gets_the_exact_rows_and_is_run_again_only_after_an_edit(own, command):
    setting(HEAD, 'methods = ["mine"]\n', method("mine"), own("plain"))
    assert "add --allow-external" in command("run", "x.toml", status=2)
    assert "12 fits computed" in command(*RUN)
    command("export", "x.toml", "--replicate", 3, "--out", "one", "--allow-external")
    rows = pd.read_csv("one/study-2.csv").to_numpy()
    given = pd.read_csv("one/mine/covariance-study-2.csv", index_col=0)
    np.testing.assert_allclose(given, np.cov(rows.T), rtol=1e-12)
    assert len(pd.read_csv("results/x/packages.csv")) >= 1
    assert "0 fits computed" in command(*RUN)
    own.file.write_text(own.file.read_text() + "# edited\n")
    assert "12 fits computed" in command(*RUN)


def test_a_crash_or_a_time_out_fails_one_fit_and_threads_change_nothing(own, command):
    setting(HEAD, 'methods = ["mine"]\n', method("mine"), own("moody"), "timeout = 2")
    for threads in (1, 3):
        command(*RUN, "--threads", threads, "--out", threads, "--no-report")
    for table in ("fits.csv", "replicates.csv"):
        assert Path("1/x", table).read_text() == Path("3/x", table).read_text()
    fits = pd.read_csv("1/x/fits.csv")
    failures = " ".join(fits["message"].dropna())
    assert all(words in failures for words in ("SIGKILL", "timed out after 2 s", "no luck"))
    values = pd.read_csv("1/x/replicates.csv").query("network == 'study-1'")["value"].dropna()
    assert values.is_unique and len(values) == (fits["status"] == "ok").sum() > 1


def test_diagnostics_intervals_and_the_true_counts_pass_through(own, command):
    keys = 'extends = "setting-02"\nreplicates = 2\nmetrics = ["cosine", "coverage", "width"]\n'
    options = 'true_counts = true\noptions = { sizes = [0.1, 2], text = "λ" }'
    setting(keys, 'methods = ["mine"]\n', method("mine"), own("full"), options)
    command(*RUN)
    fit = pd.read_csv("results/x/fits.csv").iloc[0]
    columns = ["status", "shared_factors", "specific_factors", "iterations", "lambda"]
    assert list(fit[columns]) == ["not-converged", 2, "2;2", 7, "0.1;2"]
    assert fit["message"].startswith("λ; ") and fit["message"].endswith("it did not converge")
    summary = pd.read_csv("results/x/summary.csv")
    assert set(summary["network"]) == {"shared"} and list(summary["median"][1:]) == [1, 2]
    page = Path("reports/x/index.html").read_text()
    assert "the true counts" in page and "Loaded packages" in page


def test_mistakes_are_named_before_the_run_or_in_each_fit(own, command):
    for line, words in [
        (own("absent"), "has no function `absent`"),
        (own("plain").replace(":plain", ""), "names no function"),
        (own("plain").replace("my own", "other"), "there is no file"),
        (own("plain") + "timout = 1", "Did you mean `timeout`"),
    ]:
        setting(HEAD, method("mine"), line)
        assert words in command(*RUN, status=2) and not Path("results").exists()
    setting(HEAD, method("mine"), own("misspelt"))
    assert "unknown key `precision`. Did you mean `precisions`" in command(*RUN)
    own.file.write_text("1 +* 2")
    assert "cannot load my own" in command(*RUN, status=2)


def test_a_generator_and_a_metric_run_any_design(own, command):
    keys = 'replicates = 40\nmetrics = ["covariance.frobenius"]\ntruth.variables = 4\n'
    generator = "studies = { count = 2, n = 500 }\n[generator]\n" + own("generate")
    metric = '[[metric]]\nname = "covariance.twice"\n' + own("distance") + "options.times = 2\n"
    sweep = "[sweep]\ngenerator.options.sd = [1, 3]\n"
    setting(keys, generator, method("mine"), own("plain"), metric, sweep)
    assert "add --allow-external" in command("validate", "x.toml", status=2)
    assert "filled with the study's means" in command(*RUN)
    values = pd.read_csv("results/x/replicates.csv").groupby(["metric", "generator.options.sd"])[
        "value"
    ]
    values = values.apply(np.array)
    np.testing.assert_allclose(values["covariance.twice", 1], 2 * values["covariance.frobenius", 1])
    # The sample covariance of p independent variables is off by p(p + 1)/n in mean square.
    for sd in (1, 3):
        square = np.mean(values["covariance.frobenius", sd] ** 2) / sd**4
        assert square == pytest.approx(4 * 5 / 500, rel=0.2)
    command("report")
    assert "from the function my own" in Path("reports/x/index.html").read_text()
    stored = json.loads(Path("results/x/run.json").read_text())
    assert stored["cells"][0]["design"]["generator"]["file"]

    setting(keys.replace("covariance.frobenius", "cosine"), generator, "options.sd = 1")
    assert "the generator does not give that truth" in command(*RUN, status=2)
    setting(HEAD, metric.replace("twice", "rv"))
    assert "built-in measure" in command(*RUN, status=2)
    setting(HEAD, metric)
    assert "add --allow-external" in command("run", "x.toml", status=2)


def test_the_examples_agree_with_the_built_in_lasso_and_the_authors(root, command):
    for name, replicates in {"peers.toml": 4, "sufa.toml": 50}.items():
        example = root / "settings/examples" / name
        said = command("run", example, "--allow-external", "--replicates", replicates)
        assert "fits failed" not in said
    errors = pd.read_csv("results/peers/summary.csv").query("metric == 'whole.relative_euclidean'")
    errors = errors.groupby("method")["mean"].mean()
    np.testing.assert_allclose(errors[["R glasso", "scikit-learn"]], errors["glasso"], rtol=1e-2)
    assert len(errors) == 7 and errors.max() < 2
    stacked = (
        pd.read_csv("results/sufa/summary.csv").query("method == 'fa-stacked'").groupby("metric")
    )
    # Liang et al. have 0.9833 and 10.41, with SDs of 0.0079 and 2.85 over 50 replicates.
    assert stacked["mean"].mean()["loadings.rv"] == pytest.approx(0.9833, abs=0.005)
    assert stacked["mean"].mean()["covariance.frobenius"] == pytest.approx(10.41, abs=1.5)
