"""`replay --imu` and `--height`: what they read, what they write, and what they refuse."""

import numpy as np
import pytest
from cli.command import assert_same, read_csv, rmse
from rosbags.highlevel import AnyReader

import robust_toa_ros
from benchmarks import drones
from robust_toa_ros.cli.main import main

QUATERNION = ["qx", "qy", "qz", "qw"]


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    for name in ("f.csv", "f.mcap"):
        assert main(["simulate", "--fly", "--duration", "3", "--out", str(folder / name)]) == 0
    return folder


@pytest.fixture
def flying(replay, flight):
    replay.options = ["--anchors", flight / "f_anchors.csv"]
    return replay


def tables(flight):
    return flight / "f.csv", "--imu", flight / "f_imu.csv", "--height", flight / "f_height.csv"


def changed(flight, folder, name, header, change):
    rows = np.loadtxt(flight / f"f_{name}.csv", delimiter=",", skiprows=1)
    np.savetxt(folder / "changed.csv", change(rows), "%.9f", ",", header=header, comments="")
    return flight / "f.csv", f"--{name}", folder / "changed.csv"


def test_tables_and_topics_give_one_track_with_an_attitude(flying, flight):
    track = flying.track(*tables(flight))
    assert list(track)[-5:] == ["var_z", *QUATERNION]
    assert not flying.warnings.count("IMU")
    assert rmse(track, read_csv(flight / "f_truth.csv"), "z") < 0.05
    assert_same(track, flying.track(flight / "f.mcap", "--imu", "/imu", "--height", "/height"))
    named = "-p", "imu.topic:=imu", "-p", "height.topic:=height"
    assert_same(track, flying.track(flight / "f.mcap", *named))
    assert "qx" not in flying.track(flight / "f.mcap")


def test_the_z_of_a_pose_is_a_height(flying, flight):
    track = flying.track(flight / "f.mcap", "--height", "/truth")
    assert rmse(track, read_csv(flight / "f_truth.csv"), "z") < 0.04


def test_every_output_has_the_attitude(flying, flight):
    track = flying.track(*tables(flight))
    last = [track[name][-1] for name in QUATERNION]
    tum = np.loadtxt(flying.write(*tables(flight), out="track.tum"))
    np.testing.assert_allclose(tum[-1, 4:], last, atol=1e-6)
    with AnyReader([flying.write(*tables(flight), out="track")]) as bag:
        *_, (connection, _, data) = (m for m in bag.messages() if "covariance" in m[0].topic)
        pose = bag.deserialize(data, connection.msgtype).pose
    assert pose.pose.orientation.x == pytest.approx(last[0], abs=1e-6)
    assert 0 < pose.covariance[21] < 0.01
    assert pose.covariance[35] == 1e6
    sources = {name: flight / f"f_{name}.csv" for name in ("anchors", "imu", "height")}
    arrays = robust_toa_ros.replay(flight / "f.csv", **sources)
    np.testing.assert_allclose(arrays.orientation[-1], last, atol=1e-6)


def test_units_in_the_headings_count(flying, flight, tmp_path):
    header = "t,ax (g),ay (g),az (g),wx (deg/s),wy (deg/s),wz (deg/s)"
    units = [1, *[9.80665] * 3, *[np.pi / 180] * 3]
    track = flying.track(*changed(flight, tmp_path, "imu", header, lambda rows: rows[::-1] / units))
    assert_same(track, flying.track(*tables(flight)[:3]))


@pytest.mark.parametrize(
    ("name", "header", "change", "words"),
    [
        ("imu", "t,ax,ay,az,wx,wy,wz", lambda rows: rows / [1, 9.8, 9.8, 9.8, 1, 1, 1], "in g"),
        ("imu", "t,ax,ay,az,wx,wy,wz", lambda rows: rows + 500 * np.eye(7)[0], "another clock"),
        ("height", "t,height", lambda rows: rows * [1, 1000], "millimetres"),
        ("height", "t,height", lambda rows: rows * [1, np.nan], "no sample that is finite"),
    ],
)
def test_bad_samples_leave_the_ranges_alone(flying, flight, tmp_path, name, header, change, words):
    alone = flying.track(flight / "f.csv")
    assert_same(flying.track(*changed(flight, tmp_path, name, header, change)), alone)
    assert words in flying.warnings


def test_the_wrong_kind_of_input_is_refused(flying, flight):
    assert "ax, ay, az" in flying.refusal(flight / "f.csv", "--imu", flight / "f_height.csv")
    assert "sensor_msgs/Imu" in flying.refusal(flight / "f.mcap", "--imu", "/height")
    assert "sensor_msgs/Range" in flying.refusal(flight / "f.mcap", "--height", "/imu")


def test_a_real_imu(shared):
    alone, errors = (drones.replayed(shared / "recordings/snu_env1", imu) for imu in (False, True))
    later = errors.t > errors.t.mean()
    assert errors.rmse < 1.05 * alone.rmse
    assert np.mean(errors.tilt[later] < 3) > 0.98
    assert np.mean(errors.yaw[later] < 10) > 0.8


def test_a_hypothesis_that_is_born_over_a_table_knows_of_it(shared):
    *_, (_, _, height, _, z_error, _) = drones._heights(shared / "recordings" / "snu_env2")
    assert height == "simulated"
    assert float(z_error) < 0.05
