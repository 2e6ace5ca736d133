"""The track against the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.measurements import Mask
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import TrackPoint
from robust_toa_ros.report.alignment import MUCH_BETTER, Alignment, alignment_of
from robust_toa_ros.report.finding import metres
from robust_toa_ros.report.logbook import Trail, interpolated

LONGEST_BRIDGE = 2.0  # s, or five of the truth's usual steps: a longer gap in it is not scored
LEAST_SHIFT = 0.5  # m: a smaller error may well be the track's own


@dataclass(frozen=True)
class Accuracy:
    tag: str
    is_one_of_several: bool
    scored: Mask  # which of the tag's poses are within the truth's times
    times: Array
    truth: Array  # at those times
    errors: Array
    is_horizontal: bool
    yaw_errors: Array  # where both have a yaw
    frame: str  # how the truth was aligned, or that it should be

    @property
    def summary(self) -> str:
        median, high = np.percentile(self.errors, [50, 95])
        return (
            f"{'Horizontal' if self.is_horizontal else '3-D'} error"
            f"{f' of tag {self.tag}' if self.is_one_of_several else ''} against the truth: "
            f"RMSE {_rms(self.errors):.3f} m, median {metres(median)}, "
            f"95% within {metres(high)}, over {len(self.errors):,} poses."
            f"{self._yaw_summary}{self.frame}"
        )

    @property
    def _yaw_summary(self) -> str:
        if not len(self.yaw_errors):
            return ""
        degrees = math.degrees(_rms(self.yaw_errors))
        return f" Yaw error: RMSE {degrees:.1f} degrees, over {len(self.yaw_errors):,} poses."


def accuracy_of(
    trails: list[Trail], truth: list[TrackPoint], dimensions: int, align: bool
) -> Accuracy | None:
    """Score the tag that is nearest to the truth. Return None if no pose is within its times."""
    stamps = np.array([point.stamp / SECOND for point in truth])
    points = np.array([(point.x, point.y, point.z) for point in truth])
    turns = np.exp(1j * np.array([point.yaw for point in truth]))
    size = dimensions if np.isfinite(points).all() else 2
    points[:, 2] = points[:, 2] if np.isfinite(points).all() else 0
    steps = np.diff(stamps, append=stamps[-1])
    is_bridged = steps <= max(LONGEST_BRIDGE, 5 * np.median(steps))
    trails, scored = [trail for trail in trails if trail.times.size], []
    for trail in trails:
        before = np.searchsorted(stamps, trail.stamps, side="right") - 1
        inside = (before >= 0) & (trail.stamps <= stamps[-1]) & is_bridged[before]
        if not inside.any():
            continue
        positions, times = trail.positions[inside], trail.stamps[inside]
        expected = interpolated(times, stamps, points)
        yaws = np.angle(np.interp(times, stamps, turns))
        alignment = alignment_of(expected, positions, size)
        if align:
            expected, yaws = alignment.of_points(expected), alignment.of_yaws(yaws)
        errors = np.linalg.norm((positions - expected)[:, :size], axis=1)
        yaw_errors = np.angle(np.exp(1j * (trail.yaws[inside] - yaws)))
        accuracy = Accuracy(
            trail.tag,
            len(trails) > 1,
            inside,
            trail.times[inside],
            expected,
            errors,
            size == 2,
            yaw_errors[np.isfinite(yaw_errors)],
            f" The truth is aligned: {alignment}." if align else _misalignment(errors, alignment),
        )
        scored.append(accuracy)
    return min(scored, key=lambda accuracy: np.median(accuracy.errors), default=None)


def _misalignment(errors: Array, alignment: Alignment) -> str:
    """Say so if the truth has the track's shape, but in another frame or unit."""
    if len(errors) < 10 or _rms(errors) < max(LEAST_SHIFT, MUCH_BETTER * alignment.rmse):
        return ""
    return (
        f" The truth seems to be in {alignment.unit or 'another frame than the anchors'}: "
        f"once aligned, the RMSE is {alignment.rmse:.3f} m. --align does that."
    )


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))
