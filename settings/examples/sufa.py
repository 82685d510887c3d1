"""Liang et al.'s SUFA scenario as a generator, and a metric to go with it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]


def generate(rows: list[int], variables: int, options: dict[str, Any], seed: int) -> dict[str, Any]:
    """Each study's own factor lies in the span of the shared ones, and all have the same noise."""
    rng, shape = np.random.default_rng(seed), (variables, options["factors"])
    cells = rng.permutation(shape[0] * shape[1]).reshape(shape)
    sizes = rng.uniform(0.6, 1, shape) * rng.choice([-1, 1], shape)
    shared = np.where(cells < options["density"] * cells.size, sizes, 0)
    specific = [shared @ rng.normal(0, options["sd"], (shape[1], 1)) for _ in rows]
    noise = np.diag(rng.uniform(0, 1, variables))
    covariances = [shared @ shared.T + own @ own.T + noise for own in specific]
    roots = zip(rows, map(np.linalg.cholesky, covariances), strict=True)
    return {
        "data": [rng.normal(size=(n, variables)) @ root.T for n, root in roots],
        "shared_loadings": shared,
        "specific_loadings": specific,
        "covariances": covariances,
    }


def largest_error(estimate: Matrix, truth: Matrix, options: dict[str, Any]) -> float:
    return float(np.abs(estimate - truth).max())
