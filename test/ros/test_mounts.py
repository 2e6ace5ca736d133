"""The sensors' places, from /tf_static over DDS."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import deserialize_message
from ros.probe import position_of, stamp_of
from support import mounted
from support.recorder import build, record, store_with

import robust_toa_ros
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros.inbox import LATCHED
from robust_toa_ros.ros.messages import message_type

STORE = store_with({})


def message_of(each):
    _, name, _, values = each
    data = STORE.serialize_cdr(build(STORE, name, values), name)
    return deserialize_message(bytes(data), message_type(name))


def play(probe, records, poses):
    """Send each epoch once the last has been answered, so that none is dropped."""
    for each in records:
        probe.send(each[0][1:], message_of(each))
        if each[0] == "/ranges" and poses:
            probe.until(lambda stamp=each[2]: stamp_of(poses[-1]) >= stamp - SECOND // 5)


@pytest.mark.parametrize("tf_comes", ["first", "late"])
def test_the_mounts_come_from_static_tf(probe, tf_message, tmp_path, tf_comes):
    urdf = probe.node.create_publisher(tf_message, "tf_static", LATCHED)
    if tf_comes == "first":
        urdf.publish(message_of(mounted.static_tf()))
    probe.start("-r", "/tf_static:=tf_static", imu__topic="imu", height__topic="height")
    records, _, _ = mounted.flight(10, start=probe.now() // SECOND * SECOND)
    poses = probe.listen(PoseWithCovarianceStamped, "pose_with_covariance")
    for topic, name in {each[:2] for each in records}:
        probe.until(probe.publisher(message_type(name), topic[1:]).get_subscription_count)
    probe.status("input")  # by when both sides have found each other's topics
    play(probe, records[:300], poses)
    probe.until(lambda: poses)
    if tf_comes == "late":
        probe.until_logged("static TF does not lead from 'base_link' to 'optical'")
        urdf.publish(message_of(mounted.static_tf()))
        probe.status("input")
    play(probe, records[300:], poses)

    last = max(each[2] for each in records if each[0] == "/ranges")
    probe.until(lambda: stamp_of(poses[-1]) == last)
    bag = record(tmp_path / "bag", records)
    typed = robust_toa_ros.replay(bag, imu="/imu", height="/height", **mounted.TYPED)
    turn = poses[-1].pose.pose.orientation
    assert math.dist(position_of(poses[-1]), typed.position[-1]) < 0.1
    assert abs(np.dot((turn.x, turn.y, turn.z, turn.w), typed.orientation[-1])) > math.cos(0.15)
    assert probe.log.count("'optical'") == (tf_comes == "late")
