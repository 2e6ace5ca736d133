"""A differential-drive robot in the test room, which knows where it is only through TF."""

import cmath
import math

import numpy as np
from nav_msgs.msg import Odometry
from ros.probe import cloud
from support.room import ranges_at

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros import messages

TAG_HEIGHT = 0.5
TAG_OFFSET = 0.3  # ahead of the centre
PARAMETERS = {
    "dimensions": 2,
    "tag_height": TAG_HEIGHT,
    "tag_offset": [TAG_OFFSET, 0.0],
    "odometry__topic": "odom",
    "tf_broadcast": True,
}


class Robot:
    """Places are complex numbers. The odometry reads 3% long and turns 0.5 degrees a second."""

    def __init__(self, probe, tf_message, tf_topic="/tf"):
        self.place, self.heading = 2 + 2j, 2.3
        self.speed = self.turn_rate = 0.0
        self.goal = None
        self._probe = probe
        self._random = np.random.default_rng(0)
        self._odometry_place, self._odometry_heading = 10 - 4j, -1.0
        self._moved_at = probe.now()
        self.transforms = probe.listen(tf_message, tf_topic)
        probe.repeat("odom", self._odometry, rate=30)
        self.start_ranging()

    def start_ranging(self):
        self._probe.repeat("ranges", self._ranges, rate=10)

    def reset_odometry(self):
        self._odometry_place, self._odometry_heading = 0j, 0.0

    def belief(self):
        """Return the place and heading that map → odom → base_link gives."""
        (link,) = self.transforms[-1].transforms
        assert (link.header.frame_id, link.child_frame_id) == ("map", "odom")
        shift, rotation = link.transform.translation, link.transform.rotation
        turn = 2 * math.atan2(rotation.z, rotation.w)
        place = complex(shift.x, shift.y) + self._odometry_place * cmath.rect(1, turn)
        return place, self._odometry_heading + turn

    def drive_to(self, goal):
        """Return once the robot believes that it is there."""
        self.goal = goal
        self._probe.until(lambda: self.goal is None, patience=60)

    def _steer(self):
        place, heading = self.belief()
        ahead = (self.goal - place) * cmath.rect(1, -heading)
        if abs(ahead) < 0.03:
            self.goal, self.speed, self.turn_rate = None, 0.0, 0.0
        else:
            self.turn_rate = float(np.clip(4 * cmath.phase(ahead), -2, 2))
            self.speed = float(np.clip(2 * ahead.real, 0, 0.8))

    def _move(self):
        now = self._probe.now()
        step, self._moved_at = (now - self._moved_at) / SECOND, now
        turn, way = self.turn_rate * step, self.speed * step
        self.place += cmath.rect(way, self.heading + turn / 2)
        self.heading += turn
        drift = math.radians(0.5) * step if way or turn else 0.0
        self._odometry_place += cmath.rect(1.03 * way, self._odometry_heading + turn / 2)
        self._odometry_heading += turn + drift
        return now

    def _odometry(self):
        message = Odometry(header=messages.header(self._move(), "odom"), child_frame_id="base_link")
        pose, place = message.pose.pose, self._odometry_place
        pose.position.x, pose.position.y = place.real, place.imag
        pose.orientation.z = math.sin(self._odometry_heading / 2)
        pose.orientation.w = math.cos(self._odometry_heading / 2)
        if self.goal is not None and self.transforms:
            self._steer()
        return message

    def _ranges(self):
        now = self._move()
        tag = self.place + cmath.rect(TAG_OFFSET, self.heading)
        ranges = self._random.normal(ranges_at((tag.real, tag.imag, TAG_HEIGHT)), 0.05)
        is_blocked = self._random.random(len(ranges)) < 0.1
        return cloud(now, ranges + is_blocked * self._random.uniform(1, 5, len(ranges)))
