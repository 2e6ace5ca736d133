"""Simulated time differences and rigs, as logs with one measurement in each row."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from benchmarks.simulation import STEP, Motion, Radio
from robust_toa_ros import Tracker
from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate

TAG_OFFSET = 0.05  # m: the deviation of each tag's own range offset, on a rig


@dataclass(frozen=True)
class Log:
    """Rows with the same time are one epoch. `truth` has the x, y, z and yaw for each row."""

    times: Array
    values: Array
    indices: NDArray[np.int_]
    truth: Array
    references: NDArray[np.int_] | None = None
    tags: NDArray[np.int_] | None = None

    def only(self, rows: Any) -> Log:
        return Log(*(None if column is None else column[rows] for column in vars(self).values()))

    def is_among(self, anchors: Any) -> NDArray[np.bool_]:
        """Tell which rows need no other anchors than these."""
        ends = [self.indices] if self.references is None else [self.indices, self.references]
        return np.isin(ends, anchors).all(axis=0)

    def firsts(self) -> NDArray[np.int_]:
        """Return each epoch's first row."""
        return np.unique(self.times, return_index=True)[1]

    def epochs(self) -> Iterator[dict[str, Any]]:
        """Yield the keywords of each call to `Tracker.update`."""
        names = "ranges", "indices", "references", "tags"
        columns = zip(names, (self.values, self.indices, self.references, self.tags), strict=True)
        lists = {name: column.tolist() for name, column in columns if column is not None}
        firsts = self.firsts().tolist()
        for first, end in zip(firsts, [*firsts[1:], None], strict=True):
            yield {"t": self.times.item(first)} | {name: lists[name][first:end] for name in lists}

    def track(self, tracker: Tracker) -> list[Estimate | None]:
        return [tracker.update(**epoch) for epoch in self.epochs()]

    def errors(self, estimates: list[Estimate | None]) -> Array:
        """Return each epoch's error in x, y, z and yaw, with NaN for what was not given."""
        poses = [
            (*e.position, math.nan if e.yaw is None else e.yaw) if e else [math.nan] * 4
            for e in estimates
        ]
        errors = poses - self.truth[self.firsts()]
        errors[:, 3] = (errors[:, 3] + np.pi) % (2 * np.pi) - np.pi
        return errors


@dataclass(frozen=True)
class Scene:
    """A tag that measures differences, or a `rig` that measures ranges.

    With `radio.in_turn`, differences come singly with a changing reference, and a rig's tags
    take turns. The body turns at about `turn_rate`, in rad/s, whichever way it moves.
    """

    anchors: Array
    motion: Motion
    radio: Radio
    dimensions: int = 2
    rig: tuple[tuple[float, float, float], ...] | None = None
    turn_rate: float = 0.4

    def tracker(self, kind: type[Tracker] = Tracker) -> Tracker:
        return kind(self.anchors, rig=self.rig, dimensions=self.dimensions, tag_height=1.0)

    def record(self, duration: float, seed: int = 0) -> Log:
        random = np.random.default_rng(seed)
        path = self.motion.path(duration, random)
        turns = gaussian_filter1d(random.normal(size=len(path)), 1.5 / STEP)
        yaws = random.uniform(-np.pi, np.pi) + self.turn_rate * STEP * np.cumsum(
            turns / turns.std()
        )
        log = self._rounds(duration, random)
        poses = [np.interp(log.times / STEP, range(len(path)), axis) for axis in (*path.T, yaws)]
        truth = np.column_stack(poses)
        places = truth[:, :3].copy()
        if self.rig:
            forward, left, up = np.array(self.rig)[log.tags].T
            turned = (forward + 1j * left) * np.exp(1j * truth[:, 3])
            places += np.column_stack([turned.real, turned.imag, up])
        ranges = self.radio.measure(self.anchors, places, random, spike_size=(-1, 10))
        rows = np.arange(len(places))
        if self.rig:
            offsets = random.normal(0, TAG_OFFSET, len(self.rig))
            values = ranges[rows, log.indices] + offsets[log.tags]
        else:  # the differences of an epoch share their reference's error
            firsts = np.searchsorted(log.times, log.times)
            values = ranges[rows, log.indices] - ranges[firsts, log.references]
        return dataclasses.replace(log, values=values, truth=truth)

    def _rounds(self, duration: float, random: np.random.Generator) -> Log:
        """Return who is measured when."""
        count, radio = len(self.anchors), self.radio
        size = count * len(self.rig) if self.rig else count - (not radio.in_turn)
        rounds, slots = np.divmod(np.arange(round(duration * radio.rate) * size), size)
        blank = np.zeros(len(slots))
        if self.rig:
            tags, indices = np.divmod(slots, count)
            times = (rounds + radio.in_turn * tags / len(self.rig)) / radio.rate
            return Log(times, blank, indices, blank, tags=tags)
        if not radio.in_turn:
            return Log(rounds / radio.rate, blank, slots + 1, blank, references=0 * slots)
        chain = np.cumsum(random.integers(1, count, len(slots) + 1)) % count
        return Log((rounds + slots / size) / radio.rate, blank, chain[1:], blank, chain[:-1])
