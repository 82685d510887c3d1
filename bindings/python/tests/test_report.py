"""A sweep's report, against calculations that share nothing with it."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simstudy

KEYS = ["studies.n", "data.df"]
pytestmark = pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")


def mine(studies, options, seed):
    if seed % 4 == 0 and len(studies[0]) < 50:
        raise RuntimeError("too hard")
    samples = [np.cov(rows.T) for rows in studies]
    return {"covariances": [0.85 * s + 0.15 * np.diag(np.diag(s)) for s in samples]}


@pytest.fixture
def result():
    Path("swept.toml").write_text(
        "extends = 'setting-02'\nreplicates = 24\nmetrics = ['covariance.kl', 'whole.cosine']\n"
        "sweep = { 'studies.n' = [40, 80, 160], 'data.df' = [5, inf] }"
    )
    return simstudy.run("swept.toml", ["ledoit-wolf", "glasso", "fa-separate", mine])


def scores_of(result, row):
    """By replicate and method, the mean over the studies in the cell of a report's row."""
    wanted = (result.replicates[["metric", *KEYS]] == row[["metric", *KEYS]]).all(axis=1)
    groups = result.replicates[wanted].groupby(["replicate", "method"])["value"]
    return groups.agg(lambda values: values.mean(skipna=False)).unstack()


def pairs_for_power(gaps):
    """The least number of pairs with which the t test has a power of 80%, by the noncentral t."""
    effect = abs(gaps.mean()) / gaps.std()

    def shortfall(n):
        return stats.nct.sf(stats.t.isf(0.025, n - 1), n - 1, effect * math.sqrt(n)) - 0.8

    return optimize.brentq(shortfall, 4, 20 / effect**2)


def test_outcomes_and_replicates_needed_match_scipy(result):
    folder = result.report(formats="svg").parent
    found = pd.read_csv(folder / "comparisons.csv")
    assert len(found) == 2 * 6 * 3
    assert set(found["outcome"]) == {"win", "tie", "loss"}
    assert found["n"].min() < 24
    for _, row in found.iterrows():
        both = scores_of(result, row)[["mine", row["rival"]]].dropna()
        gaps, test = both["mine"] - both[row["rival"]], stats.ttest_rel(*both.T.to_numpy())
        is_ahead = (gaps.mean() < 0) == (row["metric"] == "covariance.kl")
        assert row["outcome"] == ("tie" if test.pvalue > 0.05 else "win" if is_ahead else "loss")
        assert [row["low"], row["high"]] == pytest.approx(list(test.confidence_interval()))
        if row["outcome"] == "tie":
            expected = pairs_for_power(gaps) * 24 / len(gaps)
            assert row["replicates_needed"] == pytest.approx(expected, abs=3, rel=1e-3)
        else:
            assert math.isnan(row["replicates_needed"])

    record = pd.read_csv(folder / "record.csv").iloc[0]
    for rival, own in found.query("metric == 'covariance.kl'").groupby("rival"):
        said = {
            part.split()[1][:3]: int(part.split()[0])
            for part in record[f"Against {rival}"].split(", ")
        }
        assert said == own["outcome"].str[:3].value_counts().to_dict()


@pytest.mark.parametrize("statistic", ["median", "mean"])
def test_the_grid_has_every_cell_and_its_best_methods_are_unbeaten(result, statistic):
    page = result.report(statistic=statistic, formats=["svg"])
    points = pd.read_csv(page.with_name("covariance.kl-grid.csv"))
    assert len(points) == 6 * 4
    for _, row in points.iterrows():
        scores = scores_of(result, row)
        own = scores.pop(row["method"])
        assert (row["value"], row["n_ok"]) == (pytest.approx(own.agg(statistic)), own.count())
        if statistic == "mean":
            assert row["high"] - row["value"] == pytest.approx(2 * own.sem())
        tests = (
            stats.ttest_1samp((own - scores[rival]).dropna(), 0, alternative="greater")
            for rival in scores
        )
        assert row["best"] == all(test.pvalue > 0.025 for test in tests)


def test_the_keys_of_the_report_table_are_keywords(result):
    page = result.report(
        x="data.df", order="glasso", labels={"mine": "Ours"}, colours={"mine": "#123456"}, width=5
    )
    figure = page.with_name("covariance.kl-grid.svg").read_text(encoding="utf-8")
    assert all(part in figure for part in ("#123456", "Ours", 'width="5in"', "Rows per study: 40"))
    assert list(pd.read_csv(page.with_name("covariance.kl-wide.csv")))[2] == "glasso"
    assert len(result.replicate(1, {"studies.n": 80, "data.df": math.inf}).studies) == 2
    with pytest.raises(simstudy.InputError, match=r"`reference`: `mien` is not a method.*`mine`"):
        result.report(reference="mien")


def test_a_method_that_fails_on_the_hard_replicates_is_level_and_marked(command):
    Path("m.py").write_text(
        "import numpy as np\n"
        "def plain(studies, options, seed):\n"
        "    return {'covariances': [np.cov(rows.T) for rows in studies]}\n"
        "def fragile(studies, options, seed):\n"
        "    assert all(abs(rows.var(0, ddof=1) - 1).max() < 0.5 for rows in studies)\n"
        "    return plain(studies, options, seed)\n"
    )
    for name, rows in (("s", 20), ("t", 22)):
        Path(f"{name}.toml").write_text(
            f"truth.variables = 6\ngraph.kind = 'band'\nstudies = {{ count = 2, n = {rows} }}\n"
            "metrics = ['covariance.relative_frobenius']\n"
            "[[method]]\nname = 'plain'\npython = 'm.py:plain'\n"
            "[[method]]\nname = 'fragile'\npython = 'm.py:fragile'\n"
        )
    command("run", "s.toml", "t.toml", "--allow-external", "--formats", "svg")
    summary = pd.read_csv("results/s/summary.csv").query("network == 'study-1'").set_index("method")
    failures = summary["n_failed"]["fragile"]
    assert summary["median"].idxmin() == "fragile" and failures > 50
    assert f"†{failures}" in Path("reports/s/standings.svg").read_text(encoding="utf-8")
    page = Path("reports/s/index.html").read_text(encoding="utf-8")
    assert "plain is level with fragile†." in page
    wins = pd.read_csv("reports/wins.csv")
    assert list(wins["Best or level"]) == [4, 4]
    assert list(wins["Missing values"].notna()) == [False, True]


def test_run_takes_the_formats():
    simstudy.run("setting-02", "glasso", replicates=2, reports="pages", formats="pdf")
    assert {file.suffix for file in Path("pages/setting-02").glob("standings.*")} == {".pdf"}
