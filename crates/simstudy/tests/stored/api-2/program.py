"""A program written against the Python module of commit cfefb08. Never edit it: if it stops
passing, the change has broken users' programs. Run it in an empty folder."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import simstudy

warnings.simplefilter("ignore", simstudy.SimstudyWarning)
random = np.random.RandomState(1)
names = [f"x{j}" for j in range(8)]


def draw(own: float) -> pd.DataFrame:
    specific = own * random.normal(size=(300, 1)) * np.tile([1, -1], 4)
    rows = random.normal(size=(300, 1)) + specific + random.normal(size=(300, 8))
    return pd.DataFrame(10 + rows, columns=names)


def same(ours: simstudy.Fit, theirs: simstudy.Fit) -> bool:
    return np.allclose(ours.edges["weight"], theirs.edges["weight"], atol=1e-6)


a, b = draw(0), draw(1)
fit = simstudy.fit({"a": a, "b": b}, null_draws=5, bootstrap=5, downsample=2, threads=1, seed=2)
assert (fit.shared_factors, fit.specific_factors, fit.converged) == (1, [0, 1], True)
assert list(fit.networks) == ["shared", "a", "b"] and list(fit.networks["b"].index) == names
assert list(fit.whole_networks) == list(fit.residuals) == ["a", "b"]
assert {"weight", "p_value", "wald_bh", "bootstrap_low", "balanced"} <= set(fit.edges)
assert fit.edges.query("network == 'shared'")["selected"].all()
assert fit.info["edge_test"] == "wald" and fit.bic > -2 * fit.loglik and fit.outcome is None
assert (len(fit.whole_edges), len(fit.differences), len(fit.table("bic.csv")) > 1) == (56, 28, True)
assert fit.loadings.shape == fit.loading_errors.shape == (8, 2)
assert list(fit.noise) == list(fit.hubs)[:3] == ["shared", "a", "b"]
assert list(fit.scores["id"][:2]) == ["0", "1"] and isinstance(fit.warnings, list)
assert fit.report("page").exists() and "shared" in repr(fit) and "<svg" in fit._repr_html_()

quick = {"shared": 1, "specific": [0, 1], "starts": 1, "null_draws": 0}
one = pd.concat([a.assign(arm="a"), b.assign(arm="b")], ignore_index=True)
one["person"] = [f"p{i}" for i in range(600)]
a.to_csv("a.csv", index=False)
b.to_csv("b.csv", index=False)
genes, sheet = one.set_index("person")[names].T, one[["person", "arm"]]
for data, more in [
    ([a.to_numpy(), b.to_numpy().tolist()], {}),
    (["a.csv", Path("b.csv")], {"encoding": "utf-8", "header_row": 1}),
    (one, {"group": "arm", "groups": ["a", "b"], "id": "person"}),
    (one, {"group": "arm", "exclude": "person", "variables": names, "na": [-999]}),
    ([a.cov(), b.cov()], {"sample_sizes": 300}),
    (genes, {"transpose": True, "samples": sheet, "group": "arm"}),
]:
    assert same(simstudy.fit(data, **quick, **more), fit)

one = one.assign(age=random.uniform(20, 60, 600), site=["n", "s"] * 300, y=one["x0"] ** 2)
one.loc[3, "x1"] = np.nan
adjusted = simstudy.fit(
    one,
    group="arm",
    id="person",
    covariates=["age", "site"],
    outcome="y",
    log_outcome=True,
    exclude_ids=["p0"],
    missing="fiml",
    max_missing=0.2,
    log=True,
    split=0.4,
    split_range=(0.3, 0.6),
    standard_errors="normal",
    alpha=0.01,
    classes=dict.fromkeys(names, "lipid"),
    out="adjusted",
    no_report=True,
    **quick,
)
assert len(adjusted.outcome) == 8 and adjusted.scores["id"][0] == "p1"
assert Path("adjusted/edges.csv").exists() and not Path("adjusted/index.html").exists()
top = simstudy.fit([a, b], top_edges=3, scale=True, edge_test="empirical", **quick)
assert top.networks == {} and len(top.edges) == 6

lasso = simstudy.fit([a, b], method="glasso", lambda_=0.2, null_draws=0, nonparanormal=True)
assert lasso.info["lambda"] == [0.2] * 3 and lasso.loadings is None and lasso.loglik is None
joint = simstudy.fit([a, b], method="jgl", lambda_="bic", lambda2=0.01, penalty="group")
assert joint.info["lambda2"] == 0.01 and list(joint.networks) == ["shared", "study-1", "study-2"]
solution = simstudy.glasso([[1, 0.6], [0.6, 1]], 0.1, penalise_diagonal=False, tolerance=1e-8)
assert isinstance(solution, simstudy.Glasso) and solution.converged
assert abs(solution.network.loc["v1", "v2"] - 0.5) < 1e-6
assert list(simstudy.glasso(a.corr()).precision.columns) == names

for wrong, kind in [({"shared": 1}, simstudy.InputError), ({"shard": 1}, TypeError)]:
    try:
        simstudy.fit([a, b], **wrong)
    except kind:
        continue
    raise AssertionError(wrong)
assert issubclass(simstudy.InputError, ValueError) and issubclass(simstudy.Failure, RuntimeError)


def pooled(studies: list[np.ndarray], options: dict[str, float], seed: int) -> dict[str, object]:
    return {"shared": options.get("share", 1) * np.corrcoef(np.vstack(studies).T)}


half = {"function": pooled, "label": "half", "options": {"share": 0.5}}
methods = ["msfax-auto", {"name": "glasso", "lambda": 0.2}, pooled, half]
result = simstudy.run("setting-02", methods, replicates=3, seed=4, out="stored", fresh=True)
assert isinstance(result, simstudy.Result) and result.folder.name == "setting-02"
assert list(result.fits["method"].unique()) == ["msfax-auto", "glasso", "pooled", "half"]
assert (result.fits["status"] == "ok").all() and len(result.timings) == 12
assert {"median", "mean"} <= set(result.summary) and "value" in result.replicates
assert len(result.paired) and "numpy" in set(result.packages["package"]) and result.curves.empty
assert result.report("reports").exists()
