"""Time differences, and several tags on one body, through the command."""

import math
import re

import numpy as np
import pytest
from cli.command import assert_follows_the_walk, errors, read_csv, rmse
from support import recorder, room

from robust_toa_ros.messages.epochs import SECOND

RIG = {"left": (0.1, 0.4, 0.2), "right": (0.1, -0.4, 0), "tail": (-0.5, 0, 0)}
YAW = 2.0


def differences(count=40):
    """Yield the walk's stamps, anchors, references and differences."""
    for at in room.stamps(count):
        ranges = room.ranges_at(room.place_at(at))
        yield from ((at, n, 0, ranges[n] - ranges[0]) for n in range(1, 6))


def write_differences(path, rows):
    rows = [(f"{at / SECOND:.3f}", *rest) for at, *rest in rows]
    return room.write_rows(path, [("t", "anchor", "reference", "difference"), *rows])


def assert_ends_on_the_walk(track, count):
    assert len(track["t"]) >= 0.8 * count
    assert_follows_the_walk({name: column[-20:] for name, column in track.items()}, 20)


@pytest.mark.parametrize("options", [(), ("--smooth",)])
def test_a_log_of_differences(in_room, tmp_path, options):
    log = write_differences(tmp_path / "log.csv", differences())
    assert_ends_on_the_walk(in_room.track(log, *options), 40)


def test_messages_of_one_pair_with_a_changing_reference(in_room, tmp_path):
    records = []
    for n, at in enumerate(room.stamps(400, step=SECOND // 100)):
        ranges, (to, fro) = room.ranges_at(room.place_at(at)), (n % 6, (n - 1) % 6)
        values = {"to": to, "fro": fro, "metres": ranges[to] - ranges[fro]}
        records.append(("/tdoa", "acme/msg/Pair", at, values))
    types = {"acme/msg/Pair": "uint8 to\nuint8 fro\nfloat32 metres"}
    paths = "range_field:=metres", "id_field:=to", "reference_field:=fro"
    options = [word for path in paths for word in ("-p", f"input.{path}")]
    track = in_room.track(recorder.record(tmp_path / "bag", records, types), *options)
    assert_ends_on_the_walk(track, 400 // 6)


def test_differences_that_cannot_serve_are_refused(in_room, tmp_path):
    log = write_differences(tmp_path / "log.csv", [(at, n, n, 0) for at, n, *_ in differences()])
    assert "as its own reference" in in_room.refusal(log)
    write_differences(log, [row for row in differences() if row[1] < 3])
    three = room.write_anchors(tmp_path / "three.csv", range(3), room.ANCHORS[:3])
    assert "in 3 dimensions need at least 4" in in_room.refusal(log, "--anchors", three)
    rows = [(at, n, 0, room.ranges_at(room.place_at(at))[n]) for at, n, *_ in differences()]
    assert "fit as plain ranges" in in_room.refusal(write_differences(log, rows))


@pytest.fixture
def rigged(in_room, tmp_path):
    """The command, with a rig file."""
    rig = room.write_anchors(tmp_path / "rig.csv", RIG, RIG.values())
    in_room.options += ["-p", f"rig_file:={rig}"]
    return in_room


def write_rig_log(path, tags=RIG, turn=0):
    """The tags range `turn` nanoseconds apart."""
    rows = []
    for start in room.stamps(40):
        for n, (tag, (u, v, w)) in enumerate(tags.items()):
            at, arm = start + n * turn, complex(u, v) * np.exp(1j * YAW)
            ranges = room.ranges_at(room.place_at(at) + np.array([arm.real, arm.imag, w]))
            rows += [(f"{at / SECOND:.3f}", tag, anchor, r) for anchor, r in enumerate(ranges)]
    return room.write_rows(path, [("t", "tag", "anchor", "range"), *rows])


@pytest.mark.parametrize(("turn", "options"), [(0, ()), (0, ("--smooth",)), (SECOND // 30, ())])
def test_a_rig_gives_one_track_with_a_yaw(rigged, tmp_path, turn, options):
    rows = [(at / SECOND, *room.place_at(at), YAW) for at in room.stamps(41)]
    truth = room.write_rows(tmp_path / "truth.csv", [("t", "x", "y", "z", "yaw"), *rows])
    track = rigged.track(write_rig_log(tmp_path / "log.csv", turn=turn), "--truth", truth, *options)
    assert "tag" not in track
    assert turn or len(track["t"]) <= 40
    assert_ends_on_the_walk(track, 40)
    assert track["yaw"][-1] == pytest.approx(YAW, abs=0.05)
    assert float(re.search(r"Yaw error: RMSE (\S+) degrees", rigged.said)[1]) < 5


def test_a_rig_that_does_not_match_the_ranges_is_refused(rigged, tmp_path):
    log = write_rig_log(tmp_path / "log.csv", {"left": RIG["left"], "rihgt": RIG["right"]})
    refusal = rigged.refusal(log)
    assert "'right', 'tail', which never appears in the ranges (they have 'rihgt')" in refusal
    assert "the ranges name no tag" in rigged.refusal(room.write_log(log))
    room.write_anchors(tmp_path / "rig.csv", ["left"], [RIG["left"]])
    assert "needs at least 2 tags" in rigged.refusal(log)


def test_a_rig_that_is_too_small_says_so(rigged, tmp_path):
    mast = {"low": (0, 0, 0), "high": (0.01, 0, 0.5)}
    room.write_anchors(tmp_path / "rig.csv", mast, mast.values())
    assert_ends_on_the_walk(rigged.track(write_rig_log(tmp_path / "log.csv", mast)), 40)
    assert "too small to give a heading" in rigged.warnings


def served_share(track, log):
    """Return the share of the seconds with data that have a pose."""
    return np.isin(np.unique(read_csv(log)["t"] // 1), track["t"] // 1).mean()


def test_real_chirps(replay, shared):
    folder = shared / "recordings" / "lund_chirps"
    track = replay.track(folder / "tdoa.csv", "--anchors", folder / "anchors.csv")
    assert rmse(track, read_csv(folder / "truth.csv"), "xyz") <= 1.1 * 0.138
    assert served_share(track, folder / "tdoa.csv") >= 0.9


def test_a_real_trolley_with_three_tags(replay, shared):
    folder = shared / "recordings" / "lias_three_tags"
    settings = f"rig_file:={folder / 'tags.csv'}", "dimensions:=2", "tag_height:=0.97"
    options = [word for each in settings for word in ("-p", each)]
    track = replay.track(folder / "ranges.csv", "--anchors", folder / "anchors.csv", *options)
    truth = read_csv(folder / "truth.csv")
    turns = errors(track, {"t": truth["t"], "yaw": np.unwrap(truth["yaw"])}, ["yaw"])
    assert rmse(track, truth) <= 0.055
    assert math.degrees(np.sqrt(np.nanmean(np.angle(np.exp(1j * turns)) ** 2))) <= 4.9
    assert np.isfinite(track["yaw"]).mean() >= 0.9
    assert served_share(track, folder / "ranges.csv") >= 0.95
