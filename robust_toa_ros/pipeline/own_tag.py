"""Which of the tags that are heard is on the robot whose odometry and sensors we have."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.models.odometry import Frame, OdometryPath
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import Pose

LISTENING = 2 * SECOND  # for other tags, before a lone one is taken at its word
SAMPLE_PERIOD = 0.25  # s
WINDOW = 40  # samples
LEAST_TOLERANCE = 0.2  # m
UNCLEAR = "none counts as this robot's until it moves as the odometry does; `tags` names one"


class _Sample(NamedTuple):
    t: float
    by_odometry: complex
    by_ranges: complex
    variance: float


class _Fit(NamedTuple):
    """Root mean squares, in metres, after the odometry's path is laid over the tag's."""

    misfit: float
    tolerance: float
    spread: float  # of the odometry's path, which is the misfit of a tag that stands still

    @property
    def is_match(self) -> bool:
        return self.misfit < min(self.tolerance, self.spread / 4) and self.spread > self.tolerance


class OwnTag:
    """The only tag that there is, or else the only one that moves as the odometry does.

    `name` is None while that is not clear. Once it `is_proven`, it stays.
    """

    def __init__(self) -> None:
        self.name: str | None = None
        self.is_proven = False
        self._alone_since: int | None = None  # while nothing speaks against an unproven tag
        self._has_heard_any = False
        self._path = OdometryPath()
        self._samples: dict[str, deque[_Sample]] = {}
        self._fits: dict[str, _Fit] = {}

    def is_sure(self, now: int) -> bool:
        """Tell whether the robot may steer by it."""
        since = self._alone_since
        return self.is_proven or (since is not None and abs(now - since) >= LISTENING)

    def hear(self, name: str, now: int, is_named_by_user: bool) -> None:
        """Take note of a new tag. One with no name can have no rival."""
        if not name or is_named_by_user:
            self.prove(name)
        elif not self._has_heard_any:
            self.name, self._alone_since = name, now
        elif not self.is_proven and name != self.name:
            self.name, self._alone_since = None, None
        self._has_heard_any = True

    def prove(self, name: str) -> None:
        self.name, self.is_proven = name, True

    def forget(self, name: str) -> None:
        self._samples.pop(name, None)
        self._fits.pop(name, None)

    def add_odometry(self, t: float, pose: Frame) -> None:
        self._path.add(t, pose)

    def add_pose(self, pose: Pose, mount: Frame, names: Collection[str]) -> None:
        """Compare a tag's path with the odometry's. `names` are of all the tags that are heard."""
        estimate, samples = pose.estimate, self._samples.setdefault(pose.tag, deque(maxlen=WINDOW))
        is_due = not samples or abs(estimate.t - samples[-1].t) >= SAMPLE_PERIOD
        if not (is_due and self._path.covers(estimate.t)):
            return
        expected = self._path.at(estimate.t).then(mount)
        x, y, _ = estimate.position.tolist()
        found = Frame(x, y, estimate.yaw or 0.0)
        if estimate.yaw is not None:  # The position is then the robot's.
            found = found.then(mount)
        variance = estimate.covariance[0, 0] + estimate.covariance[1, 1]
        samples.append(_Sample(estimate.t, complex(*expected[:2]), complex(*found[:2]), variance))
        fit = self._fits[pose.tag] = _fit_of(samples)
        others = (self._fits.get(name) for name in names if name != pose.tag)
        if fit.is_match and all(other and other.misfit > other.tolerance for other in others):
            self.prove(pose.tag)
        elif fit.misfit > 2 * fit.tolerance:
            self._alone_since = None


def _fit_of(samples: Collection[_Sample]) -> _Fit:
    _, by_odometry, by_ranges, variances = map(np.array, zip(*samples, strict=True))
    expected, found = by_odometry - by_odometry.mean(), by_ranges - by_ranges.mean()
    turn = np.exp(1j * np.angle(np.vdot(expected, found)))
    tolerance = max(LEAST_TOLERANCE, 2 * math.sqrt(variances.mean()))
    return _Fit(float(np.std(found - turn * expected)), tolerance, float(np.std(expected)))
