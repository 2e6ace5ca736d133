"""The track against the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.measurements import Indices, Mask
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import TrackPoint
from robust_toa_ros.report.alignment import MUCH_BETTER, Alignment, alignment_of
from robust_toa_ros.report.finding import metres
from robust_toa_ros.report.logbook import Trail, interpolated, nearest

LONGEST_BRIDGE = 2.0  # s: the truth is not interpolated over a longer gap
LEAST_SHIFT = 0.5  # m: a smaller error may well be the track's own
FEWEST_ALIGNED = 4  # points: fewer can be aligned with almost any track


@dataclass(frozen=True)
class Accuracy:
    """Along a true track each pose is scored. A checkpoint is scored at its own time alone."""

    tag: str
    is_one_of_several: bool
    scored: Indices  # of the tag's poses: for a checkpoint, the nearest in time
    times: Array
    truth: Array  # at those times
    errors: Array
    is_horizontal: bool
    yaw_errors: Array  # where both have a yaw
    frame: str  # how the truth was aligned, or that it should be
    points: Array  # all of the truth
    point_errors: Array  # infinite where there was no pose
    is_of_checkpoints: bool

    @property
    def summary(self) -> str:
        median, high = np.percentile(self.errors, [50, 95])
        count = f"over {len(self.errors):,} poses"
        if self.is_of_checkpoints:
            count = f"at {len(self.errors):,} of {len(self.points):,} checkpoints"
        return (
            f"{'Horizontal' if self.is_horizontal else '3-D'} error"
            f"{f' of tag {self.tag}' if self.is_one_of_several else ''} against the truth: "
            f"RMSE {self.rmse:.3f} m, median {metres(median)}, "
            f"95% within {metres(high)}, {count}."
            f"{self._yaw_summary}{self.frame}"
        )

    @property
    def rmse(self) -> float:
        return _rms(self.errors)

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
    truth = sorted(truth, key=lambda point: point.stamp)
    table = np.array([(each.stamp / SECOND, each.x, each.y, each.z, each.yaw) for each in truth])
    if not np.isfinite(table[:, 3]).all():
        table[:, 3], dimensions = 0, 2
    trails = [trail for trail in trails if trail.times.size]
    scores = (_scored(trail, len(trails) > 1, table, dimensions, align) for trail in trails)
    return min(filter(None, scores), key=lambda each: np.median(each.errors), default=None)


def _scored(
    trail: Trail, is_one_of_several: bool, truth: Array, size: int, align: bool
) -> Accuracy | None:
    """`truth` has the columns t, x, y, z and yaw."""
    stamps, points = truth[:, 0], truth[:, 1:4]
    order = np.argsort(trail.stamps, kind="stable")  # a bag may loop
    nearest_poses, ages = nearest(stamps, trail.stamps[order])
    has_pose = ages <= trail.pose_lifetime
    tracked = interpolated(stamps, trail.stamps[order], trail.positions[order])

    is_along_truth, is_checkpoint = _bridged(trail.stamps, stamps)
    met = is_checkpoint & has_pose
    rows = np.concatenate([np.flatnonzero(is_along_truth), order[nearest_poses[met]]])
    if not rows.size:
        return None
    by_time = np.argsort(rows, kind="stable")
    rows = rows[by_time]
    times = np.concatenate([trail.stamps[is_along_truth], stamps[met]])[by_time]
    positions = np.concatenate([trail.positions[is_along_truth], tracked[met]])[by_time]
    expected = interpolated(times, stamps, points)
    yaws = np.angle(np.interp(times, stamps, np.exp(1j * truth[:, 4])))

    alignment = alignment_of(expected, positions, size)
    aligned = alignment.of_points(expected)
    # The constant error of a parked tag would pass for a shift of the frame.
    shows_frame = len(rows) >= FEWEST_ALIGNED and aligned[:, :size].std(0).sum() > alignment.rmse
    if align and shows_frame:
        expected, points, yaws = aligned, alignment.of_points(points), alignment.of_yaws(yaws)
    errors = np.linalg.norm((positions - expected)[:, :size], axis=1)
    yaw_errors = np.angle(np.exp(1j * (trail.yaws[rows] - yaws)))
    return Accuracy(
        trail.tag,
        is_one_of_several,
        rows,
        trail.times[rows],
        expected,
        errors,
        size == 2,
        yaw_errors[np.isfinite(yaw_errors)],
        _frame_note(errors, alignment if shows_frame else None, align),
        points,
        np.where(has_pose, np.linalg.norm((tracked - points)[:, :size], axis=1), np.inf),
        not is_along_truth.any(),
    )


def _bridged(poses: Array, truth: Array) -> tuple[Mask, Mask]:
    """Tell which poses lie between near stamps of the truth, and which of those stand alone."""
    steps = np.diff(truth)
    joins = np.concatenate([[False], (steps > 0) & (steps <= LONGEST_BRIDGE), [False]])
    is_between = joins[np.searchsorted(truth, poses)]
    is_between |= joins[np.searchsorted(truth, poses, side="right")]
    return is_between, ~(joins[:-1] | joins[1:])


def _frame_note(errors: Array, alignment: Alignment | None, align: bool) -> str:
    """Say how the truth was aligned, or that it has the track's shape in another frame or unit."""
    if align:
        if alignment:
            return f" The truth is aligned: {alignment}."
        return " The truth is not aligned, since it has too few places to show its frame."
    if not alignment or _rms(errors) < max(LEAST_SHIFT, MUCH_BETTER * alignment.rmse):
        return ""
    return (
        f" The truth seems to be in {alignment.unit or 'another frame than the anchors'}: "
        f"once aligned, the RMSE is {alignment.rmse:.3f} m. --align does that."
    )


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))
