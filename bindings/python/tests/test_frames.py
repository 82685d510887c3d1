"""A frame gives what the same table gives as a file, and more, since it knows its types."""

import datetime as dt
import uuid
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import simstudy

pytestmark = pytest.mark.filterwarnings("error")
ITEMS = [f"x{j}" for j in range(8)]


def draw(rng, rows):
    """One factor, so that the right fit has 28 shared edges and no others."""
    values = rng.normal(size=(rows, 1)) * np.linspace(0.4, 1.4, 8) + 0.7 * rng.normal(
        size=(rows, 8)
    )
    return pd.DataFrame(values, columns=ITEMS)


@pytest.fixture
def table():
    return draw(np.random.default_rng(1), 400).assign(g=["a"] * 250 + ["b"] * 150)


def fit(data, **options):
    return simstudy.fit(data, null_draws=0, **options)


def assert_same(ours, right):
    assert ours.edges["selected"].sum() == right.edges["selected"].sum() == 28
    np.testing.assert_allclose(ours.edges["weight"], right.edges["weight"], atol=1e-8)


def as_polars(frame):
    return pl.DataFrame(pa.Table.from_pandas(frame, preserve_index=False))


LIBRARIES = [pd.DataFrame, pd.DataFrame.convert_dtypes, as_polars, pa.Table.from_pandas]


def split(frame):
    return {name: rows.drop(columns="g") for name, rows in frame.groupby("g")}


@pytest.mark.parametrize("seed", range(4))
def test_one_random_table_gives_one_fit_in_every_form(seed, rscript):
    # Some random tables have a chance difference to withhold. A mark would yield to the module's.
    warnings.filterwarnings("ignore", ".*rows that are dealt to the studies at random")
    rng = np.random.default_rng(seed)
    rows, names = int(rng.integers(150, 300)), [["b", "a"], ["é", "10", "z z"]][seed % 2]
    frame = draw(rng, rows).assign(
        g=np.repeat(names, np.diff(np.linspace(0, rows, len(names) + 1).astype(int))),
        person=2**60 + rng.permutation(rows),
        site=pd.Categorical(rng.choice(["north", "south", "west"], rows)),
        smoker=rng.random(rows) < 0.4,
        age=rng.integers(20, 70, rows),
        y=rng.normal(size=rows),
    )
    frame["x0"] += 2 * (frame["site"] == "west") + frame["smoker"] + frame["age"] / 20
    frame["x7"] = (10 * frame["x7"]).round().astype("Int64").mask(rng.random(rows) < 0.05)
    frame["x3"] = frame["x3"].mask(rng.random(rows) < 0.05)
    frame["site"] = frame["site"].mask(rng.random(rows) < 0.02)
    roles = {"id": "person", "covariates": ["site", "smoker", "age"], "outcome": "y"}
    roles |= {"variables": ITEMS, "missing": ["fiml", "mean", "drop-rows", "fiml"][seed]}
    frame.to_csv("whole.csv", index=False)
    parts = {own: frame[frame["g"] == own].drop(columns="g") for own in names}
    parts = {own: part[rng.permutation(part.columns)] for own, part in parts.items()}
    for name, part in parts.items():
        part.to_csv(f"{name}.csv", index=False)

    right = fit("whole.csv", group="g", **roles)
    fits = [fit([f"{name}.csv" for name in names], **roles)]
    for convert in LIBRARIES:
        fits.append(fit(convert(frame), group="g", **roles))
        fits.append(fit({name: convert(part) for name, part in parts.items()}, **roles))
    found = [(own.edges, own.scores, own.outcome) for own in fits]
    rscript(f"""
        whole <- read.csv("whole.csv", na.strings = "", encoding = "UTF-8",
                          colClasses = c(person = "character", g = "character", site = "factor"))
        whole$person <- bit64::as.integer64(whole$person)
        whole$smoker <- whole$smoker == "True"
        set.seed({seed})
        parts <- split(whole[names(whole) != "g"], factor(whole$g, unique(whole$g)))
        roles <- list(id = "person", covariates = c("site", "smoker", "age"), outcome = "y",
                      variables = paste0("x", 0:7), missing = "{roles["missing"]}", null_draws = 0)
        do.call(fit, c(list(whole, group = "g", out = "r-whole"), roles))
        do.call(fit, c(list(lapply(parts, sample), out = "r-list"), roles))
    """)
    text = {"id": str, "network": str, "study": str}
    for folder in ("r-whole", "r-list"):
        files = ("edges", "scores", "outcome")
        found.append([pd.read_csv(f"{folder}/{file}.csv", dtype=text) for file in files])
    assert len(found) == 11 and right.edges["selected"].sum() >= 20
    assert set(right.scores["id"]) <= set(map(str, frame["person"]))
    for tables in found:
        for ours, theirs in zip(tables, (right.edges, right.scores, right.outcome), strict=True):
            pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, atol=1e-7)


@pytest.mark.parametrize("convert", [*LIBRARIES, lambda own: own.to_records(index=False)])
def test_columns_are_matched_by_name(table, convert):
    a, b = split(table).values()
    ours = fit({"a": convert(a), "b": convert(b.iloc[:, ::-1])})
    assert ours.info["variables"] == ITEMS
    assert_same(ours, fit(table, group="g"))


@pytest.mark.parametrize(
    ("convert", "kind"),
    [
        *((own, lambda codes: [f"0{code}" for code in codes]) for own in LIBRARIES),
        *((own, pd.Categorical) for own in LIBRARIES if own is not as_polars),
        # The categories of polars are always text.
        (as_polars, lambda codes: pd.Categorical(codes.astype(str))),
    ],
)
def test_categories_and_text_are_never_one_slope(table, convert, kind):
    site = np.arange(400) % 3 + (table["g"] == "b") + 1
    table[ITEMS] += np.array([0, 0, 2, -2, 2])[site][:, None] * [1, 1, 0, 0, 0, 0, -1, -1]
    right = fit(table.assign(site=site), group="g", categorical="site")
    studies = split(table.assign(site=site))
    studies = {k: convert(own.assign(site=kind(own["site"]))) for k, own in studies.items()}
    assert_same(fit(studies, covariates="site"), right)


def test_a_measurement_written_as_text_is_doubted(table):
    with pytest.warns(simstudy.SimstudyWarning, match="`age` is text.*40 categories"):
        fit(table.assign(age=[str(20 + i % 40) for i in range(400)]), group="g", covariates="age")
    with pytest.warns(simstudy.SimstudyWarning, match="categories of `x0` are fitted as numbers"):
        fit(table.assign(x0=table["x0"].round(1).astype("category")), group="g")


@pytest.mark.parametrize(
    "kind",
    [
        lambda days: days,
        lambda days: days.dt.date,
        lambda days: days.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        lambda days: days.dt.to_period("D"),
        lambda days: days - days.min(),
    ],
)
def test_a_date_is_one_slope_in_time(table, kind):
    number = np.random.default_rng(2).integers(0, 120, 400)
    table["x0"] += number / 30
    dated = table.assign(day=kind(pd.Series(pd.Timestamp("2020") + pd.to_timedelta(number, "D"))))
    right = fit(table.assign(day=number), group="g", covariates="day")
    for own in [dated] if dated["day"].dtype == "period[D]" else [dated, as_polars(dated)]:
        assert_same(fit(own, group="g", covariates="day"), right)


@pytest.mark.parametrize("time", ["00:00", "09:30"])
def test_a_few_dates_are_batches(table, time):
    batch = np.random.default_rng(2).integers(3, size=400)
    table[ITEMS] += np.array([0, 2, -2])[batch][:, None] * [1, 1, 0, 0, 0, 0, -1, -1]
    right = fit(table.assign(day=batch), group="g", categorical="day")
    days = pd.to_datetime([f"{year}-01-01 {time}" for year in (2020, 2021, 2023)])
    assert_same(fit(table.assign(day=days[batch]), group="g", covariates="day"), right)


@pytest.mark.parametrize("convert", LIBRARIES)
def test_a_blank_group_is_missing_and_the_word_na_is_not(table, convert):
    table["g"] = ["NA"] * 170 + [" EU "] * 170 + ["", " ", None] * 20
    ours = fit(convert(table), group="g", missing="fiml")
    assert [(own["name"], own["rows"]) for own in ours.info["studies"]] == [
        ("NA", 170),
        ("EU", 170),
    ]


@pytest.mark.parametrize("convert", LIBRARIES)
def test_long_ids_keep_every_digit(table, convert):
    ids = pd.array([2**62 + i for i in range(399)] + [None], dtype="Int64")
    ours = fit(convert(table.assign(p=ids)), group="g", id="p", exclude_ids=[2**62 + 1])
    assert list(ours.scores["id"][:2]) == [str(2**62), str(2**62 + 2)]


def test_values_with_names_are_applied_by_name(table):
    matrices = {name: own.cov() for name, own in reversed(split(table).items())}
    for sizes in (table["g"].value_counts(), {"a": 250, "b": 150}):
        ours = fit(matrices, sample_sizes=sizes)
        assert [(own["name"], own["rows"]) for own in ours.info["studies"]] == [
            ("b", 150),
            ("a", 250),
        ]
    with pytest.warns(simstudy.SimstudyWarning):
        coded = table.assign(g=(table["g"] == "a").astype(float))
        assert fit(coded, group="g", shared=1, specific=pd.Series([0, 1])).specific_factors == [
            1,
            0,
        ]
        assert fit(table, group="g", shared=1, specific={"b": 1, "a": 0}).specific_factors == [0, 1]
    with pytest.raises(simstudy.InputError, match="`sample_sizes`.*none for the study `b`"):
        fit(matrices, sample_sizes={"a": 250, "c": 150})


def test_values_match_as_values(table):
    right, is_a = fit(table, group="g", groups=["b", "a"]), table["g"] == "a"
    days = [dt.date(2020, 1, 2), dt.date(2020, 1, 1)]
    for (b, a), dtype, names in [
        ((2.0, 1.0), None, ["2", "1"]),
        ((0.3, 0.1), np.float32, ["0.3", "0.1"]),
        ((False, True), None, ["False", "True"]),
        (days, "datetime64[ns]", ["2020-01-02", "2020-01-01"]),
    ]:
        column = pd.Series([a if own else b for own in is_a], dtype=dtype)
        for groups in ([b, a], column.unique()[::-1]):
            ours = fit(table.assign(g=column), group="g", groups=groups)
            assert list(ours.networks)[1:] == names
            assert_same(ours, right)
    coded = table.assign(x1=table["x1"].mask(table.index < 9, -99.9).astype(np.float32))
    assert len(fit(coded, group="g", na=-99.9, missing="drop-rows").scores) == 391


def test_roles_can_be_in_the_index_or_given_as_vectors(table):
    right, items = fit(table, group="g"), table[ITEMS]
    people = table.assign(person=[f"p{i}" for i in range(400)])
    for data, roles in [
        (people.set_index(["g", "person"]), {"group": "g"}),
        (table.set_index("g"), {"group": "g"}),
        (people.set_index("person"), {"group": "g", "id": "person"}),
        (items, {"group": table["g"]}),
        (items, {"group": table["g"].sample(frac=1, random_state=1)}),
        (items.to_numpy(), {"group": list(table["g"]), "id": np.arange(400)}),
        (table, {"group": table["g"].to_numpy()}),
        (items.T, {"group": table["g"], "transpose": True}),
        (items.groupby(table["g"]), {}),
        (table.groupby("g"), {}),
        (as_polars(table).group_by("g"), {}),
        (table.rename(columns={"g": "Group"}), {"group": "group"}),
        (table.assign(x1=[*map(Decimal, table["x1"])], x2=table["x2"].map(repr)), {"group": "g"}),
        (table.assign(p=[uuid.UUID(int=i) for i in range(400)]), {"group": "g", "id": "p"}),
    ]:
        assert_same(fit(data, **roles), right)
    with pytest.warns(simstudy.SimstudyWarning, match="`samples` has no row for 1 id.*`p399`"):
        sheet = people[["person", "g"]][:-1]
        ours = fit(items.set_axis(people["person"]), samples=sheet, group="g")
    assert_same(ours, fit(table[:-1], group="g"))
    with pytest.raises(simstudy.InputError, match="`group` has 399 values, for 400 rows"):
        fit(items, group=list(table["g"])[1:])


class Labelled:
    """It may have names that NumPy's conversion would lose."""

    def __array__(self, dtype=None, copy=None):
        return np.eye(9)


def test_an_unknown_type_is_refused_by_name_unless_it_is_left_out(table):
    for value, name in [(1j, "complex"), ([1], "list"), ({"a": 1}, "dict")]:
        strange = table.assign(z=[value] * 400)
        for roles in ({}, {"covariates": "z"}, {"id": "z"}):
            with pytest.raises(simstudy.InputError, match=f"`z` has the type `{name}"):
                fit(strange, group="g", **roles)
        assert_same(fit(strange, group="g", exclude="z"), fit(table, group="g"))
    for data, name in [(Labelled(), "Labelled"), (as_polars(table).lazy(), "polars.LazyFrame")]:
        with pytest.raises(simstudy.InputError, match=f"its type is `.*{name}`"):
            fit([data, data])
    with pytest.raises(simstudy.InputError, match="`day` is not numeric: it holds dates"):
        fit(table.assign(day=pd.Timestamp("2020")), group="g")


def test_the_users_text_is_not_taken_for_an_option(table):
    with pytest.raises(simstudy.InputError) as caught:
        fit({"a": table[ITEMS], "--log": table[ITEMS].assign(**{"--scale": 1.0})})
    assert "`a` has no column `--scale` (for the variables; leave it out with `exclude`)" in str(
        caught.value
    )


def test_what_may_have_been_meant_otherwise_is_doubted(table):
    rng = np.random.default_rng(3)
    y = 1 + rng.random(400)
    site, matrices = (
        rng.choice(["x", "y", "N/A"], 400),
        [own.cov() for own in split(table).values()],
    )
    for data, roles, words in [
        (table.assign(site=site), {"group": "g", "covariates": "site"}, "the category `N/A`"),
        (
            table.assign(y=y),
            {"group": "g", "outcome": pd.Series(np.log(y), name="y")},
            "column `y`",
        ),
        (matrices, {"sample_sizes": table["g"].value_counts()}, "in its own order: `a`, `b`"),
    ]:
        with pytest.warns(simstudy.SimstudyWarning, match=words):
            fit(data, **roles)


def test_rows_are_never_given_the_wrong_group_or_none(table):
    people = table.set_axis([f"p{i}" for i in range(400)]).sample(frac=1, random_state=1)
    with pytest.raises(simstudy.InputError, match="the index of `group` lacks the row label `p"):
        fit(people[ITEMS], group=table["g"])
    with pytest.raises(simstudy.InputError, match="some rows of `data` have no group"):
        fit(table.assign(g=table["g"].mask(table.index < 5)).groupby("g"))
    assert_same(fit(table.set_index("g").groupby(level=0)), fit(table, group="g"))
    indexed = people.set_index(["g", people.index])
    assert len(fit(indexed, group="g", exclude_ids="p7").scores) == 399
