"""Telling a misplaced anchor from one that is blocked now and then.

An obstacle only lengthens a range, and only from some places. So a misplaced anchor is one whose
ranges are often too short, or nearly always too long, and by far more than any other's.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from robust_toa_ros.core.settings import MAX_ANCHORS
from robust_toa_ros.core.tracking.links import RECENT, Links
from robust_toa_ros.core.tracking.tuning import Tuning

STRAYS = 3  # so many wild samples mean nothing
SAMPLES = 120  # of the residuals, one for each review's period at most


class Suspicion:
    def __init__(self, links: Links, tuning: Tuning) -> None:
        self._links, self._tuning = links, tuning
        self._samples: deque[np.ndarray] = deque(maxlen=SAMPLES)  # anchors and their residuals
        self._suspect: int | None = None
        self._fresh = 0  # samples since the last verdict
        self.restart()

    @property
    def suspect(self) -> int | None:
        """Return the index of an anchor, or None."""
        if self._fresh >= RECENT / 2:
            self._suspect, self._fresh = self._verdict(), 0
        return self._suspect

    def restart(self) -> None:
        self._samples.clear()
        self._suspect, self._sampled, self._fresh, self._sigma = None, -math.inf, 0, 0.0

    def watch(self, t: float, sigma: float) -> None:
        """Note how the latest ranges fitted a pose, unless that was done just now."""
        if t > self._sampled + self._tuning.period:
            table = self._links.table
            residuals = np.where(table["time"] > self._sampled, table["residual"], np.nan)
            self._samples.append(np.array([self._links.keys, residuals], np.float32))
            self._sampled, self._fresh, self._sigma = t, self._fresh + 1, sigma

    def _verdict(self) -> int | None:
        samples, tuning = np.concatenate(self._samples, axis=1), self._tuning
        links, residuals = samples[:, np.isfinite(samples[1])]
        anchors, least = links % MAX_ANCHORS, max(2 * tuning.first_sigma, 3 * self._sigma)
        order = np.lexsort([residuals, anchors])
        anchors, firsts, counts = np.unique(anchors[order], return_index=True, return_counts=True)
        known = counts >= RECENT / 2
        if known.sum() < 2:
            return None
        lowest, low, high = (
            residuals[order[firsts + (share * counts).astype(int).clip(STRAYS, counts - 1)]][known]
            for share in (tuning.suspect_share, 0.25, 0.75)
        )
        among_walls = tuning.wall_errors if (high > least).sum() > 1 else 1
        for errors, factor in ((-lowest, among_walls), (low, tuning.wall_errors)):
            second, worst = errors.argsort()[-2:]
            if errors[worst] > max(factor * least, tuning.suspect_lead * errors[second]):
                return int(anchors[known][worst])
        return None
