"""What a function returns is read as it was meant."""

import numpy as np
import pandas as pd
import pytest
from own_code import RUN, SETTING, SHRINK_PY, defined, method_tables, write

import simstudy


@pytest.fixture(autouse=True)
def setting(empty_folder):
    write("s.toml", SETTING)


def test_labelled_results_are_aligned_and_labels_that_are_not_ours_fail(command):
    write(
        "m.py",
        """
import pandas as pd, polars as pl
def plain(studies, options, seed):
    return {"covariances": [pd.DataFrame(x).cov() for x in studies]}
def changed(change):
    return lambda *given: {"covariances": [change(s) for s in plain(*given)["covariances"]]}
order = [5, 0, 11, 3, 2, 1, 4, 6, 10, 8, 7, 9]
both = changed(lambda s: s.loc[order, order])
columns = changed(lambda s: s[order])
no_index = changed(lambda s: s.loc[order, order].reset_index(drop=True))
polars = changed(lambda s: pl.DataFrame({f"column_{j}": s.loc[order, j].to_numpy() for j in order}))
def studies(*given):
    first, second = plain(*given)["covariances"]
    return {"covariances": {"study-2": second, "study-1": first}}
genes = changed(lambda s: s.rename(index="gene{}".format, columns="gene{}".format))
def groups(*given):
    return {"covariances": dict(zip(["cases", "controls"], plain(*given)["covariances"]))}
""",
    )
    write(
        "m.R",
        """
sorted <- function(x) xtabs(Freq ~ .,
  as.data.frame(as.table(cov(as.data.frame(x))), stringsAsFactors = FALSE))
edge_list <- function(studies, options, seed) list(covariances = lapply(studies, sorted))
stacked <- function(studies, options, seed) {
  list(covariances = simplify2array(list(study2 = sorted(studies[[2]]),
    study1 = sorted(studies[[1]]))))
}
""",
    )
    names = ["plain", "both", "columns", "no_index", "polars", "studies", "genes", "groups"]
    references = ["m.R:edge_list", "m.R:stacked", *(f"m.py:{name}" for name in names)]
    write("s.toml", SETTING + method_tables(*references))
    said = command(*RUN)
    medians = pd.read_csv("results/s/summary.csv").query("network == 'study-1'")["median"]
    plain = medians.iloc[references.index("m.py:plain")]
    assert list(medians[:8]) == pytest.approx([plain] * 8, rel=1e-12) and medians[8:].isna().all()
    assert "labelled `gene0`" in said and "named `cases`, `controls`" in said


def test_a_fit_aligns_a_result_by_the_names_of_the_data(studies):
    names = list(studies["study-1"].columns)
    frames = {
        name: own.set_axis([f"{v} g" for v in names], axis=1) for name, own in studies.items()
    }

    def backwards(rows, options, seed):
        each = [
            pd.DataFrame(own, columns=frames["study-1"].columns).iloc[:, ::-1].cov() for own in rows
        ]
        return {"covariances": each}

    found = simstudy.fit(frames, method=backwards).covariances["study-2"]
    pd.testing.assert_frame_equal(found, frames["study-2"].cov(), check_names=False, rtol=1e-9)


def test_own_numbers_are_columns_and_near_misses_are_errors():
    names = defined(SHRINK_PY)

    def giving(**more):
        return {
            "function": lambda studies, *_: names["shrink"](studies, 0.1) | more,
            "label": next(iter(more)),
        }

    methods = [
        giving(ranks=pd.Series({"study-2": 3, "study-1": 2}), df={"a": np.int64(4)}, lambda1=0.25),
        giving(logLik=1.0),
        giving(iteration=3),
        giving(status=0),
        giving(note="text"),
    ]
    with pytest.warns(simstudy.SimstudyWarning):
        fits = simstudy.run("s.toml", methods).fits.query("replicate == 1")
    assert list(fits.iloc[0][-3:].items()) == [("df.a", 4), ("lambda1", 0.25), ("ranks", "2;3")]
    for message, words in zip(
        fits["message"][1:],
        ["`loglik`?", "`iterations`?", "a column `status` already", "can hold only numbers"],
        strict=True,
    ):
        assert words in message
