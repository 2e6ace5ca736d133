"""What the command writes, and what it leaves alone."""

import json
import os
import pty
import re
import resource
import subprocess
import sys
import zipfile
from importlib.metadata import entry_points

import numpy as np
import pytest
from cli.command import positions, read_csv, rmse
from support import room

from robust_toa_ros.messages.epochs import SECOND

PLACES = {"007": (1, 1, 1), "=1+1": (7, 5, 0.5), "../up": (4, 3, 2)}


@pytest.fixture
def log(tmp_path):
    return room.write_log(tmp_path / "log.csv", noise=0.05)


@pytest.fixture
def fleet(tmp_path):
    rows = [
        (f"{stamp / SECOND:.1f}", tag, anchor, room.ranges_at(place)[anchor])
        for stamp in room.stamps(10)
        for anchor in range(6)
        for tag, place in PLACES.items()
    ]
    return room.write_rows(tmp_path / "fleet.csv", [("t", "tag", "anchor", "range"), *rows])


@pytest.fixture
def truth(tmp_path):
    lines = [
        f"{at / SECOND:.1f} {x} {y} {z} 0 0 0 1\n"
        for at in room.stamps(50)
        for x, y, z in [room.place_at(at)]
    ]
    (file := tmp_path / "truth.tum").write_text("".join(lines))
    return file


@pytest.fixture(scope="module")
def evo_ape(tmp_path_factory):
    """The command, in this process, since it takes a second to start."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))  # evo keeps its settings there
        pytest.importorskip("evo")
        command = entry_points(group="console_scripts")["evo_ape"].load()

        def run(*words):
            patch.setattr(sys, "argv", ["evo_ape", *map(str, words)])
            command()

        yield run


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_csv_track_has_its_columns_and_no_yaw_without_odometry(in_room, log):
    header, first, *_ = in_room.write(log, out="new/track.csv").read_text().splitlines()
    assert header == "t,x,y,z,yaw,var_x,cov_xy,var_y,var_z"
    assert first.split(",")[::4][:2] == ["1700000000.000000000", ""]
    assert "50 of 50 epochs" in in_room.said


@pytest.mark.parametrize(
    ("out", "kind"),
    [("a.tum", "tum"), ("a", "bag2"), ("a.db3", "bag2"), ("a.mcap", "mcap"), ("a.bag", "bag")],
)
def test_evo_ape_reads_the_output_as_it_is(in_room, log, truth, tmp_path, evo_ape, out, kind):
    expected = dict(zip("txyz", np.loadtxt(truth).T, strict=False))
    error = rmse(in_room.track(log), expected, "xyz")
    written = in_room.write(log, "--truth", truth, out=out)
    tracks = [truth, written] if kind == "tum" else [written, "/truth", "/pose"]
    evo_ape(kind, *tracks, "--save_results", tmp_path / "ape.zip")
    statistics = json.loads(zipfile.Path(tmp_path / "ape.zip", "stats.json").read_text())
    assert statistics["rmse"] == pytest.approx(error, abs=1e-5)


def messages_of(bag):
    highlevel = pytest.importorskip("rosbags.highlevel")
    found = {}
    with highlevel.AnyReader([bag]) as reader:
        for connection, _, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            found.setdefault(connection.topic, []).append(message)
    return found


def test_a_bag_holds_the_nodes_topics_and_replaces_an_earlier_one(in_room, log):
    pytest.importorskip("rosbags")
    track = in_room.track(log)
    in_room.write(log, out="run #1")
    bag = in_room.write(log, "-p", "frame_id:=hall", out="run #1")
    topics = messages_of(bag.rename(bag.with_name("bag")))
    assert {topic: len(each) for topic, each in topics.items()} == {
        "/pose": 50,
        "/pose_with_covariance": 50,
    }
    last = topics["/pose_with_covariance"][-1]
    assert last.header.frame_id == "hall"
    assert last.pose.pose.position.y == pytest.approx(track["y"][-1], abs=1e-6)
    assert last.pose.covariance[7] == pytest.approx(track["var_y"][-1])


@pytest.mark.parametrize("options", [(), ("--smooth",)])
def test_tags_are_kept_apart_and_their_ids_stay_text(in_room, fleet, options):
    track = in_room.track(fleet, *options)
    for cell, place in zip(["007", "'=1+1", "../up"], PLACES.values(), strict=True):
        np.testing.assert_allclose(positions(track)[track["tag"] == cell], [place] * 10, atol=0.05)


def test_each_tag_gets_a_tum_file_or_a_namespace_unless_one_is_picked(in_room, fleet, tmp_path):
    pytest.importorskip("rosbags")
    in_room.write(fleet, out="tum/track.tum")
    assert len(list(tmp_path.glob("tum/track_tag_*.tum"))) == 3
    assert np.loadtxt(tmp_path / "tum/track_tag_007.tum")[-1, 1:4] == pytest.approx(1, abs=0.05)
    assert len(messages_of(in_room.write(fleet, out="bag"))["/tag_007/pose"]) == 10
    assert len(messages_of(in_room.write(fleet, "-p", "tags:=007", out="bag"))["/pose"]) == 10
    assert "no ranges are of the tags 8" in in_room.refusal(fleet, "-p", "tags:=8")


def test_no_input_is_overwritten_under_any_name(in_room, log, truth, tmp_path):
    (tmp_path / "soft.csv").symlink_to(log)
    (tmp_path / "hard.csv").hardlink_to(log)
    before = contents(tmp_path)
    for out in ("log.csv", "soft.csv", "hard.csv", "anchors.csv", "truth.tum", "."):
        assert "would overwrite an input" in in_room.refusal(log, "--truth", truth, out=out)
    assert contents(tmp_path) == before


def test_a_folder_that_is_no_earlier_output_is_left_alone(in_room, log, tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis" / "draft.tex").write_text("Chapter 1")
    assert "is no earlier output" in in_room.refusal(log, out="thesis")
    assert "cannot tell what to write" in in_room.refusal(log, out="track.xlsx")


@pytest.mark.parametrize("out", ["track.csv", "track.tum", "track", "track.mcap"])
def test_a_failed_run_leaves_the_good_output(in_room, log, tmp_path, out):
    pytest.importorskip("rosbags")
    in_room.write(log, out=out)
    log.write_text(log.read_text() + "t,0,1\n")
    before = contents(tmp_path), set(tmp_path.iterdir())
    assert "row 302" in in_room.refusal(log, out=out)
    assert (contents(tmp_path), set(tmp_path.iterdir())) == before


@pytest.mark.parametrize(("out", "limit"), [("track.csv", 500), ("track.db3", 10_000)])
def test_an_output_past_a_size_limit_is_named(in_room, tmp_path, out, limit):
    pytest.importorskip("rosbags")
    log, limits = room.write_log(tmp_path / "log.csv", 8), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limits[1]))
    try:
        refusal = in_room.refusal(log, out=out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert re.search(f"{out}: (File too large|disk I/O error)", refusal)


def test_a_terminal_gets_a_progress_bar_and_a_pipe_can_be_read(anchors_file, log, tmp_path):
    pytest.importorskip("tqdm")
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "robust_toa_ros", "replay", "/dev/stdin"]
    options = ["--anchors", anchors_file, "--out", tmp_path / "track.csv"]
    subprocess.run([*command, *options], input=log.read_bytes(), stderr=terminal, check=True)
    os.close(terminal)
    with open(screen, "rb", buffering=0) as shown:
        assert b"%|" in shown.read(4096)
    assert len(read_csv(tmp_path / "track.csv")["t"]) == 50
