"""An IMU's samples as one path, and the reasons why they may be of no use."""

from __future__ import annotations

import math

from robust_toa_ros.core.filter.events import Imu
from robust_toa_ros.core.kernel.inertial import Strapdown
from robust_toa_ros.core.rotations import Quaternion, from_angles

GRAVITY = 9.80665
MEMORY = 2048  # samples, by which the IMU may be ahead of the ranges
# Seconds: over which gravity levels the frame, trims the gyroscope, and the samples are averaged
# for their checks; and the length of a block of samples.
TIMES = {"levelling": 5.0, "trimming": 30.0, "averaging": 1.0, "block": 0.018}
WARM_UP = 0.3  # s, in which the frame is first levelled
HORIZON = 0.5  # s without a sample, after which the IMU has stopped
CHECK_PERIOD = 0.1  # s
FASTEST_TURN = 6.0  # rad/s, on average
LEAST_LEVEL = 0.7  # of gravity, that points up in the levelled frame on average
PROBATION = 20.0  # s after a fault
MISFIT = (
    "the IMU's motion does not fit the ranges: check that its axes are right-handed, that z is up "
    "among the anchors, and that both are on one clock"
)


class ImuPath:
    """`trouble` says why the IMU was of no use at the last `check`, or is empty."""

    def __init__(self) -> None:
        self._mounting = from_angles()
        self._lever: tuple[float, ...] = 0.0, 0.0, 0.0
        self.clear()

    def clear(self) -> None:
        self.is_heard = self._is_fresh = self._was_upright = False
        self._latest = -math.inf
        self._fault, self._faulted, self._checked, self.trouble = "", -math.inf, -math.inf, ""

    def mount(self, rotation: Quaternion, lever: tuple[float, ...]) -> None:
        """Say how the IMU is turned on the body, and where the tag is."""
        if rotation != self._mounting:
            self.clear()
        self._mounting, self._lever = rotation, lever
        if self.is_heard:
            self.path.lever = lever

    def add(self, sample: Imu) -> None:
        t, readings = sample
        if not self.is_heard:  # most trackers have no IMU, and need no memory for one
            self.path = Strapdown(self._mounting, GRAVITY, TIMES, MEMORY)
            self.is_heard, self.path.lever = True, self._lever
        if not 0 < (step := t - self._latest) <= HORIZON:
            if -HORIZON <= step <= 0:  # a repeat, or out of order
                return
            self.path.count = 0
        self._latest, self._is_fresh = t, True
        self.path.add(t, readings)

    def covers(self, t: float) -> bool:
        return self.is_heard and not self._fault and 0 <= self.path.age(t) <= HORIZON

    def check(self, t: float, is_misfit: bool) -> None:
        """Judge the samples before an epoch. `is_misfit` if the ranges have contradicted them."""
        if not 0 <= t - self._checked < CHECK_PERIOD:
            self._checked = t
            if fault := self._implausible(**self.path.averages):
                self._fault = fault
                if self._latest > self.path.began + WARM_UP:  # one jolt is no fault yet
                    self._faulted = t
            elif not 0 <= t - self._faulted < PROBATION:
                self._fault, self._faulted = MISFIT if is_misfit else "", -math.inf
        if self._fault:
            self.trouble = self._fault if is_misfit or self._faulted > -math.inf else ""
        else:
            lead = self._latest - t
            self.trouble = "" if self.covers(t) else out_of_step("the IMU", lead, self._is_fresh)
        self._is_fresh = False

    def _implausible(self, force: float, rate: float, upward: float, levelled: float) -> str:
        if not 0.4 * GRAVITY < force < 4 * GRAVITY:
            cause = "they must include gravity, and be in m/s²"
            if 0.5 < force < 2:
                cause = "they seem to be in g, and must be in m/s²"
            return f"the IMU's accelerations average {force:.1f}, where gravity gives 9.8: {cause}"
        if rate > FASTEST_TURN or levelled < LEAST_LEVEL * GRAVITY:
            return (
                "the IMU's angular velocities do not agree with gravity: they seem to be in "
                "degrees a second, and must be in rad/s"
            )
        self._was_upright |= upward > GRAVITY / 2  # after that, it is the body that has rolled over
        if upward < -GRAVITY / 2 and not self._was_upright:
            return "the IMU is upside down: set imu.rotation, such as [3.1416, 0.0, 0.0]"
        return ""


def out_of_step(sensor: str, lead: float, is_fresh: bool) -> str:
    """Say why a sensor has no sample for an epoch, given how far its latest is ahead."""
    if not is_fresh and lead < 0:
        return f"{sensor} has stopped"
    side = "ahead of" if lead > 0 else "behind"
    return (
        f"the stamps of {sensor} are {abs(lead):.1f} s {side} the ranges': is it on another clock?"
    )
