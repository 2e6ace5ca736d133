"""What a fit is given: tags' ranges, the path that they took, and ranges between anchors."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

MEDIAN_DEVIATION = 0.6745  # of a standard normal variable
LONGEST_GAP = 1.0  # s: a track is not interpolated over more, unless that is its own pace


@dataclass(frozen=True)
class Path:
    """Poses in the order of time: odometry, which `drifts`, or a known track, which does not.

    `yaws` are unwrapped, and NaN where a track lacks them.
    """

    times: Array
    points: Array
    yaws: Array
    drifts: bool

    def points_at(self, times: Array) -> Array:
        return interpolated(times, self.times, self.points)

    def yaws_at(self, times: Array) -> Array:
        return np.interp(times, self.times, self.yaws)

    def travel_at(self, times: Array) -> Array:
        """Return the metres driven and the radians turned, either way, since the start."""
        steps = [np.linalg.norm(np.diff(self.points, axis=0), axis=1), np.abs(np.diff(self.yaws))]
        totals = np.vstack([[0, 0], np.cumsum(steps, axis=1).T])
        return interpolated(times, self.times, totals)

    def covers(self, times: Array) -> Mask:
        gaps = np.diff(self.times)
        if not gaps.size:
            return np.zeros(len(times), bool)
        around = gaps.take(np.searchsorted(self.times, times) - 1, mode="clip")
        is_inside = (self.times[0] <= times) & (times <= self.times[-1])
        return is_inside & (around <= max(LONGEST_GAP, 3 * np.median(gaps)))


@dataclass(frozen=True)
class TagRanges:
    """One tag's ranges in the order of time. `mount` is its place on the body that took `path`."""

    times: Array
    rows: Indices  # of the anchors
    ranges: Array
    sigmas: Array  # NaN unless the driver or the anchors file gives them
    mount: Array = field(default_factory=lambda: np.zeros(3))
    path: Path | None = None

    def along(self, path: Path) -> TagRanges:
        """Return the ranges that the path covers, with the path."""
        return replace(self.only(path.covers(self.times)), path=path)

    def only(self, kept: Mask) -> TagRanges:
        times, rows = self.times[kept], self.rows[kept]
        return TagRanges(times, rows, self.ranges[kept], self.sigmas[kept], self.mount, self.path)


@dataclass(frozen=True)
class Pairs:
    """One range for each pair of anchors that measured any."""

    rows: Indices  # two for each pair
    ranges: Array
    scatters: Array  # of each pair's own ranges

    @classmethod
    def of(cls, rows: Indices, ranges: Array) -> Pairs:
        """Sum up each pair's ranges. They repeat one error, so their number adds little."""
        pairs, which = np.unique(np.sort(rows, axis=1), axis=0, return_inverse=True)
        ends = np.cumsum(np.bincount(which.ravel()))
        groups = np.split(ranges[np.argsort(which.ravel())], ends)[:-1]
        return cls(pairs, *np.reshape([_direct_range(group) for group in groups], (-1, 2)).T)

    @cached_property
    def usual_scatter(self) -> float:
        return float(np.median(self.scatters)) if self.scatters.size else 0.0


NO_PAIRS = Pairs(np.zeros((0, 2), np.intp), np.zeros(0), np.zeros(0))


def _direct_range(ranges: Array) -> tuple[float, float]:
    """Return the lower quartile of those that are not wild, since reflections only add length."""
    deviations = np.abs(ranges - np.median(ranges))
    scatter = np.median(deviations) / MEDIAN_DEVIATION
    return float(np.percentile(ranges[deviations <= 4 * scatter], 25)), float(scatter)


def interpolated(times: Array, known_times: Array, points: Array) -> Array:
    return np.column_stack([np.interp(times, known_times, axis) for axis in points.T])


def turned(points: Array, angles: Array | float) -> Array:
    """Turn points about the z axis."""
    cos, sin, (x, y, z) = np.cos(angles), np.sin(angles), points.T
    return np.column_stack([cos * x - sin * y, sin * x + cos * y, z])
