"""Telling a misplaced anchor from one that is blocked now and then.

This is a generalised likelihood ratio test: would some other place explain an anchor's ranges far
better than the listed one? The learned noise, with its blocked paths, judges both.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.models import noise
from robust_toa_ros.core.models.links import RECENT
from robust_toa_ros.core.models.range_errors import RangeErrors
from robust_toa_ros.core.settings import MAX_ANCHORS

PERIOD = 0.4  # s between samples
MEMORY = 100.0  # samples, over which the odds fade
WALL_ERROR = 1.4  # m: among walls, an anchor has to be off by this much
GROSS_ODDS = 3.0  # that it is far off, for each range that no wall explains
SUSPECT_ODDS = 30.0
SUSPECT_LEAD = 1.5  # times the next anchor's odds, which it needs besides
CLEAR_SHARE = 0.02  # a site with a smaller persistent share has no walls in the way
BATCH, MOST_WAITING = RECENT, RECENT**2  # samples, which are weighed only when someone asks
# The other places lie on rings around the listed one. Lengths are in units of WALL_ERROR.
BEARINGS = np.linspace(0, math.tau, 24, endpoint=False)
SHIFTS = np.outer(1.35 ** np.arange(4), np.exp(1j * BEARINGS)).ravel().astype(np.complex64)
LARGEST, BINS = 4, 256  # of the residuals whose density is tabulated


class _Sample(NamedTuple):
    position: Array
    keys: list[int]
    residuals: Array  # NaN for a link that has been silent since the last sample
    moved: float


class Suspicion:
    """Keeps for each anchor the log odds of each other place, and last of one that is far off."""

    def __init__(self, errors: RangeErrors) -> None:
        self._links, self._noise, self._biases = errors.links, errors.noise, errors.biases
        self.restart()

    def restart(self) -> None:
        self._waiting: deque[_Sample] = deque(maxlen=MOST_WAITING)
        self._odds: dict[int, NDArray[np.float32]] = {}
        self._verdicts: list[int | None] = [None, None]  # the last two
        self._sampled, self._position, self._sigma = -math.inf, np.zeros(3), 0.0

    def suspect(self, accepted: Hypothesis | None) -> int | None:
        """Return an anchor that was found twice in a row, or whose bias stands out, or None."""
        while len(self._waiting) >= BATCH:
            self._weigh([self._waiting.popleft() for _ in range(BATCH)])
            self._verdicts = [self._verdicts[1], self._verdict()]
        earlier, last = self._verdicts
        if last is not None and last == earlier:
            return last
        return self._most_biased(accepted) if accepted else None

    def watch(self, t: float, position: Array, sigma: float) -> None:
        """Note how the latest ranges fitted a pose, unless that was done just now."""
        if t > self._sampled + PERIOD:
            links, moved = self._links, math.dist(position.tolist(), self._position.tolist())
            residuals = links.readings.unexplained(self._sampled)
            self._sampled, self._position, self._sigma = t, position.copy(), sigma
            self._waiting.append(_Sample(self._position, links.keys[:], residuals, moved))

    def _most_biased(self, accepted: Hypothesis) -> int | None:
        """The track takes up much of a small error, which then shows only in the biases.

        Baarda's test asks whether a large error of one anchor explains those far best.
        """
        prior, trials = self._biases.bias.variance, []
        for anchor, (mean, variance) in self._biases.own_values(accepted.filter).items():
            explained = max(prior - variance, 1e-8)
            trials.append((mean * mean / explained, abs(mean) * prior / explained, anchor))
        if self._noise.persistent_share >= CLEAR_SHARE or len(trials) <= self._links.dimensions + 2:
            return None
        (second, _, _), (first, error, anchor) = sorted(trials)[-2:]
        is_large = error > noise.OUTLIER_SIGMAS * noise.UWB_SIGMA
        return anchor if is_large and first - second > noise.OUTLIER_SIGMAS**2 else None

    def _weigh(self, samples: list[_Sample]) -> None:
        positions, keys, parts, moved = zip(*samples, strict=True)
        is_heard = np.isfinite(residuals := np.concatenate(parts))
        turns = np.repeat(np.arange(len(keys)), [*map(len, keys)])[is_heard]
        anchors, residuals = np.concatenate(keys)[is_heard] % MAX_ANCHORS, residuals[is_heard]

        def of_others(marks: NDArray[np.bool_]) -> Array:
            """Count the marks of the other ranges in each one's sample."""
            return np.bincount(turns, marks)[turns] - marks

        # No wall makes a range short, so beside a short one the pose itself is in doubt.
        limit = noise.OUTLIER_SIGMAS * self._sigma
        is_right = np.abs(residuals) < limit / 2
        is_confirmed = of_others(is_right) > self._links.dimensions
        is_sure = is_confirmed & (of_others(residuals < -limit) == 0)
        # Among walls, only a sample from a new place is news.
        is_clear = of_others(np.abs(residuals) > limit) == 0
        weights = np.where(is_sure, np.where(is_clear, 1, np.minimum(np.take(moved, turns), 1)), 0)
        sightlines = np.array(positions)[turns] - self._links.site.positions[anchors]
        gains = self._gains(sightlines, residuals, is_right)

        heard = np.unique(anchors)
        shares = np.where(heard[:, None] == anchors, weights, 0).astype(np.float32)
        fades = np.exp(-shares.sum(axis=1) / 2 / MEMORY)
        for anchor, fade, gain in zip(heard.tolist(), fades, shares @ gains, strict=True):
            odds = fade * self._odds.get(anchor, 0) + gain
            self._odds[anchor] = np.maximum(odds, -2 * SUSPECT_ODDS)

    def _gains(
        self, sightlines: Array, residuals: Array, is_right: NDArray[np.bool_]
    ) -> NDArray[np.float32]:
        """Return how much likelier each residual is from each other place, as a logarithm."""
        unit = WALL_ERROR * self._noise.coarseness
        x, y, z = (sightlines.T[..., None] / unit).astype(np.float32)
        listed = (residuals[:, None] / unit).clip(-1e6, 1e6).astype(np.float32)
        distances = np.sqrt((x - SHIFTS.real) ** 2 + (y - SHIFTS.imag) ** 2 + z * z)
        shifted = listed + np.sqrt(x * x + y * y + z * z) - distances
        bins = np.rint((np.hstack([shifted, listed]) + LARGEST) * (BINS / 2 / LARGEST))
        table = self._log_densities(unit * np.linspace(-LARGEST, LARGEST, BINS + 1))
        logs = table[bins.clip(0, BINS).astype(np.intp)]
        gains = logs - logs[:, -1:]
        is_gross = (residuals < -unit) | (residuals > 2 * unit)
        gains[:, -1] = np.where(is_gross, GROSS_ODDS, 0) - np.where(is_right, GROSS_ODDS, 0)
        return gains

    def _log_densities(self, residuals: Array) -> NDArray[np.float32]:
        """Allow for an anchor that is blocked more often than most, or is a little off."""
        learned, feared = self._noise, noise.FEARED_SHARE
        weights = (1 - feared) * np.array(learned.weights) + [0, 0, feared, 0]
        lasting = self._sigma**2 - learned.variance
        variances = np.add(learned.variances, lasting + noise.UWB_SIGMA**2)
        bells = np.exp(-((residuals[:, None] - learned.means) ** 2) / variances / 2)
        floor = noise.OUTLIER_SHARES[-1] / noise.WILD_ERROR / learned.coarseness
        return np.log(bells @ (weights / np.sqrt(math.tau * variances)) + floor).astype(np.float32)

    def _verdict(self) -> int | None:
        """A misplaced anchor pulls the track, so others look misplaced too, though less."""
        ranked = sorted((float(odds.max()), anchor) for anchor, odds in self._odds.items())
        if len(ranked) < 2:
            return None
        (second, _), (first, anchor) = ranked[-2:]
        needed = SUSPECT_ODDS + SUSPECT_LEAD * max(second, 0)
        return anchor if first > needed else None
