"""Places that are told once: by the user, by an earlier run, or by odometry across a pause.

A sensor's clue differs in that it is renewed with each reading.
"""

import numpy as np

from robust_toa_ros.core.filter.bank import Bank
from robust_toa_ros.core.filter.events import GivenPose
from robust_toa_ros.core.filter.hypothesis import PRUNING, SAME_PLACE, Place
from robust_toa_ros.core.filter.learned import Learned
from robust_toa_ros.core.models.body import LEFT_ALONE, Body


class Hints:
    """Each waits for a review that can use it. The ranges overrule a place that they contradict."""

    def __init__(self, bank: Bank, body: Body) -> None:
        self._bank, self._body = bank, body
        self._given: GivenPose | None = None
        self._earlier: Learned | None = None
        self.is_waiting, self._travelled = False, 0.0

    @property
    def can_be_used(self) -> bool:
        return self.is_waiting and bool(self._bank.hypotheses or self._given)

    def give(self, given: GivenPose) -> None:
        x, y, _ = given.pose.then(self._body.mount)
        self._given, self._earlier = given, None
        self.tell(Place(x, y, given.position_variance, PRUNING - 1))

    def resume(self, earlier: Learned) -> None:
        (x, y, _), self._earlier = earlier.position, earlier
        self.tell(Place(x, y, earlier.position_variance / 2, LEFT_ALONE))

    def tell(self, place: Place) -> None:
        self._bank.told, self.is_waiting = place, True

    def use(self, t: float) -> None:
        """A place stays evidence for as long as odometry says that the robot has not left it."""
        bank, odometry = self._bank, self._body.odometry
        if not ((told := bank.told) and bank.best):
            return
        if self._given:
            self._set_heading(self._given.pose.yaw, self._given.yaw_variance)
        if self.is_waiting:
            bank.believe_told(told)
            self._given, self.is_waiting, self._travelled = None, False, odometry.travelled(t)
        has_moved = odometry.travelled(t) > self._travelled + SAME_PLACE
        if has_moved or bank.has_slipped or not odometry.covers(t):
            bank.leave_told(told)

    def resume_heading(self) -> None:
        """A robot that is found where it was left most likely faces the same way."""
        if (earlier := self._earlier) and (best := self._bank.best):
            self._earlier, spread = None, earlier.position_variance / 2 * np.eye(3)
            is_there = best.overlaps(np.array(earlier.position), spread)
            if earlier.yaw and is_there and self._body.keeps_its_yaw_while_off:
                self._set_heading(*earlier.yaw)

    def _set_heading(self, yaw: float, variance: float) -> None:
        bank, heading, self._body.has_yaw = self._bank, self._bank.motion.heading, True
        heading.add_states()
        heading.state.reset(heading.states)
        bank.catch_up()
        for each in bank.hypotheses:
            heading.set(each.filter, yaw, variance)
