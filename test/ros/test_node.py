"""Ranges in, poses out, and the habits of a good ROS node."""

import math
import os
import signal

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from ros.probe import PATIENCE, array, cloud, distance, stamp_of
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix, PointCloud2, Range
from std_msgs.msg import Float32, Float64MultiArray
from std_srvs.srv import Trigger
from support.room import ANCHORS, TAG, ranges_at, write_anchors, write_rows

from robust_toa_ros.files.state_files import read_state
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros.messages import header


def test_every_pose_topic_has_the_position_at_the_stamp_of_the_ranges(probe):
    probe.start(frame_id="hall")
    poses = probe.listen(PoseStamped, "pose")
    with_covariance = probe.listen(PoseWithCovarianceStamped, "pose_with_covariance")
    odometry = probe.listen(Odometry, "odometry/toa")
    stamps = []
    probe.repeat("ranges", lambda: stamps.append(probe.now()) or cloud(stamps[-1], ranges_at()))

    for received in (poses, with_covariance, odometry):
        probe.until_at(received)
        assert received[-1].header.frame_id == "hall"
        assert stamp_of(received[-1]) in stamps
    pose = with_covariance[-1].pose
    assert all(0 < variance < 10 for variance in pose.covariance[::7][:3])
    assert pose.pose.orientation.w == 1
    assert pose.covariance[35] > math.pi**2
    assert odometry[-1].child_frame_id == "tag"


def test_single_ranges_are_grouped_into_epochs(probe, anchors_file):
    probe.start(anchors_file=anchors_file, motion_model="none")
    poses, sent = probe.listen(PoseStamped, "pose"), []

    def next_range():
        sent.append(len(sent) % len(ANCHORS))
        return Range(header=header(probe.now(), str(sent[-1])), range=ranges_at()[sent[-1]])

    probe.repeat("ranges", next_range, rate=60)
    probe.next(poses, 10)
    assert distance(poses[-1], TAG) < 0.01
    assert len(poses) < len(sent) / 3


def test_each_anchor_may_have_a_topic(probe, tmp_path):
    rows = [f"{n},{x},{y},{z},uwb/to_{n}\n" for n, (x, y, z) in enumerate(ANCHORS)]
    (tmp_path / "anchors.csv").write_text("id,x,y,z,topic\n" + "".join(rows))
    probe.start(anchors_file=tmp_path / "anchors.csv")
    for number, length in enumerate(ranges_at()):
        probe.repeat(f"uwb/to_{number}", lambda length=length: Float32(data=length), rate=10)
    probe.until_at(probe.listen(PoseStamped, "pose"))


def test_topics_can_be_remapped(probe, anchors_file):
    probe.start("-r", "ranges:=radio/out", "-r", "pose:=whereabouts", anchors_file=anchors_file)
    probe.repeat("radio/out", array)
    probe.until_at(probe.listen(PoseStamped, "whereabouts"))


def test_simulated_time_stamps_the_poses_and_may_jump_back(probe, anchors_file):
    probe.start(anchors_file=anchors_file, use_sim_time=True)
    poses = probe.listen(PoseStamped, "pose")
    probe.status("input", "waiting for /clock")

    def play(start, position):
        ticks = iter(range(start * SECOND, (start + 100) * SECOND, SECOND // 40))
        probe.repeat("/clock", lambda: Clock(clock=header(next(ticks), "").stamp), rate=40)
        probe.repeat("ranges", lambda: array(position), rate=100)
        probe.until(lambda: poses and 0 < stamp_of(poses[-1]) / SECOND - start < 100)
        probe.until_at(poses, position)
        probe.next(poses, 30)

    play(500, TAG)
    stamps = list(map(stamp_of, poses))
    assert stamps == sorted(set(stamps))  # though several messages share a tick
    play(100, (6.0, 4.0, 1.0))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_node_cleanly(probe, anchors_file, number):
    probe.start(anchors_file=anchors_file, env=os.environ)
    probe.repeat("ranges", array)
    probe.until_at(probe.listen(PoseStamped, "pose"))
    probe.process.send_signal(number)
    assert probe.process.wait(timeout=10) == 0


def test_bad_messages_are_refused_and_the_node_goes_on(probe, anchors_file):
    probe.start(anchors_file=anchors_file)
    poses = probe.listen(PoseStamped, "pose")
    probe.repeat("ranges", lambda: Float64MultiArray(data=[1.0, 2.0]))
    _, message, values = probe.status("input", "2 ranges")
    assert "6 anchors" in message
    assert int(values["refused messages"]) > 0

    for bad in (0.0, -1.0, math.nan, math.inf, 1e300):
        probe.send("ranges", Float64MultiArray(data=[bad] * 6))
    probe.send("ranges", Float64MultiArray())
    probe.send("ranges", Float64MultiArray(data=[1.0] * 5000))
    probe.repeat("ranges", array)
    probe.until_at(poses)
    assert all(distance(pose, TAG) < 1 for pose in poses)


def test_broken_clouds_and_stamps_do_not_end_the_node(probe):
    probe.start()
    poses = probe.listen(PoseStamped, "pose")
    probe.repeat("ranges", lambda: cloud(probe.now(), ranges_at()))
    probe.until_at(poses)
    for field, value in (("point_step", 0), ("width", 2**32 - 1), ("data", b"1"), ("fields", [])):
        broken = cloud(probe.now(), ranges_at())
        setattr(broken, field, value)
        probe.send("ranges", broken)
    probe.send("ranges", PointCloud2())
    for stamp in (0, -5 * SECOND, 2**31 * SECOND - 1, 2**31 * SECOND - 1):
        probe.send("ranges", cloud(stamp, ranges_at()))
    sent = probe.now()
    probe.until(lambda: sent < stamp_of(poses[-1]) <= probe.now())
    probe.status("tag", "tracking")
    probe.until_at(poses)
    assert abs(stamp_of(poses[-1]) - probe.now()) < 5 * SECOND


def test_the_reset_service_starts_the_track_afresh(probe, anchors_file):
    probe.start(anchors_file=anchors_file)
    poses = probe.listen(PoseStamped, "pose")
    probe.repeat("ranges", array)
    probe.until_at(poses)
    probe.silence("ranges")
    probe.status("tag", "no fix for")
    assert probe.call(Trigger, "reset").success
    probe.status("tag", "no fix yet")
    probe.repeat("ranges", array)
    probe.until_at(poses)


def test_the_reload_service_takes_new_anchors_and_refuses_a_bad_file(probe, anchors_file):
    probe.start(anchors_file=anchors_file)
    poses = probe.listen(PoseStamped, "pose")
    probe.repeat("ranges", array)
    probe.until_at(poses)
    anchors_file.write_text("id,x,y,z\n0,1,2,three\n")
    refusal = probe.call(Trigger, "reload")
    assert not refusal.success
    assert "three" in refusal.message
    probe.until_at(poses)

    shift = np.array([0.3, 0, 0])
    write_anchors(anchors_file, positions=ANCHORS + shift)
    assert probe.call(Trigger, "reload").message == "6 anchors, of which 6 are new or changed"
    probe.until_at(poses, TAG + shift)


def test_the_state_file_is_written_at_exit(probe, anchors_file, tmp_path):
    file = tmp_path / "kept/state.json"
    probe.start(anchors_file=anchors_file, state_file=file)
    probe.status("input")  # and the next save is 10 s away
    probe.repeat("ranges", array)
    probe.until_at(probe.listen(PoseStamped, "pose"))
    probe.process.terminate()
    assert probe.process.wait(PATIENCE) == 0
    assert read_state(file)[""].learned.position == pytest.approx(TAG, abs=0.1)


def test_tf2_msgs_is_needed_only_once_tf_is_on(probe, anchors_file, tmp_path):
    (tmp_path / "tf2_msgs.py").write_text("raise ImportError")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    probe.start(anchors_file=anchors_file, env=os.environ | {"PYTHONPATH": path})
    assert "tf2_msgs/msg/TFMessage is not installed" in probe.set("tf_broadcast", True).reason
    probe.repeat("ranges", array)
    probe.until_at(probe.listen(PoseStamped, "pose"))


def test_anchors_by_latitude_and_longitude_give_a_satellite_fix(probe, tmp_path):
    earth = pytest.importorskip("pyproj").Geod(ellps="WGS84")

    def geodetic(east, north, up):
        bearing = math.degrees(math.atan2(east, north))
        longitude, latitude, _ = earth.fwd(7.85, 48.0, bearing, math.hypot(east, north))
        return latitude, longitude, up

    rows = [(number, *geodetic(*place)) for number, place in enumerate(ANCHORS.tolist())]
    probe.start(
        anchors_file=write_rows(tmp_path / "a.csv", [("id", "lat", "lon", "z"), *rows]),
        dimensions=2,
        tag_height=TAG[2],
    )
    fixes, poses = probe.listen(NavSatFix, "fix"), probe.listen(PoseStamped, "pose")
    probe.repeat("ranges", array)
    probe.until_at(poses)
    fix, (latitude, longitude, altitude) = probe.next(fixes), geodetic(*TAG)
    assert earth.inv(fix.longitude, fix.latitude, longitude, latitude)[2] < 0.05
    assert fix.altitude == pytest.approx(altitude, abs=0.05)
    assert fix.status.status == fix.status.STATUS_FIX
    assert all(0 < variance < 10 for variance in fix.position_covariance[::4])
