"""CSV logs and anchors files, as people save them."""

import re
import signal
import subprocess
import sys
import time
import unicodedata

import numpy as np
import pytest
from cli.command import assert_follows_the_walk, assert_same, positions
from support import room
from support.room import write_rows

from robust_toa_ros.messages.epochs import MAX_RANGES, SECOND
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.sensors import SENSORS

IDS = ["0010", "0E15", "1151", "Tür", "#5", "north east"]
WALK = [(at, np.round(room.ranges_at(room.place_at(at)), 3)) for at in room.stamps(20)]
WIDE = [("t", *IDS), *((f"{at / SECOND:.1f}", *ranges) for at, ranges in WALK)]
LONG = [
    ("t", "anchor", "range"),
    *((t, *link) for t, *ranges in WIDE[1:] for link in zip(IDS, ranges, strict=True)),
]


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines()).encode()


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian and unmarked": lambda text: text.encode("utf-16-be"),
    "Excel's Unicode text": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": each_line(lambda x: f'"{x}"'.replace(",", '","').replace(".", ",")),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces around cells": lambda text: text.replace(",", " , ").encode(),
    "upper case": lambda text: text.upper().encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n,,\n")).encode(),
    "a title": lambda text: ("Hall 3, 2nd floor; in m\n\n" + text).encode(),
    "a title in a code page": lambda text: "Küche\n".encode("cp1252") + text.encode(),
    "Excel's separator line": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "comments": lambda text: ("# " + text + "# the end\n").encode(),
    "a repeated header": lambda text: (text + text.splitlines(keepends=True)[0]).encode(),
    "trailing delimiters": each_line(lambda line: line + ",,"),
    "another order": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "a full-width point": lambda text: text.replace(".", "．").encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
}


@pytest.fixture
def named(replay, tmp_path):
    """The command, with anchors that are named as in `IDS`."""
    replay.options = ["--anchors", room.write_anchors(tmp_path / "anchors.csv", IDS)]
    return replay


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("changed", ["anchors", "long", "wide"])
def test_a_file_reads_the_same_however_it_is_saved(named, tmp_path, changed, form):
    log = write_rows(tmp_path / "log.csv", WIDE if changed == "wide" else LONG)
    plain = named.track(log)
    file = named.options[1] if changed == "anchors" else log
    file.write_bytes(SAVED[form](file.read_text(encoding="utf-8")))
    assert_same(named.track(log), plain)
    assert named.warnings == ""


def test_long_and_wide_logs_give_the_same_poses(named, tmp_path):
    track = named.track(write_rows(tmp_path / "long.csv", LONG))
    assert_follows_the_walk(track, 20)
    assert_same(named.track(write_rows(tmp_path / "wide.csv", WIDE)), track)


def test_headings_may_give_units(named, tmp_path):
    rows = [(at, n, 1000 * r) for at, ranges in WALK for n, r in zip(IDS, ranges, strict=True)]
    log = write_rows(tmp_path / "log.csv", [("Time [ns]", "ID", "Distance (mm)"), *rows])
    assert_follows_the_walk(named.track(log), 20)


def test_millimetres_are_refused_with_a_hint_that_works(named, tmp_path):
    rows = [(t, name, 1000 * distance) for t, name, distance in LONG[1:]]
    log = write_rows(tmp_path / "log.csv", [LONG[0], *rows])
    assert "input.scale" in named.refusal(log)
    assert_follows_the_walk(named.track(log, "-p", "input.scale:=1e-3"), 20)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "-", "0", "-1", "inf"])
def test_a_cell_without_a_range_is_skipped(named, tmp_path, cell):
    rows = [(t, cell, *others) for t, _, *others in WIDE[1:]]
    assert_follows_the_walk(named.track(write_rows(tmp_path / "log.csv", [WIDE[0], *rows])), 20)


def test_a_log_cut_short_gives_the_poses_up_to_the_cut(named, tmp_path):
    log = write_rows(tmp_path / "log.csv", LONG)
    log.write_bytes(log.read_bytes() + b"17000" + bytes(500))
    assert_follows_the_walk(named.track(log), 20)
    assert "row 122: it is cut short" in named.warnings


def test_a_pose_depends_only_on_what_came_before_it(in_room, tmp_path):
    whole = in_room.track(room.write_log(tmp_path / "whole.csv", 60, noise=0.05))
    start = in_room.track(room.write_log(tmp_path / "start.csv", 30, noise=0.05))
    np.testing.assert_array_equal(positions(start), positions(whole)[:30])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "but the file is empty"),
        ("Log\nt,anchor\n0,1151\n", "t, anchor, range; or .* but row 2 is 't,anchor'"),
        ("t,anchor,range\n", "it has no ranges"),
        ("t,anchor,range\n0,9,1\n", "no ranges are to known anchors.*'9' is not in"),
        ("t,anchor,range\n0,1151,far\n", "row 2: the range is 'far', not a number"),
        ("t,anchor,range\n\n,1151,2\n", "row 3: t is missing"),
        ("t,anchor,range\nnan,1151,2\n", "row 2: t is 'nan'"),
        ("t,anchor,range\n0,,2\n", "row 2: the anchor is missing"),
        ("t,anchor,range\n0,1151,2,5\n", "row 2: 4 cells under 3 headings"),
        ("t;anchor;range\n0.5;1151;1,234\n", "row 2: the range is ambiguous"),
        ("t,anchor,range\n17000000000,1151,2\n", "row 2: t is too large.*unit"),
        ("t,anchor,range (au)\n", "row 1: the unit of range is 'au'"),
        ("t,anchor,range,Range\n", "row 1: two columns are named range"),
        ("t,0E15,0x0e15\n", "row 1: two columns are of anchor 0E15"),
        ("PK\3\4", "is a workbook or an archive"),
        pytest.param("t,anchor,range\n" + "0" * 2**18, "row 2: over the limit", id="long row"),
        pytest.param(
            "t,anchor,range\n" + "0,1151,2\n" * 2 * MAX_RANGES,
            f"row {MAX_RANGES + 2}: over the limit of {MAX_RANGES} ranges",
            id="many ranges",
        ),
    ],
)
def test_a_wrong_log_gets_one_line_with_the_file_and_the_cause(named, tmp_path, text, cause):
    (log := tmp_path / "log.csv").write_text(text)
    assert re.search(f"log.csv.*{cause}", named.refusal(log))
    assert not (tmp_path / "track.csv").exists()


def test_a_missing_file_or_option_is_named(replay, tmp_path):
    log = room.write_log(tmp_path / "log.csv")
    assert "--anchors" in replay.refusal(log)
    assert "none.csv: no such file" in replay.refusal(tmp_path / "none.csv")
    assert "none.csv: No such file" in replay.refusal(log, "--anchors", tmp_path / "none.csv")
    assert "~.ros/a.csv: No such file" in replay.refusal(log, "--anchors", "~.ros/a.csv")
    assert "--smoth" in replay.refusal(log, "--smoth")


@pytest.mark.parametrize("step", [1, -1], ids=["in order", "reversed"])
def test_the_bad_rows_of_odometry_that_outlasts_the_ranges_are_counted(in_room, tmp_path, step):
    stamps = room.stamps(300)
    rows = [(at / SECOND, "?" if n % 3 == 2 else n / 100, 0, 0) for n, at in enumerate(stamps)]
    odometry = write_rows(tmp_path / "odometry.csv", [("t", "x", "y", "yaw"), *rows[::step]])
    in_room.track(room.write_log(tmp_path / "log.csv", 20), "--odometry", odometry)
    assert re.search(r"100 bad rows .*odometry.csv, row [24]: x is '\?'", in_room.warnings)


def test_an_imu_row_that_lacks_a_cell_is_counted_unless_it_lacks_them_all(tmp_path):
    text = "t,ax,ay,az,wx,wy,wz,note\n0,0,0,9.8,0,0,0,\n1,,,,,,,other\n2,0,0,9.8,0,0,,\n"
    (file := tmp_path / "imu.csv").write_text(text)
    said = []
    assert len(list(SENSORS["imu"].of_file(file, Notices(said.append), False))) == 2
    assert said == [f"1 bad row was skipped; the first: {file}, row 4: wz is missing"]


@pytest.fixture
def writing(tmp_path, anchors_file):
    """A replay in another process, which has begun to write `out/track.csv`."""
    log, folder = tmp_path / "long.csv", tmp_path / "out"
    ranges = ",".join(map(str, room.ranges_at()))
    log.write_text("t,0,1,2,3,4,5\n" + "".join(f"{n / 10},{ranges}\n" for n in range(50_000)))
    words = ["replay", log, "--anchors", anchors_file, "--out", folder / "track.csv"]
    with subprocess.Popen([sys.executable, "-m", "robust_toa_ros", *words]) as process:
        while not any(folder.glob(".*/**/*.csv")):
            assert process.poll() is None
            time.sleep(0.01)
        yield process
        process.kill()


def test_a_terminated_replay_leaves_nothing_behind(writing, tmp_path):
    writing.terminate()
    assert writing.wait() == 128 + signal.SIGTERM
    assert not list((tmp_path / "out").iterdir())


def test_the_next_run_clears_what_a_killed_one_left_but_not_a_live_one(writing, in_room, tmp_path):
    writing.send_signal(signal.SIGSTOP)
    log = room.write_log(tmp_path / "log.csv", 5)
    track = in_room.write(log, out="out/track.csv")
    assert len(list(track.parent.iterdir())) == 2
    writing.kill()
    writing.wait()
    in_room.write(log, out="out/track.csv")
    assert list(track.parent.iterdir()) == [track]
