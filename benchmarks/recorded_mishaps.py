"""Stretches of the real recordings, each spoilt by a mishap.

A run misleads if a pose is off by more than both the alert limit and 6 of its own deviations. A
second is served if it has a pose whose error and deviation are both inside that limit.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.recordings import RECORDINGS, RangeLog, Recording, read_index, squared_deviations
from benchmarks.timing import print_table
from robust_toa_ros import Tracker
from robust_toa_ros.core.arrays import Array

SETTLING = 3.0  # s, and three rounds of ranges, in which no pose is owed


class Stretch:
    """A part of a recording, and the mishaps that can befall it. `phase` runs from 0 to 1."""

    def __init__(self, log: RangeLog, random: np.random.Generator) -> None:
        span, self.random = np.ptp(log.times), random
        self.length = min(0.6 * span, 60 if len(log.times) > 20 * span else 120)
        self.begin = log.times[0] + random.uniform(0, span - self.length)
        self.log = dataclasses.replace(log, values=log.values.copy())
        self.phase = (log.times - self.begin) / self.length
        self.is_kept = self._during(0, 1)
        self.rank = random.permutation(len(log.anchors))[log.indices]  # of each range's anchor
        self.is_victim = self.rank == self.rank[self.is_kept].min(initial=len(log.anchors))
        self.shortage = 0.0, 0.0  # the phases between which anchors are short

    def spoilt(self) -> RangeLog:
        log, kept, since = self.log, self.is_kept, self.log.odometry[:, 0] - self.begin
        return dataclasses.replace(
            log,
            times=log.times[kept],
            indices=log.indices[kept],
            values=log.values[kept],
            odometry=log.odometry[(since > -1) & (since < self.length + 1)],
        )

    def start(self) -> None:
        """Nothing but a start midway."""

    def outage(self) -> None:
        self.shortage = 0.35, self.random.uniform(0.4, 0.65)
        self.is_kept &= ~self._during(*self.shortage)

    def late_anchors(self) -> None:
        self.shortage = 0.0, len(self.log.anchors) / self.length
        self.is_kept &= self.phase * self.length >= self.rank

    def two_anchors(self) -> None:
        self.shortage = 0.3, 0.6
        self.is_kept &= (self.rank < 2) | ~self._during(*self.shortage)

    def blocked_at_first(self) -> None:
        self.log.values[self.is_victim & self._during(0, 0.3)] += self.random.uniform(1, 5)

    def frozen(self) -> None:
        rows = np.flatnonzero(self.is_victim & self._during(0.3, 0.7))
        self.log.values[rows] = self.log.values[rows[:1]]

    def carried(self) -> None:
        """Cut out a part, so that the tag is elsewhere after 3 s."""
        log, cut = self.log, max(self.random.uniform(0.15, 0.3) * self.length, 3)
        first = self.begin + 0.35 * self.length
        self.shortage = 0.35, 0.35 + 3 / self.length
        self.is_kept &= ~self._during(0.35, 0.35 + cut / self.length)
        truth = log.truth[np.abs(log.truth[:, 0] - first - cut / 2) >= cut / 2]
        truth[:, 0] -= (cut - 3) * (truth[:, 0] > first)
        times = log.times - (cut - 3) * (log.times > first)
        self.log = dataclasses.replace(log, times=times, truth=truth)

    def sparse(self) -> None:
        share = self.random.uniform(3, 8) / max(self.is_kept.sum() / self.length, 1)
        self.is_kept &= self.random.random(len(self.phase)) < min(share, 0.6)

    def ramp(self) -> None:
        growth = np.interp(self.phase, (0.3, 0.9), (0, self.random.uniform(2, 5)))
        self.log.values[self.is_victim] += growth[self.is_victim]

    def shadow(self) -> None:
        rows = self.is_victim & self._during(0.3, 0.7)
        detour = self.random.uniform(0.5, 3)
        self.log.values[rows] += self.random.normal(detour, detour / 10, rows.sum())

    def offset_step(self) -> None:
        step = self.random.uniform(0.4, 1.2) * self.random.choice((-1, 1))
        self.log.values[self.phase > 0.4] += step

    def slip(self) -> None:
        self._misreport(2, 1, self.random.uniform(0.5, 1.6), 4.0)

    def stall(self) -> None:
        self._misreport(0, 0, 0.0, 4.0)

    def turned(self) -> None:
        self._misreport(1, 1, self.random.uniform(np.pi / 2, np.pi), 0.0)

    def _during(self, first: float, last: float) -> np.ndarray:
        return (first <= self.phase) & (self.phase < last)

    def _misreport(self, stride: float, steering: float, angle: float, duration: float) -> None:
        """Midway, scale the odometry's steps and turns for a while, and add an angle."""
        t, x, y, yaw = self.log.odometry.T
        steps, turns = np.diff(x + 1j * y) / np.exp(1j * yaw[:-1]), np.diff(np.unwrap(yaw))
        first, last = t.searchsorted(self.begin + self.length / 2 + np.array([-2, duration - 2]))
        part = slice(first, last + 1)
        steps[part] *= stride
        turns[part] *= steering
        turns[part] += self.random.choice((-1, 1)) * angle / (last + 1 - first)
        yaw = np.cumsum([0, *turns])
        path = np.cumsum([0, *(steps * np.exp(1j * yaw[:-1]))])
        odometry = np.column_stack([t, path.real, path.imag, yaw])
        self.log = dataclasses.replace(self.log, odometry=odometry)


_SHORTAGES = Stretch.start, Stretch.outage, Stretch.two_anchors, Stretch.sparse
GROUPS: dict[str, tuple[Callable[[Stretch], None], ...]] = {
    "everyday": (
        *_SHORTAGES,
        Stretch.late_anchors,
        Stretch.blocked_at_first,
        Stretch.frozen,
        Stretch.carried,
    ),
    "hidden": (Stretch.ramp, Stretch.shadow, Stretch.offset_step),
    "wheels": (*_SHORTAGES, Stretch.slip, Stretch.stall, Stretch.turned),
}


class Outcome(NamedTuple):
    worst: float  # m, of the poses that mislead, or 0
    served: int
    seconds: int


def main(seeds: int = 6) -> None:
    recordings, rows = read_index(RECORDINGS).values(), []
    for group in GROUPS:
        worst, served, seconds = np.transpose([*outcomes(recordings, group, range(seeds))])
        shares = f"{np.mean(worst > 0):.1%}", f"{served.sum() / seconds.sum():.1%}"
        rows.append([group, f"{len(worst)}", *shares, f"{worst.max():.1f}"])
    print_table(["Mishaps", "Runs", "That mislead", "Seconds served", "Worst error, m"], rows)


def outcomes(
    recordings: Iterable[Recording], group: str, seeds: range, kind: type[Tracker] = Tracker
) -> Iterator[Outcome]:
    needs_odometry = group == "wheels"
    for recording in recordings:
        if needs_odometry and not (recording.folder / "odometry.csv").exists():
            continue
        log, limit = recording.load(needs_odometry), max(1.0, 3 * recording.plain_peer)
        for number, mishap in enumerate(GROUPS[group]):
            for seed in seeds:
                stretch = Stretch(log, np.random.default_rng([number, seed]))
                mishap(stretch)
                if stretch.is_kept.any():
                    yield judge(stretch, recording.tracker(kind), limit)


def judge(stretch: Stretch, tracker: Tracker, limit: float) -> Outcome:
    log = stretch.spoilt()
    track = log.track(tracker)
    errors = np.column_stack([track["x"], track["y"]]) - log.truth_at(track["t"])[:, :2]
    misses, spreads = np.hypot(*errors.T), [track[name] for name in ("var_x", "cov_xy", "var_y")]
    misleads = (misses > limit) & (squared_deviations(errors, *spreads) > 6**2)
    serves = (misses <= limit) & (spreads[0] + spreads[2] <= limit**2)
    owed = _seconds_owed(log, *(stretch.begin + stretch.length * np.array(stretch.shortage)))
    served = np.isin(owed, np.floor(track["t"][serves]))
    return Outcome(misses[misleads].max(initial=0), served.sum(), len(owed))


def _seconds_owed(log: RangeLog, short_from: float, short_until: float) -> Array:
    """Return the seconds that have a truth and three ranges, and leave time to settle."""
    t, rounds = log.times, 3 * len(set(log.indices))
    rows = np.arange(len(t))
    started, recovered = t.searchsorted(np.array([t[0], short_until]) + SETTLING) + rounds
    is_owed = (rows > started) & ((t < short_from) | (rows > recovered))
    seconds, counts = np.unique(
        t[is_owed & np.isfinite(log.truth_at(t)[:, 0])] // 1, return_counts=True
    )
    return seconds[counts >= 3]
