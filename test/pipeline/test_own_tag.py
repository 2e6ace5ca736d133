"""Odometry, and tags of several robots on one topic."""

import math

import pytest
from support.robot import Robot

from robust_toa_ros.core.errors import InputError

OTHERS = {
    "parked": lambda t: (6, 5),
    "slower": lambda t: (7 - 0.25 * t, 5),
    "circling": lambda t: (6 + 0.5 * math.cos(t), 4 + 0.5 * math.sin(t)),
}


def sure_tags(robot, seconds, **motion):
    """Return the tag by which the robot would steer at each step."""
    ownership, steps = robot.pipeline.ownership, robot.steps(seconds, **motion)
    return [ownership.name if ownership.is_sure(robot.now) else None for _ in steps]


@pytest.mark.parametrize("other", OTHERS)
def test_the_tag_that_moves_as_the_odometry_does_is_ours(anchors_file, other):
    robot = Robot(anchors_file, tag=2, others={1: OTHERS[other]})
    assert set(sure_tags(robot, 3, speed=0)) == {None}
    assert robot.said("several tags are heard")
    names = sure_tags(robot, 10)
    assert set(names) == {None, "2"}
    assert names.index("2") < 80
    assert robot.pipeline.own_tag.pose.estimate.yaw == pytest.approx(0, abs=0.2)


def test_a_tag_that_drives_alike_keeps_it_unclear_until_the_paths_differ(anchors_file):
    robot = Robot(anchors_file, tag=2, others={1: lambda t: (7 - 0.5 * t, 5)})
    assert set(sure_tags(robot, 7)) == {None}
    assert sure_tags(robot, 5, turn=0.8)[-1] == "2"


def test_a_lone_tag_is_ours_after_a_moment_and_until_another_is_heard(anchors_file):
    robot = Robot(anchors_file, tag=2)
    names = sure_tags(robot, 3, speed=0)
    assert (names[0], names[-1]) == (None, "2")
    robot.others = {1: OTHERS["parked"]}
    assert set(sure_tags(robot, 3, speed=0)) == {None}


def test_a_tag_that_has_moved_with_the_robot_stays_ours(anchors_file):
    robot = Robot(anchors_file, tag=2)
    robot.drive(6)
    robot.others = {1: OTHERS["parked"]}
    assert set(sure_tags(robot, 3, speed=0)) == {"2"}


def test_a_lone_tag_that_drives_off_without_the_robot_is_not_ours(anchors_file):
    robot = Robot(anchors_file, tag=2, others={1: lambda t: (7 - 0.8 * t, 5)})
    robot.cut_the_radio()
    assert set(sure_tags(robot, 7, speed=0)[30:]) == {None}


def test_the_user_can_say_which_by_name_or_by_place(anchors_file):
    named = Robot(anchors_file, tag=2, others={1: OTHERS["parked"]}, tags="2")
    assert set(sure_tags(named, 1, speed=0)) == {"2"}

    robot = Robot(anchors_file, tag=2, others={1: OTHERS["parked"]})
    robot.drive(1, speed=0)
    with pytest.raises(InputError, match="0 tags are within"):
        robot.pipeline.set_pose(4, 0, 0, 0.5, 0.2)
    robot.pipeline.set_pose(*robot.pose, 0.5, 0.2)
    assert set(sure_tags(robot, 1, speed=0)) == {"2"}
