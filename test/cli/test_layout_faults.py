"""Replay names swapped ids and a left-handed frame with no report."""

import csv

import pytest
from cli.test_field import FIELD
from cli.test_field import test_each_case_is_right as check_case
from support.room import ANCHORS, write_anchors, write_log

from robust_toa_ros.cli.main import main


@pytest.mark.parametrize("name", ["corners_n_or_z", "x_north_y_east"])
def test_the_field_cases_are_right(name, tmp_path, monkeypatch):
    if not FIELD.is_dir():
        pytest.skip("../shared/field is not there")
    with (FIELD / "third" / "cases.csv").open(newline="") as file:
        [case] = [case for case in csv.DictReader(file) if case["name"] == name]
    check_case(FIELD / "third", case, tmp_path, monkeypatch)


def test_swapped_anchors_are_named_by_their_ids_and_no_track_is_written(tmp_path, capsys):
    anchors = write_anchors(
        tmp_path / "anchors.csv", [5, 1, 3, 2, 4, 0], ANCHORS[[5, 1, 2, 3, 4, 0]]
    )
    log, track = write_log(tmp_path / "log.csv", noise=0.03), tmp_path / "track.csv"
    assert main(["replay", str(log), "--anchors", str(anchors), "--out", str(track)]) == 2
    assert "'3' and '2'" in capsys.readouterr().err
    assert not track.exists()
