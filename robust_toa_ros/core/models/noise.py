"""The ranges' noise as a mixture of Gaussians, learned by expectation-maximisation.

The components stand for white noise, its tail, blocked paths and wild values. The last two may
grow likelier with the range. With the chance `persistence`, a range comes from the same component
as its link's last one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.kernel.mixture import SAMPLE_SIZE, Mixture

LEAST_SIGMA = 1e-3  # m
MOST_SAMPLES = 64  # between two reviews: ranges in quick succession tell little more


class Expectation(NamedTuple):
    """The sums of `Mixture.expect`, which says what each is."""

    chances: list[float]
    shares: list[float]
    informed: list[float]
    residuals: list[float]
    squares: list[float]
    persistent: float
    persisting: float
    outliers: float
    tilt_slope: float
    tilt_curvature: float


class Noise:
    """`mixture` is the kernel's copy of what was learned.

    `persistent_share` is that of the ranges that go on with a run of gross errors.
    """

    def __init__(self, tuning: Tuning) -> None:
        self._tuning, self.mixture = tuning, Mixture()
        self._first_weights = [1 - sum(tuning.outlier_shares), *tuning.outlier_shares]
        self.given_sigma: float | None = None
        self.guess(0.0)

    @property
    def variance(self) -> float:
        """Return that of the white noise."""
        return self.variances[0]

    @property
    def coarseness(self) -> float:
        """Return how many times as noisy as UWB the radio is, or 1 if it is better."""
        return max(math.sqrt(self.variance) / self._tuning.first_sigma, 1.0)

    @property
    def is_young(self) -> bool:
        return len(self._samples) < MOST_SAMPLES

    def guess(self, usual_range: float, known_variance: float = 0.0) -> None:
        """Start wide: too wide a guess costs a little time, and too narrow a one rejects all."""
        tuning = self._tuning
        sigma = max(tuning.first_sigma, tuning.first_sigma_per_metre * usual_range)
        self.weights, self.persistence = self._first_weights, 1 / 2
        self.means, self.variances = self._prior(
            self.given_sigma or math.sqrt(known_variance) or sigma
        )
        self._tilt, self._usual_range = 0.0, 1.0
        self.persistent_share = tuning.first_persistent_share
        self._samples = np.zeros((0, SAMPLE_SIZE), np.float32)  # a fleet has many
        self._waiting: list[NDArray[np.float32]] = []
        self._publish()

    def hold(self, sigma: float | None) -> None:
        self.given_sigma = sigma
        if sigma:
            self.variances[0] = sigma**2
            self._publish()

    def learn(self, samples: Array, least_variance: float) -> bool:
        """Take the kernel's samples. Once enough are new, fit the mixture anew, and say so."""
        tuning, known = self._tuning, len(self._samples)
        self._waiting.append(samples.clip(-1e6, 1e6).astype(np.float32))
        is_full = known == tuning.window
        if sum(map(len, self._waiting)) < max(
            tuning.batches, (1 + is_full) * known / tuning.batches
        ):
            return False
        self._samples = np.concatenate([self._samples, *self._waiting])[-tuning.window :].copy()
        self._waiting, window = [], self._samples.astype(float)
        logs = np.log(np.maximum(self._samples[:, 2], tuning.first_sigma))
        self._usual_range = math.exp(float(logs.sum()) / len(logs))
        self._publish()
        for _ in range(1 if is_full else 2):
            sums = Expectation(*self.mixture.expect(window, self.persistence))
            self._improve_weights(sums)
            self._improve_runs(sums, len(window))
            self._improve_components(sums, max(least_variance, LEAST_SIGMA**2))
            self._publish()
        return True

    def _improve_weights(self, sums: Expectation) -> None:
        """Scale the weights to the counts, and take a Newton step of the tilt's logistic fit."""
        belief = self._tuning.belief
        parts = zip(self.weights, self._first_weights, sums.shares, sums.chances, strict=True)
        weights = [
            weight * (share + belief * usual) / (chance + belief * weight)
            for weight, usual, share, chance in parts
        ]
        self.weights = [weight / sum(weights) for weight in weights]
        step = (sums.tilt_slope - 2 * self._tilt) / (sums.tilt_curvature + 2)
        self._tilt = min(max(self._tilt + min(step, 1.0), 0.0), self._tuning.most_tilt)

    def _improve_runs(self, sums: Expectation, count: int) -> None:
        tuning = self._tuning
        belief = tuning.belief * math.exp(-count / 2 / MOST_SAMPLES)
        feared = belief * tuning.first_persistent_share
        self.persistent_share = (sums.persistent + feared) / (count + belief)
        self.persistence = min((sums.persisting + 1) / (sums.outliers + 2), tuning.most_persistence)

    def _improve_components(self, sums: Expectation, least_variance: float) -> None:
        tuning = self._tuning
        white = (sums.squares[0] + self.variance) / (sums.informed[0] + 1)
        # The other components get the first try at large residuals.
        white = max(min(white, tuning.growth * self.variance), least_variance)
        self.means, self.variances = self._prior(self.given_sigma or math.sqrt(white))
        widest = self.variances[-1]
        for k in range(1, len(self.means)):
            count = sums.informed[k] + tuning.belief
            mean = self.means[k] = (sums.residuals[k] + tuning.belief * self.means[k]) / count
            variance = (sums.squares[k] + tuning.belief * self.variances[k]) / count
            # A narrow component far out would mistake one blocked anchor for a rule.
            self.variances[k] = max(
                variance, tuning.tail_sigmas**2 * self.variance, (mean / tuning.tail_sigmas) ** 2
            )
        self.variances[-1] = max(self.variances[-1], widest / tuning.tail_sigmas**2)

    def _publish(self) -> None:
        parts = self.weights, self.means, self.variances
        self.mixture.configure(*parts, self._tilt, self._usual_range)

    def _prior(self, sigma: float) -> tuple[list[float], list[float]]:
        """Return the components' means and variances, for a radio with this white noise."""
        tuning = self._tuning
        blocked, wild = tuning.blocked_error * max(1, 2 * sigma), tuning.wild_error * max(1, sigma)
        means = [0.0, sigma, blocked, 0.0]
        sigmas = sigma, tuning.tail_sigmas * sigma, blocked / tuning.tail_sigmas, wild
        return means, [each**2 for each in sigmas]
