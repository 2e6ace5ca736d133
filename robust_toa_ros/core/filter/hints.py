"""What is said of the pose from outside: by the user, by an earlier run, or across a pause."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.filter.bank import Bank
from robust_toa_ros.core.filter.events import GivenPose
from robust_toa_ros.core.filter.hypothesis import Place
from robust_toa_ros.core.filter.learned import Learned
from robust_toa_ros.core.filter.model import Model
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.heading import Heading
from robust_toa_ros.core.models.odometry import Frame


class Hints:
    """Each waits for a review that can use it. The ranges overrule a place that they contradict."""

    def __init__(self, model: Model, bank: Bank, body: Body) -> None:
        self._model, self._bank, self._body, self._tuning = model, bank, body, model.tuning
        self.given: GivenPose | None = None
        self.earlier: Learned | None = None
        self.is_waiting, self._travelled = False, 0.0
        self._paused: tuple[Frame, Frame, float, float] | None = None

    def give(self, given: GivenPose) -> None:
        x, y, _ = given.pose.then(self._body.mount)
        self.given, self.earlier = given, None
        self._tell(Place(x, y, given.position_variance, self._tuning.pruning - 1))

    def resume(self, earlier: Learned) -> None:
        (x, y, _), self.earlier = earlier.position, earlier
        self._tell(Place(x, y, earlier.position_variance / 2, self._tuning.left_alone))

    def pause(self, t: float) -> None:
        """Note the tag's pose and the odometry's at the last epoch that odometry covered."""
        best, self._paused = self._bank.best, None
        if best and best.heading and self._bank.has_heading(best):
            ((cosine, sine), spread), (x, y, _) = best.heading, best.position.tolist()
            variances = best.covariance[:2, :2].trace(), spread.trace() + self._tuning.slips[1]
            self._paused = Frame(x, y, math.atan2(sine, cosine)), self._tag_at(t), *variances

    def bridge(self, t: float) -> None:
        """Odometry that resumes in the same frame says where the tag has gone meanwhile."""
        if self._paused:
            (pose, then, variance, yaw_variance), self._paused = self._paused, None
            move = then.to(self._tag_at(t))
            x, y, _ = pose.then(move)
            variance += yaw_variance * (move.x**2 + move.y**2) + self._tuning.same_place**2
            self._tell(Place(x, y, variance, self._tuning.left_alone))

    def use(self, t: float) -> None:
        """A place stays evidence for as long as odometry says that the robot has not left it."""
        bank, odometry = self._bank, self._body.odometry
        if not (bank.told and bank.best):
            return
        if given := self.given:
            self._set_heading(given.pose.yaw, given.yaw_variance)
        if self.is_waiting:
            bank.believe_told()
            self.given, self.is_waiting, self._travelled = None, False, odometry.travelled(t)
        has_moved = odometry.travelled(t) > self._travelled + self._tuning.same_place
        if has_moved or bank.has_slipped or not odometry.covers(t):
            bank.leave_told()

    def _tell(self, place: Place) -> None:
        self._bank.told, self.is_waiting = place, True

    def _tag_at(self, t: float) -> Frame:
        return self._body.odometry.at(t).then(self._body.mount)

    def resume_heading(self) -> None:
        """A robot that is found where it was left most likely faces the same way."""
        if (earlier := self.earlier) and (best := self._bank.best):
            self.earlier, spread = None, earlier.position_variance / 2 * np.eye(3)
            is_there = self._bank.overlaps(best, np.array(earlier.position), spread)
            # A rig sees its heading, and what flies may have been put down any way round.
            is_carried = self._body.imu.is_heard and not self._body.odometry.times
            if earlier.yaw and is_there and not (self._body.is_rig or is_carried):
                self._set_heading(*earlier.yaw)

    def _set_heading(self, yaw: float, variance: float) -> None:
        model, heading, self._body.has_heading = self._model, Heading(self._model.state), True
        model.reshape(self._bank.hypotheses, [*heading.pair.states, heading.rate.first])
        for each in self._bank.hypotheses:
            model.motion.set_heading(each.filter, yaw, variance)
