"""The quick readers of poses agree with the libraries."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp
from support import recorder

from robust_toa_ros.files.bags.poses import unpacked_poses, unpacked_sample
from robust_toa_ros.files.bags.records import Channel
from robust_toa_ros.files.transforms import _slerp
from robust_toa_ros.messages.samples import pose_of

PLACE, TURN = recorder.point((1, 2, 3)), dict(zip("xyzw", (4.0, 5.0, 6.0, 7.0), strict=True))
POSE = {"position": PLACE, "orientation": TURN}
UNCERTAIN = {"pose": POSE, "covariance": np.arange(36.0)}
MOVE = {"translation": PLACE, "rotation": TURN}


@pytest.mark.parametrize("length", range(9))
def test_poses_are_unpacked_after_names_of_any_length(length):
    store, frame, child = recorder.store_with({}), "f" * length, "c" * (3 * length % 8)
    top = {"header": recorder.header(1_500_000_000, frame), "child_frame_id": child}
    for name, values, children in [
        ("geometry_msgs/msg/PoseStamped", {**top, "pose": POSE}, [""]),
        ("geometry_msgs/msg/PoseWithCovarianceStamped", {**top, "pose": UNCERTAIN}, [""]),
        ("nav_msgs/msg/Odometry", {**top, "pose": UNCERTAIN}, [child]),
        ("tf2_msgs/msg/TFMessage", {"transforms": [{**top, "transform": MOVE}] * 2}, [child] * 2),
    ]:
        message, channel = recorder.build(store, name, values), Channel("/a", name)
        data = bytes(store.serialize_cdr(message, name))
        expected = [(1_500_000_000, frame, each, (1, 2, 3, 4, 5, 6, 7)) for each in children]
        assert [(*each[:3], each[3][:7]) for each in unpacked_poses(channel, data)] == expected
        if "tf2" not in name:
            np.testing.assert_equal(unpacked_sample(channel, 9, data), pose_of(message, 9))
        assert not unpacked_poses(channel, data[:70])
        big_endian = store.serialize_cdr(message, name, little_endian=False)
        assert not unpacked_poses(channel, bytes(big_endian))


def test_turns_are_interpolated_as_scipy_does():
    turns = Rotation.from_quat(np.random.default_rng(0).normal(size=(6, 4))[[0, 1, 1, 2, 3, 4, 5]])
    known, wanted = np.arange(7.0) ** 2, np.linspace(0, 36, 73)
    found = Rotation.from_quat(_slerp(known, turns.as_quat(), wanted))
    assert (found.inv() * Slerp(known, turns)(wanted)).magnitude().max() < 1e-7
