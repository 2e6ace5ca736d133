"""The README and the recipes, run as they stand. test/ros/test_readme.py has the live steps."""

import re
from pathlib import Path

import numpy as np
import pytest
from cli.command import read_csv
from support.manual import blocks, commands
from support.room import write_anchors, write_rows

from benchmarks.floors import save_floor
from robust_toa_ros import read_anchors, replay
from robust_toa_ros.cli.main import main
from robust_toa_ros.settings.parameter_files import read_parameter_file

for library in ("matplotlib", "plotly", "rosbags"):
    pytest.importorskip(library)

INSTALLS = "python3", "rosdep", "colcon"  # these take the network; .ci/run has all but rosdep
LIVE = ["robust-toa", "play"], ["ros2", "launch"]
OFFLINE = [w for w in commands("README.md") if w[0] not in INSTALLS and w[:2] not in LIVE]
FIRST, ON_A_MAP = OFFLINE[:2], OFFLINE[2:]


def run(words):
    assert words[0] == "robust-toa"
    assert main(words[1:]) == 0


def rmse_in(text):
    return float(re.search(r"truth: RMSE (\S+) m", text)[1])


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run(FIRST[0])
    return folder


def test_the_first_screen_gives_a_track_and_a_report(demo, monkeypatch, capsys):
    monkeypatch.chdir(demo)
    run(FIRST[1])
    assert rmse_in(capsys.readouterr().out) < 0.2
    assert len(read_csv(Path("track.csv"))["t"]) > 550
    assert "Error over time" in Path("site.html").read_text(encoding="utf-8")


def test_the_python_example(demo, monkeypatch):
    monkeypatch.chdir(demo)
    exec(*blocks("README.md", "python"), names := {})
    assert np.nanmedian(names["track"].error) < 0.15
    for found in names["fix"], names["estimate"]:
        assert abs(found.position - (3, 2, 1)).max() < 0.3


def test_the_comparison_of_losses(demo, monkeypatch):
    monkeypatch.chdir(demo)
    exec(*blocks("docs/recipes.md", "python"), names := {})
    rmse = names["rmse"]
    assert max(rmse["learned"], rmse["Geman-McClure"]) < rmse["least squares"] / 2


def test_from_a_floor_plan_to_a_robot_on_its_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save_floor(tmp_path, "two_rooms")
    plan, simulate, survey, check = ON_A_MAP
    run(plan)
    planned = read_anchors("plan.csv")
    [heights] = blocks("README.md", "csv")
    Path("heights.csv").write_text(heights + "".join(f"{name},2.5\n" for name in planned.ids[2:]))
    run(simulate)
    run(survey)
    assert "tag_offset [0." in capsys.readouterr().out
    assert read_parameter_file(Path("site.yaml"))["tag_offset"] == pytest.approx((0.3, 0), abs=0.05)
    assert np.abs(read_anchors("anchors.csv").positions - planned.positions).max() < 0.15
    run(check)
    said = capsys.readouterr().out
    assert rmse_in(said) < 0.1
    assert "misplaced" not in said
    assert '"name":"walls"' in Path("site.html").read_text(encoding="utf-8")
    assert all(Path(name).stat().st_size for name in ("plan.png", "survey.png"))


def test_a_robot_follows_a_person(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("follow.yaml").write_text(*blocks("docs/recipes.md", "yaml"))
    corners = np.array([(x, y, 0.5) for x in (-0.4, 0.4) for y in (-0.3, 0.3)])
    write_anchors(Path("corners.csv"), range(4), corners)
    times = np.arange(0, 20, 0.1)
    person = np.column_stack([2.5 + 0.5 * np.sin(times), np.sin(times / 2), 1 + 0 * times])
    ranges = np.random.default_rng(0).normal(
        np.linalg.norm(person[:, None] - corners, axis=2), 0.05
    )
    rows = [(times[step], row, value) for (step, row), value in np.ndenumerate(ranges)]
    track = replay(
        write_rows(Path("log.csv"), [("t", "anchor", "range"), *rows]), params="follow.yaml"
    )
    assert len(track) > 180
    assert np.median(np.linalg.norm(track.position - person[-len(track) :], axis=1)) < 0.15
