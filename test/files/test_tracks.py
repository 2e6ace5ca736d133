"""Ground truth and odometry read the same from CSV, TUM and any pose topic."""

import math

import numpy as np
import pytest
from support import recorder, room
from support.room import START

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.pipeline.recordings import open_recording

PLACE, TURN = recorder.point((1.5, 2, 3)), {"z": math.sqrt(0.5), "w": math.sqrt(0.5)}
POSE = {"position": PLACE, "orientation": TURN}


def truth_of(source, path, anchors_file):
    pipeline = room.Site(anchors_file).pipeline
    with open_recording(path, pipeline.intake) as recording:
        return recording.truth(str(source))


@pytest.mark.parametrize(
    "text",
    [
        "t,x,y,z,yaw\n1700000001,0,0,0,0\n1700000000,1.5,2,3,1.5707963\n",
        "Time (ms);X (mm);Y;Z;Heading (deg)\n1700000000000;1500,0;2;3;90\n",
        "1700000000.0 1.5 2 3 0 0 0.70710678 0.70710678\n",
        "# timestamp tx ty tz qx qy qz qw\n1 nan nan nan 0 0 0 1\n1.7e9 1.5 2 3 0 0 1 1\n",
        "# timestamp x y z qx qy qz qw\n1700000000 1.5 2 3 0 0 1 1\n",
    ],
)
def test_a_file(tmp_path, anchors_file, text):
    (file := tmp_path / "truth.txt").write_text(text)
    first = truth_of(file, room.write_log(tmp_path / "log.csv"), anchors_file)[0]
    assert first.stamp == START
    assert first[1:5] == pytest.approx((1.5, 2, 3, math.pi / 2))


@pytest.mark.parametrize(
    ("type_name", "values", "yaw"),
    [
        ("geometry_msgs/msg/PoseStamped", {"pose": POSE}, math.pi / 2),
        ("geometry_msgs/msg/PoseWithCovarianceStamped", {"pose": {"pose": POSE}}, math.pi / 2),
        ("nav_msgs/msg/Odometry", {"pose": {"pose": POSE}}, math.pi / 2),
        (
            "geometry_msgs/msg/TransformStamped",
            {"transform": {"translation": PLACE, "rotation": TURN}},
            math.pi / 2,
        ),
        ("geometry_msgs/msg/PointStamped", {"point": PLACE}, math.nan),
    ],
)
def test_a_topic(tmp_path, anchors_file, type_name, values, yaw):
    pose = ("/mocap/robot", type_name, START + 5, {"header": recorder.header(START), **values})
    bag = recorder.record(tmp_path / "bag", [pose, *recorder.arrays(1)])
    (only,) = truth_of("/mocap/robot", bag, anchors_file)
    assert only.stamp == START
    np.testing.assert_allclose(only[1:5], (1.5, 2, 3, yaw))


def test_a_file_without_poses_is_refused(tmp_path, anchors_file):
    (file := tmp_path / "truth.csv").write_text("t,x,y\n")
    with pytest.raises(InputError, match=r"truth\.csv holds no poses"):
        truth_of(file, room.write_log(tmp_path / "log.csv"), anchors_file)


@pytest.mark.parametrize("unit", [1, 180 / math.pi])
def test_a_yaw_without_a_unit_is_read_in_the_one_that_follows_the_track(
    tmp_path, anchors_file, unit
):
    turns = np.arange(0, 20, 0.1)
    rows = [(t, math.sin(t), -math.cos(t), t * unit) for t in turns]
    file = room.write_rows(tmp_path / "odometry.csv", [("t", "x", "y", "yaw"), *rows, ("Total",)])
    track = truth_of(file, room.write_log(tmp_path / "log.csv"), anchors_file)
    np.testing.assert_allclose([point.yaw for point in track], turns)


def test_an_export_of_a_pose_topic(tmp_path, anchors_file):
    names = [*(f"position.{n}" for n in "xyz"), *(f"orientation.{n}" for n in "xyzw")]
    header = ("%time", "field.header.stamp", *(f"field.pose.{name}" for name in names))
    file = room.write_rows(tmp_path / "a.csv", [header, (START + 5, START, 1.5, 2, 3, 0, 0, 1, 1)])
    (only,) = truth_of(file, room.write_log(tmp_path / "log.csv"), anchors_file)
    assert only[:5] == (START, 1.5, 2, 3, pytest.approx(math.pi / 2))
