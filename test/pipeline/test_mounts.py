"""The sensors' places, from their frames and a bag's static TF."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import mounted
from support.recorder import build, header, point, record, store_with
from support.room import ANCHORS, Site, ranges_at, stamps, write_rows

import robust_toa_ros
from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.pipeline.mounts import _angles

STORE = store_with({})
STREAMS = {"imu": "/imu", "height": "/height"}
RIG = [
    ("base_link", "uwb_1", (0, 0.4, 0), (0, 0, 0)),
    ("base_link", "uwb_2", (0, -0.4, 0), (0, 0, 0)),
]


@pytest.fixture(scope="module")
def flight():
    return mounted.flight(12)


def test_tf_alone_tracks_as_the_typed_parameters_do(flight, tmp_path):
    records, position, yaw = flight
    with_tf = record(tmp_path / "tf", [*records, mounted.static_tf(stamp=records[-1][2])])
    track = robust_toa_ros.replay(with_tf, **STREAMS)
    typed = robust_toa_ros.replay(record(tmp_path / "plain", records), **STREAMS, **mounted.TYPED)
    np.testing.assert_allclose(track.position, typed.position, atol=1e-4)
    assert math.dist(track.position[-1], position) < 0.15
    assert abs(math.remainder(track.yaw[-1] - yaw, math.tau)) < 0.3
    assert not any("TF" in text for text in track.warnings + typed.warnings)


def test_a_parameter_wins_and_a_frame_that_tf_lacks_is_named_once(flight, tmp_path):
    wrong = [("base_link", "optical", (0, 0, 0), (3, 0, 0)), *mounted.URDF[:2]]
    other_robot = mounted.static_tf(topic="/other/tf_static")
    bag = record(tmp_path / "tf", [*flight[0][:1000], mounted.static_tf(wrong), other_robot])
    track = robust_toa_ros.replay(bag, **STREAMS, imu_rotation=mounted.OPTICAL)
    (warning,) = [text for text in track.warnings if "TF" in text or "IMU" in text]
    assert "from 'base_link' to 'sonar'" in warning


def drive(anchors_file, places, child="base_link"):
    """Return the records of a straight drive with tags at these places, and its last pose."""
    anchors, records = Site(anchors_file).pipeline.anchors, []
    for number, stamp in enumerate(stamps(60)):
        pose = Frame(2, 1, 0.7).then(Frame(number / 20))
        inner = {"position": point((number / 20, 0, 0)), "orientation": {"w": 1.0}}
        odometry = {"header": header(stamp), "child_frame_id": child, "pose": {"pose": inner}}
        records.append(("/odom", "nav_msgs/msg/Odometry", stamp, odometry))
        for _, frame, (x, y, _), _ in places:
            ranges = ranges_at((*pose.then(Frame(x, y))[:2], 1))
            epoch = Epoch("", stamp, stamp, list(range(6)), ranges)
            records.append(mounted.ranges(epoch, anchors, frame))
    return records, pose


@pytest.mark.parametrize(("base", "ahead"), [("", 0), ("bumper", 0.5)])
def test_the_body_is_the_odometrys_child_unless_named(anchors_file, tmp_path, base, ahead):
    urdf = [("axle", "uwb", (0.3, 0.2, 0), (0, 0, 0)), ("axle", "bumper", (0.5, 0, 0), (0, 0, 1))]
    records, pose = drive(anchors_file, urdf[:1], "axle")
    bag = record(tmp_path / "bag", [*records, mounted.static_tf(urdf)])
    track = robust_toa_ros.replay(bag, odometry="/odom", base_frame_id=base)
    assert track.position[-1, :2] == pytest.approx(pose.then(Frame(ahead))[:2], abs=0.05)
    assert track.yaw[-1] == pytest.approx(0.7 + 2 * ahead, abs=0.05)


def test_tags_in_several_frames_of_the_body_are_a_rig(anchors_file, tmp_path):
    records, pose = drive(anchors_file, RIG)
    bag = record(tmp_path / "bag", [*records, mounted.static_tf(RIG)])
    track = robust_toa_ros.replay(bag, input_tag_field="header.frame_id")
    file = write_rows(tmp_path / "rig.csv", [("id", "x", "y", "z"), *((r[1], *r[2]) for r in RIG)])
    typed = robust_toa_ros.replay(bag, input_tag_field="header.frame_id", rig_file=file)
    np.testing.assert_allclose(track.position, typed.position)
    assert (*track.position[-1, :2], track.yaw[-1]) == pytest.approx(pose, abs=0.1)
    assert any("are no rig" in text for text in robust_toa_ros.replay(bag).warnings)


def test_a_rig_from_tf_outlasts_a_reload(anchors_file):
    site = Site(anchors_file, input_tag_field="header.frame_id")
    site.pipeline.mounts.add_transforms(built(mounted.static_tf(RIG)))
    for each in drive(anchors_file, RIG)[0][:30]:
        if each[0] == "/ranges":
            site.receive(each[1], built(each), each[2])
    assert site.pipeline.reload() == f"{len(ANCHORS)} anchors, of which 0 are new or changed"
    assert site.pipeline.intake.rig.ids == ["uwb_1", "uwb_2"]
    assert list(site.pipeline.tags) == [""]


@pytest.mark.parametrize("pitch", [0.3, math.pi / 2, -math.pi / 2, 2.5])
def test_any_turn_survives_its_angles(pitch):
    turn = Rotation.from_euler("xyz", (0.4, pitch, -2)).as_matrix()
    np.testing.assert_allclose(
        Rotation.from_euler("xyz", _angles(turn)).as_matrix(), turn, atol=1e-9
    )


def built(each):
    return build(STORE, each[1], each[3])
