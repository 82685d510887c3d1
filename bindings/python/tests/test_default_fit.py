"""The error rates and the power of a default `fit`, over many data sets.

DATA_SETS=100 gives the figures of docs/evidence/error-rates.md, which `pytest -s` prints. With
fewer data sets, each limit is widened by two of its Monte Carlo errors beyond those of 100.
"""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from designs import COMPLICATED, PLAIN, by_pair
from scipy.stats import binom

import simstudy

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")
COUNT = int(os.environ.get("DATA_SETS", "10"))
FIRST_SEED = int(os.environ.get("FIRST_SEED", "0"))
REAL_DATA = sorted(Path(os.environ.get("REAL_DATA", "none")).glob("*.csv"))
# The shares of the true whole edges that a NumPy version of the procedure found, where not all.
FOUND_IN_NUMPY = {
    "t on 3 degrees of freedom": 0.98,
    "log-normal, specific factors": 0.99,
    "five-point items": 0.98,
    "sparse graph": 0.95,
    "sparse graph, 100 rows": 0.27,
    "factors and band noise": 0.39,
    "80 variables and 70 rows": 0.97,
}


def streams():
    return map(np.random.default_rng, range(FIRST_SEED, FIRST_SEED + COUNT))


def slack(values):
    return 2 * values.std() * max(COUNT**-0.5 - 0.1, 0)


def assert_seldom(events):
    """At most 10 in 100. Of fewer data sets, a rate of 5 in 100 passes 99 times in 100."""
    assert events.sum() <= (COUNT / 10 if COUNT >= 100 else binom.ppf(0.99, COUNT, 0.05))


def column(table, name, pairs):
    return table[name].to_numpy(dtype=float, na_value=0).reshape(-1, pairs)


def false_share(selected, is_true):
    return (selected & ~is_true).sum() / max(selected.sum(), 1)


def found_share(selected, is_true):
    return (selected & is_true).sum() / is_true.sum() if is_true.any() else np.nan


def outcome(design, fit):
    truth = design.whole()
    pairs, is_edge = truth.shape[1], np.abs(truth) > 1e-9
    differs = np.abs(truth[1] - truth[0]) > 1e-9
    whole, differences, parts = (
        column(table, "selected", pairs) > 0
        for table in (fit.whole_edges, fit.differences, fit.edges)
    )
    low, high = (column(fit.whole_edges, end, pairs) for end in ("low", "high"))
    loadings = [design.shared, *design.specific] if design.specific else [np.zeros((20, 1))] * 3
    is_tied = np.array([np.abs(by_pair(own @ own.T)) > 1e-9 for own in loadings])
    return {
        "shared found": found_share(parts[0], is_tied[0]),
        "specific found": found_share(parts[1:], is_tied[1:]),
        "specific false": false_share(parts[1:], is_tied[1:]),
        "whole found": found_share(whole, is_edge),
        "whole false": false_share(whole, is_edge),
        "covered": ((low < truth) & (truth < high))[is_edge].mean(),
        "false difference": differences.any() and not differs.any(),
        "differences false": false_share(differences[0], differs),
        "differences found": found_share(differences[0], differs),
        "on scores": fit.info["transform"] != "none",
        "factors suffice": fit.info["factors_suffice"],
    }


def measure(name, design, fit=None):
    def of_rows(frame):
        return simstudy.fit(frame, group="group", **design.options)

    fits = ((fit or of_rows)(design.draw(rng)) for rng in streams())
    outcomes = pd.DataFrame(outcome(design, own) for own in fits).astype(float)
    print(f"\n{name}:", ", ".join(f"{key} {mean:.3f}" for key, mean in outcomes.mean().items()))
    assert outcomes["whole false"].mean() <= 0.08 + slack(outcomes["whole false"])
    assert_seldom(outcomes["false difference"])
    return outcomes


@pytest.mark.parametrize("name", PLAIN)
def test_few_edges_are_false_and_most_are_found(name):
    outcomes = measure(name, PLAIN[name])
    least = {"whole found": FOUND_IN_NUMPY.get(name, 1), "shared found": 1}
    for share, values in outcomes[list(least)].dropna(axis=1).items():
        assert values.mean() >= least[share] - 0.05 - slack(values), share


def test_an_edge_that_no_factor_carries_is_found():
    design = PLAIN["one edge outside the factors"]
    fits = (simstudy.fit(design.draw(rng), group="group") for rng in streams())
    lone = "study == 'study2' and `from` == 'v16' and to == 'v17'"
    found = pd.Series(fit.whole_edges.query(lone).selected.item() for fit in fits)
    print(f"\nthe edge outside the factors: found {found.mean():.3f}")
    assert found.mean() >= 0.95 - slack(found)


@pytest.mark.parametrize("name", COMPLICATED)
def test_few_edges_are_false_in_rows_that_are_not_plain(name):
    assert measure(name, COMPLICATED[name])["whole found"].mean() > 0.6


@pytest.mark.parametrize("name", ["factors alone", "one variable times 18", "sparse graph"])
def test_few_edges_are_false_in_covariance_matrices(name):
    def of_matrices(frame):
        matrices = {study: rows.cov(numeric_only=True) for study, rows in frame.groupby("group")}
        return simstudy.fit(matrices, sample_sizes=300)

    assert measure(f"{name}, as matrices", PLAIN[name], of_matrices)["whole found"].mean() > 0.85


@pytest.mark.parametrize("rows", [8, 15, 30])
@pytest.mark.parametrize("name", ["factors alone", "sparse graph"])
def test_few_edges_are_false_in_a_small_study(name, rows):
    design = replace(PLAIN[name], rows=(300, rows))
    fits = [simstudy.fit(design.draw(rng), group="group") for rng in streams()]
    is_edge = np.abs(design.whole()[1]) > 1e-9
    selected = (column(fit.whole_edges, "selected", len(is_edge))[1] > 0 for fit in fits)
    shares = pd.Series(false_share(own, is_edge) for own in selected)
    print(f"\n{name}, a study of {rows} rows: {shares.mean():.3f} of its whole edges are false")
    assert shares.mean() <= 0.08 + slack(shares)


@pytest.mark.parametrize("path", REAL_DATA, ids=lambda path: path.stem)
def test_real_rows_with_nothing_to_find_give_little(path):
    """Half of the variables are shuffled against the rest, and the rows are split at random."""
    table = pd.read_csv(path)
    largest = table[table.group == table.group.mode()[0]].drop(columns="group")
    outcomes = []
    for rng in streams():
        rows = largest.sample(min(30, largest.shape[1]), axis=1, random_state=rng).to_numpy(
            copy=True
        )
        half = rows.shape[1] // 2
        rows[:, half:] = rng.permutation(rows[:, half:])
        studies = np.split(rng.permutation(rows), [round(0.6 * len(rows))])
        varies = np.all([study.std(axis=0) > 0 for study in studies], axis=0)
        # Three loci of one microRNA nearly follow from each other, and such a split counts too.
        fit = simstudy.fit([study[:, varies] for study in studies], accept=["dependent-variables"])
        in_first = (np.arange(rows.shape[1]) < half)[varies]
        is_within = by_pair(np.equal.outer(in_first, in_first))
        whole = column(fit.whole_edges, "selected", len(is_within)) > 0
        specific = fit.edges.selected[fit.edges.network != "shared"]
        is_apart = specific.any() or fit.differences.selected.any()
        outcomes.append((whole.sum(), false_share(whole, is_within), is_apart))
    outcomes = pd.DataFrame(outcomes, columns=["whole edges", "false", "apart"])
    print(
        f"\n{path.stem}:", ", ".join(f"{key} {mean:.3f}" for key, mean in outcomes.mean().items())
    )
    assert outcomes["false"].mean() <= 0.08 + slack(outcomes["false"])
    assert_seldom(outcomes["apart"])


@pytest.mark.parametrize("path", REAL_DATA, ids=lambda path: path.stem)
def test_real_groups_need_no_option_and_are_advised_none_that_the_fit_could_apply(path):
    fit = simstudy.fit(path, group="group")
    advice = " ".join([fit.info["verdict"]["next"], *fit.warnings])
    assert not re.search(
        r"`(nonparanormal|scale|shared|specific|edge_test|starts|method)\b", advice
    )
    assert fit.info["factors_suffice"] == (path.stem == "psych-holzinger")


@pytest.mark.skipif(not REAL_DATA, reason="REAL_DATA names no folder of real data")
def test_a_network_with_many_eigenvalues_of_zero_has_hubs():
    files = sorted((REAL_DATA[0].parents[1] / "hub-failure").glob("*.csv.gz"))
    assert simstudy.fit(files, method="msfax-residual").hubs.max().max() == 1
