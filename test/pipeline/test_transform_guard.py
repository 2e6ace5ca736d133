"""When map → odom goes on, and when it stops."""

import math

import pytest
from support.robot import Robot

from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.pipeline.transform_guard import TransformGuard


class Steered(Robot):
    def __init__(self, anchors_file, **parameters):
        super().__init__(anchors_file, tf_broadcast=True, **parameters)
        self.guard = TransformGuard(self.pipeline)

    def errors_by_tf(self, seconds, doubt=lambda pose: pose, **motion):
        """Return how far off TF is at each step, or None. `doubt` alters the tracker's pose."""
        errors = []
        for _ in self.steps(seconds, **motion):
            self.guard.add_odometry(self.now, self.odometry)
            tag = self.pipeline.own_tag
            frame = self.guard.transform(tag, doubt(self.pipeline.predict(tag, self.now)), self.now)
            assert bool(frame) != bool(self.guard.trouble)
            errors.append(frame and math.dist(frame.then(self.odometry)[:2], self.pose[:2]))
        return errors


def withheld(_):
    return None


def vague(pose):
    pose.estimate.covariance[0, 0] = 0.6**2
    return pose


@pytest.mark.parametrize("doubt", [withheld, vague])
def test_odometry_bridges_a_short_doubt_and_no_long_one(anchors_file, doubt):
    robot = Steered(anchors_file)
    robot.errors_by_tf(4)
    assert max(robot.errors_by_tf(2, doubt)) < 0.15
    robot.odometry = Frame()  # a restart
    assert max(robot.errors_by_tf(1, doubt)) < 0.15
    assert robot.errors_by_tf(3, doubt, speed=0)[-1] is None
    assert None not in robot.errors_by_tf(1)


def test_ranges_that_are_too_short_for_the_bridge_end_it_and_long_ones_do_not(anchors_file):
    robot = Steered(anchors_file)
    robot.errors_by_tf(4)
    robot.errors[:2] = 3
    assert None not in robot.errors_by_tf(1, withheld)
    robot.errors[:2] = 0
    robot.pose = robot.pose.then(Frame(2))  # carried off
    assert set(robot.errors_by_tf(1, withheld)) == {None}


def test_a_bridge_ends_within_the_limit_on_dead_reckoning_and_stays_so(anchors_file):
    robot = Steered(anchors_file, max_dead_reckoning=1.5)
    robot.errors_by_tf(4)
    assert robot.errors_by_tf(3, withheld).index(None) == pytest.approx(20, abs=1)
    assert set(robot.errors_by_tf(1, withheld, speed=0)) == {None}


@pytest.mark.parametrize(("limit", "goes_on"), [(None, False), (0.7, True), (0, True)])
def test_a_vague_position_stops_the_transform(anchors_file, limit, goes_on):
    robot = Steered(anchors_file, max_uncertainty=limit)
    assert (None not in robot.errors_by_tf(1, vague, speed=0)) == goes_on
    assert ("above max_uncertainty, 0.5 m" in robot.guard.trouble) != goes_on


def test_a_guessed_heading_is_carried_for_a_metre_with_the_braking(anchors_file):
    robot = Steered(anchors_file)
    robot.is_held = True
    assert None not in robot.errors_by_tf(3, speed=0)
    assert robot.errors_by_tf(3).index(None) == pytest.approx(10, abs=1)
    assert set(robot.errors_by_tf(1, speed=0)) == {None}
    robot.is_held = False
    assert robot.errors_by_tf(10)[-1] < 0.3


def test_a_parked_robot_with_no_heading_is_bridged_and_one_that_drives_off_is_not(anchors_file):
    robot = Steered(anchors_file)
    robot.errors_by_tf(2, speed=0)
    assert max(robot.errors_by_tf(2, withheld, speed=0)) < 0.15
    errors = robot.errors_by_tf(2, withheld)
    assert errors[-1] is None
    assert max(filter(None, errors)) < 0.5
