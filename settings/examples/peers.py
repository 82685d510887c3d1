"""Graphical lassos from scikit-learn and gglasso, as methods. Both work on correlations."""

from typing import Any

import numpy as np
from gglasso.solver.admm_solver import ADMM_MGL
from numpy.typing import NDArray
from sklearn.covariance import graphical_lasso

Matrix = NDArray[np.float64]


def in_units(precision: Matrix, rows: Matrix) -> Matrix:
    """From the scale of correlations to that of the data."""
    deviations = rows.std(axis=0, ddof=1)
    return np.asarray(precision / np.outer(deviations, deviations))


def scikit_learn(studies: list[Matrix], options: dict[str, Any], seed: int) -> dict[str, Any]:
    fits = (graphical_lasso(np.corrcoef(rows.T), options["lambda"]) for rows in studies)
    precisions = [in_units(fit[1], rows) for fit, rows in zip(fits, studies, strict=True)]
    return {"precisions": precisions, "lambda": options["lambda"]}


def gglasso(studies: list[Matrix], options: dict[str, Any], seed: int) -> dict[str, Any]:
    correlations = np.stack([np.corrcoef(rows.T) for rows in studies])
    start = np.stack([np.eye(rows.shape[1]) for rows in studies])
    solution, facts = ADMM_MGL(correlations, options["lambda"], options["lambda2"], "FGL", start)
    return {
        "precisions": [in_units(*pair) for pair in zip(solution["Theta"], studies, strict=True)],
        "converged": facts["status"] == "optimal",
        "lambda": options["lambda"],
        "lambda2": options["lambda2"],
    }
