"""A robot on its way to a goal, through mishaps and restarts. Each also runs under the real Nav2,
wherever that is installed.
"""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from ros.drive import Drive, Follower, yaw_error
from ros.nav2 import Mppi, PurePursuit
from ros.probe import stamp_of

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.simulation.radio import Radio
from robust_toa_ros.simulation.vehicles import FloorPose

FAR_FROM_ORIGIN = {"start": FloorPose(8 + 4j, math.pi), "odometry": FloorPose(10 + 0j, 0.0)}


@pytest.fixture(params=[Follower, PurePursuit, Mppi])
def new_drive(request, probe, tf_message):
    return lambda **scenario: Drive(probe, tf_message, request.param, **scenario)


def assert_arrives(drive, goal):
    assert drive.go(goal), drive.probe.log
    assert abs(drive.pose.place - goal) < 0.45  # Nav2 is content with 0.25 m.


def metres_misled(drive, start):
    def is_misled(stamp):
        pose = drive.tf.robot_at(stamp)
        return pose and yaw_error(pose, drive.truth_at(stamp)) > math.radians(30)

    return drive.metres_since(start, is_misled)


@pytest.mark.parametrize("mishaps", [["turn 150"], ["carry 1 1", "turn -90"]], ids=" ".join)
def test_a_robot_that_was_turned_or_carried_finds_its_heading_again(new_drive, mishaps):
    drive = new_drive()
    drive.start_node()
    drive.drive_by_hand(5)
    for mishap in mishaps:
        drive.mishap(mishap)
    drive.wait(1)
    start = drive.now
    assert_arrives(drive, 9 + 3j)
    assert metres_misled(drive, start) < 1.0


def test_after_spinning_wheels_and_a_turn_a_wrong_heading_is_driven_a_metre_at_most(new_drive):
    drive = new_drive()
    drive.start_node()
    drive.drive_by_hand(3)
    drive.navigator.start()  # Nav2's bring-up needs the transform.
    drive.spin_wheels(5)
    drive.mishap("turn 120")
    start = drive.now
    if not drive.go(9 + 3j):
        drive.probe.status("tag", "the transform has stopped: the heading is still unknown")
    assert metres_misled(drive, start) < 1.0


def test_with_neither_heading_nor_ranges_the_transform_stops(new_drive):
    drive = new_drive()
    drive.start_node()
    drive.navigator.start()
    drive.mishap("cut 1000")
    start = drive.now
    assert not drive.go(10 + 5j)
    drive.wait(2)
    assert drive.metres_since(start) < 1.0
    assert drive.belief() is None
    drive.probe.status("tag", "poses have stopped")


def test_with_a_dead_radio_the_robot_stops_within_the_limit(new_drive):
    drive = new_drive(start=FloorPose(1 + 4j, 0.0))
    drive.start_node()
    drive.drive_by_hand(5)
    drive.navigator.start()
    drive.mishap("cut 1000")
    start = drive.now
    assert not drive.go(11 + 4j)
    assert not drive.go(11 + 4j)
    drive.wait(1)
    assert 4 < drive.metres_since(start) < 5
    last = drive.poses[-1]
    sigma = math.sqrt(last.pose.covariance[0] + last.pose.covariance[7])
    assert drive.error_of(last)[0] / 3 < sigma < 0.6
    assert abs(drive.tf.stamps["odom"][-1] - stamp_of(last) - SECOND / 2) < SECOND / 10
    drive.probe.status("tag", "max_dead_reckoning")

    drive.mishap("cut 0")
    drive.probe.until(drive.belief)
    drive.wait(1)
    assert_arrives(drive, 10 + 4j)


@pytest.mark.parametrize("how", ["reset", "restart"])
def test_finding_the_heading_far_from_the_odometrys_origin_swings_no_lookup(new_drive, how):
    drive = new_drive(**FAR_FROM_ORIGIN)
    drive.start_node()
    drive.drive_by_hand(4)
    drive.navigator.start()
    start = drive.now
    if how == "reset":
        drive.reset_node()
    else:
        drive.kill_node()
        drive.start_node()
        start = drive.now  # Nothing can mend the stamps from while the node was dead.
    drive.wait(1)
    assert_arrives(drive, 8 + 5.5j)
    assert drive.worst_lookup(start) < 1.0  # The tag is 0.3 m from the robot's centre.


def test_require_heading_keeps_a_cold_robot_from_driving_into_a_wall(new_drive):
    drive = new_drive(start=FloorPose(0.6 + 4j, math.pi), odometry=FloorPose())
    drive.start_node(require_heading=True)
    assert drive.probe.status("tag", "require_heading")[0] == DiagnosticStatus.WARN
    assert not drive.tf.stamps["odom"]

    drive.send_initial_pose(drive.pose)
    drive.probe.until(drive.belief)
    assert_arrives(drive, 3 + 4j)
    assert min(pose.place.real for pose in drive.truth) > 0.3


@pytest.mark.parametrize("transform_tolerance", [0.5, 0])
def test_a_restart_of_the_odometry_does_not_move_the_robot(new_drive, transform_tolerance):
    drive = new_drive()
    drive.start_node(transform_tolerance=transform_tolerance)
    drive.drive_by_hand(4)
    drive.navigator.start()
    start = drive.now
    drive.after_metres(1.0, "restart-odometry")
    for _ in range(0 if isinstance(drive.navigator, Follower) else 2):
        drive.go(9 + 4j)  # Nav2 may abort one for its own stale costmap, and one on a busy machine.
        drive.wait(1)
    assert_arrives(drive, 9 + 4j)
    assert abs(drive.world.vehicle.odometry.place) < 3
    assert drive.worst_lookup(start) < 0.3


def test_two_anchors_give_no_transform_after_a_reset(probe, new_drive):
    drive = new_drive()
    drive.start_node()
    drive.navigator.start()
    drive.mishap("cut 1000 2")
    drive.let_the_node_catch_up()
    drive.reset_node()
    drive.wait(1)
    counts = len(drive.poses), len(drive.tf.stamps["odom"])
    statuses = [probe.status("tag")[:2] for _ in range(3)]
    assert not drive.go(8 + 4j)
    assert (len(drive.poses), len(drive.tf.stamps["odom"])) == counts
    assert all(level == DiagnosticStatus.WARN and "no fix yet" in text for level, text in statuses)


@pytest.mark.parametrize("meanwhile", ["", "turn 120"])
def test_a_parked_robot_keeps_what_it_learned_through_a_kill(new_drive, tmp_path, meanwhile):
    drive, file = new_drive(radio=Radio(offset=0.3, bias=0.05)), tmp_path / "state.json"
    drive.start_node(state_file=file)
    drive.drive_by_hand(12, turn=0.3)
    drive.wait(1)
    drive.probe.status("tag")
    drive.probe.status("tag")  # The file follows a robot that drives once a second.
    before = np.mean([drive.error_of(pose)[0] for pose in drive.poses[-20:]])
    drive.kill_node()
    if meanwhile:
        drive.mishap(meanwhile)

    drive.poses.clear()
    drive.start_node(state_file=file)
    drive.probe.until(lambda: len(drive.poses) > 30)
    if not meanwhile:
        errors, yaw_errors = zip(*map(drive.error_of, drive.poses[10:30]), strict=True)
        assert max(yaw_errors) < math.radians(5)
        assert np.mean(errors) < before + 0.03
    assert_arrives(drive, 6 + 4j)
