"""Measured poses of the robot, through the real node."""

import math

from cli.docking import POSITION_SIGMA, YAW_SIGMA, Docking
from geometry_msgs.msg import Point, Pose, PoseStamped, PoseWithCovarianceStamped, Quaternion
from nav_msgs.msg import Odometry
from ros.probe import array, position_of, stamp_of
from sensor_msgs.msg import PointCloud2

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros import messages


def pose_message(kind, stamp, x, y, yaw, frame="map"):
    turn = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    message, pose = kind(header=messages.header(stamp, frame)), Pose(position=Point(x=x, y=y))
    pose.orientation = turn
    if kind is PoseStamped:
        message.pose = pose
    else:
        message.pose.pose = pose
        message.pose.covariance[[0, 7, 35]] = POSITION_SIGMA**2, POSITION_SIGMA**2, YAW_SIGMA**2
    return message


def test_poses_that_come_and_go_dock_a_robot_among_anchors_that_are_off(probe, tmp_path):
    kind = PoseWithCovarianceStamped
    docking = Docking(tmp_path, start=probe.now() // SECOND * SECOND)
    topics = {"poses__topic": "dock", "odometry__topic": "odom"}
    probe.start(anchors_file=docking.anchors, dimensions=2, **topics)
    poses = probe.listen(PoseStamped, "pose")
    for own, topic in (kind, "dock"), (Odometry, "odom"), (PointCloud2, "ranges"):
        probe.until(probe.publisher(own, topic).get_subscription_count)
    probe.status("input")  # by when both sides have found each other's topics

    for sample, seen in docking.steps:
        if sample.odometry:
            place, yaw = sample.odometry[0]
            odometry = pose_message(Odometry, sample.stamp, place.real, place.imag, yaw, "odom")
            probe.send("odom", odometry)
        if seen:
            probe.send("dock", pose_message(kind, sample.stamp, *seen))
        if sample.epoch:
            probe.send("ranges", messages.range_cloud(sample.epoch, docking.world.anchors))
        if seen:  # so that the node is never far behind
            probe.until(lambda stamp=sample.stamp: poses and stamp_of(poses[-1]) >= stamp)

    times = [stamp_of(pose) / SECOND for pose in poses]
    assert docking.final_error(times, list(map(position_of, poses))) < 0.02


def test_poses_in_another_frame_are_named_and_change_nothing(probe, anchors_file):
    probe.start(anchors_file=anchors_file, poses__topic="dock")
    probe.repeat("ranges", array)
    probe.repeat("dock", lambda: pose_message(PoseStamped, probe.now(), 3.2, 2.0, 1.0, "camera"))
    probe.until_logged("in the frame 'camera', and are skipped")
    probe.until_at(probe.listen(PoseStamped, "pose"))
