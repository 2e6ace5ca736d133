"""Simulated tags and radios, for the tests and the benchmarks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.simulation import radio as radios

STEP = 0.01  # s, between the points of a path


def room(size: float = 10.0, count: int = 8, heights: tuple[float, float] = (0.3, 2.8)) -> Array:
    """Return anchors around the walls of a square room, alternately low and high."""
    angles = np.pi / 4 + 2 * np.pi * np.arange(count) / count
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    walls = size / 2 * (1 + ring / np.abs(ring).max(axis=1, keepdims=True))
    return np.column_stack([walls, np.resize(heights, count)])


@dataclass(frozen=True)
class Motion:
    """From one random place in a box to the next, with the corners rounded over `agility` s."""

    speed: float = 1.0
    agility: float = 0.5
    low: tuple[float, float, float] = (1.0, 1.0, 1.0)
    high: tuple[float, float, float] = (9.0, 9.0, 1.0)
    pause: float = 0.0

    def path(self, duration: float, random: np.random.Generator) -> Array:
        places, times = [random.uniform(self.low, self.high)], [0.0]
        while times[-1] < duration and self.low != self.high:
            places += [places[-1], random.uniform(self.low, self.high)]
            times.append(times[-1] + self.pause * random.uniform(0, 2))
            times.append(times[-1] + np.linalg.norm(places[-1] - places[-2]) / (self.speed + 1e-9))
        grid = np.arange(0, duration + 2 * STEP, STEP)
        corners = np.column_stack([np.interp(grid, times, axis) for axis in np.transpose(places)])
        return gaussian_filter1d(corners, self.agility / STEP, axis=0, mode="nearest")


@dataclass(frozen=True)
class Radio:
    """The radio of `robust-toa simulate`, with a schedule for asking and for blocking anchors."""

    rate: float = 10.0
    in_turn: bool = False  # one range at a time, not whole epochs
    noise: float = 0.05
    multipath: float = 0.0
    wavelength: float = 3.0
    bias: float = 0.0
    offset: float = 0.0
    scale: float = 1.0
    spikes: float = 0.0  # the share of ranges that are metres off, either way
    blocked: int = 0  # how many anchors at a time read long, for seconds each
    detour: tuple[float, float] = (1.0, 10.0)

    def measure(
        self,
        anchors: Array,
        places: Array,
        random: np.random.Generator,
        spike_size: tuple[float, float] = (-5.0, 20.0),
    ) -> Array:
        """Return what each anchor would read from each place, with none blocked."""
        names = "noise", "multipath", "wavelength", "bias", "offset", "scale"
        errors = {name: getattr(self, name) for name in names}
        radio = radios.Radio(outliers=self.spikes, outlier_size=spike_size, **errors)
        return radios.RadioLinks(radio, anchors, random).measure(places)


@dataclass(frozen=True)
class Run:
    """`ranges` has a row for each of the `times`, with NaN where an anchor was not asked."""

    anchors: Array
    times: Array
    ranges: Array
    truth: Array

    def during(self, rows: slice | NDArray[np.bool_]) -> Run:
        return Run(self.anchors, self.times[rows], self.ranges[rows], self.truth[rows])


def simulate(
    anchors: Array, motion: Motion, radio: Radio, duration: float = 60.0, seed: int = 0
) -> Run:
    random = np.random.default_rng(seed)
    path, count = motion.path(duration, random), len(anchors)
    times = np.arange(0, duration, 1 / (radio.rate * (count if radio.in_turn else 1)))
    truth = np.column_stack([np.interp(times / STEP, range(len(path)), axis) for axis in path.T])
    ranges = radio.measure(anchors, truth, random)
    for start in np.arange(0, duration, 4.0):
        rows = random.choice(count, radio.blocked, replace=False)
        during = (start <= times) & (times < start + 4)
        ranges[np.ix_(during, rows)] += random.uniform(*radio.detour, radio.blocked)
    if radio.in_turn:
        ranges[np.arange(len(times))[:, None] % count != np.arange(count)] = np.nan
    return Run(anchors, times, ranges, truth)
