"""Data sets with known networks, on which the error rates of a default `fit` are measured."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

NOISE = 0.5


@dataclass(frozen=True)
class Design:
    covariances: list
    shared: np.ndarray | None = None
    specific: list = field(default_factory=list)
    rows: tuple = (300, 300)
    # Draws standard normal rows, which need not be independent.
    standard: Callable = lambda rng, shape: rng.normal(size=shape)
    # Changes one study's rows, given its place.
    distort: Callable = lambda rng, rows, study: rows
    options: dict = field(default_factory=dict)
    # Returns the frame of all the studies with more columns, or with gaps.
    finish: Callable = lambda rng, frame: frame

    def draw(self, rng):
        """One frame of all the studies, with the column `group`."""
        frames = []
        for study, (count, covariance) in enumerate(zip(self.rows, self.covariances, strict=True)):
            rows = self.standard(rng, (count, len(covariance))) @ np.linalg.cholesky(covariance).T
            frame = pd.DataFrame(self.distort(rng, rows, study)).add_prefix("v")
            frames.append(frame.assign(group=f"study{study + 1}"))
        return self.finish(rng, pd.concat(frames, ignore_index=True))

    def whole(self):
        """Each study's true partial correlations, by pair."""
        return np.array([by_pair(partial_correlations(own)) for own in self.covariances])


def by_pair(matrix):
    return matrix[np.triu_indices(len(matrix), 1)]


def partial_correlations(covariance):
    precision = np.linalg.inv(covariance)
    scales = np.diag(precision) ** -0.5
    return -precision * scales * scales[:, None]


def factors(*, has_specific=False, variables=20, noise=None, **more):
    """Two shared factors on two fifths of the variables each, and perhaps one in each study."""
    place = np.arange(variables)
    shared = 0.75 * (place[:, None] // (2 * variables // 5) == np.arange(2))
    signs = np.where(place % 8 < 4, -1, 1)
    specific = [0.7 * has_specific * (signs * (place % 4 == study))[:, None] for study in (0, 1)]
    noise = NOISE * np.eye(variables) if noise is None else noise
    covariances = [shared @ shared.T + own @ own.T + noise for own in specific]
    return Design(covariances, shared, specific, **more)


def sparse_graph(**more):
    """Twenty variables with about three edges each, and no factor."""
    rng = np.random.default_rng(1)
    is_edge = np.triu(rng.random((20, 20)) < 0.15, 1)
    weights = is_edge * rng.choice([-0.3, 0.3], (20, 20))
    weights += weights.T
    precision = weights + (0.2 - np.linalg.eigvalsh(weights)[0]) * np.eye(20)
    return Design([np.linalg.inv(precision)] * 2, **more)


def band_noise():
    neighbours = np.abs(np.subtract.outer(np.arange(20), np.arange(20))) == 1
    covariance = np.linalg.inv(np.eye(20) + 0.35 * neighbours)
    scales = np.diag(covariance) ** -0.5
    return NOISE * covariance * scales * scales[:, None]


def with_lone_edge(design):
    """The second study gains a partial correlation of 0.3 between two variables with no factor."""
    precision = np.linalg.inv(design.covariances[1])
    precision[16, 17] = precision[17, 16] = -0.3 * np.sqrt(precision[16, 16] * precision[17, 17])
    return replace(design, covariances=[design.covariances[0], np.linalg.inv(precision)])


def in_other_units(ratio):
    return lambda rng, rows, study: rows * np.r_[ratio**study, np.ones(rows.shape[1] - 1)]


def long_tails(rng, rows, study):
    return rows / np.sqrt(rng.chisquare(3, (len(rows), 1)) / 3)


def five_point_items(rng, frame):
    """Items of unlike difficulty, to which the second study agrees more."""
    values = frame.filter(regex="^v")
    shifts = rng.uniform(-1, 1, values.shape[1]) + 0.8 * (frame[["group"]] == "study2").to_numpy()
    frame[values.columns] = 1 + np.digitize(values + shifts, [-1.2, -0.4, 0.4, 1.2])
    return frame


def with_covariates(design):
    """Age, and three sites that are coded 1, 2 and 3, move every variable."""

    def finish(rng, frame):
        names = frame.columns.drop("group")
        age, site = rng.normal(50, 10, len(frame)), rng.integers(3, size=len(frame))
        frame[names] += np.outer(age, rng.normal(0, 0.05, len(names)))
        frame[names] += rng.normal(0, 0.7, (3, len(names)))[site]
        return frame.assign(age=age, site=site + 1)

    return replace(design, finish=finish, options={"covariates": ["age", "site"]})


def with_skew_and_batches(design):
    """Four batches of each study multiply log-normal variables."""

    def finish(rng, frame):
        names = frame.columns.drop("group")
        batch = rng.integers(4, size=len(frame)) + 4 * (frame.group == "study2").to_numpy()
        frame[names] = np.exp(frame[names] + rng.normal(0, 0.7, (8, len(names)))[batch])
        return frame.assign(batch=batch)

    return replace(design, finish=finish, options={"covariates": ["batch"]})


def with_three_rows_an_id(design):
    """A person's rows correlate by 0.6."""

    def standard(rng, shape):
        people = rng.normal(size=(shape[0] // 3, shape[1])).repeat(3, axis=0)
        return 0.6**0.5 * people + 0.4**0.5 * rng.normal(size=shape)

    def finish(rng, frame):
        return frame.assign(person=frame.index // 3)

    return replace(design, standard=standard, finish=finish, options={"id": "person"})


def in_time_order(design):
    """Each row correlates with the last by 0.6."""

    def standard(rng, shape):
        rows = rng.normal(size=shape)
        for row in range(1, len(rows)):
            rows[row] = 0.6 * rows[row - 1] + 0.8 * rows[row]
        return rows

    return replace(design, standard=standard)


def with_a_tenth_missing(design):
    def finish(rng, frame):
        names = frame.columns.drop("group")
        frame[names] = frame[names].mask(rng.random((len(frame), len(names))) < 0.1)
        return frame

    return replace(design, finish=finish, options={"missing": "fiml"})


PLAIN = {
    "factors alone": factors(),
    "one variable times 18": factors(distort=in_other_units(18)),
    "one variable times 1.5": factors(distort=in_other_units(1.5)),
    "times 18, specific factors": factors(
        has_specific=True, rows=(2000, 2000), distort=in_other_units(18)
    ),
    "t on 3 degrees of freedom": factors(distort=long_tails),
    "log-normal, specific factors": factors(
        has_specific=True, distort=lambda rng, rows, study: np.exp(rows)
    ),
    "five-point items": factors(finish=five_point_items),
    "1000 and 60 rows": factors(rows=(1000, 60)),
    "one edge outside the factors": with_lone_edge(factors(rows=(500, 500))),
    "sparse graph": sparse_graph(),
    "sparse graph, 100 rows": sparse_graph(rows=(100, 100)),
    "factors and band noise": factors(has_specific=True, noise=band_noise()),
    "80 variables and 70 rows": factors(has_specific=True, variables=80, rows=(70, 70)),
}
COMPLICATED = {
    f"{truth}, {complication}": change(PLAIN[truth])
    for truth in ("factors alone", "sparse graph")
    for complication, change in {
        "covariates": with_covariates,
        "skew and batches": with_skew_and_batches,
        "three rows an id": with_three_rows_an_id,
        "in time order": in_time_order,
        "a tenth missing": with_a_tenth_missing,
    }.items()
}
