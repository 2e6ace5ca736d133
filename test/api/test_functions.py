"""`read_anchors`, `replay` and `survey`, against the commands."""

import subprocess
import sys

import numpy as np
import pytest
from cli.command import positions, read_csv
from support import room

from robust_toa_ros import Tracker, locate, read_anchors, replay, survey
from robust_toa_ros.cli.main import main
from robust_toa_ros.core.errors import InputError

FLOOR = {"dimensions": 2, "tag_height": 0.4}
OPTIONS = ["-p", "dimensions:=2", "-p", "tag_height:=0.4"]


def command(*words):
    assert main(list(map(str, words))) == 0


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    command("simulate", "--out", folder / "d.csv", "--rate", 3, "--speed", 1, *OPTIONS)
    return {
        name: folder / f"d{name and '_'}{name}.csv" for name in ("", "anchors", "truth", "odometry")
    }


@pytest.mark.parametrize("smooth", [False, True])
def test_replay_gives_the_commands_track(drive, tmp_path, capsys, smooth):
    files = {name: drive[name] for name in ("anchors", "odometry", "truth")}
    words = [word for name, path in files.items() for word in (f"--{name}", path)]
    command(
        "replay", drive[""], *words, *OPTIONS, *["--smooth"] * smooth, "--out", tmp_path / "t.csv"
    )
    written, track = (
        read_csv(tmp_path / "t.csv"),
        replay(drive[""], **files, smooth=smooth, **FLOOR),
    )
    np.testing.assert_allclose(track.position, positions(written), atol=1e-6)
    assert track.summary == capsys.readouterr().out.splitlines()[:-1]
    assert f"RMSE {np.sqrt(np.nanmean(track.error**2)):.3f} m" in track.summary[0]
    assert 0.5 < np.median(np.linalg.norm(track.velocity, axis=1)) < 1.2
    assert track.iterations.shape == (len(track),)
    pytest.importorskip("pandas")
    table = track.to_pandas()
    for name, column in written.items():
        np.testing.assert_allclose(table[name], column, atol=1e-6)
    assert {"vx", "iterations", "error", "tag"} <= set(table)


def test_anchors_may_come_in_any_form(tmp_path):
    ids = ["0E15", "007", "=1", "Küche", "-5", "b"]
    log = room.write_rows(
        tmp_path / "log.csv",
        [("t", "anchor", "range")]
        + [
            (t / 10, name, np.linalg.norm(place - room.TAG))
            for t in range(8)
            for name, place in zip(ids, room.ANCHORS, strict=True)
        ],
    )
    anchors = read_anchors(room.write_anchors(tmp_path / "anchors.csv", ids, room.ANCHORS))
    assert anchors.ids == ids
    ranges = np.linalg.norm(room.ANCHORS - room.TAG, axis=1)
    found = [locate(anchors, ranges).position, Tracker(anchors).update(0, ranges).position]
    for form in (anchors, dict(zip(ids[::-1], anchors.positions[::-1], strict=True))):
        found.append(replay(log, anchors=form).position[-1])
    found.append(
        replay(room.write_log(tmp_path / "numbered.csv"), anchors=room.ANCHORS).position[0]
    )
    np.testing.assert_allclose(found[:-1], [room.TAG] * 4, atol=0.05)
    np.testing.assert_allclose(found[-1], room.place_at(room.stamps(1)[0]), atol=0.1)


def test_a_dataframe_of_anchors_is_read_by_its_columns(drive):
    table = pytest.importorskip("pandas").read_csv(drive["anchors"])[["y", "z", "id", "x"]][::-1]
    track = replay(drive[""], anchors=table, truth=drive["truth"], **FLOOR)
    assert np.nanmedian(track.error) < 0.15


def test_survey_gives_the_commands_anchors(drive, tmp_path):
    true, out = read_anchors(drive["anchors"]), tmp_path / "found.csv"
    heights = room.write_rows(
        tmp_path / "heights.csv",
        [
            ("id", "x", "y", "z"),
            *((name, "", "", z) for name, z in zip(true.ids, true.positions[:, 2], strict=True)),
        ],
    )
    command(
        "survey", drive[""], "--anchors", heights, "--track", drive["truth"], *OPTIONS, "--out", out
    )
    unknown = true.positions * [np.nan, np.nan, 1]
    found = survey(
        drive[""], anchors=dict(zip(true.ids, unknown, strict=True)), track=drive["truth"], **FLOOR
    )
    assert (found.ids, found.unplaced) == (true.ids, [])
    np.testing.assert_array_equal(found.positions, read_anchors(out).positions)
    assert np.abs(found.positions - true.positions).max() < 0.2
    track = replay(drive[""], anchors=found, truth=drive["truth"], **found.parameters, **FLOOR)
    assert np.nanmedian(track.error) < 0.15


def test_bad_arguments_are_named(drive):
    with pytest.raises(InputError, match="did you mean dimensions"):
        replay(drive[""], dimension=2)
    with pytest.raises(InputError, match="the name of each recording"):
        replay(np.zeros((3, 3)))
    with pytest.raises(InputError, match="gave no pose"):
        replay(drive[""], anchors=drive["anchors"], tags="nobody", input_tag_field="anchor")


def test_the_package_imports_no_reader_until_it_is_used():
    check = "import robust_toa_ros, sys; assert 'robust_toa_ros.files' not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)
