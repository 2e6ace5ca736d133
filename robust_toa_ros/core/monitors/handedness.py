"""A track that is the mirror image of the odometry's path.

Each bend of the path is fitted to the track as it is, and mirrored. Wheels that slip, or a robot
that is carried, fit neither way, and so have no vote.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.events import Odometry

MIRRORED = (
    "the track is the mirror image of the odometry's path, so odometry is left out and there is no "
    "heading. Either the anchors' frame is left-handed, as with x north, y east and z up, or "
    "swapped ids or mirror_side mirror the site, or the odometry's yaw has the wrong sign"
)
PROVEN, MIRRORED_AT = -3, 2  # votes
SIGNS_TO_VOTE = 4
STALE = 0.25  # s
SHORTEST_STEP, LONGEST_STEP = 0.1, 0.8  # m between samples, if the track is sharp
FEWEST_SAMPLES, MOST_SAMPLES = 6, 16
LEAST_BEND = 0.1  # the path's spread across over that along: an arc of 45°
CLEARLY, CLOSELY = 2.5, 6.0  # times as close a fit
LEVER_WEIGHT = 0.1  # of the prior that the tag is above the axle


class HandednessMonitor:
    """Each bend has a vote, or two if it mirrors closely. It rests once the frame is proven.

    It `is_in_doubt` from the first sign of a mirrored bend, until enough of that has been driven.
    """

    def __init__(self) -> None:
        self.odometry: Odometry | None = None
        self.is_mirrored = False
        self._votes = 0  # for the mirror, less those against
        self._signs = 0  # samples in a row at which this bend looked mirrored
        self._samples: list[tuple[complex, complex, complex]] = []  # path, heading and track
        self._step = SHORTEST_STEP

    @property
    def is_open(self) -> bool:
        """Tell whether there is odometry, and the frame is not yet proven."""
        return self.odometry is not None and self._votes > PROVEN

    @property
    def is_in_doubt(self) -> bool:
        return self._signs > 0

    def watch(self, estimate: Estimate) -> bool:
        """Take a pose, and tell whether a bend was judged."""
        if self._votes <= PROVEN or not self.odometry:
            return False
        t, (x, y, yaw) = self.odometry
        samples, place = self._samples, complex(x, y)
        if (samples and abs(place - samples[-1][0]) < self._step) or abs(estimate.t - t) > STALE:
            return False
        samples.append((place, cmath.rect(1, yaw), complex(*estimate.position[:2].tolist())))
        if len(samples) < FEWEST_SAMPLES or (len(samples) % 2 and not self._signs):
            return False
        self._judge(math.sqrt(estimate.covariance[:2, :2].trace()))
        return True

    def _judge(self, deviation: float) -> None:
        samples, lead = self._samples, _mirror_lead(np.array(self._samples), deviation)
        self._signs = self._signs + 1 if lead > CLEARLY else 0
        if lead < 1 / CLEARLY:
            self._vote(-1)
        elif self._signs == SIGNS_TO_VOTE:
            self._vote(MIRRORED_AT if lead > CLOSELY else 1)
        elif len(samples) >= MOST_SAMPLES and not self._signs:
            if self._step < LONGEST_STEP * max(1, 3 * deviation):
                self._samples, self._step = samples[1::2], 2 * self._step
            else:
                self._samples = samples[MOST_SAMPLES // 2 :]

    def _vote(self, votes: int) -> None:
        self._votes = min(self._votes + votes, MIRRORED_AT)
        self.is_mirrored = self._votes >= (1 if self.is_mirrored else MIRRORED_AT)
        self._samples, self._step, self._signs = self._samples[-1:], SHORTEST_STEP, 0


def _mirror_lead(samples: np.ndarray, deviation: float) -> float:
    """Return how many times closer the mirror image fits: 1 if there is no bend, or no fit."""
    path, headings, track = (samples - samples.mean(axis=0)).T
    total, excess = np.vdot(path, path).real, abs(path @ path)
    across = math.sqrt(max(total - excess, 0) / 2 / len(path))
    if total - excess < LEAST_BEND**2 * (total + excess) or across < deviation / 2:
        return 1.0
    plain, mirrored = _misfit(path, headings, track), _misfit(path, headings, track.conj())
    return plain / (mirrored + 1e-9) if min(plain, mirrored) < across else 1.0


def _misfit(path: np.ndarray, headings: np.ndarray, track: np.ndarray) -> float:
    """Fit track = turn · path + lever · heading, in complex numbers, and return the RMS error.

    The lever counts, since a tag behind the axle swings right as the robot turns left.
    """
    terms = np.array([path, headings])
    normal = terms.conj() @ terms.T + np.diag([1e-9, LEVER_WEIGHT])
    turn, lever = np.linalg.solve(normal, terms.conj() @ track)
    turn = cmath.rect(np.clip(abs(turn), 0.8, 1.25), cmath.phase(turn))  # no wheel is further off
    errors = track - turn * path - lever * headings
    return math.sqrt((np.vdot(errors, errors).real + LEVER_WEIGHT * abs(lever) ** 2) / len(path))
