"""Scores of a user's function against NumPy, where a default once gave a wrong one."""

import re
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from own_code import CHECK, RUN, SETTING, SHRINK_PY, defined, method_tables, scores, write

import simstudy

PAIRS = np.triu_indices(12, 1)


def run_scoring(metrics, methods, **options):
    write("s.toml", SETTING.replace('["covariance.relative_frobenius"]', str(metrics)))
    return simstudy.run("s.toml", methods, **options)


def true_edges(result):
    return abs(result.replicate(1).truth["whole"][0][PAIRS]) > 1e-10


def test_a_replicate_that_selects_nothing_scores_zero_and_a_rate_is_shown_by_its_mean():
    made = {}

    def timid(studies, options, seed):
        """Most often no edge, and otherwise a true one and a false one."""
        network = np.zeros((12, 12))
        network[0, [1, 11]] = made[seed] = 0.3 * (seed % 4 == 0)
        return {"whole": [network + network.T] * 2}

    result = run_scoring(["whole.fdr", "whole.mcc"], timid, replicates=40)
    share, truth = np.mean([weight > 0 for weight in made.values()]), true_edges(result)
    assert 0 < share < 0.5 and truth[0] and not truth[10]
    selected = np.isin(np.arange(len(truth)), [0, 10])
    means = result.summary.query("network == 'study-1'").set_index("metric")["mean"]
    assert means["whole.fdr"] == pytest.approx(share / 2)
    assert means["whole.mcc"] == pytest.approx(share * np.corrcoef(selected, truth)[0, 1])
    assert result.replicates["value"].notna().all()
    printed = np.array(re.findall(r"\d\.\d+", repr(result)), dtype=float)
    assert abs(printed - share / 2).min() < 0.01


def test_rounding_in_the_inverse_of_a_covariance_is_not_counted_as_edges():
    def banded(rows):
        """A precision matrix with exact zeros beyond its second diagonal."""
        precision = np.triu(np.tril(np.linalg.inv(np.cov(rows.T)), 2), -2)
        return precision + max(0, 0.1 - np.linalg.eigvalsh(precision)[0]) * np.eye(12)

    def as_precision(studies, options, seed):
        return {"precisions": [banded(rows) for rows in studies]}

    def as_covariance(studies, options, seed):
        """As by a solver that stops at a tolerance."""
        return {"covariances": [np.linalg.inv(banded(rows)).round(5) for rows in studies]}

    result = run_scoring(["whole.fpr", "whole.tpr"], [as_precision, as_covariance])
    rules = result.summary.groupby("method")["rule"].agg(set).to_dict()
    assert rules == {"as_precision": {"nonzero"}, "as_covariance": {"fisher"}}
    fisher = np.tanh(NormalDist().inv_cdf(1 - 0.05 / (12 * 11)) / np.sqrt(60 - 12 - 1))
    truth = true_edges(result)
    studies = {number: result.replicate(number).studies for number in range(1, 5)}
    for row in result.replicates.itertuples():
        precision = banded(studies[row.replicate][int(row.network[-1]) - 1])
        sizes = abs(precision / np.sqrt(np.outer(*[precision.diagonal()] * 2)))[PAIRS]
        selected = sizes > (fisher if row.method == "as_covariance" else 0)
        among = truth if row.metric == "whole.tpr" else ~truth
        assert row.value == pytest.approx(selected[among].mean())


def test_a_check_fails_in_small_units(command):
    variances = np.diag([1e-8] * 12)
    pd.DataFrame(variances).to_csv("small.csv", index=False, header=False)
    write(
        "s.toml",
        'replicates = 10\nmetrics = ["covariance.frobenius"]\n'
        'studies = { count = 2, n = 60, covariance.file = "small.csv" }\n'
        + method_tables("m.py:f"),
    )

    def check(factor, *flags, status=0):
        scaled = f"shrink([rows * {factor} for rows in x], 0)"
        write("m.py", f"{SHRINK_PY}def f(x, *_):\n    return {scaled}")
        return command(*CHECK, *flags, status=status)

    check(1, "--bless")
    assert "0 moved" in check(1 + 1e-12)
    assert "beyond its tolerance" in check(1.1, status=1)
    assert max(scores()["m.py:f"]) < 1e-6


# An integer makes an array of integers, in which the half is lost.
SCALED = """
import numpy as np
def scaled(studies, options, seed):
    factors = np.full(2, options["scale"])
    factors[0] = 2.5
    return {"covariances": [factors[0] * np.cov(x.T) for x in studies], "factor": factors[0]}
"""


def test_a_float_in_a_setting_stays_one_and_fits_with_the_integer_are_not_reused(command):
    write("m.py", SCALED)
    for scale, factor in [("1", 2), ("1.0", 2.5), ("1", 2), ("1e0", 2.5)]:
        write("s.toml", SETTING + method_tables("m.py:scaled") + f"options = {{ scale = {scale} }}")
        command(*RUN)
        assert set(pd.read_csv("results/s/fits.csv")["factor"]) == {factor}
    command("run", "results/s/source/s.toml", *RUN[2:], "--out", "again")
    assert scores("again") == scores()


@pytest.mark.parametrize("version", [{}, {"version": "1"}], ids=["checked", "with a version"])
@pytest.mark.parametrize("home", ["file", "session"])
def test_a_float_in_a_dict_stays_one_and_fits_with_the_integer_are_not_reused(home, version):
    write("m.py", SCALED)
    write("s.toml", SETTING)
    code = {"python": "m.py:scaled"} if home == "file" else {"function": defined(SCALED)["scaled"]}
    for scale, factor in [(1, 2), (1.0, 2.5)]:
        method = {"name": "scaled", "options": {"scale": scale}, **code, **version}
        assert set(simstudy.run("s.toml", method).fits["factor"]) == {factor}


@pytest.mark.parametrize(("scale", "factor"), [(1, 2), (1.0, 2.5)])
def test_a_float_stays_one_in_a_fit_and_in_its_saved_options(command, studies, scale, factor):
    write("m.py", SCALED)
    for name, frame in studies.items():
        frame.to_csv(f"{name}.csv", index=False)
    files, flags = [f"{name}.csv" for name in studies], ("--no-report", "--allow-external")
    command("fit", *files, "--method=m.py:scaled", f"--option=scale={scale}", "--out=a", *flags)
    command("fit", "--options=a/options.toml", "--out=b", *flags)
    found = [pd.read_csv(f"{out}/covariances/study-1.csv", index_col=0) for out in "ab"]
    for method in ("m.py:scaled", defined(SCALED)["scaled"]):
        fitted = simstudy.fit(studies, method=method, options={"scale": scale})
        found.append(fitted.covariances["study-1"])
    np.testing.assert_allclose(found, [factor * studies["study-1"].cov()] * 4, rtol=1e-9)
