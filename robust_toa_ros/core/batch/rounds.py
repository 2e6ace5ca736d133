"""An even sample of the ranges, as rounds: one range to each anchor, from nearly one place."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.measurements import Indices, Mask, TagRanges, turned

LONGEST_ROUND = 3.0  # s
INSTANT = 0.02  # s: a tag moves too little in a round this short to need a velocity
RUN = 5  # longer rounds are sampled this many in a row, and each shows the next one's velocity
VELOCITY_SPAN = 0.2  # s


@dataclass(frozen=True)
class Rounds:
    """Each round has a pose. Its ranges were measured at `levers` from it, in its own frame.

    Along a known track, all rounds share one pose: that of the track's frame.
    """

    # For each round:
    tags: Indices
    stamps: Array
    sizes: Indices
    driven: Mask  # whether odometry goes with it
    tracked: Mask  # whether a known track does
    path_poses: Array  # x, y, z and yaw by either of those
    travels: Array  # metres driven and radians turned so far
    # For each range:
    times: Array
    rows: Indices
    ranges: Array
    sigmas: Array
    levers: Array
    mounts: Array  # the tag's declared place on the body
    forwards: Array  # the body's x axis, or 0 where its heading is not known
    velocities: Array

    def __len__(self) -> int:
        return len(self.tags)

    @cached_property
    def owners(self) -> Indices:
        """For each range: the round that it is in."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def guided(self) -> Mask:
        return self.driven | self.tracked

    @property
    def has_path(self) -> bool:
        return bool(self.guided.any())

    def table(self, anchor_count: int) -> Array:
        """Return the ranges with a row for each round, and NaN where an anchor was not heard."""
        table = np.full((len(self), anchor_count), np.nan)
        table[self.owners, self.rows] = self.ranges
        return table

    @cached_property
    def spreads(self) -> Array:
        """For each range: how much noisier than usual it is declared to be."""
        given, spreads = (self.sigmas > 0) & np.isfinite(self.sigmas), np.ones(len(self.sigmas))
        if given.any():
            spreads[given] = np.maximum(self.sigmas[given] / np.median(self.sigmas[given]), 1)
        return spreads

    @cached_property
    def gaps(self) -> Array:
        """For each round: the time until the same tag's next, or infinity."""
        gaps = np.diff(self.stamps, append=np.inf)
        return np.where((np.diff(self.tags, append=-1) == 0) & (gaps > 0), gaps, np.inf)

    @cached_property
    def blends(self) -> tuple[Indices, Array]:
        """For each range: a second round, and how far the tag had got toward that one.

        This stands in for the lever of a tag that has no path.
        """
        owners = self.owners
        after, before = self.gaps[owners], np.roll(self.gaps, 1)[owners]
        delays = np.where(self.guided[owners], 0, self.times - self.stamps[owners])
        looks_ahead = np.where(delays > 0, after <= 3 * before, 3 * after < before)
        parts = np.clip(delays / np.where(looks_ahead, after, -before), -1, 1)
        return np.where(parts == 0, owners, owners + np.where(looks_ahead, 1, -1)), parts


def sample_rounds(tags: Sequence[TagRanges], dimensions: int, budget: int) -> Rounds:
    """Return rounds that hold about `budget` ranges, or all if there are fewer."""
    # Some radios range to each anchor several times in a row, which would end every round early.
    tags = [tag if tag.path else tag.only(np.diff(tag.rows, prepend=-1) != 0) for tag in tags]
    share = budget / max(sum(len(tag.rows) for tag in tags), 1)
    parts = [_rounds_of(tag, number, dimensions, share) for number, tag in enumerate(tags)]
    parts = parts or [_rounds_of(_SILENT, 0, dimensions, share)]
    columns = ([getattr(part, each.name) for part in parts] for each in fields(Rounds))
    return Rounds(*map(np.concatenate, columns))


_SILENT = TagRanges(np.zeros(0), np.zeros(0, np.intp), np.zeros(0), np.zeros(0))


def _rounds_of(tag: TagRanges, number: int, dimensions: int, share: float) -> Rounds:
    path = tag.path
    spans = [span for span in _spans(tag, share) if path or len(span) >= dimensions]
    picked = np.array([index for span in spans for index in span], np.intp)
    sizes, times = np.array(list(map(len, spans)), np.intp), tag.times[picked]
    stamps = np.array([(tag.times[span[0]] + tag.times[span[-1]]) / 2 for span in spans])
    poses, travels = np.zeros((len(spans), 4)), np.zeros((len(spans), 2))
    levers = forwards = velocities = np.zeros((len(picked), 3))
    mounts = np.tile(tag.mount, (len(picked), 1))
    yaws = np.full(len(picked), np.nan)
    if path:
        levers, yaws = path.points_at(times), path.yaws_at(times)
        velocities = path.points_at(times + VELOCITY_SPAN / 2)
        velocities = (velocities - path.points_at(times - VELOCITY_SPAN / 2)) / VELOCITY_SPAN
        poses = np.column_stack([path.points_at(stamps), path.yaws_at(stamps)])
        if path.drifts:
            own, travels = np.repeat(poses, sizes, axis=0), path.travel_at(stamps)
            levers, yaws = turned(levers - own[:, :3], -own[:, 3]), yaws - own[:, 3]
            velocities = turned(velocities, -own[:, 3])
        forwards = np.nan_to_num(np.column_stack([np.cos(yaws), np.sin(yaws), 0 * yaws]))
    mounts = np.nan_to_num(turned(mounts, yaws))  # with no heading, only the height is of use
    return Rounds(
        np.full(len(spans), number),
        stamps,
        sizes,
        np.full(len(spans), bool(path and path.drifts)),
        np.full(len(spans), bool(path and not path.drifts)),
        poses,
        travels,
        *(times, tag.rows[picked], tag.ranges[picked], tag.sigmas[picked]),
        *(levers, mounts, forwards, velocities),
    )


def _spans(tag: TagRanges, share: float) -> Iterator[range]:
    """Yield rounds that hold about this share of the ranges. Each ends when an anchor repeats."""
    times, start, taken, run = tag.times, 0, 0, 0
    while start < len(times):
        end, seen, deadline = start, set(), times[start] + LONGEST_ROUND
        while end < len(times) and times[end] <= deadline and tag.rows[end] not in seen:
            seen.add(tag.rows[end])
            end += 1
        if end < len(times) and times[start] < times[end - 1] == times[end]:
            end = int(np.searchsorted(times, times[end]))  # or a lost range would split that epoch
        yield range(start, end)
        taken, run = taken + end - start, run + 1
        needs_next = not tag.path and times[end - 1] - times[start] > INSTANT and run % RUN
        ahead = end if needs_next else max(end, round(taken / share))
        if ahead >= len(times):
            return
        start = max(end, int(np.searchsorted(times, times[ahead])))  # the head of that epoch
