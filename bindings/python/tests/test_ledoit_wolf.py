"""`ledoit-wolf` against scikit-learn's `LedoitWolf`."""

import numpy as np
import pytest
from sklearn.covariance import LedoitWolf

import simstudy


@pytest.mark.filterwarnings("ignore::simstudy.SimstudyWarning")
@pytest.mark.parametrize(
    ("rows", "variables", "factors", "unit"),
    [(300, 12, 2, 1), (15, 60, 3, 1), (4, 3, 1, 1e6), (2000, 5, 1, 1e-6), (200, 40, 0, 1)],
)
def test_the_covariances_and_shrinkages_are_those_of_scikit_learn(rows, variables, factors, unit):
    rng = np.random.default_rng(rows)
    loadings = rng.normal(size=(factors, variables))
    studies = [
        unit * (7 + rng.normal(size=(n, factors)) @ loadings + rng.standard_t(5, (n, variables)))
        for n in (rows, 2 * rows)
    ]
    fit = simstudy.fit(studies, method="ledoit-wolf", accept="small-study")
    for own, ours, shrinkage in zip(
        studies, fit.covariances.values(), fit.info["lambda"], strict=True
    ):
        theirs = LedoitWolf().fit(own)
        np.testing.assert_allclose(ours / unit**2, theirs.covariance_ / unit**2, rtol=0, atol=1e-10)
        assert shrinkage == pytest.approx(theirs.shrinkage_, abs=1e-10)
