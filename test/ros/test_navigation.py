"""The node in AMCL's place: odometry in, and a real TFMessage out."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from ros.probe import array, distance, stamp_of
from ros.robot import PARAMETERS, TAG_OFFSET, Robot
from support.room import TAG

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros.messages import planar_pose


def initial_pose(frame, place, heading):
    message = PoseWithCovarianceStamped()
    message.header.frame_id = frame
    pose = message.pose.pose
    pose.position.x, pose.position.y = place.real, place.imag
    pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
    return message


def test_a_robot_steers_to_its_waypoints_by_tf_alone(probe, tf_message):
    probe.start(**PARAMETERS)
    robot = Robot(probe, tf_message)
    probe.status("tag", "heading is unknown")
    probe.until(lambda: robot.transforms)
    assert abs(robot.belief()[0] - robot.place) < TAG_OFFSET + 0.15

    misses = []
    for waypoint in (6 + 1.5j, 6.5 + 4.5j, 2 + 4j, 4 + 3j):
        robot.drive_to(waypoint)
        misses.append(abs(robot.place - waypoint))
    print("missed the waypoints by", np.round(misses, 3), "m")
    assert max(misses) < 0.15
    assert abs(math.remainder(robot.belief()[1] - robot.heading, math.tau)) < math.radians(8)


def test_a_gap_in_the_ranges_is_bridged_and_reported(probe, tf_message):
    probe.start(**PARAMETERS)
    poses = probe.listen(PoseWithCovarianceStamped, "pose_with_covariance")
    robot = Robot(probe, tf_message)
    robot.drive_to(5 + 2j)
    robot.speed, robot.turn_rate = 0.4, 0.5
    probe.status("tag", "tracking")
    before = poses[-1].pose.covariance[0]

    probe.silence("ranges")
    silenced = probe.now()
    assert probe.status("tag", "no fix for")[0] == DiagnosticStatus.WARN
    probe.until(lambda: stamp_of(poses[-1]) > silenced + 5 * SECOND)
    grown = poses[-1].pose.covariance[0]
    assert grown > 2 * before
    assert abs(robot.belief()[0] - robot.place) < 0.5
    stamps = np.array([stamp_of(message.transforms[0]) for message in robot.transforms])
    steps = np.diff(stamps[stamps > silenced]) / SECOND
    assert 0 < steps.min() <= steps.max() < 0.5  # so each is valid until the next
    assert stamps[-1] > stamp_of(poses[-1]) + 0.3 * SECOND

    robot.start_ranging()
    assert probe.status("tag", "tracking")[0] == DiagnosticStatus.OK
    probe.until(lambda: poses[-1].pose.covariance[0] < min(2 * before, grown / 2))
    probe.until(lambda: abs(robot.belief()[0] - robot.place) < 0.1)
    sigmas = np.sqrt([before, grown, poses[-1].pose.covariance[0]]).round(3)
    print(f"sigma before, in and after the gap: {sigmas} m; TF at most {steps.max():.3f} s apart")
    assert list(map(stamp_of, poses)) == sorted(set(map(stamp_of, poses)))


def test_initialpose_gives_a_parked_robot_its_heading(probe, tf_message):
    probe.start(**PARAMETERS)
    poses = probe.listen(PoseWithCovarianceStamped, "pose_with_covariance")
    robot = Robot(probe, tf_message)
    probe.repeat("initialpose", lambda: initial_pose("odom", 0j, 0.0))
    probe.until_logged("initialpose must be in the frame 'map', not 'odom'")
    probe.silence("initialpose")
    assert probe.next(poses, 5).pose.pose.orientation.w == 1

    probe.send("initialpose", initial_pose("map", complex(math.nan), 0.0))
    probe.send("initialpose", initial_pose("map", robot.place + 0.2, robot.heading))
    probe.until(lambda: poses[-1].pose.covariance[35] < 1)
    pose = probe.next(poses, 10)
    assert planar_pose(pose.pose.pose)[2] == pytest.approx(robot.heading, abs=0.15)
    assert distance(pose, (robot.place.real, robot.place.imag)) < 0.12


def test_the_ranges_carry_on_when_the_odometry_stops(probe, tf_message):
    probe.start(**PARAMETERS)
    poses = probe.listen(PoseWithCovarianceStamped, "pose_with_covariance")
    robot = Robot(probe, tf_message)
    robot.drive_to(4 + 2j)
    probe.silence("odom")
    robot.speed = 0.3
    probe.status("tag", "no odometry on odom")
    assert distance(probe.next(poses, 5), (robot.place.real, robot.place.imag)) < 0.45


def test_the_transform_follows_odometry_that_is_reset(probe, tf_message):
    probe.start(**PARAMETERS)
    robot = Robot(probe, tf_message)
    robot.drive_to(5 + 2j)
    robot.reset_odometry()
    robot.drive_to(5 + 4j)
    assert abs(robot.place - (5 + 4j)) < 0.15


def test_the_velocity_is_in_the_robots_frame(probe, tf_message):
    probe.start(**PARAMETERS)
    odometry = probe.listen(Odometry, "odometry/toa")
    robot = Robot(probe, tf_message)
    robot.drive_to(4 + 4j)
    robot.speed = -0.3
    probe.next(odometry, 20)
    velocities = [(m.twist.twist.linear.x, m.twist.twist.linear.y) for m in odometry[-10:]]
    assert np.median(velocities, axis=0) == pytest.approx((-0.3, 0), abs=0.08)
    assert odometry[-1].child_frame_id == "base_link"


def test_without_odometry_the_transform_is_to_the_tag(probe, anchors_file, tf_message):
    probe.start(anchors_file=anchors_file, tf_broadcast=True, tag_frame_id="badge")
    probe.repeat("ranges", array)
    (link,) = probe.next(probe.listen(tf_message, "/tf"), 10).transforms
    shift = link.transform.translation
    assert (link.header.frame_id, link.child_frame_id) == ("map", "badge")
    assert (shift.x, shift.y, shift.z) == pytest.approx(TAG, abs=0.05)
