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
