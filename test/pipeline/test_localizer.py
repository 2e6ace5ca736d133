"""Which of two localizers is the lost one."""

import math

import numpy as np
from support.robot import Robot
from support.room import ranges_at

from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.pipeline.localizer import Localizer


def seeds_for(robot, belief, seconds, speed):
    """Return the poses that a localizer is given which believes this of the true pose."""
    localizer, seeds = Localizer(robot.pipeline), []
    for _ in robot.steps(seconds, speed):
        localizer.add_odometry(robot.now, robot.odometry)
        localizer.add_pose(robot.now, belief(robot.pose), robot.now)
        seeds.append(localizer.review(robot.now))
    return list(filter(None, seeds)), localizer.trouble


def test_blocked_paths_that_mislead_us_do_not_reset_a_sound_localizer(anchors_file):
    robot = Robot(anchors_file, start=(4.5, 3, 0))
    robot.errors = np.subtract(ranges_at((2.5, 3, 1)), ranges_at((4.5, 3, 1)))
    robot.errors[robot.errors < 0] = math.nan  # The others are all long.
    seeds, trouble = seeds_for(robot, lambda pose: pose, 10, speed=0)
    assert robot.error((*robot.pose[:2], 1)) > 1
    assert "disagrees" in trouble
    assert not seeds


def test_a_heading_is_overruled_only_after_a_drive(anchors_file):
    robot = Robot(anchors_file)
    robot.drive(4)

    def reversed_(pose):
        return pose.then(Frame(yaw=math.pi))

    seeds, trouble = seeds_for(robot, reversed_, 10, speed=0)
    assert "°" in trouble
    assert not seeds
    assert abs(seeds_for(robot, reversed_, 3, speed=0.5)[0][0].pose.yaw) < 0.2


def test_without_ranges_it_is_given_nothing(anchors_file):
    robot = Robot(anchors_file)
    robot.drive(4)
    robot.cut_the_radio()
    assert not seeds_for(robot, lambda pose: pose.then(Frame(y=2)), 6, speed=0.3)[0]


def test_a_pose_with_no_heading_is_followed_by_one_with_it(anchors_file):
    robot = Robot(anchors_file, start=(1, 3, 0.3))
    localizer, seeds = Localizer(robot.pipeline), []
    for seconds, speed in (1, 0), (8, 0.5):
        for _ in robot.steps(seconds, speed):
            localizer.add_odometry(robot.now, robot.odometry)
            if seeds:
                localizer.add_pose(robot.now, robot.pose, robot.now)
            seeds += filter(None, [localizer.review(robot.now)])
    without, with_heading = seeds
    assert without.covariance[-1] > 9
    assert with_heading.covariance[-1] < 0.1
    assert abs(with_heading.pose.yaw - 0.3) < 0.2


def test_a_vague_pose_starts_a_localizer_and_overrules_none(anchors_file):
    robot = Robot(anchors_file, range_sigma=2.5)
    robot.drive(1, speed=0)
    assert not seeds_for(robot, lambda pose: pose.then(Frame(y=30)), 4, speed=0)[0]
    seed = Localizer(robot.pipeline).review(robot.now)
    assert seed.covariance[0] + seed.covariance[7] > 0.6**2
