"""Whatever jumps, tf2 finds the robot at its pose before the jump or after it, at every stamp."""

import cmath
import math

import numpy as np
import pytest
from support.tf_buffer import TfBuffer

from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.odometry_frame import JUMP, MOST_RESENT, OdometryFrame
from robust_toa_ros.simulation.vehicles import FloorPose

STEP, AHEAD = SECOND // 50, SECOND // 2


def plain(pose):
    return Frame(pose.place.real, pose.place.imag, pose.yaw)


def send(sender, buffer, stamp, frame):
    updates = sender.updates(stamp + AHEAD, plain(frame))
    for at, (x, y, yaw) in (link for update in updates for link in update):
        buffer.add("odom", at, FloorPose(complex(x, y), yaw))
    return sum(map(len, updates))


@pytest.mark.parametrize("seed", range(6))
def test_no_stamp_is_far_from_both_poses(seed):
    random, sender, buffer = np.random.default_rng(seed), OdometryFrame(), TfBuffer()

    def anywhere(distance):
        return FloorPose(cmath.rect(distance, random.uniform(-3, 3)), random.uniform(-3, 3))

    robot, odometry, places = anywhere(5), anywhere(30), []
    for step in range(150):
        has_jumped = step % 5 == 3 and random.random() < 0.4
        if has_jumped and random.random() < 0.5:
            odometry = anywhere(random.choice([0, 30]))
        elif has_jumped:
            robot = robot.then(anywhere(random.choice([0, 3])))
        robot, odometry = (each.then(FloorPose(0.01, 0.01)) for each in (robot, odometry))
        places.append(robot.place)
        buffer.add("base_link", step * STEP, odometry)
        if sender.add_odometry(step * STEP, plain(odometry)) or has_jumped or step % 3 == 0:
            send(sender, buffer, step * STEP, robot.then(odometry.inverse()))
        assert abs(buffer.robot_at(step * STEP).place - robot.place) < 1.5 * JUMP[0]

    for stamp in {*range(0, 149 * STEP, STEP // 13), *buffer.stamps["odom"]}:
        if pose := buffer.robot_at(stamp):
            assert (
                min(abs(pose.place - each) for each in places[stamp // STEP :][:2]) < 1.5 * JUMP[0]
            )


def test_the_first_transform_counts_at_once_over_those_of_an_earlier_run():
    sender, buffer, odometry = OdometryFrame(), TfBuffer(), FloorPose(10)
    buffer.add("odom", 0, FloorPose(20, math.pi))
    buffer.add("base_link", SECOND, odometry)
    sender.add_odometry(SECOND, plain(odometry))
    send(sender, buffer, SECOND, FloorPose())
    assert buffer.robot_at(SECOND) == odometry


def test_messages_stay_small_when_the_odometry_stops_and_go_on_when_time_jumps_back():
    sender, buffer = OdometryFrame(), TfBuffer()
    sender.add_odometry(100 * SECOND, Frame())
    sizes = [send(sender, buffer, 100 * SECOND + n * STEP, FloorPose(n)) for n in range(200)]
    assert max(sizes) < 2 * MOST_RESENT
    assert sizes[-1] < 5
    assert send(sender, buffer, SECOND, FloorPose())
    assert send(sender, buffer, SECOND + STEP, FloorPose())
