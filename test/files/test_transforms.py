"""A track from a bag's TF."""

import math

import numpy as np
import pytest

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.bag import Bag
from robust_toa_ros.files.transforms import FRAME_PAIR, track_of_frames
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.notices import Notices

rosbag2, typesys = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag2", "typesys"))
STORE = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
TYPE = "tf2_msgs/msg/TFMessage"


def transform(t, parent, child, x, y, yaw):
    def make(name, *values):
        return STORE.types[name.replace("/", "/msg/")](*values)

    time = make("builtin_interfaces/Time", *divmod(round(t * SECOND), SECOND))
    turn = make("geometry_msgs/Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
    pose = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", x, y, 0), turn)
    whole = make(
        "geometry_msgs/TransformStamped", make("std_msgs/Header", time, parent), child, pose
    )
    return STORE.serialize_cdr(STORE.types[TYPE]([whole]), TYPE)


@pytest.fixture
def track(tmp_path):
    """The odometry's frame is turned left and drifts along x, which AMCL stamps 1 s ahead."""
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        tf, static = (
            writer.add_connection(n, TYPE, typestore=STORE) for n in ("/tf", "/tf_static")
        )
        writer.write(static, SECOND, transform(0, "base_footprint", "base_link", 0.5, 0, 0))
        writer.write(static, SECOND, transform(0, "/map", "dock", 0, 1, math.pi))
        for step in range(10, 51):
            t, at = step / 10, step * SECOND // 10
            writer.write(tf, at, transform(t, "odom", "base_footprint", t, 0, 0))
            writer.write(tf, at, transform(t, "odom", "base_footprint", math.nan, 0, 0))
            if step % 10 == 0:
                writer.write(tf, at, transform(t + 1, "map", "odom", 0.1 * (t + 1), 0, math.pi / 2))
    bag = Bag(tmp_path / "bag", None, tmp_path, Notices(print))
    return lambda name: np.array(
        [
            (s.stamp, *s.values[:4])
            for s in track_of_frames([bag], *FRAME_PAIR.fullmatch(name).groups())
        ]
    )


def test_the_chain_is_interpolated_at_the_odometrys_stamps(track):
    stamps, x, y, _, yaws = track("map:base_link").T
    t = stamps / SECOND
    np.testing.assert_allclose(t, np.arange(20, 51) / 10)
    np.testing.assert_allclose([x, y, yaws], [0.1 * t, t + 0.5, 0 * t + math.pi / 2], atol=1e-9)
    np.testing.assert_allclose(track("dock -> base_link")[:, 1:3].T, [-x, 1 - y], atol=1e-9)
    assert len(track("/odom,/base_link")) == 41


@pytest.mark.parametrize(
    ("name", "cause"),
    [("world:base_link", "no TF from world .* map:odom"), ("map:dock", "never moves")],
)
def test_frames_that_give_no_track_are_named(track, name, cause):
    with pytest.raises(InputError, match=cause):
        track(name)
