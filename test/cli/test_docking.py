"""Measured poses of the robot, from a table or a bag."""

import math

import pytest
from cli.command import positions
from cli.docking import POSITION_SIGMA, YAW_SIGMA, Docking
from support import mounted, recorder, room

import robust_toa_ros
from robust_toa_ros.core.tracker import Tracker
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.recordings import open_recording
from robust_toa_ros.pipeline.streams import Streams
from robust_toa_ros.settings import Settings
from robust_toa_ros.simulation.recording import write_recording

PLAIN, UNCERTAIN = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped"
ODOMETRY = "nav_msgs/msg/Odometry"


@pytest.fixture(scope="module")
def docking(tmp_path_factory):
    docking = Docking(folder := tmp_path_factory.mktemp("docking"))
    docking.bag = folder / "drive.mcap"
    write_recording(docking.bag, [s for s, _ in docking.steps], docking.world.anchors, "map")
    docking.seen = [(sample.stamp, pose) for sample, pose in docking.steps if pose]
    return docking


def message(kind, stamp, pose, variances=(0, 0, 0), frame="map", child=""):
    x, y, yaw = pose
    turn = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
    values = {"position": recorder.point((x, y, 0)), "orientation": turn}
    if kind != PLAIN:
        covariance = [0.0] * 36
        covariance[0], covariance[7], covariance[35] = variances
        values = {"pose": values, "covariance": covariance}
    header = recorder.header(stamp, frame)
    return "/dock", kind, stamp, {"header": header, "child_frame_id": child, "pose": values}


@pytest.mark.parametrize("columns", ["t,x,y,yaw", "t,x,y"])
def test_a_table_of_poses_docks_a_robot_that_ranges_alone_do_not(docking, tmp_path, columns):
    heading = columns.split(",")
    rows = [(stamp / SECOND, *pose)[: len(heading)] for stamp, pose in docking.seen]
    options = {"anchors": docking.anchors, "odometry": "/odom", "dimensions": 2}
    file = room.write_rows(tmp_path / "poses.csv", [heading, *rows])
    alone, track = (robust_toa_ros.replay(docking.bag, poses=f, **options) for f in (None, file))
    assert docking.final_error(alone.t, alone.position) > 0.05
    assert docking.final_error(track.t, track.position) < 0.02


def test_the_nodes_topic_is_taken_from_a_bag(docking, replay, tmp_path):
    variances = POSITION_SIGMA**2, POSITION_SIGMA**2, YAW_SIGMA**2
    records = [message(UNCERTAIN, stamp, pose, variances) for stamp, pose in docking.seen]
    replay.options = [recorder.record(tmp_path / "dock", records)]
    options = "--anchors", docking.anchors, "-p", "poses.topic:=dock", "-p", "odometry.topic:=odom"
    track = replay.track(docking.bag, *options)
    assert docking.final_error(track["t"], positions(track)) < 0.02


class Listener(Tracker):
    def add_pose(self, t, *pose):
        self.told = [*getattr(self, "told", []), pose]


def told(anchors_file, recording, source):
    """Return the poses that the tracker is given, and the warnings."""
    said = []
    pipeline = Pipeline(Settings(anchors_file=anchors_file), said.append, Listener)
    with open_recording(recording, pipeline.intake) as opened:
        for epoch in Streams(opened, pipeline, {"poses": source}).between(opened.epochs()):
            pipeline.track([epoch])
    return getattr(pipeline.own_tag.tracker, "told", []), " ".join(said)


@pytest.mark.parametrize("name", ["bag", "old.bag"])
@pytest.mark.parametrize(
    ("kind", "yaw", "variances", "expected"),
    [
        (PLAIN, 0.5, (), (0.5, 0.02, 0.03)),
        (PLAIN, 0.0, (), (None, 0.02, None)),  # the orientation was never filled in
        (UNCERTAIN, 0.5, (0, 0, 0), (0.5, 0.02, 0.03)),
        (UNCERTAIN, 0.0, (1e-4, 9e-4, 1e-2), (0.0, 0.03, 0.1)),
        (ODOMETRY, 0.5, (1e-4, 1e-4, 1e6), (None, 0.01, None)),
        (ODOMETRY, 0.5, (1e-4, 1e-4, -1), (None, 0.01, None)),
        (ODOMETRY, 0.5, (math.inf, 1e-4, 1e-2), (0.5, math.inf, 0.1)),
    ],
)
def test_a_message_states_its_sigmas_and_whether_it_has_a_yaw(
    anchors_file, tmp_path, name, kind, yaw, variances, expected
):
    pose = message(kind, room.START, (3, 2, yaw), variances)
    bag = recorder.record(tmp_path / name, [pose, *recorder.arrays(2)])
    poses, _ = told(anchors_file, bag, "/dock")
    assert poses == [pytest.approx((3, 2, *expected))]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,x,y,yaw,position_sigma (mm),yaw_sigma\n{},3,2,0.5,5,0.1", (0.5, 0.005, 0.1)),
        ("t,x,y,yaw,sigma\n{},3,2,n/a,", (None, 0.02, None)),
        ("{} 3 2 0 0 0 1 1", (math.pi / 2, 0.02, 0.03)),
    ],
)
def test_so_does_a_table(anchors_file, tmp_path, text, expected):
    (file := tmp_path / "poses.txt").write_text(text.format(room.START / SECOND) + "\n")
    poses, _ = told(anchors_file, room.write_log(tmp_path / "log.csv", 2), file)
    assert poses == [pytest.approx((3, 2, *expected))]


def test_a_pose_in_another_frame_is_skipped_and_named(anchors_file, tmp_path):
    pose = message(PLAIN, room.START, (0.1, 0.4, 0.5), frame="camera")
    bag = recorder.record(tmp_path / "bag", [pose, *recorder.arrays(2)])
    poses, said = told(anchors_file, bag, "/dock")
    assert not poses
    assert "in the frame 'camera', and are skipped: they must be the robot's in 'map'" in said


def test_a_lidars_pose_is_carried_to_the_body(anchors_file, tmp_path):
    pose = message(ODOMETRY, room.START, (3, 2, math.pi / 2), child="laser")
    mount = mounted.static_tf([("base_link", "laser", (0.3, 0, 0.2), (0, 0, 0))])
    bag = recorder.record(tmp_path / "bag", [mount, pose, *recorder.arrays(2)])
    assert told(anchors_file, bag, "/dock")[0] == [pytest.approx((3, 1.7, math.pi / 2, 0.02, 0.03))]
