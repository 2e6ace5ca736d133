"""The command on real radios."""

import math
import shutil

import numpy as np
import pytest
from cli.command import errors, read_csv, rmse
from support import room

TIERS = ("-p", "dimensions:=2", "-p", "tag_height:=1.19")


def on_the_floor(replay, folder, *options):
    anchors = ("--anchors", folder / "anchors.csv", "-p", "dimensions:=2")
    return replay.track(folder / "ranges.csv", *anchors, *options)


def test_a_ros_2_bag_without_definitions_and_with_a_topic_for_each_anchor(replay, shared):
    pytest.importorskip("rosbags")
    bags = shared / "bags"
    track = replay.track(bags / "tiers_ros2", "--anchors", bags / "tiers_ros2.anchors.csv", *TIERS)
    assert len(track["t"]) >= 1200
    assert rmse(track, read_csv(bags / "tiers_ros2.truth.csv")) <= 0.65


def test_a_vendors_ros_1_bag_needs_no_option_and_scores_like_its_log(replay, shared):
    pytest.importorskip("rosbags")
    folder = shared / "recordings" / "isas_walk"
    truth = read_csv(folder / "truth.csv")
    from_bag = replay.track(shared / "bags" / "isas_walk1.bag")
    from_log = replay.track(folder / "ranges.csv", "--anchors", folder / "anchors.csv")
    assert rmse(from_bag, truth, "xyz") == pytest.approx(rmse(from_log, truth, "xyz"), rel=0.1)
    assert len(from_bag["t"]) == pytest.approx(len(from_log["t"]), rel=0.01)


def test_smoothing_improves_on_the_live_track_at_the_same_times(replay, shared):
    folder = shared / "recordings" / "chemnitz_labyrinth"
    truth = read_csv(folder / "truth.csv")
    start = (folder / "ranges.csv").read_text().splitlines(keepends=True)[:1500]
    (replay.folder / "ranges.csv").write_text("".join(start))
    shutil.copy(folder / "anchors.csv", replay.folder)
    live, smoothed = (on_the_floor(replay, replay.folder, *each) for each in ((), ["--smooth"]))
    assert set(live["t"]) <= set(smoothed["t"])
    assert rmse(smoothed, truth) < 0.9 * rmse(live, truth)


def moved_odometry(path, target, turn, shift):
    t, x, y, yaw = read_csv(path).values()
    place = (x + 1j * y) * np.exp(1j * turn) + shift
    rows = zip(t, place.real, place.imag, np.angle(np.exp(1j * (yaw + turn))), strict=True)
    return room.write_rows(target, [("t", "x", "y", "yaw"), *rows])


def heading_error(track, truth):
    """Return the RMS error in degrees, after the first 20 m."""
    travelled = np.cumsum(np.hypot(np.diff(truth["x"]), np.diff(truth["y"])))
    later = track["t"] >= truth["t"][1:][travelled >= 20][0]
    turns = errors(
        {"t": track["t"][later], "yaw": track["yaw"][later]},
        {"t": truth["t"], "yaw": np.unwrap(truth["yaw"])},
        ["yaw"],
    )
    return math.degrees(np.sqrt(np.mean(np.angle(np.exp(1j * turns)) ** 2)))


def test_odometry_in_any_frame_gives_the_position_and_the_heading(replay, shared):
    folder = shared / "recordings" / "cmu_plaza"
    truth, odometry = read_csv(folder / "truth.csv"), folder / "odometry.csv"
    moved = moved_odometry(odometry, replay.folder / "moved.csv", 2.6, 350 - 1200j)
    tracks = [on_the_floor(replay, folder, "--odometry", each) for each in (odometry, moved)]
    for track in tracks:
        assert rmse(track, truth) <= 0.5
        assert heading_error(track, truth) <= 3
    assert rmse(*tracks) < 0.001
