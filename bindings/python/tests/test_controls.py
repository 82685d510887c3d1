"""The negative controls, as rates over many data sets, with the defaults of `fit`.

DATA_SETS=100 gives the figures of docs/evidence/error-rates.md, which `pytest -s` prints. A limit
that is meant for 100 data sets is widened for fewer, so that half its rate passes about as surely.
"""

import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import simstudy

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")
COUNT = int(os.environ.get("DATA_SETS", "20"))
BLADDER = """library(bladderbatch); data(bladderdata)
genes <- t(Biobase::exprs(bladderEset))[bladderEset$cancer == "Cancer", ]
write.csv(genes[, order(-apply(genes, 2, var))[1:100]], "cancers.csv", row.names = FALSE)"""


def at_most(in_100):
    """The limit for COUNT data sets, given that for 100."""
    return in_100 if COUNT == 100 else int(binom.ppf(0.99, COUNT, in_100 / 200))


def streams():
    return map(np.random.default_rng, range(COUNT))


def apart(fit):
    """Whether any specific edge is selected, and whether any difference is."""
    specific = fit.edges.selected[fit.edges.network != "shared"]
    return np.array([specific.any(), fit.differences.selected.any()], dtype=int)


def by_wald(fit):
    specific = fit.edges.wald_bh[fit.edges.network != "shared"]
    return np.array([(specific < 0.05).any(), (fit.differences.wald_bh < 0.05).any()], dtype=int)


def check_false_findings(name, fits):
    found, unguarded = np.sum([(apart(fit), by_wald(fit)) for fit in map(checked, fits)], axis=0)
    print(f"\n{name}: specific edges and differences in {found}, and by Wald alone in {unguarded}")
    assert found.max() <= at_most(10)


def checked(fit):
    """A fit that tested nothing would pass every control."""
    assert fit.differences.wald_bh.notna().all() and fit.info["difference_permutation_p"] > 0
    return fit


def random_splits(rows, shares, **options):
    ends = (np.cumsum(shares)[:-1] / sum(shares) * len(rows)).round().astype(int)
    return (simstudy.fit(np.split(rng.permutation(rows), ends), **options) for rng in streams())


def one_factor(rng, rows, variables=10):
    return 0.8 * rng.normal(size=(rows, 1)) + 0.7 * rng.normal(size=(rows, variables))


@pytest.fixture
def papers(command):
    """Draws normal rows from the truth of one of the paper's settings."""

    def data_sets(setting, rows):
        command("export", setting, "--replicate", 1, "--methods", "glasso", "--out", setting)
        files = (f"{setting}/truth/covariance-study-{study}.csv" for study in (1, 2))
        roots = [np.linalg.cholesky(pd.read_csv(file, index_col=0)) for file in files]
        return ([rng.normal(size=(rows, 60)) @ root.T for root in roots] for rng in streams())

    return data_sets


@pytest.fixture
def immune():
    if "IMMUNE_DATA" not in os.environ:
        pytest.skip("IMMUNE_DATA names no folder")
    return pd.read_csv(Path(os.environ["IMMUNE_DATA"], "GSE9891.csv")).to_numpy()


@pytest.mark.parametrize("shares", [(1, 1), (4, 1), (1, 1, 1)])
def test_random_splits_of_the_immune_data_seldom_differ(immune, shares):
    check_false_findings(f"GSE9891 {shares}", random_splits(immune, shares))


def test_without_normal_scores_and_shuffles_those_splits_often_differ(immune):
    fits = random_splits(immune, (1, 1), as_given=True, permutations=0)
    found = np.sum([apart(fit) for fit in fits], axis=0)
    print(f"\nGSE9891 (1, 1), unchecked: specific edges and differences in {found}")
    assert found.max() > at_most(10)


def test_random_splits_of_bladder_cancers_seldom_differ():
    subprocess.run(["Rscript", "-e", BLADDER], check=True, capture_output=True)
    rows = pd.read_csv("cancers.csv").to_numpy()
    check_false_findings("bladder", random_splits(rows, (7, 3)))


@pytest.mark.parametrize("scale", [False, True])
def test_studies_with_the_same_long_tails_seldom_differ(scale):
    def fit(rng):
        factors = np.exp(0.8 * rng.normal(size=(160, 8)))
        rows = factors.repeat(5, axis=1) + 0.5 * rng.standard_t(3, size=(160, 40))
        return simstudy.fit([rows[:130], rows[130:]], scale=scale)

    check_false_findings(f"long tails, {scale=}", map(fit, streams()))


@pytest.mark.parametrize("permutations", [None, 19])
def test_setting_5_keeps_its_findings(papers, permutations):
    fits = [simstudy.fit(own, permutations=permutations) for own in papers("setting-05", 250)]
    kept = np.sum([apart(fit) for fit in fits], axis=0)
    print(f"\nsetting 5, {permutations=}: specific edges and differences are kept in {kept}")
    assert kept.min() >= COUNT - at_most(5)
    least = min(fit.info["difference_permutation_p"] for fit in fits)
    assert least == (0.05 if permutations else 0.005)


@pytest.mark.parametrize(("setting", "rows"), [("setting-01", 1600), ("setting-05", 250)])
def test_real_differences_are_not_taken_for_other_units(papers, setting, rows):
    fits = (simstudy.fit(own) for own in papers(setting, rows))
    changed = sum(fit.info["transform"] != "none" for fit in fits)
    print(f"\n{setting}: normal scores are taken in {changed}")
    assert changed <= at_most(5)


def test_ten_equal_studies_seldom_differ():
    fits = (simstudy.fit([one_factor(rng, 300) for _ in range(10)]) for rng in streams())
    check_false_findings("ten studies", fits)


def test_a_covariate_of_many_levels_uses_up_rows():
    precision = np.linalg.inv(0.64 + 0.49 * np.eye(10))
    truth, false, covered = -precision[0, 1] / precision[0, 0], 0, []
    for rng in streams():
        table = pd.DataFrame(one_factor(rng, 300)).assign(group=np.arange(300) // 150)
        table["pair"] = [f"p{row // 2}" for row in range(300)]
        counts = {"shared": 1, "specific": 0, "starts": 1}
        fit = simstudy.fit(table, group="group", covariates="pair", **counts)
        false += by_wald(fit)[1]
        covered.append(((fit.whole_edges.low < truth) & (truth < fit.whole_edges.high)).mean())
    print(f"\n150 pairs: false differences in {false}, coverage {np.mean(covered):.3f}")
    assert false <= at_most(10) and np.mean(covered) >= 0.90
