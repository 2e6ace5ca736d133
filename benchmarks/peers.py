"""What a user would run instead. With a `height`, only x and y are sought."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from robust_toa_ros.core.arrays import Array


def scipy_fit(
    anchors: Array,
    ranges: Array,
    start: Array,
    loss: str = "huber",
    scale: float = 1.0,
    height: float | None = None,
) -> Array:
    """Fit one epoch with `scipy.optimize.least_squares` and an analytic Jacobian."""

    def to_tag(position: Array) -> Array:
        return (position if height is None else np.append(position, height)) - anchors

    def residuals(position: Array) -> Array:
        return np.linalg.norm(to_tag(position), axis=1) - ranges

    def jacobian(position: Array) -> Array:
        vectors = to_tag(position)
        return vectors[:, : len(start)] / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-12)

    return least_squares(residuals, start, jacobian, loss=loss, f_scale=scale).x


def numpy_fits(anchors: Array, ranges: Array, steps: int = 10) -> Array:
    """Fit all the epochs at once with Huber's loss, by Gauss-Newton steps from the centroid."""
    positions = np.tile(anchors.mean(axis=0), (len(ranges), 1))
    for _ in range(steps):
        vectors = positions[:, None] - anchors
        lengths = np.sqrt(np.einsum("nli,nli->nl", vectors, vectors)) + 1e-12
        directions, residuals = vectors / lengths[..., None], ranges - lengths
        weighted = (directions / np.maximum(abs(residuals), 1)[..., None]).transpose(0, 2, 1)
        information = weighted @ directions + 1e-9 * np.eye(anchors.shape[1])
        positions += np.linalg.solve(information, weighted @ residuals[..., None])[..., 0]
    return positions


def gtsam_fit(anchors: Array, ranges: Array, start: Array) -> Array:
    """Fit one epoch with GTSAM's Levenberg-Marquardt, on Huber range factors."""
    import gtsam

    models, size = gtsam.noiseModel, len(start)
    robust = models.Robust.Create(models.mEstimator.Huber.Create(1.0), models.Unit.Create(1))
    fixed = models.Isotropic.Sigma(size, 1e-4)  # faster than a hard constraint
    range_factor = gtsam.RangeFactor2 if size == 2 else gtsam.RangeFactor3
    prior_factor = gtsam.PriorFactorPoint2 if size == 2 else gtsam.PriorFactorPoint3
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    values.insert(0, start)
    for key, (anchor, measured) in enumerate(zip(anchors, ranges, strict=True), 1):
        values.insert(key, anchor)
        graph.add(prior_factor(key, anchor, fixed))
        graph.add(range_factor(0, key, measured, robust))
    result = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    return result.atPoint2(0) if size == 2 else result.atPoint3(0)


def gated_ekfs(
    anchors: Array, times: Array, ranges: Array, start: Array, height: float | None = None
) -> Array:
    """Run a constant-velocity EKF with a 3-sigma gate at 28 settings, and return all the tracks.

    `ranges` has a row for each time and a column for each anchor, with NaN where there is none.
    """
    grid = np.meshgrid([0.01, 0.1, 1, 10], [0.03, 0.05, 0.1, 0.2, 0.5, 1, 3])
    paces, sigmas = (axis.ravel() for axis in grid)
    size, count = len(start), len(paces)
    means = np.tile(np.append(start, np.zeros(size)), (count, 1))
    spreads = np.tile(np.eye(2 * size), (count, 1, 1))
    heights = np.full((count, 3 - size), height)
    tracks = []
    for step, row in zip(np.diff(times, prepend=times[0]), ranges, strict=True):
        motion = np.kron([[1, step], [0, 1]], np.eye(size))
        noise = np.kron([[step**3 / 3, step**2 / 2], [step**2 / 2, step]], np.eye(size))
        means = means @ motion.T
        spreads = motion @ spreads @ motion.T + paces[:, None, None] * noise
        for index in np.flatnonzero(np.isfinite(row)):
            vectors = np.hstack([means[:, :size], heights]).astype(float) - anchors[index]
            lengths = np.linalg.norm(vectors, axis=1)
            directions = vectors[:, :size] / lengths[:, None]
            gains = np.einsum("nij,nj->ni", spreads[:, :, :size], directions)
            variances = np.sum(gains[:, :size] * directions, axis=1) + sigmas**2
            surprises = row[index] - lengths
            weights = (surprises**2 < 9 * variances) / variances
            means = means + gains * (weights * surprises)[:, None]
            spreads = spreads - gains[:, :, None] * gains[:, None] * weights[:, None, None]
        tracks.append(means[:, :size])
    return np.swapaxes(tracks, 0, 1)
