"""The ranges' noise as a mixture of Gaussians, learned by expectation-maximisation.

The components stand for white noise, its tail, blocked paths and wild values. The last two may
grow likelier with the range. With the chance `persistence`, a range comes from the same component
as its link's last one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.mixture import SAMPLE_SIZE, Mixture

OUTLIER_SIGMAS = 4.0  # beyond which something is no chance

# The noise, before any is learned.
UWB_SIGMA = 0.1  # m, of the white noise. The priors of coarser radios scale by it.
SIGMA_PER_METRE = 0.009  # of range, if that is more
OUTLIER_SHARES = 0.07, 0.06, 0.02  # of the tail, of blocked paths and of wild values
TAIL_SIGMAS = 2.0  # the least deviation of an outlier, over the white noise's
BLOCKED_ERROR = 2.0  # m, its mean, which is TAIL_SIGMAS times its deviation
WILD_ERROR = 10.0  # m
FEARED_SHARE = 0.25  # of the ranges, that are in runs of gross errors
BELIEF = 16.0  # how many ranges each of those guesses is worth

# Learning it.
WINDOW = 1280  # ranges
BATCHES = 8  # in a window, and the fewest ranges in one
GROWTH = 1.1  # the most that the white noise's variance grows in a step
MOST_PERSISTENCE = 0.85
MOST_TILT = 4.0  # the power of the range by which gross errors grow likelier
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

    def __init__(self) -> None:
        self.mixture = Mixture()
        self._first_weights = [1 - sum(OUTLIER_SHARES), *OUTLIER_SHARES]
        self.given_sigma: float | None = None
        self.guess(0.0)

    @property
    def variance(self) -> float:
        """Return that of the white noise."""
        return self.variances[0]

    @property
    def coarseness(self) -> float:
        """Return how many times as noisy as UWB the radio is, or 1 if it is better."""
        return max(math.sqrt(self.variance) / UWB_SIGMA, 1.0)

    @property
    def is_young(self) -> bool:
        return len(self._samples) < MOST_SAMPLES

    def guess(self, usual_range: float, known_variance: float = 0.0) -> None:
        """Start wide: too wide a guess costs a little time, and too narrow a one rejects all."""
        sigma = max(UWB_SIGMA, SIGMA_PER_METRE * usual_range)
        self.weights, self.persistence = self._first_weights, 1 / 2
        self.means, self.variances = self._prior(
            self.given_sigma or math.sqrt(known_variance) or sigma
        )
        self._tilt, self._usual_range = 0.0, 1.0
        self.persistent_share = FEARED_SHARE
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
        self._waiting.append(samples.clip(-1e6, 1e6).astype(np.float32))
        is_full = len(self._samples) == WINDOW
        batch = 2 * WINDOW / BATCHES if is_full else max(BATCHES, len(self._samples) / BATCHES)
        if sum(map(len, self._waiting)) < batch:
            return False
        self._samples = np.concatenate([self._samples, *self._waiting])[-WINDOW:].copy()
        self._waiting, window = [], self._samples.astype(float)
        logs = np.log(np.maximum(self._samples[:, 2], UWB_SIGMA))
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
        parts = zip(self.weights, self._first_weights, sums.shares, sums.chances, strict=True)
        weights = [
            weight * (share + BELIEF * usual) / (chance + BELIEF * weight)
            for weight, usual, share, chance in parts
        ]
        self.weights = [weight / sum(weights) for weight in weights]
        step = (sums.tilt_slope - 2 * self._tilt) / (sums.tilt_curvature + 2)
        self._tilt = min(max(self._tilt + min(step, 1.0), 0.0), MOST_TILT)

    def _improve_runs(self, sums: Expectation, count: int) -> None:
        belief = BELIEF * math.exp(-count / 2 / MOST_SAMPLES)
        feared = belief * FEARED_SHARE
        self.persistent_share = (sums.persistent + feared) / (count + belief)
        self.persistence = min((sums.persisting + 1) / (sums.outliers + 2), MOST_PERSISTENCE)

    def _improve_components(self, sums: Expectation, least_variance: float) -> None:
        white = (sums.squares[0] + self.variance) / (sums.informed[0] + 1)
        # The other components get the first try at large residuals.
        white = max(min(white, GROWTH * self.variance), least_variance)
        self.means, self.variances = self._prior(self.given_sigma or math.sqrt(white))
        widest = self.variances[-1]
        for k in range(1, len(self.means)):
            count = sums.informed[k] + BELIEF
            mean = self.means[k] = (sums.residuals[k] + BELIEF * self.means[k]) / count
            variance = (sums.squares[k] + BELIEF * self.variances[k]) / count
            # A narrow component far out would mistake one blocked anchor for a rule.
            self.variances[k] = max(
                variance, TAIL_SIGMAS**2 * self.variance, (mean / TAIL_SIGMAS) ** 2
            )
        self.variances[-1] = max(self.variances[-1], widest / TAIL_SIGMAS**2)

    def _publish(self) -> None:
        parts = self.weights, self.means, self.variances
        self.mixture.configure(*parts, self._tilt, self._usual_range)

    def _prior(self, sigma: float) -> tuple[list[float], list[float]]:
        """Return the components' means and variances, for a radio with this white noise."""
        blocked, wild = BLOCKED_ERROR * max(1, 2 * sigma), WILD_ERROR * max(1, sigma)
        means = [0.0, sigma, blocked, 0.0]
        sigmas = sigma, TAIL_SIGMAS * sigma, blocked / TAIL_SIGMAS, wild
        return means, [each**2 for each in sigmas]
