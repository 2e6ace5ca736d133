"""What is said of the pose from outside: by the user, or by an earlier run."""

from __future__ import annotations

import numpy as np

from robust_toa_ros.core.tracking.bank import Bank
from robust_toa_ros.core.tracking.body import Body
from robust_toa_ros.core.tracking.events import GivenPose
from robust_toa_ros.core.tracking.learned import Learned
from robust_toa_ros.core.tracking.model import Model
from robust_toa_ros.core.tracking.motion.heading import Heading


class Hints:
    """Each waits for a review that can use it. The ranges overrule a place that they contradict."""

    def __init__(self, model: Model, bank: Bank, body: Body) -> None:
        self._model, self._bank, self._body = model, bank, body
        self.given: GivenPose | None = None
        self.earlier: Learned | None = None

    def use_given_pose(self) -> None:
        """Take a pose that the user has set as the heading, and as evidence of the place."""
        if (given := self.given) and self._bank.best:
            self.given = self.earlier = None
            x, y, yaw = given.pose.then(self._body.mount)
            self._set_heading(yaw, given.yaw_variance)
            self._bank.favour((x, y), given.position_variance)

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
