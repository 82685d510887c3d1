"""The benchmark and the two estimators of our own, from Python and from R."""

import numpy as np
import pytest

import simstudy


def sample(studies, options, seed):
    return {"covariances": [np.cov(rows.T) for rows in studies]}


def test_a_function_joins_the_standing_methods():
    with pytest.warns(simstudy.SimstudyWarning) as caught:
        result = simstudy.run("benchmark", [sample], replicates=1)
    assert all("sample: " in str(warning.message) for warning in caught)
    ranking = result.ranking
    assert ranking["method"].nunique() == 11 and len(result.designs) == 12
    # With fewer rows than variables, the sample covariance is singular.
    own = ranking[ranking["method"] == "sample"].set_index("setting")
    assert own["rank"].min() >= 10 and own.loc["benchmark-de-vito", "n_failed"] == 1
    assert (ranking.groupby("setting")["level"].sum() == 1).all()
    one = result.designs["benchmark-dense"].replicate(1)
    ratios = map(np.linalg.solve, one.estimates["sample"]["covariances"], one.truth["covariances"])
    losses = [(np.trace(ratio) - np.linalg.slogdet(ratio)[1] - 40) / 2 for ratio in ratios]
    assert own.loc["benchmark-dense", "kl"] == pytest.approx(np.mean(losses))
    assert "sample †" in repr(result) and "sample †" in result.report("pages").read_text("utf-8")


def test_the_fits_have_their_own_tables(studies):
    sparse = simstudy.fit(studies, method="msfax-sparse")
    assert list(sparse.sharing.index) == list(sparse.loadings) == list(sparse.inclusion)
    assert sparse.sharing.sum().tolist() == [4, 4] and sparse.residual_edges is None
    residual = simstudy.fit(studies, method="msfax-residual", split=0.3)
    assert residual.sharing is None and len(residual.residual_edges) == 2 * 66
    for name, network in residual.residual_networks.items():
        loadings = residual.loadings.filter(regex=f"^(shared|{name})").to_numpy()
        precision = np.linalg.inv(residual.covariances[name] - loadings @ loadings.T)
        roots = np.sqrt(np.diag(precision))
        assert np.allclose(np.eye(12) - precision / np.outer(roots, roots), network)


def test_r_has_both(rscript):
    rscript("""
    mine <- function(studies, options, seed) {
      list(covariances = lapply(studies, function(x) cov(x) + diag(ncol(x))))
    }
    result <- run("benchmark", list(mine, "ledoit-wolf"), replicates = 2)
    stopifnot(
      nrow(summary(result)) == 24, is.logical(result$ranking$level),
      length(get_replicate(result$designs$`benchmark-liang`, 1)$studies) == 4,
      any(grepl("mine", capture.output(print(result)))), file.exists(report(result, "pages"))
    )
    rows <- get_replicate(result$designs$`benchmark-partial`, 1)$studies
    sparse <- fit(rows, method = "msfax-sparse")
    residual <- fit(rows, method = "msfax-residual")
    stopifnot(
      sort(rowSums(sparse$sharing)) == c(1, 1, 1, 2, 2, 3, 3), dim(sparse$inclusion) == c(30, 7),
      length(residual$residual_networks) == 3, nrow(residual$residual_edges) == 3 * 435
    )
    """)
