"""The node beside another localizer: a publisher of poses that behaves as AMCL's source does."""

import math

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros.drive import Drive, floor_pose

from robust_toa_ros.ros import messages
from robust_toa_ros.simulation.vehicles import FloorPose

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class OtherLocalizer:
    """Follows the odometry from the pose that it was given, and speaks only after a move."""

    def __init__(self, drive):
        self.given, self.is_active = [], True
        self._drive, self._frame, self._spoke_at = drive, None, None
        node = drive.probe.node
        self._publisher = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_given, 10)
        node.create_timer(0.03, self._speak)

    @property
    def pose(self):
        return self._frame and self._frame.then(self._odometry)

    @property
    def _odometry(self):
        return self._drive.world.vehicle.odometry

    def believe(self, pose):
        self._frame, self._spoke_at = pose.then(self._odometry.inverse()), None

    def restart(self):
        node, self._frame = self._drive.probe.node, None
        node.destroy_publisher(self._publisher)
        self._publisher = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)

    def _on_given(self, message):
        self.given.append(message)
        if self.is_active:
            self.believe(floor_pose(message.pose.pose.position, message.pose.pose.orientation))

    def _speak(self):
        if self.pose and not (self._spoke_at and abs(self._odometry.place - self._spoke_at) < 0.25):
            self._spoke_at = self._odometry.place
            message = PoseWithCovarianceStamped(header=messages.header(self._drive.now, "map"))
            position, (_, _, turn_z, turn_w) = self.pose.in_space()
            message.pose.pose.position = messages.point(position)
            message.pose.pose.orientation.z, message.pose.pose.orientation.w = turn_z, turn_w
            self._publisher.publish(message)


@pytest.fixture
def drive(probe, tf_message):
    return Drive(probe, tf_message, start=FloorPose(4 + 3j, 2.0))


def test_a_cold_localizer_gets_its_place_and_then_its_heading(probe, drive):
    amcl = OtherLocalizer(drive)
    amcl.is_active = False
    drive.start_node(localizer__topic="amcl_pose")
    first = probe.until(lambda: amcl.given)[0].pose
    place = floor_pose(first.pose.position, first.pose.orientation).place
    assert (
        abs(place - drive.pose.place) < 2 * math.sqrt(first.covariance[0] + first.covariance[7]) < 1
    )
    assert first.covariance[35] > 9

    amcl.is_active = True
    probe.until(lambda: amcl.pose)
    assert probe.status("localizer", "it agrees")[2]["poses given"] != "0"
    assert probe.status("tag")[2]["heading (deg)"] == "unknown"  # It did not believe itself.
    drive.drive_by_hand(8, turn=-0.2)
    probe.status("localizer", "it agrees")
    # With no lidar, the stand-in drifts by the error of its heading, so what it was given counts.
    last = amcl.given[-1]
    place_error, heading_error = drive.error_of(last)
    assert place_error < 0.3
    assert heading_error / 3 < math.sqrt(last.pose.covariance[35]) < 0.2
    assert not drive.tf.stamps["odom"]


def test_a_sound_localizer_is_left_alone_until_it_is_lost_or_restarts(probe, drive):
    amcl = OtherLocalizer(drive)
    amcl.believe(drive.pose)
    drive.wait(0.5)  # Its only pose is from before the node's start.
    drive.start_node(localizer__topic="amcl_pose")
    drive.wait(5)
    drive.drive_by_hand(4)
    probe.status("localizer", "it agrees")
    assert not amcl.given

    amcl.believe(FloorPose(drive.pose.place + 4, drive.pose.yaw))
    probe.until_logged("it disagrees with the ranges by")
    probe.until(lambda: abs(amcl.pose.place - drive.pose.place) < 0.3)
    assert amcl.given[0].pose.covariance[35] < 0.1

    drive.wait(4)
    amcl.restart()
    probe.until(lambda: amcl.pose)
    assert abs(amcl.pose.place - drive.pose.place) < 0.3
