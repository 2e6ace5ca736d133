"""The peer on real recordings: a robust EKF that is tuned with the truth in hand.

The filter has a constant velocity, and an offset, a scale and each anchor's bias in its state. It
starts at the truth.
"""

from __future__ import annotations

import itertools

import numpy as np

from benchmarks.recordings import Recording
from robust_toa_ros.core.arrays import Array

ACCELERATIONS = 0.001, 0.01, 0.1, 1.0, 10.0  # m²/s³
CLIMBING = 1.0, 0.1, 0.01  # the vertical one over the horizontal one, in 3-D
SIGMAS = 0.03, 0.05, 0.1, 0.2, 0.5, 1.0, 3.0  # m
PRIORS = (  # the deviations of the offset, the scale and each bias
    (0.0, 0.0, 0.0),
    (0.3, 0.0, 0.0),
    (0.3, 0.05, 0.0),
    (0.3, 0.01, 0.05),
    (3.0, 0.05, 0.0),
    (3.0, 0.05, 0.5),
)
CAUCHY_RADIUS, GATE = 2.385, 3.0  # in deviations


def least_error(recording: Recording) -> float:
    """Return the RMSE under the setting that suits this recording best."""
    size = recording.dimensions
    settings = [
        (climbing, acceleration, sigma, is_gated, *prior)
        for climbing, acceleration, sigma, is_gated, prior in itertools.product(
            CLIMBING[: 1 if size == 2 else None], ACCELERATIONS, SIGMAS, (0, 1), PRIORS
        )
    ]
    log = recording.load()
    truth = log.truth_at(log.times)
    has_truth = np.isfinite(truth[:, 0])
    bank = _Filters(np.array(settings).T, truth[has_truth][0], size, len(log.anchors))
    squares, count, last = np.zeros(len(settings)), 0, log.times[has_truth][0]
    is_last_of_its_time = np.diff(log.times, append=np.inf) > 0
    for row in np.flatnonzero(has_truth):
        if log.times[row] > last:
            bank.predict(log.times[row] - last)
            last = log.times[row]
        bank.update(log.indices[row], log.anchors[log.indices[row]], log.values[row])
        if is_last_of_its_time[row]:
            squares += np.sum((bank.means[:size] - truth[row, :size, None]) ** 2, axis=0)
            count += 1
    return float(np.nanmin(np.sqrt(squares / count)))


class _Filters:
    """One filter for each setting, along the last axis.

    A state is the position, the velocity, the offset, the scale and the biases.
    """

    def __init__(self, settings: Array, start: Array, size: int, anchor_count: int) -> None:
        climbing, acceleration, self.sigma, self.is_gated, offset, scale, bias = settings
        self.size, self.height = size, start[2]
        self.densities = np.array([acceleration, acceleration, acceleration * climbing])[:size]
        sigmas = np.array([*[1 + 0 * bias] * (2 * size), offset, scale, *[bias] * anchor_count])
        self.means = np.zeros_like(sigmas)
        self.means[:size] = start[:size, None]
        self.covariances = np.eye(len(sigmas))[:, :, None] * sigmas**2

    def predict(self, step: float) -> None:
        places, speeds = np.arange(self.size), np.arange(self.size, 2 * self.size)
        covariances = self.covariances
        self.means[places] += step * self.means[speeds]
        covariances[places] += step * covariances[speeds]
        covariances[:, places] += step * covariances[:, speeds]
        covariances[places, places] += self.densities * step**3 / 3
        covariances[places, speeds] += self.densities * step**2 / 2
        covariances[speeds, places] += self.densities * step**2 / 2
        covariances[speeds, speeds] += self.densities * step

    def update(self, index: int, anchor: Array, measured: float) -> None:
        size, first = self.size, 2 * self.size
        apart = self.means[:size] - anchor[:size, None]
        length = np.sqrt(np.sum(apart**2, axis=0) + (size == 2) * (self.height - anchor[2]) ** 2)
        states = [*range(size), first, first + 1, first + 2 + index]
        offset, scale, bias = self.means[states[size:]]
        one = np.ones_like(length)
        slopes = np.array([*((1 + scale) * apart / length), one, length, one])
        gains = np.einsum("kin,kn->in", self.covariances[states], slopes)
        predicted = np.sum(gains[states] * slopes, axis=0)
        innovation = measured - (1 + scale) * length - offset - bias
        square = innovation**2 / (predicted + self.sigma**2)
        weight = np.where(self.is_gated, square < GATE**2, 1 / (1 + square / CAUCHY_RADIUS**2))
        precision = weight / (weight * predicted + self.sigma**2)
        self.means += gains * precision * innovation
        self.covariances -= gains[:, None] * (gains * precision)
