"""A method that leaves a line in calls.log whenever it is called."""

import numpy as np


def estimate(studies: list[np.ndarray], options: dict[str, float], seed: int) -> dict[str, object]:
    with open("calls.log", "a") as log:
        print(seed, file=log)
    ridge = options["ridge"] * np.eye(studies[0].shape[1])
    return {"covariances": [np.cov(rows.T) + ridge for rows in studies]}
