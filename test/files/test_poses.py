"""The quick readers of poses agree with the libraries."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp
from support import recorder

from robust_toa_ros.files.bags.poses import unpacked
from robust_toa_ros.files.bags.records import Channel
from robust_toa_ros.files.transforms import _slerp
from robust_toa_ros.messages.samples import pose_of

PLACE, TURN = recorder.point((1, 2, 3)), dict(zip("xyzw", (4.0, 5.0, 6.0, 7.0), strict=True))
POSE = {"position": PLACE, "orientation": TURN}
UNCERTAIN = {"pose": POSE, "covariance": np.arange(36.0)}
MOVE = {"translation": PLACE, "rotation": TURN}


def message_of(store, name, length):
    """Its names, and its number of transforms, change with `length`."""
    top = {
        "header": recorder.header(1_500_000_000 + length, "f" * length),
        "child_frame_id": "c" * (3 * length % 8),
    }
    pose = POSE if name.endswith("/PoseStamped") else UNCERTAIN
    transforms = [{**top, "transform": MOVE}] * (length % 3)
    return recorder.build(store, name, {**top, "pose": pose, "transforms": transforms})


@pytest.mark.parametrize(
    "name",
    [
        "geometry_msgs/msg/PoseStamped",
        "geometry_msgs/msg/PoseWithCovarianceStamped",
        "nav_msgs/msg/Odometry",
        "tf2_msgs/msg/TFMessage",
    ],
)
def test_poses_are_unpacked_after_names_of_any_length(name):
    store, channel = recorder.store_with({}), Channel("/a", name)
    messages = [message_of(store, name, length) for length in range(9)]
    batch = [(channel, 9, bytes(store.serialize_cdr(message, name))) for message in messages]
    poses = [each for message in messages for each in getattr(message, "transforms", [message])]
    found = [sample for part in unpacked(batch) for sample in part.samples()]
    found.sort(key=lambda sample: sample.stamp)
    np.testing.assert_equal(found, [pose_of(pose, 9) for pose in poses])
    assert not unpacked([(channel, 9, batch[1][2][:70]), *batch])
    big_endian = store.serialize_cdr(messages[1], name, little_endian=False)
    assert not unpacked([*batch, (channel, 9, bytes(big_endian))])


def test_turns_are_interpolated_as_scipy_does():
    turns = Rotation.from_quat(np.random.default_rng(0).normal(size=(6, 4))[[0, 1, 1, 2, 3, 4, 5]])
    known, wanted = np.arange(7.0) ** 2, np.linspace(0, 36, 73)
    found = Rotation.from_quat(_slerp(known, turns.as_quat(), wanted))
    assert (found.inv() * Slerp(known, turns)(wanted)).magnitude().max() < 1e-7
