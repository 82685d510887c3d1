"""A small setting, and the makings of methods that shrink the sample covariance by some weight."""

from pathlib import Path

import pandas as pd

SETTING = """replicates = 4
truth.variables = 12
graph.kind = "band"
studies = { count = 2, n = 60 }
metrics = ["covariance.relative_frobenius"]
"""
SHRINK_PY = """
import os, sys
import numpy as np
def shrink(studies, w):
    return {"covariances": [(1 - w) * np.cov(x.T) + w * np.diag(x.var(0, ddof=1)) for x in studies]}
"""
SHRINK_R = """
shrink <- function(studies, w) {
  list(covariances = lapply(studies, function(x) (1 - w) * cov(x) + w * diag(diag(cov(x)))))
}
"""
RUN = ("run", "s.toml", "--allow-external", "--no-report")
CHECK = ("check", *RUN[1:])


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(str(text))


def defined(source):
    """The names that some Python code defines, for use as functions of this session."""
    exec(source, names := {})
    return names


def method_tables(*references):
    """A [[method]] table for each function such as "m.py:f", named as it is written."""
    return "".join(
        f'[[method]]\nname = "{name}"\n{"python" if ".py:" in name else "r"} = "{name}"\n'
        for name in references
    )


def scores(out="results"):
    """Each method's scores, in the order of replicates.csv."""
    table = pd.read_csv(f"{out}/s/replicates.csv")
    assert table["value"].notna().all(), set(pd.read_csv(f"{out}/s/fits.csv")["message"])
    return {method: list(rows["value"]) for method, rows in table.groupby("method")}


def assert_is_fresh(before, after, fresh):
    """After a change, every method scores as it does from nothing, and not as it did."""
    assert before.keys() == fresh.keys() and after == fresh
    assert [method for method in fresh if before[method] == fresh[method]] == []
