"""A robot in `support.room` whose every step a test decides, with a pipeline and no ROS."""

import math

import numpy as np
from support.room import START, STEP, Site, ranges_at

from robust_toa_ros.core.models.odometry import Frame


class Robot(Site):
    """`others` has the place of each further tag, as a function of the seconds since the start."""

    def __init__(self, anchors_file, tag=None, others=(), start=(1.0, 3.0, 0.0), **parameters):
        own = {"dimensions": 2, "tag_height": 1.0, "odometry_topic": "odom"}
        super().__init__(anchors_file, **own | parameters)
        self.now, self.pose, self.odometry = START, Frame(*start), Frame(10, -4, 1)
        self.tag, self.others = tag, dict(others)
        self.errors = np.zeros(6)  # of its ranges; NaN for a missing one
        self.is_held = False  # so that its wheels spin
        self._random = np.random.default_rng(0)

    def steps(self, seconds, speed=0.5, turn=0.0):
        """Drive, and pause after each tenth of a second."""
        for _ in range(round(seconds * 10)):
            move = Frame(speed / 10, 0, turn / 10)
            self.now, self.odometry = self.now + STEP, self.odometry.then(move)
            self.pose = self.pose if self.is_held else self.pose.then(move)
            self.pipeline.add_odometry(self.now, *self.odometry, received=self.now)
            for name, path in self.others.items():
                self.epoch(self._ranges(path((self.now - START) / 1e9)), self.now, tag=name)
            if not np.isnan(self.errors).all():
                self.epoch(self._ranges(self.pose[:2]) + self.errors, self.now, tag=self.tag)
            yield

    def drive(self, seconds, speed=0.5, turn=0.0):
        return list(self.steps(seconds, speed, turn))

    def cut_the_radio(self):
        self.errors[:] = math.nan

    def _ranges(self, place):
        return ranges_at((*place, 1.0)) + self._random.normal(0, 0.05, 6)
