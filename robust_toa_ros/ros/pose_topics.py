"""The topics that carry one tag's pose."""

from __future__ import annotations

from collections import deque

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix

from robust_toa_ros.files.geodesy import LocalFrame
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import Pose, covariance36, quaternion
from robust_toa_ros.ros.messages import create_publisher, satellite_fix, twist

ODOMETRY_TOPIC = "odometry/toa"
PATH_LENGTH = 500


class PoseTopics:
    """Fills in a message only for a topic that has a subscriber."""

    def __init__(self, node: Node, prefix: str = "", earth: LocalFrame | None = None) -> None:
        self._node = node
        self._earth = earth
        self._to_pose = create_publisher(node, PoseStamped, f"{prefix}pose")
        self._to_covariance = create_publisher(
            node, PoseWithCovarianceStamped, f"{prefix}pose_with_covariance"
        )
        self._to_odometry = create_publisher(node, Odometry, prefix + ODOMETRY_TOPIC)
        self._to_path = create_publisher(node, Path, f"{prefix}path", depth=1)
        self._to_fix = create_publisher(node, NavSatFix, f"{prefix}fix") if earth else None
        self._trail: deque[PoseStamped] = deque(maxlen=PATH_LENGTH)
        self._last: Pose | None = None
        self._last_on_path: Pose | None = None

        # Making a message costs more than a solve, so these are reused, and share their parts.
        self._odometry = Odometry()
        header, pose = self._odometry.header, self._odometry.pose
        self._pose = PoseStamped(header=header, pose=pose.pose)
        self._with_covariance = PoseWithCovarianceStamped(header=header, pose=pose)

    def publish(self, pose: Pose, frame: str, child_frame: str) -> None:
        self._last = pose
        wants_pose = self._to_pose.get_subscription_count()
        wants_covariance = self._to_covariance.get_subscription_count()
        wants_odometry = self._to_odometry.get_subscription_count()
        if wants_pose or wants_covariance or wants_odometry:
            _fill(self._pose, pose, frame)
        if wants_pose:
            self._to_pose.publish(self._pose)
        if wants_covariance or wants_odometry:
            self._odometry.pose.covariance[:] = covariance36(pose.estimate)
        if wants_covariance:
            self._to_covariance.publish(self._with_covariance)
        if wants_odometry:
            self._odometry.child_frame_id = child_frame
            self._odometry.twist = twist(pose.estimate)
            self._to_odometry.publish(self._odometry)
        if self._earth and self._to_fix and self._to_fix.get_subscription_count():
            self._to_fix.publish(satellite_fix(pose, child_frame, self._earth))

    def extend_path(self, frame: str) -> None:
        """Add the last pose to the path, if it is new."""
        pose = self._last
        if pose and pose is not self._last_on_path and self._to_path.get_subscription_count():
            self._last_on_path = pose
            self._trail.append(PoseStamped())
            _fill(self._trail[-1], pose, frame)
            self._to_path.publish(Path(header=self._trail[-1].header, poses=list(self._trail)))

    def restart(self) -> None:
        """Begin again, after time has jumped back."""
        self._last = None
        self._trail.clear()

    def close(self) -> None:
        poses = self._to_pose, self._to_covariance, self._to_odometry, self._to_fix
        for publisher in filter(None, (*poses, self._to_path)):
            self._node.destroy_publisher(publisher)


def _fill(message: PoseStamped, pose: Pose, frame: str) -> None:
    header, place, turn = message.header, message.pose.position, message.pose.orientation
    header.frame_id = frame
    header.stamp.sec, header.stamp.nanosec = divmod(pose.stamp, SECOND)
    place.x, place.y, place.z = pose.estimate.position.tolist()
    turn.x, turn.y, turn.z, turn.w = quaternion(pose.estimate)
