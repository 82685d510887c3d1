"""What a default `fit` decides, and the keywords that overrule it, in Python and R alike."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from designs import PLAIN, in_time_order

import simstudy

pytestmark = pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")


@pytest.fixture
def plain():
    return PLAIN["factors alone"].draw(np.random.default_rng(1))


@pytest.fixture
def skewed():
    return PLAIN["log-normal, specific factors"].draw(np.random.default_rng(1))


def in_r(value):
    return "TRUE" if value is True else json.dumps(value)


@pytest.fixture(params=["python", "r"])
def fit(request, rscript):
    """Fits a frame, or else a file. Returns the fit's `info`, or a refusal's text."""

    def by_python(data, **options):
        try:
            return simstudy.fit(data, **options).info
        except simstudy.InputError as error:
            return str(error)

    def by_r(data, **options):
        if isinstance(data, pd.DataFrame):
            data.to_csv("frame.csv", index=False)
        given = in_r(data) if isinstance(data, str) else 'read.csv("frame.csv")'
        keywords = "".join(f", {key} = {in_r(value)}" for key, value in options.items())
        Path("refusal").unlink(missing_ok=True)
        rscript(f"""tryCatch(fit({given}{keywords}, out = "fit", no_report = TRUE),
            simstudy_error = function(error) writeLines(conditionMessage(error), "refusal"))""")
        if Path("refusal").exists():
            return Path("refusal").read_text()
        return json.loads(Path("fit/fit.json").read_text())

    return by_python if request.param == "python" else by_r


def has_step(info, words):
    return any(words in step for step in info["steps"])


def test_the_command_python_and_r_select_the_same_on_skewed_data(skewed, command, rscript):
    skewed.to_csv("rows.csv", index=False)
    command("fit", "rows.csv", "--group", "group", "--out", "cli", "--no-report")
    rscript("""fitted <- fit(read.csv("rows.csv"), group = "group")
        for (name in c("edges", "whole_edges", "differences")) {
          write.csv(fitted[[name]], name, row.names = FALSE)
        }""")
    fit = simstudy.fit(skewed, group="group")
    assert fit.info["transform"] == "normal-scores"
    for name in ("edges", "whole_edges", "differences"):
        expected = pd.read_csv(f"cli/{name.replace('_', '-')}.csv")
        assert 0 < expected.selected.sum() < len(expected)
        for table in (getattr(fit, name), pd.read_csv(name)):
            pd.testing.assert_frame_equal(table, expected, check_dtype=False)


def test_as_given_keeps_skewed_rows_from_normal_scores(fit, skewed):
    assert fit(skewed, group="group")["transform"] == "normal-scores"
    assert fit(skewed, group="group", as_given=True)["transform"] == "none"


def test_accept_overrules_only_the_refusal_that_it_names(fit, plain):
    counted = plain.assign(row=plain.index)
    assert "looks like an id" in fit(counted, group="group", accept="small-study")
    assert "row" in fit(counted, group="group", accept="id-as-variable")["variables"]


def test_numeric_gives_a_covariate_of_a_few_whole_numbers_one_slope(fit, plain):
    dosed, roles = plain.assign(dose=plain.index % 4), {"group": "group", "covariates": "dose"}
    assert has_step(fit(dosed, **roles), "3 covariate terms")
    assert has_step(fit(dosed, numeric="dose", **roles), "1 covariate term")


def test_independent_rows_are_not_kept_in_blocks(fit):
    rows = in_time_order(PLAIN["factors alone"]).draw(np.random.default_rng(1))
    assert has_step(fit(rows, group="group"), "blocks of")
    assert not has_step(fit(rows, group="group", independent_rows=True), "blocks of")


def test_drop_copies_mends_the_refusal_of_repeated_rows(fit, plain):
    thrice = plain.loc[plain.index.repeat(3)].reset_index(drop=True)
    assert "`drop_copies" in fit(thrice, group="group")
    studies = fit(thrice, group="group", drop_copies=True)["studies"]
    assert [study["rows"] for study in studies] == [300, 300]


def test_names_chooses_among_the_columns_that_annotate_the_variables(fit, plain):
    genes = plain.drop(columns="group").T.add_prefix("s").reset_index(names="symbol")
    genes.insert(0, "probe", [f"p{row}_at" for row in genes.index])
    genes.to_csv("genes.csv", index=False)
    assert "`names" in fit("genes.csv", transpose=True)
    assert fit("genes.csv", transpose=True, names="symbol")["variables"] == list(genes.symbol)


def test_normal_scores_that_the_fit_chose_never_make_it_refuse_the_data(skewed):
    """Two variables of a small study can have the same ranks without being copies."""
    rows = skewed[:310].copy()
    rows.loc[300:, "v1"] = rows.v0[300:] ** 0.5
    assert simstudy.fit(rows, group="group", as_given=True).converged
    assert simstudy.fit(rows, group="group").converged
