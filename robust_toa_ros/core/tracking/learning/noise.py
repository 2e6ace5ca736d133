"""The ranges' noise as a mixture of Gaussians, learned by expectation-maximisation.

The components stand for white noise, multipath, blocked paths and wild values. The last two may
grow likelier with the range. With the chance `persistence`, a range comes from the same component
as its link's last one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.mixture import Mixture
from robust_toa_ros.core.tracking.tuning import Tuning

LEAST_SIGMA = 1e-3  # m
WINDOW = 1280  # samples that are kept


class Expectation(NamedTuple):
    """The sums of `Mixture.expect`, which says what each is."""

    chances: list[float]
    shares: list[float]
    informed: list[float]
    residuals: list[float]
    squares: list[float]
    lasting: float
    persisting: float
    outliers: float
    tilt_slope: float
    tilt_curvature: float


class Noise:
    """`mixture` is the kernel's copy of what was learned.

    `lasting_share` is that of the ranges that go on with a run of gross errors.
    """

    def __init__(self, tuning: Tuning) -> None:
        self._tuning, self.mixture = tuning, Mixture()
        self.given_sigma: float | None = None
        self.guess(0.0)

    @property
    def variance(self) -> float:
        """Return that of the white noise."""
        return self.variances[0]

    @property
    def is_young(self) -> bool:
        return len(self._samples) < 64

    def guess(self, usual_range: float, known_variance: float = 0.0) -> None:
        """Start wide: too wide a guess costs a little time, and too narrow a one rejects all."""
        sigma = max(self._tuning.first_sigma, self._tuning.first_sigma_per_metre * usual_range)
        sigma = math.sqrt(known_variance) or sigma
        self.weights, self.persistence = list(self._tuning.weights), self._tuning.persistence
        self.means, self.variances = self._prior((self.given_sigma or sigma) ** 2)
        self._tilt, self._usual_range, self.lasting_share = 0.0, 1.0, self._tuning.first_lasting
        self._samples: NDArray[np.float32] = np.zeros((0, 7), np.float32)  # a fleet has many
        self._waiting: list[NDArray[np.float32]] = []
        self._publish()

    def hold(self, sigma: float | None) -> None:
        self.given_sigma = sigma
        if sigma:
            self.variances[0] = sigma**2
            self._publish()

    def learn(self, samples: Array, least_variance: float) -> None:
        """Take the kernel's samples, and fit the mixture anew once enough of them are new."""
        self._waiting.append(samples.clip(-1e6, 1e6).astype(np.float32))
        known = len(self._samples)
        if sum(map(len, self._waiting)) < max(6, known / (4 if known == WINDOW else 8)):
            return
        self._samples = np.concatenate([self._samples, *self._waiting])[-WINDOW:].copy()
        self._waiting, window = [], self._samples.astype(float)
        logs = np.log(np.maximum(self._samples[:, 2], 0.1))
        self._usual_range = math.exp(float(logs.sum()) / len(logs))
        self._publish()
        for _ in range(1 if known == WINDOW else self._tuning.steps):
            sums = Expectation(*self.mixture.expect(window, self.persistence))
            self._improve_weights(sums)
            self._improve_runs(sums, len(window))
            self._improve_components(sums, max(least_variance, LEAST_SIGMA**2))
            self._publish()

    def _improve_weights(self, sums: Expectation) -> None:
        """Scale the weights to the counts, and take a Newton step of the tilt's logistic fit."""
        belief = self._tuning.shape_prior
        parts = zip(self.weights, self._tuning.weights, sums.shares, sums.chances, strict=True)
        weights = [
            weight * (share + belief * usual) / (chance + belief * weight)
            for weight, usual, share, chance in parts
        ]
        self.weights = [weight / sum(weights) for weight in weights]
        slope = sums.tilt_slope - self._tuning.tilt_prior * self._tilt
        step = min(slope / (sums.tilt_curvature + self._tuning.tilt_prior), 1.0)
        self._tilt = min(max(self._tilt + step, 0.0), 4.0)

    def _improve_runs(self, sums: Expectation, count: int) -> None:
        belief = self._tuning.lasting_prior * math.exp(-count / 100)
        self.lasting_share = (sums.lasting + belief * self._tuning.first_lasting) / (count + belief)
        persistence = (sums.persisting + 3 * self._tuning.persistence) / (sums.outliers + 3)
        self.persistence = min(max(persistence, 0.02), self._tuning.most_persistence)

    def _improve_components(self, sums: Expectation, least_variance: float) -> None:
        white = (sums.squares[0] + 0.3 * self.variance) / (sums.informed[0] + 0.3)
        # The other components get the first try at large residuals.
        white = max(min(white, self._tuning.growth * self.variance), least_variance)
        white = self.given_sigma**2 if self.given_sigma else white
        self.means, self.variances = self._prior(white)
        belief, widest = self._tuning.outlier_prior, self.variances[-1]
        for k in range(1, len(self.means)):
            count = sums.informed[k] + belief
            mean = self.means[k] = (sums.residuals[k] + belief * self.means[k]) / count
            variance = (sums.squares[k] + belief * self.variances[k]) / count
            # A narrow component far out would mistake one blocked anchor for a rule.
            self.variances[k] = max(variance, self._tuning.separation**2 * white, (mean / 3) ** 2)
        self.variances[-1] = max(self.variances[-1], widest / 10)

    def _publish(self) -> None:
        parts = self.weights, self.means, self.variances
        self.mixture.configure(*parts, self._tilt, self._usual_range)

    def _prior(self, white: float) -> tuple[list[float], list[float]]:
        """Return the components' means and variances, for a radio with this white noise."""
        sigma = math.sqrt(white)
        units = sigma, sigma, max(1.0, 2 * sigma), max(1.0, sigma)
        shapes = (0.0, 1.0), self._tuning.multipath, self._tuning.blocked, self._tuning.wild
        parts = list(zip(shapes, units, strict=True))
        return [mean * unit for (mean, _), unit in parts], [
            (s * unit) ** 2 for (_, s), unit in parts
        ]
