"""`glasso`: one graphical lasso."""

import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from . import _native
from ._frames import describe
from ._watch import SimstudyWarning, Watcher, to_json


@dataclass(frozen=True)
class Glasso:
    """A solution. Its frames have the variables' names along both sides."""

    precision: pd.DataFrame
    covariance: pd.DataFrame
    #: The partial correlations, with a zero diagonal.
    network: pd.DataFrame
    converged: bool
    iterations: int

    def _repr_html_(self) -> str:
        return f"<p>Partial correlations</p>{self.network.to_html(max_rows=20, max_cols=20)}"


def glasso(
    covariance: Any,  # noqa: ANN401
    lambda_: float = 0.1,
    *,
    penalise_diagonal: bool = False,
    tolerance: float = 1e-4,
    max_iterations: int = 1000,
) -> Glasso:
    """Minimises tr(SΘ) − log det Θ + λ‖Θ‖₁, for a covariance or correlation matrix S.

    It stops once the optimality conditions hold to `tolerance`, on the scale of a correlation.

    >>> import simstudy
    >>> round(float(simstudy.glasso([[1, 0.6], [0.6, 1]], 0.1).network.loc["v1", "v2"]), 3)
    0.5
    """
    frame, values = describe(covariance, "data", "covariance")
    if frame["rows"] != len(frame["names"]) - frame["index"]:
        raise _native.InputError("`covariance` is not square. Give np.cov(rows.T), not the rows")
    options = (lambda_, penalise_diagonal, tolerance, max_iterations)
    found = _native.glasso(to_json({"frames": [frame]}), values, *options, Watcher())
    names = found.pop("variables")
    if not found["converged"]:
        message = "the graphical lasso did not converge. Raise `max_iterations` or `lambda_`"
        warnings.warn(message, SimstudyWarning, stacklevel=2)
    for key in ("precision", "covariance", "network"):
        found[key] = pd.DataFrame(found[key], index=names, columns=names)
    return Glasso(**found)
