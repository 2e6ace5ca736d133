"""Keeping what passes through a replay, as arrays."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.measurements import Indices, Mask, TagRanges, interpolated
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.messages.epochs import JUMP_BACK, SECOND, Epoch
from robust_toa_ros.messages.poses import Pose

LONGEST_RANGE = 1e9  # m
SHORTEST_LIFETIME = 0.1  # s, of a pose
MOST_MOMENTS = 100_000
MOST_FITTED = 1000  # anchors, and tags: a fit's memory grows with the square of their number


def check_size(fit: str, anchors: int, tags: int = 0) -> None:
    if tags > MOST_FITTED:
        raise InputError(
            f"over the limit of {MOST_FITTED} tags for {fit}: pick some with -p tags:=..., "
            "or check input.tag_field"
        )
    if anchors > MOST_FITTED:
        raise InputError(
            f"over the limit of {MOST_FITTED} anchors for {fit}: take the site in parts, "
            "or check that the ids are those of anchors"
        )


@dataclass(frozen=True)
class Trail:
    """One tag's or rig's usable ranges, and its poses, of which there may be none.

    Times count from the start, and never jump back.
    """

    tag: str
    stamps: Array  # of the poses, in seconds on the recording's own clock
    times: Array
    positions: Array
    yaws: Array  # NaN where unknown
    deviations: Array  # the horizontal and the vertical standard deviation
    last: Estimate | None
    range_times: Array
    rows: Indices  # of the anchors
    ranges: Array
    sigmas: Array  # NaN unless the driver or the anchors file gives them
    references: Indices  # empty, unless `ranges` are time differences against these anchors
    rig_rows: Indices  # empty, unless these tags of a rig measured the ranges
    pose_lifetime: float  # s: a moment has a pose if one is this near, which is about an epoch

    def at(self, times: Array) -> Array:
        return interpolated(times, self.times, self.positions)

    def availability(self) -> tuple[Array, Mask]:
        """Return even times from the first range to the last, and whether each has a pose."""
        first, last = self.range_times[[0, -1]]
        count = min(1 + int((last - first) / self.pose_lifetime), MOST_MOMENTS)
        moments = np.linspace(first, last, count)
        if not self.times.size:
            return moments, np.zeros(count, bool)
        return moments, nearest(moments, self.times)[1] <= self.pose_lifetime

    def by_tag(self, rig: Array | None) -> list[TagRanges]:
        """Return the ranges of each tag, for a batch fit. `rig` has the tags' places on it."""
        if rig is None:
            return [TagRanges(self.range_times, self.rows, self.ranges, self.sigmas)]
        owns = {row: self.rig_rows == row for row in np.unique(self.rig_rows)}
        return [
            TagRanges(self.range_times[i], self.rows[i], self.ranges[i], self.sigmas[i], rig[row])
            for row, i in owns.items()
        ]


@dataclass
class _Notes:
    """One tag's numbers as they come. Arrays take an eighth of the memory of lists."""

    epochs: array[float] = field(default_factory=lambda: array("d"))  # stamp and count
    times: array[float] = field(default_factory=lambda: array("d"))
    ranges: array[float] = field(default_factory=lambda: array("d"))
    sigmas: array[float] = field(default_factory=lambda: array("f"))
    rows: array[int] = field(default_factory=lambda: array("h"))
    references: array[int] = field(default_factory=lambda: array("h"))
    rig_rows: array[int] = field(default_factory=lambda: array("h"))
    poses: array[float] = field(default_factory=lambda: array("d"))
    last: Estimate | None = None

    def usable(self) -> Indices:
        ranges = np.asarray(self.ranges)
        least = -LONGEST_RANGE if self.references else 0
        return np.flatnonzero((ranges > least) & (ranges < LONGEST_RANGE))


class Logbook:
    """Listens in on the epochs that go to the trackers, and on the poses that come back.

    For a `fit`, which it then names, it refuses more tags or anchors than one can take.
    """

    def __init__(self, fit: str = "") -> None:
        self._fit = fit
        self._heard: set[int] = set()
        self._notes: dict[str, _Notes] = defaultdict(_Notes)

    @property
    def has_ranges(self) -> bool:
        return any(notes.usable().size for notes in self._notes.values())

    @property
    def start(self) -> float:
        """The first stamp, in seconds."""
        return min((notes.epochs[0] for notes in self._notes.values()), default=0.0)

    def epochs(self, epochs: Iterator[Epoch]) -> Iterator[Epoch]:
        for epoch in epochs:
            notes, stamp, count = self._notes[epoch.tag], epoch.stamp / SECOND, len(epoch.rows)
            if self._fit:
                self._heard.update(epoch.rows)
                check_size(self._fit, len(self._heard), len(self._notes))
            if notes.epochs and bool(notes.references) != bool(epoch.references):
                yield epoch  # of ranges and differences, the kind that came first is kept
                continue
            notes.epochs.extend((stamp, count))
            notes.times.extend(epoch.times or [stamp] * count)
            notes.rows.extend(epoch.rows)
            notes.ranges.extend(epoch.ranges)
            notes.sigmas.extend(epoch.sigmas or [math.nan] * count)
            notes.references.extend(epoch.references or ())
            notes.rig_rows.extend(epoch.tags or ())
            yield epoch

    def poses(self, poses: Iterator[Pose]) -> Iterator[Pose]:
        for pose in poses:
            notes, estimate = self._notes[pose.tag], pose.estimate
            notes.poses.extend((pose.stamp / SECOND, *estimate.position.tolist()))
            notes.poses.extend(estimate.covariance.diagonal().tolist())
            notes.poses.append(math.nan if estimate.yaw is None else estimate.yaw)
            notes.last = estimate
            yield pose

    def trails(self) -> list[Trail]:
        """Return a trail for each tag that has usable ranges."""
        start = self.start
        trails = (_trail(tag, notes, start) for tag, notes in self._notes.items())
        return [trail for trail in trails if trail.ranges.size]


def _trail(tag: str, notes: _Notes, start: float) -> Trail:
    epoch_stamps, counts = np.reshape(notes.epochs, (-1, 2)).T
    poses = np.reshape(notes.poses, (-1, 8))
    stamps, variances = poses[:, 0], poses[:, 4:7]

    # Where time jumps back, what follows is laid end to end with what came before.
    laps = _laps(epoch_stamps)
    shifts = np.cumsum([-start, *-np.diff(epoch_stamps)[np.diff(laps) > 0]])
    range_times = np.asarray(notes.times) + np.repeat(shifts[laps], counts.astype(int))
    periods = np.diff(epoch_stamps, prepend=epoch_stamps[0])
    usable = notes.usable()
    usable = usable[np.argsort(range_times[usable], kind="stable")]
    rows, references, rig_rows = (
        np.asarray(column)[usable if column else []].astype(np.intp)
        for column in (notes.rows, notes.references, notes.rig_rows)
    )
    return Trail(
        tag,
        stamps,
        np.maximum.accumulate(stamps + shifts.take(_laps(stamps), mode="clip")),
        poses[:, 1:4],
        poses[:, 7],
        np.sqrt(np.column_stack([variances[:, :2].sum(axis=1), variances[:, 2]])),
        notes.last,
        range_times[usable],
        rows,
        np.asarray(notes.ranges)[usable],
        np.asarray(notes.sigmas)[usable].astype(float),
        references,
        rig_rows,
        max(SHORTEST_LIFETIME, float(np.percentile(periods, 90))),
    )


def nearest(times: Array, known: Array) -> tuple[Indices, Array]:
    """Return which of the sorted `known` times is nearest to each, and how far off it is."""
    rows = np.searchsorted((known[:-1] + known[1:]) / 2, times)
    return rows, np.abs(known[rows] - times)


def _laps(stamps: Array) -> Indices:
    return np.cumsum(np.diff(stamps, prepend=stamps[:1]) < -JUMP_BACK / SECOND)
