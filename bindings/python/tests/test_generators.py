"""A user's generator: its seed, and whether its truth can be scored against."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from own_code import CHECK, RUN, SETTING, scores, write

import simstudy

GENERATOR = """
import numpy as np
MODULE = np.random.default_rng(1)
def generate(rows, variables, options, seed):
    rng = {"seeded": np.random.default_rng(seed), "unseeded": np.random.default_rng(),
           "module": MODULE, "constant": np.random.default_rng(7)}[options["rng"]]
    truth = {} if "bare" in options else {"covariances": [np.eye(variables)] * len(rows)}
    return {"data": [rng.standard_normal((n, variables)) for n in rows], **truth}
def plain(studies, options, seed):
    return {"covariances": [np.cov(x.T) for x in studies]}
"""


def generated(options):
    write("g.py", GENERATOR)
    keys = SETTING.replace(
        'graph.kind = "band"',
        f'generator = {{ python = "g.py:generate", options = {{ {options} }} }}',
    )
    write(
        "s.toml",
        keys + "".join(f'[[method]]\nname = "{own}"\npython = "g.py:plain"\n' for own in "ab"),
    )


@pytest.mark.parametrize(
    ("rng", "words"),
    [
        ("module", "called again with the same `seed`"),
        ("unseeded", "called again with the same `seed`"),
        ("constant", "only 1 of 4 replicates are distinct"),
    ],
)
def test_a_generator_that_ignores_its_seed_is_named(command, rng, words):
    generated(f'rng = "{rng}"')
    assert words in command(*RUN, "--methods", "a") and words in command(*RUN)
    assert (pd.read_csv("results/s/paired.csv")[["mean", "low", "high"]] == 0).all(axis=None)


def test_fits_on_data_that_a_generator_no_longer_gives_are_never_compared_with_new_ones(command):
    generated('rng = "seeded"')
    write(
        "g.py",
        GENERATOR.replace("default_rng(seed)", "default_rng([seed, __import__('os').getppid()])"),
    )
    assert "warning" not in command(*RUN, "--methods", "a")
    assert "8 fits computed, 0 reused" in command(*RUN)
    assert scores()["a"] == scores()["b"]


def test_a_check_judges_an_edited_generator_by_its_medians(command):
    generated('rng = "seeded"')
    command(*CHECK, "--bless")
    write("g.py", GENERATOR + "# A comment.\n")
    assert "0 moved" in command(*CHECK)
    write("g.py", GENERATOR.replace("rng.standard_normal", "1.1 * rng.standard_normal"))
    assert "beyond its tolerance" in " ".join(command(*CHECK, status=1).split())


def test_a_generator_without_a_truth_gets_a_whole_sentence(command):
    generated('rng = "seeded", bare = true')
    assert "It gives no truth at all. Have it return one" in command(*RUN, status=2)


# A chain of 8 variables. `stated` makes the truth that is declared, and `noise` has variance 1.
CHAIN = """
import numpy as np
PRECISION = np.eye(8) + 0.45 * (np.eye(8, k=1) + np.eye(8, k=-1))
COVARIANCE = np.linalg.inv(PRECISION)
def generate(rows, variables, options, seed):
    rng = np.random.default_rng(seed)
    root = np.linalg.cholesky({drawn}).T
    data = [{noise} @ root for size in [(n, variables) for n in rows]]
    return {{"data": data, "covariances": [{stated}] * len(rows)}}
def oracle(studies, options, seed):
    return {{"precisions": [PRECISION] * len(studies)}}
def sample(studies, options, seed):
    return {{"covariances": [np.cov(x.T) for x in studies]}}
"""


def run_chain(metrics, method="oracle", n=300, replicates=4, **parts):
    usual = {"drawn": "COVARIANCE", "stated": "COVARIANCE", "noise": "rng.normal(size=size)"}
    write("g.py", CHAIN.format(**usual | parts))
    write(
        "s.toml",
        f"replicates = {replicates}\nmetrics = {metrics}\ntruth.variables = 8\n"
        f'studies = {{ count = 2, n = {n} }}\ngenerator.python = "g.py:generate"\n',
    )
    return simstudy.run("s.toml", f"g.py:{method}", allow_external=True, threads=1)


@pytest.mark.parametrize(
    "stated", ["COVARIANCE.round(6)", "COVARIANCE.round(3)", "COVARIANCE.astype('f4')"]
)
def test_rounding_in_the_truth_makes_no_edges(stated):
    means = run_chain(["whole.tpr", "whole.fpr"], stated=stated).summary.groupby("metric")["mean"]
    assert means.agg(set).to_dict() == {"whole.tpr": {1}, "whole.fpr": {0}}


@pytest.mark.parametrize("drawn", ["PRECISION", "4 * COVARIANCE", "np.eye(8) * COVARIANCE"])
def test_rows_that_contradict_their_covariance_are_refused(drawn):
    with pytest.raises(simstudy.InputError, match="contradict their true covariance"):
        run_chain(["covariance.kl"], drawn=drawn)
    assert not Path("results/s/summary.csv").exists()


@pytest.mark.parametrize(
    "noise",
    [
        "rng.normal(size=size) / np.sqrt(rng.chisquare(2.5, (size[0], 1)) / 0.5)",
        "(rng.lognormal(0, 1.5, size) - np.exp(1.125)) / np.sqrt(np.exp(4.5) - np.exp(2.25))",
        "(rng.binomial(1, 0.02, size) - 0.02) / 0.14",
        "rng.choice([-1.0, 1.0], size)",
    ],
    ids=["long tails", "skew", "rare events", "two values"],
)
def test_honest_rows_of_any_shape_are_scored(noise):
    result = run_chain(["covariance.kl"], n=2000, noise=noise)
    np.testing.assert_allclose(result.replicates["value"], np.zeros(8), atol=1e-10)


def test_a_constant_truth_is_called_so_and_has_a_bias():
    result = run_chain(["covariance.bias"], "sample", n=30, replicates=6)
    ademp = result.report().with_name("ademp.md").read_text()
    assert "the same in every replicate" in ademp and "drawn again" not in ademp
    each = [result.replicate(number) for number in range(1, 7)]
    truth = each[0].truth["covariances"][0]
    errors = np.array([np.cov(one.studies[0].T) - truth for one in each]) / np.linalg.norm(truth)
    mse, variance = (errors**2).sum() / 6, errors.var(axis=0, ddof=1).sum()
    found = result.bias.iloc[0][["squared_bias", "variance", "mse"]]
    assert list(found) == pytest.approx([mse - variance, variance, mse], rel=1e-9)


def test_a_truth_that_varies_is_called_so_and_has_no_bias():
    stated = "COVARIANCE * rng.uniform(1, 1.1)"
    ademp = run_chain(["covariance.kl"], stated=stated).report().with_name("ademp.md")
    assert "drawn again for each replicate" in ademp.read_text()
    with pytest.raises(simstudy.InputError, match="each replicate a truth of its own"):
        run_chain(["covariance.bias"], stated=stated)
