"""What the command says of the track against `--truth`."""

import re

import numpy as np
import pytest
from support import room

from robust_toa_ros.cli.main import main
from robust_toa_ros.messages.epochs import SECOND


def said_of(replay, change, *options):
    rows = [(at / SECOND, *change(room.place_at(at))) for at in room.stamps(50)]
    truth = room.write_rows(replay.folder / "truth.csv", [("t", "x", "y", "z"), *rows])
    replay.track(room.write_log(replay.folder / "log.csv", noise=0.02), "--truth", truth, *options)
    return replay.said


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda p: (9 - p[1], p[0] - 4, p[2]), "another frame"),
        (lambda p: (p[0], p[2], -p[1]), "another frame"),  # motion capture has y up
        (lambda p: 1000 * p, "in mm"),
    ],
)
def test_a_truth_in_another_frame_or_unit_is_recognised(in_room, change, cause):
    aligned = re.search(f"{cause}.*once aligned, the RMSE is (.*) m", said_of(in_room, change))
    assert float(aligned[1]) < 0.1


def test_a_truth_that_fits_or_is_another_track_is_not_aligned(in_room):
    random = np.random.default_rng(0)
    for change in (lambda p: p, lambda p: p + random.normal(size=3)):
        said = said_of(in_room, change)
        assert "against the truth" in said
        assert "aligned" not in said


@pytest.mark.parametrize(
    ("change", "transform"),
    [
        (
            lambda p: (p[1] + 4, 9 - p[0], p[2]),
            r"yaw (89|90)\.\d+, .* x (9.0|8.9)\d+, y -(4.0|3.9)",
        ),
        (lambda p: (p[0], p[2], -p[1]), r"roll (8[5-9]|9[0-4])"),
        (lambda p: 1000 * p, "converted from mm, rotated"),
    ],
)
def test_align_prints_the_transform_and_scores_what_is_left(in_room, change, transform):
    said = said_of(in_room, change, "--align")
    assert re.search(transform, said)
    assert float(re.search(r"RMSE (\S+) m", said)[1]) < 0.1


def test_a_truth_needs_no_output(in_room, capsys):
    said = said_of(in_room, lambda p: p)
    log, truth = (in_room.folder / name for name in ("log.csv", "truth.csv"))
    assert main(list(map(str, ["replay", log, *in_room.options, "--truth", truth]))) == 0
    assert capsys.readouterr().out.splitlines() == said.splitlines()[:-1]
    assert "give --truth too" in in_room.refusal(log, "--align")


def scored(replay, stamps, *options, off=(), log=None):
    """Return the exit status against a truth at these stamps, which is 1 m off at those `off`."""
    rows = [(at / SECOND, *room.place_at(at) + np.array([at in off, 0, 0])) for at in stamps]
    truth = room.write_rows(replay.folder / "truth.csv", [("t", "x", "y", "z"), *rows])
    log = log or room.write_log(replay.folder / "log.csv", 300, noise=0.02)
    return replay.status(log, "--truth", truth, *options)


def test_checkpoints_are_scored_at_their_own_times_alone(in_room):
    between_poses = [at + SECOND // 20 for at in room.stamps(300)[20::35]]
    assert scored(in_room, between_poses, "--max-error", 0.2) == 0
    assert "at 8 of 8 checkpoints" in in_room.said
    assert float(re.search(r"RMSE (\S+) m", in_room.said)[1]) < 0.08
    assert scored(in_room, between_poses, "--max-error", 0.2, off=between_poses[:1]) == 1
    assert in_room.said.startswith("FAIL: 87.5% of the truth")


@pytest.mark.parametrize(("wrong", "status"), [(10, 0), (11, 1)])
def test_95_in_100_must_be_met(in_room, wrong, status):
    stamps = room.stamps(300)[100:]
    assert scored(in_room, stamps, "--max-error", 0.5, off=stamps[:wrong]) == status
    assert (in_room.folder / "track.csv").exists()


@pytest.mark.parametrize(
    "stamps",
    [room.stamps(400), room.stamps(400)[::50], room.stamps(400)[350:]],
    ids=["a track", "checkpoints", "no overlap"],
)
def test_a_truth_that_outlasts_the_radio_is_a_fail(in_room, stamps):
    assert scored(in_room, stamps, "--max-error", 5) == 1


def test_no_pose_at_all_is_a_fail_that_says_why(in_room):
    rows = [(at / SECOND, 0, 3) for at in room.stamps(50)]
    log = room.write_rows(in_room.folder / "one.csv", [("t", "anchor", "range"), *rows])
    assert scored(in_room, room.stamps(50), "--max-error", 5, log=log) == 1
    assert "gave no pose" in in_room.warnings


@pytest.mark.parametrize("options", [("--max-error", 1), ("--max-error", "nan", "--truth", "t")])
def test_a_limit_needs_a_truth_and_a_size(in_room, options):
    assert "--max-error takes" in in_room.refusal(in_room.folder / "log.csv", *options)


@pytest.mark.parametrize("options", [(), ("--align",)])
def test_a_parked_tags_error_is_not_explained_away(in_room, options):
    ranges = np.linalg.norm(np.subtract(room.ANCHORS, (3, 2, 1)), axis=1)
    rows = [(step / 10, *pair) for step in range(50) for pair in enumerate(ranges)]
    log = room.write_rows(in_room.folder / "log.csv", [("t", "anchor", "range"), *rows])
    rows = [(step / 10, 4, 2, 1) for step in range(50)]
    truth = room.write_rows(in_room.folder / "truth.csv", [("t", "x", "y", "z"), *rows])
    assert in_room.status(log, "--truth", truth, "--max-error", 0.5, *options) == 1
    assert "another frame" not in in_room.said
    assert float(re.search(r"RMSE (\S+) m", in_room.said)[1]) == pytest.approx(1, abs=0.05)
