"""Simulated flights and handheld walks, with an IMU and a rangefinder, made in one go."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.drones import Errors, judge
from robust_toa_ros import Tracker
from robust_toa_ros.api.track import track_of
from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.models.imu_path import GRAVITY
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.simulation.radio import Radio, RadioLinks

CORNERS = [(-4, -3), (4, -3), (4, 3), (-4, 3)]
ROOM = np.array([(x, y, z) for z in (3.0, 0.2) for x, y in CORNERS])


class ImuErrors(NamedTuple):
    """Deviations. The noise is that of one sample."""

    force_noise: float = 0.05  # m/s²
    rate_noise: float = 0.005  # rad/s
    force_bias: float = 0.1
    rate_bias: float = 0.005
    scale: float = 0.003  # and misalignment


GRADES = {
    "quiet": ImuErrors(),
    "shaken": ImuErrors(force_noise=1.5, rate_noise=0.05),
    "cheap": ImuErrors(0.3, 0.02, force_bias=0.3, rate_bias=0.03, scale=0.015),
}


class Log(NamedTuple):
    """What the sensors gave, and the truth at each epoch. Their first column is the time."""

    anchors: Array
    ranges: Array
    imu: Array
    heights: Array
    positions: Array
    attitudes: Rotation


@dataclass(frozen=True)
class Flight:
    """The body is already moving at the start."""

    seed: int = 0
    seconds: float = 60.0
    pace: float = 0.8  # rad/s, of the waves that make up the path
    is_handheld: bool = False  # if not, it tilts along its thrust
    imu: ImuErrors = GRADES["quiet"]
    imu_rate: float = 200.0
    radio: Radio = field(default_factory=lambda: Radio(rate=20, outliers=0.03, multipath=0.03))
    anchors: Array = field(default_factory=ROOM.copy)
    lever: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def log(self) -> Log:
        random, errors, step = np.random.default_rng(self.seed), self.imu, 1e-3
        t = np.arange(0, self.seconds, 1 / self.imu_rate)
        place, force, attitude = self.state(t)
        rates = (self.state(t - step)[2].inv() * self.state(t + step)[2]).as_rotvec() / (2 * step)
        readings = [
            true @ random.normal(np.eye(3), errors.scale)
            + random.normal(random.normal(0, bias, 3), noise, true.shape)
            for true, noise, bias in (
                (attitude.inv().apply(force), errors.force_noise, errors.force_bias),
                (rates, errors.rate_noise, errors.rate_bias),
            )
        ]
        slants = place[:, 2] / attitude.apply([0, 0, 1])[:, 2]
        heights = np.c_[t, random.normal(slants, 0.03)][:: max(round(self.imu_rate / 30), 1)]
        epochs = np.arange(0.012, self.seconds, 1 / self.radio.rate)
        place, _, attitude = self.state(epochs)
        ranges = RadioLinks(self.radio, self.anchors, random).measure(
            place + attitude.apply(self.lever)
        )
        imu = np.column_stack([t, *readings])
        return Log(self.anchors, np.c_[epochs, ranges], imu, heights, place, attitude)

    def state(self, t: Array) -> tuple[Array, Array, Rotation]:
        """Return the position, the specific force in the map's frame, and the attitude."""
        random = np.random.default_rng([self.seed, 1])
        rates = self.pace * random.uniform(0.3, 1.7, (6, 4))
        waves = np.sin(t[:, None, None] * rates + random.uniform(0, 7, rates.shape))
        sizes = [0.8, 0.6, 0.2, 0.8, 0.2, 0.2]
        sums, bends = waves.sum(axis=2) * sizes, -(waves * rates**2).sum(axis=2) * sizes
        force, angles = bends[:, :3] + (0, 0, GRAVITY), sums[:, 3:] + (random.uniform(0, 7), 0, 0)
        if not self.is_handheld:
            lean = (force[:, 0] + 1j * force[:, 1]) * np.exp(-1j * angles[:, 0])
            angles[:, 1] = np.arctan2(lean.real, force[:, 2])
            angles[:, 2] = np.arctan2(-lean.imag, np.hypot(lean.real, force[:, 2]))
        return sums[:, :3] + (0, 0, 1.4), force, Rotation.from_euler("ZYX", angles)


Call = tuple[str, float, tuple[Any, ...]]  # a method of the tracker, the time, and the rest


def calls_of(log: Log, imu: bool = True, height: bool = False) -> list[Call]:
    """Return what a tracker is to be told, in the order of time."""
    calls: list[Call] = [("add_imu", t, (v[:3], v[3:])) for t, *v in log.imu.tolist() * imu]
    calls += [("add_height", t, (z,)) for t, z in log.heights.tolist() * height]
    calls += [("update", t, (ranges,)) for t, *ranges in log.ranges.tolist()]
    return sorted(calls, key=lambda call: call[1])


def tell(tracker: Tracker, calls: list[Call], differences: bool = False) -> list[Estimate | None]:
    """Return each epoch's estimate."""
    estimates = []
    for name, t, values in calls:
        if name != "update":
            getattr(tracker, name)(t, *values)
        elif differences:
            estimates.append(tracker.update(t, np.subtract(*values, values[0][0]), references=0))
        else:
            estimates.append(tracker.update(t, *values))
    return estimates


def follow(
    tracker: Tracker, log: Log, imu: bool = True, height: bool = False, differences: bool = False
) -> list[Estimate | None]:
    return tell(tracker, calls_of(log, imu, height), differences)


def errors_of(estimates: list[Estimate | None], log: Log) -> Errors:
    rows = [row for row, each in enumerate(estimates) if each]
    track = track_of([Pose("", 0, each) for each in estimates if each], [], [])
    return judge(track, log.positions[rows], log.attitudes[rows])
