"""The ranges' noise as a mixture of Gaussians, learned by expectation-maximisation.

The components stand for white noise, multipath, blocked paths and wild values. The last two may
grow likelier with the range. With the chance `persistence`, a range comes from the same component
as its link's last one.
"""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.losses import Mixture
from robust_toa_ros.core.tracking import fitted

LEAST_SIGMA = 1e-3  # m
WINDOW = 1280  # samples that are kept


class Noise:
    """`mixture` is the kernel's copy of what was learned."""

    def __init__(self) -> None:
        self.mixture = Mixture()
        self.given_sigma: float | None = None
        self.guess(0.0)

    @property
    def variance(self) -> float:
        """Return that of the white noise."""
        return float(self.variances[0])

    @property
    def is_young(self) -> bool:
        return self._samples.shape[1] < 64

    def guess(self, usual_range: float) -> None:
        """Start wide: too wide a guess costs a little time, and too narrow a one rejects all."""
        sigma = max(fitted.FIRST_SIGMA, fitted.FIRST_SIGMA_PER_METRE * usual_range)
        self.weights, self.persistence = np.array(fitted.WEIGHTS), fitted.PERSISTENCE
        self.means, self.variances = _prior((self.given_sigma or sigma) ** 2)
        self._tilt, self._usual_range = 0.0, 1.0
        self.lasting_share = (
            fitted.FIRST_LASTING
        )  # of the ranges that go on with a run of gross errors
        self._samples: Array = np.zeros((7, 0))
        self._waiting: list[Array] = []
        self._publish()

    def hold(self, sigma: float | None) -> None:
        self.given_sigma = sigma
        if sigma:
            self.variances[0] = sigma**2
            self._publish()

    def learn(self, samples: Array, least_variance: float) -> None:
        """Take the kernel's samples, and fit the mixture anew once enough of them are new."""
        self._waiting.append(samples.T.clip(-1e6, 1e6).astype(np.float32))
        known = self._samples.shape[1]
        if sum(each.shape[1] for each in self._waiting) < max(
            6, known / (4 if known == WINDOW else 8)
        ):
            return
        self._samples = np.hstack([self._samples, *self._waiting])[:, -WINDOW:]
        self._samples, self._waiting = self._samples.astype(np.float32), []
        ranges = self._samples[2]
        logs = np.log(np.maximum(ranges, 0.1)) if ranges.all() else 0 * ranges
        self._usual_range = math.exp(logs.mean())
        for _ in range(1 if known == WINDOW else fitted.STEPS):
            self._improve(logs - logs.mean(), max(least_variance, LEAST_SIGMA**2))
        self._publish()

    def _improve(self, logs: Array, least_variance: float) -> None:
        """Take one step of expectation, and one of maximisation."""
        residuals, spreads, previous = self._samples[0], self._samples[1], self._samples[3:]
        weights, means, variances = np.array(
            [self.weights, self.means, self.variances], np.float32
        )[:, :, None]
        precisions = 1 / (variances + spreads)
        away = residuals - means
        squares = np.minimum(away * away * precisions, 100)
        densities = np.exp(-0.5 * squares) * np.sqrt(precisions)
        chances = np.repeat(weights, len(logs), axis=1)
        chances[2:] *= np.exp(float(self._tilt) * logs)
        chances /= chances.sum(axis=0)
        stayed = float(self.persistence) * previous * densities
        shares = stayed + float(1 - self.persistence) * chances * densities
        over_totals = 1 / shares.sum(axis=0)
        shares *= over_totals
        self._improve_weights(shares, chances, logs)

        belief = fitted.LASTING_PRIOR * math.exp(-len(logs) / 100)
        lasting = float((stayed[2] + stayed[3]) @ over_totals)
        self.lasting_share = (lasting + belief * fitted.FIRST_LASTING) / (len(logs) + belief)
        was_outlier = 1 - previous[0]
        persistence = stayed.sum(axis=0) @ (over_totals * was_outlier) + 3 * fitted.PERSISTENCE
        self.persistence = min(
            max(persistence / (was_outlier.sum() + 3), 0.02), fitted.MOST_PERSISTENCE
        )

        # A residual tells of a component as far as that component, not the track, sets its size.
        informed = shares * variances * precisions
        counts = informed.sum(axis=1)
        firsts = np.einsum("kn,n->k", informed, residuals)
        seconds = np.einsum("kn,kn->k", informed, squares) * self.variances
        white = max((seconds[0] + 0.3 * self.variance) / (counts[0] + 0.3), least_variance)
        # The other components get the first try at large residuals.
        white = min(white, max(fitted.GROWTH * self.variance, least_variance))
        white = self.given_sigma**2 if self.given_sigma else white
        (usual_means, usual_variances), belief = _prior(white), fitted.OUTLIER_PRIOR
        self.means = (firsts + belief * usual_means) / (counts + belief)
        # A narrow component far out would mistake one blocked anchor for a rule.
        floors = np.maximum(fitted.SEPARATION**2 * white, (self.means / 3) ** 2)
        floors[-1] = max(floors[-1], usual_variances[-1] / 10)
        self.variances = np.maximum(
            (seconds + belief * usual_variances) / (counts + belief), floors
        )
        self.means[0], self.variances[0] = 0.0, white

    def _improve_weights(self, shares: Array, chances: Array, logs: Array) -> None:
        """Scale the weights to the counts, and take a Newton step of the tilt's logistic fit."""
        belief = fitted.SHAPE_PRIOR
        counts = shares.sum(axis=1) + belief * np.array(fitted.WEIGHTS)
        weights = self.weights * counts / (chances.sum(axis=1) + belief * self.weights)
        self.weights = weights / weights.sum()
        expected = chances[2] + chances[3]
        slope = (shares[2] + shares[3] - expected) @ logs - fitted.TILT_PRIOR * self._tilt
        bend = (expected * (1 - expected)) @ (logs * logs) + fitted.TILT_PRIOR
        self._tilt = min(max(self._tilt + min(slope / bend, 1.0), 0.0), 4.0)

    def _publish(self) -> None:
        parts = self.weights.tolist(), self.means.tolist(), self.variances.tolist()
        self.mixture.configure(*parts, self._tilt, self._usual_range)


def _prior(white: float) -> tuple[Array, Array]:
    """Return the components' means and variances, for a radio with this white noise."""
    sigma = math.sqrt(white)
    units = np.array([sigma, sigma, max(1.0, 2 * sigma), max(1.0, sigma)])
    means, sigmas = (
        np.transpose([(0.0, 1.0), fitted.MULTIPATH, fitted.BLOCKED, fitted.WILD]) * units
    )
    return means.copy(), sigmas**2
