"""Measured poses of the robot on the map, as from a dock's marker or a lidar matcher:

    x, y = the robot's place by the ranges + shift + noise,    yaw = its heading + noise.

The shift is what misplaced anchors add here. As a state, it saves poses and ranges from a fight.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.events import Pose
from robust_toa_ros.core.filter.evidence import Clue
from robust_toa_ros.core.filter.hypothesis import Hypothesis, Place
from robust_toa_ros.core.filter.state import Fading
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.models.motion import Motion
from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.core.models.sensor import Lesson, Sensor

SHIFT = Fading(variance=0.2**2, time_rate=1 / 1000, distance_rate=1 / 40)
LARGEST_SHIFT = 0.7  # m, beyond which, and the track's own doubt, a pose is of some other place
MOST_COST = 8.0  # the log odds that poses put against a place: a matcher can be in the wrong aisle
GATE = 4.0  # deviations, within which two things agree
WANDER = 1e-3  # m²/s or rad²/s, by which a track's error changes between two poses
TURNING = 0.7  # rad/s, where no odometry says
HORIZON = 1.0  # s, after which a pose is too old
ELSEWHERE = "the poses are far from where the ranges put the robot, and are left out"


class PoseSensor(Sensor):
    """A pose counts fully if the one before agrees. Else it may be as wild as it is off."""

    _shift = range(0)  # its states, once there are any
    _hidden = 0.0  # m², of the errors that look like a move

    def restart(self) -> None:
        super().restart()
        self._latest: list[Pose] = []  # two at most
        self._confirmed: Pose | None = None
        self._t, self._is_new, self._is_elsewhere = 0.0, False, False

    def advance(self, t: float) -> None:
        self._t, self._is_new = t, False
        while self.waiting and self.waiting[0].t <= t:
            self._latest, self._is_new = [*self._latest[-1:], self.waiting.popleft()], True
        if self._is_new and not self._shift:
            self._shift = self.state.add(2, SHIFT).states
            self.state.reset(self._shift)

    def correct(self, filters: list[Filter], motion: Motion) -> None:
        self._motion = motion
        if self._is_new and filters:
            (is_confirmed, is_near), *_ = [self._measure(f, self._latest, self._t) for f in filters]
            if is_confirmed:
                self._confirmed, self._is_elsewhere = self._latest[-1], not is_near

    def look_ahead(self, filter: Filter, t: float) -> None:
        new = [each for each in self.waiting if each.t <= t] if self._shift else []
        for pair in itertools.pairwise([*self._latest[-1:], *new][-4:]):  # one may be wild
            self._measure(filter, pair, t)

    def complete(self, estimate: Estimate, mean: Array, covariance: Array, hidden: Array) -> None:
        """As the shift becomes unknown again, the estimate goes back to that of the ranges."""
        if not self._shift or self._shift.stop > len(mean):
            return
        states, place = [0, 1, *self._shift], estimate.position[:2]
        shifted = covariance[np.ix_(states, states)].reshape(2, 2, 2, 2).sum(axis=(0, 2))
        shifted += np.eye(2) * (self._confirmed.variance if self._confirmed else 0)  # it may last
        unknown = min(shifted.trace() / 2 / SHIFT.variance, 1.0)
        place += mean[self._shift] + (1 - unknown**2) * (mean[:2] - place)
        estimate.covariance *= np.outer([unknown, unknown, 1], [unknown, unknown, 1])
        estimate.covariance[:2, :2] += (1 - unknown**2) * shifted
        estimate.dead_reckoned *= unknown**2
        pose = None if self._is_elsewhere or self._motion.follows_heading else self._confirmed
        if pose and math.isfinite(pose.yaw):
            yaw, variance = self._yaw(pose, estimate.t)
            heading = np.array([math.cos(yaw), math.sin(yaw)])
            self.body.add_yaw(estimate, heading, variance * np.eye(2))

    def clue(self, best: Hypothesis | None) -> Clue | None:
        if not (best and (pose := self._confirmed) and self._t - pose.t < HORIZON):
            return None
        x, y = best.position[:2] + self._shift_by(best.filter, pose, self._t)
        place = Place(x, y, SHIFT.variance + self._hidden + pose.variance, MOST_COST)
        return Clue({} if self._is_elsewhere else {0: x, 1: y}, place.variance, place.cost)

    def start(self, new: Filter, best: Hypothesis | None) -> None:
        for index in self._shift:
            new.reset(index, 0.0, SHIFT.variance)

    def learn(self, lesson: Lesson) -> None:
        self._hidden = lesson.hidden[:2, :2].trace()

    def troubles(self) -> dict[str, str]:
        return {"poses": ELSEWHERE if self._is_elsewhere else ""}

    def _measure(self, filter: Filter, poses: Sequence[Pose], t: float) -> tuple[bool, bool]:
        """Update a filter by the last pose. Tell whether that is confirmed, and whether near."""
        if not filter.is_sound():
            return False, False
        before, pose = poses[0], poses[-1]
        shift, wander = self._shift_by(filter, pose, t), WANDER * (pose.t - before.t)
        change = math.dist(self._shift_by(filter, before, t), shift)
        (yaw, yaw_variance), (other, other_variance) = self._yaw(pose, t), self._yaw(before, t)
        turn = math.remainder(yaw - other, math.tau)  # NaN unless both have a yaw
        has_turned = turn**2 > GATE**2 * (yaw_variance + other_variance + wander)
        has_jumped = change**2 > GATE**2 * (2 * pose.variance + wander)
        is_confirmed = before.t < pose.t and not (has_turned or has_jumped)
        doubt = math.sqrt(filter.covariances[0, :2, :2].trace() + self._hidden + pose.variance)
        age = t - pose.t
        if not (is_near := math.hypot(*shift) < LARGEST_SHIFT + GATE * doubt) or age > HORIZON:
            return is_confirmed, is_near
        if is_confirmed and math.isfinite(turn):
            self._motion.heading.measure(filter, yaw, yaw_variance, GATE)
        rows = self._rows(filter, pose, t)
        wildness = 0.0 if is_confirmed else (rows[0][2] ** 2 + rows[1][2] ** 2) / 2
        filter.update([(*row, pose.variance + wildness + (age**2 / 4) ** 2) for row in rows])
        return is_confirmed, True

    def _rows(
        self, filter: Filter, pose: Pose, t: float
    ) -> list[tuple[list[int], list[float], float]]:
        """Return the states, their factors and the innovation, for x and for y."""
        place, rows = Frame(pose.x, pose.y, pose.yaw), []
        x, y, _ = self._motion.way_back(t, pose.t)
        if not self._motion.follows_heading and math.isfinite(pose.yaw):
            place = place.then(self.body.mount)
        for axis, lever in enumerate([(x, -y), (y, x)]):
            states = [axis, self._shift[axis], self.state.velocity.first + axis]
            states += self._motion.heading.states[:2]
            factors = [1.0, 1.0, pose.t - t, *lever][: len(states)]
            rows.append((states, factors, place[axis] - float(filter.means[0, states] @ factors)))
        return rows

    def _shift_by(self, filter: Filter, pose: Pose, t: float) -> Array:
        return filter.means[0, self._shift] + [row[2] for row in self._rows(filter, pose, t)]

    def _yaw(self, pose: Pose, t: float) -> tuple[float, float]:
        unseen = 0.0 if self._motion.measured_axes else TURNING * (t - pose.t)
        return pose.yaw - self._motion.way_back(t, pose.t).yaw, pose.yaw_variance + unseen**2
