"""A method that reads its ridge from a file, and leaves a line in calls.log for each call."""

import numpy as np


def estimate(studies: list[np.ndarray], options: dict[str, float], seed: int) -> dict[str, object]:
    with open("calls.log", "a") as log:
        print(seed, file=log)
    ridge = float(np.loadtxt("ridge.txt"))
    covariances = [np.cov(rows.T) + ridge * np.eye(rows.shape[1]) for rows in studies]
    return {"covariances": covariances, "ridge": ridge}
