"""The node in AMCL's place: odometry in, and a real TFMessage out."""

import math
from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from ros.drive import PARAMETERS, Drive, yaw_error
from ros.probe import array, stamp_of
from support.room import TAG

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros import messages
from robust_toa_ros.simulation.radio import Radio
from robust_toa_ros.simulation.vehicles import FloorPose


@pytest.fixture
def drive(probe, tf_message):
    return Drive(probe, tf_message)


def test_a_robot_steers_to_its_waypoints_by_tf_alone(probe, drive):
    drive.start_node()
    odometry = probe.listen(Odometry, "odometry/toa")
    probe.status("tag", "heading is unknown")
    assert abs(drive.belief().place - drive.pose.place) < 0.3 + 0.15  # the tag is 0.3 m ahead

    for waypoint in (6 + 2j, 7 + 4j):
        assert drive.go(waypoint)
        assert abs(drive.pose.place - waypoint) < 0.3
    assert yaw_error(drive.belief(), drive.pose) < math.radians(8)

    drive.drive_by_hand(2, speed=-0.3)
    twists = [message.twist for message in odometry[-10:]]
    velocities = [(each.twist.linear.x, each.twist.linear.y) for each in twists]
    assert np.median(velocities, axis=0) == pytest.approx((-0.3, 0), abs=0.08)
    assert twists[-1].covariance[::7].min() > 0
    assert odometry[-1].child_frame_id == "base_link"


@pytest.mark.parametrize("publish_rate", [0, 15])
def test_a_gap_in_the_ranges_is_bridged_and_reported(probe, drive, publish_rate):
    drive.start_node(publish_rate=publish_rate)
    drive.drive_by_hand(5)
    probe.status("tag", "tracking")
    poses, before = drive.poses, drive.poses[-1].pose.covariance[0]

    drive.mishap("cut 1000")
    silenced = drive.now
    drive.drive_by_hand(6, turn=0.5)
    assert probe.status("tag", "no fix for")[0] == DiagnosticStatus.WARN
    probe.until(lambda: stamp_of(poses[-1]) > silenced + 6 * SECOND)
    grown = poses[-1].pose.covariance[0]
    assert grown > 1.5 * before
    assert drive.error_of(poses[-1])[0] < 0.5
    assert drive.worst_lookup(silenced) < 0.5
    assert drive.tf.stamps["odom"][-1] > stamp_of(poses[-1]) + 0.3 * SECOND

    drive.mishap("cut 0")
    assert probe.status("tag", "tracking")[0] == DiagnosticStatus.OK
    probe.until(lambda: poses[-1].pose.covariance[0] < grown and drive.error_of(poses[-1])[0] < 0.1)
    assert list(map(stamp_of, poses)) == sorted(set(map(stamp_of, poses)))


def test_initialpose_gives_a_parked_robot_its_heading(probe, drive):
    drive.start_node()
    drive.send_initial_pose(FloorPose(), "odom")
    probe.until_logged("initialpose must be in the frame 'map', not 'odom'")
    assert probe.next(drive.poses, 5).pose.pose.orientation.w == 1

    drive.send_initial_pose(FloorPose(complex(math.nan)))
    drive.send_initial_pose(FloorPose(drive.pose.place + 0.2, drive.pose.yaw))
    probe.until(lambda: drive.poses[-1].pose.covariance[35] < 1)
    assert drive.error_of(probe.next(drive.poses, 10)) == pytest.approx((0, 0), abs=0.15)


def test_the_ranges_carry_on_when_the_odometry_stops(probe, drive):
    drive.start_node()
    drive.drive_by_hand(3)
    drive.has_odometry = False
    drive.drive_by_hand(3, speed=0.3)
    probe.status("tag", "no odometry on odom")
    assert drive.error_of(probe.next(drive.poses, 5))[0] < 0.45


def test_a_vague_position_stops_the_transform_and_not_the_poses(probe, tf_message):
    drive = Drive(probe, tf_message, radio=Radio(noise=1.5, rate=2))
    drive.start_node(range_sigma=4)
    level, _, values = probe.status("tag", "the transform has stopped: the position's deviation")
    assert level == DiagnosticStatus.WARN
    assert float(values["horizontal sigma (m)"]) > 0.5
    assert not drive.tf.stamps["odom"]
    assert probe.set("max_uncertainty", 0).successful
    probe.until(drive.belief)


def test_odometry_bridges_a_short_time_with_no_track_and_no_long_one(probe, drive):
    drive.start_node()
    drive.drive_by_hand(4)
    drive.mishap("cut 1000")
    start = drive.now + SECOND
    probe.until(lambda: stamp_of(drive.poses[-1]) > start)  # Dead reckoning publishes at each tick.
    assert probe.set("dimensions", 3).successful  # which drops the track
    drive.drive_by_hand(2)
    probe.status("tag", "stopped")
    drive.wait(6)
    assert 4 < (drive.tf.stamps["odom"][-1] - stamp_of(drive.poses[-1])) / SECOND < 6
    assert drive.worst_lookup(start) < 0.3


def test_another_robots_tag_is_not_taken_for_ours(probe, drive):
    def send_as_two_tags(sample):
        if epoch := sample.epoch:
            parked = np.linalg.norm(drive.world.anchors.array - (9, 6, 0.4), axis=1)[epoch.rows]
            for each in replace(epoch, tag="a", ranges=parked.tolist()), replace(epoch, tag="b"):
                probe.send("ranges", messages.range_cloud(each, drive.world.anchors))
        return sample._replace(epoch=None)

    drive.edit = send_as_two_tags
    probe.start(
        "-r", "/tf:=tf", use_sim_time=True, input__tag_field="header.frame_id", **PARAMETERS
    )
    probe.status("tag a", "may be another robot's tag")
    assert not drive.poses
    assert not drive.tf.stamps["odom"]
    drive.drive_by_hand(7)
    probe.status("tag b", "tracking")
    assert abs(probe.until(drive.belief).place - drive.pose.place) < 0.3
    assert max(drive.error_of(pose)[0] for pose in drive.poses) < 0.6


def test_without_odometry_the_transform_is_to_the_tag(probe, anchors_file, tf_message):
    probe.start(anchors_file=anchors_file, tf_broadcast=True, tag_frame_id="badge")
    probe.repeat("ranges", array)
    (link,) = probe.next(probe.listen(tf_message, "/tf"), 10).transforms
    shift = link.transform.translation
    assert (link.header.frame_id, link.child_frame_id) == ("map", "badge")
    assert (shift.x, shift.y, shift.z) == pytest.approx(TAG, abs=0.05)
