"""Looks up map → base_link by the rules of tf2's cache."""

import bisect
import math
from collections import defaultdict

from robust_toa_ros.simulation.vehicles import FloorPose


class TfBuffer:
    """Like tf2, it keeps every value of a stamp. A lookup interpolates from the newest value of
    the stamp before it to the oldest value of the stamp after it, and never extrapolates.
    """

    def __init__(self):
        self.stamps, self._poses = defaultdict(list), defaultdict(list)  # by the child frame

    def add(self, child, stamp, pose):
        index = bisect.bisect_right(self.stamps[child], stamp)
        self.stamps[child].insert(index, stamp)
        self._poses[child].insert(index, pose)

    def robot_at(self, stamp):
        frame, odometry = self._link("odom", stamp), self._link("base_link", stamp)
        return frame and odometry and frame.then(odometry)

    def _link(self, child, stamp):
        stamps, poses = self.stamps[child], self._poses[child]
        after = bisect.bisect_right(stamps, stamp)
        if after and stamps[after - 1] == stamp:
            return poses[after - 1]
        if not 0 < after < len(stamps):
            return None
        share = (stamp - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
        one, two = poses[after - 1 : after + 1]
        turn = math.remainder(two.yaw - one.yaw, math.tau)
        return FloorPose(one.place + share * (two.place - one.place), one.yaw + share * turn)
