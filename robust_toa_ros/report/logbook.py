"""Keeping what passes through a replay, as arrays."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.messages.epochs import JUMP_BACK, SECOND, Epoch
from robust_toa_ros.messages.poses import Pose

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

LONGEST_RANGE = 1e9  # m


@dataclass(frozen=True)
class Trail:
    """One tag's poses and usable ranges. Times count from the start, and never jump back."""

    tag: str
    stamps: Array  # of the poses, in seconds on the recording's own clock
    times: Array
    positions: Array
    deviations: Array  # the horizontal and the vertical standard deviation
    ambiguous: Mask
    yaws: Array  # NaN while unknown
    last: Estimate
    range_times: Array
    rows: Indices  # of the anchors
    ranges: Array
    sigmas: Array  # NaN unless the driver or the anchors file gives them

    def at(self, times: Array) -> Array:
        return interpolated(times, self.times, self.positions)


def interpolated(times: Array, known_times: Array, points: Array) -> Array:
    return np.column_stack([np.interp(times, known_times, axis) for axis in points.T])


class Logbook:
    """Listens in on the epochs that go to the trackers, and on the poses that come back."""

    def __init__(self) -> None:
        self._epochs: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._ranges: dict[str, list[array[float]]] = defaultdict(
            lambda: [array("d") for _ in range(4)]
        )
        self._poses: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._last: dict[str, Estimate] = {}

    def epochs(self, epochs: Iterator[Epoch]) -> Iterator[Epoch]:
        for epoch in epochs:
            stamp, count = epoch.stamp / SECOND, len(epoch.rows)
            self._epochs[epoch.tag].extend((stamp, count))
            times, rows, ranges, sigmas = self._ranges[epoch.tag]
            times.extend(epoch.times or [stamp] * count)
            rows.extend(epoch.rows)
            ranges.extend(epoch.ranges)
            sigmas.extend(epoch.sigmas or [math.nan] * count)
            yield epoch

    def poses(self, poses: Iterator[Pose]) -> Iterator[Pose]:
        for pose in poses:
            tag, stamp, estimate = pose
            numbers = self._poses[tag]
            numbers.extend((stamp / SECOND, *estimate.position.tolist()))
            numbers.extend(estimate.covariance.diagonal().tolist())
            numbers.extend((estimate.ambiguous, math.nan if estimate.yaw is None else estimate.yaw))
            self._last[tag] = estimate
            yield pose

    def trails(self) -> list[Trail]:
        """Return a trail for each tag that got a pose."""
        start = min(self._epochs[tag][0] for tag in self._poses)
        return [self._trail(tag, start) for tag in self._poses]

    def _trail(self, tag: str, start: float) -> Trail:
        epoch_stamps, counts = np.reshape(self._epochs[tag], (-1, 2)).T
        poses = np.reshape(self._poses[tag], (-1, 9))
        stamps, variances = poses[:, 0], poses[:, 4:7]
        range_stamps, rows, ranges, sigmas = map(np.asarray, self._ranges[tag])

        # Where time jumps back, what follows is laid end to end with what came before.
        laps = _laps(epoch_stamps)
        shifts = np.cumsum([-start, *-np.diff(epoch_stamps)[np.diff(laps) > 0]])
        range_times = range_stamps + np.repeat(shifts[laps], counts.astype(int))
        usable = np.flatnonzero((ranges > 0) & (ranges < LONGEST_RANGE))
        usable = usable[np.argsort(range_times[usable], kind="stable")]
        return Trail(
            tag,
            stamps,
            np.maximum.accumulate(stamps + shifts.take(_laps(stamps), mode="clip")),
            poses[:, 1:4],
            np.sqrt(np.column_stack([variances[:, :2].sum(axis=1), variances[:, 2]])),
            poses[:, 7] > 0,
            poses[:, 8],
            self._last[tag],
            range_times[usable],
            rows[usable].astype(np.intp),
            ranges[usable],
            sigmas[usable],
        )


def _laps(stamps: Array) -> Indices:
    return np.cumsum(np.diff(stamps, prepend=stamps[0]) < -JUMP_BACK / SECOND)
