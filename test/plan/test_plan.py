"""`robust-toa plan`."""

import re

import numpy as np
import pytest
from support.room import write_anchors

from benchmarks.floors import FLOORS, along_the_outer_wall, drawn, save_floor, save_map
from robust_toa_ros import read_anchors
from robust_toa_ros.cli.main import main
from robust_toa_ros.core.dilution import EXCESS, HEARD
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.files.maps import read_map
from robust_toa_ros.simulation.radio import Radio, RadioLinks

FLOOR = "-p", "dimensions:=2"


@pytest.fixture
def plan(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_floor(tmp_path)

    def run(*words, status=0):
        assert main(list(map(str, ["plan", "--map", "map.yaml", *words]))) == status
        return "".join(capsys.readouterr())

    return run


def number(pattern, said):
    return float(re.search(pattern.replace("#", r"([\d.]+)"), said)[1])


def test_eight_anchors_cover_two_rooms_from_their_walls(plan, tmp_path):
    said = plan("--count", 8, "--out", "a.yaml")
    grid, anchors = read_map("map.yaml"), read_anchors("a.yaml").positions
    seen = grid.walls_between(grid.points_of(*np.nonzero(grid.free))[::13, None], anchors) == 0
    share = 100 * (seen.sum(axis=1) >= 3).mean()
    assert share > 97
    assert number("3 or more anchors are in sight on #%", said) == pytest.approx(share, abs=1)
    assert 0.05 < grid.clearance(grid.cells_of(anchors)).max() < 0.25
    assert set(anchors[:, 2]) == {0.5, 2.5}
    assert "warning" not in said

    write_anchors(tmp_path / "even.csv", range(8), along_the_outer_wall("two_rooms", 8))
    even = plan("--anchors", "even.csv")
    assert number("horizontal error: RMSE #", said) < number("horizontal error: RMSE #", even)
    assert "the anchors are level" in even
    assert "level" not in plan("--anchors", "even.csv", *FLOOR)


def test_it_says_where_anchors_are_too_few_or_none_is_spare(plan, tmp_path):
    left = [(0.1, 0.1, 2), (0.1, 7.9, 2), (7.8, 0.1, 2)]
    write_anchors(tmp_path / "a.csv", ["a", "$b^{$", "c", "far"], [*left, (99, 99, 2)])
    said = plan("--anchors", "a.csv", "--picture", "plan.svg", *FLOOR)
    assert number("Too few are in sight on #%", said) == pytest.approx(50, abs=2)
    assert number("Too few.*x = #,", said) > 8
    assert number("on another #%", said) == pytest.approx(50, abs=2)
    assert "such as 'far', are in sight of no free space" in said
    assert (tmp_path / "plan.svg").stat().st_size


def test_given_anchors_stay_and_a_shifted_map_is_planned_in_its_frame(plan, tmp_path):
    save_map(tmp_path, drawn(*FLOORS["ell"], 0.2), resolution=0.2, origin=[50, 10, 0])
    grid = read_map("map.yaml")
    write_anchors(tmp_path / "old.csv", ["1"], [(*grid.points_of(6, 6).round(3), 2)])
    said = plan("--anchors", "old.csv", "--count", 6, "--out", "new.csv", *FLOOR)
    old, new = read_anchors("old.csv"), read_anchors("new.csv")
    assert new.ids == ["1", "0", "2", "3", "4", "5"]
    assert (new.positions[0] == old.positions[0]).all()
    assert grid.free[grid.cells_of(new.positions)].all()
    assert number("in sight on #%", said) > 97


def test_the_count_is_found_for_a_wanted_error_and_a_drive_then_passes(plan, tmp_path):
    save_map(tmp_path, drawn(*FLOORS["ell"], 0.2), resolution=0.2)
    covering = plan(*FLOOR)
    assert number("3 or more anchors are in sight on #%", covering) >= 99
    loose = number("# anchors on", covering)
    said = plan("--max-error", 0.2, "--out", "a.csv", *FLOOR)
    assert number("should keep #%", said) >= 95
    assert len(read_anchors("a.csv")) == number("# anchors should keep", said) > loose
    site = "--map", "map.yaml", "--anchors", "a.csv", *FLOOR, "-p", "tag_height:=0"
    assert main(["simulate", *site, "--out", "d.csv", "--speed", "1", "--outliers", "0.02"]) == 0
    assert main(["replay", "d.csv", *site, "--truth", "d_truth.csv", "--max-error", "0.2"]) == 0
    assert "anchor 0: x" not in plan("--anchors", "a.csv", "--max-error", 0.2, *FLOOR)


def test_an_error_out_of_reach_is_refused_with_the_best_that_was_found(plan, tmp_path):
    save_map(tmp_path, drawn((2, 2), [], 0.2), resolution=0.2)
    assert "keeps 95% within 0.01 m: the best" in plan("--max-error", 0.01, *FLOOR, status=2)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--max-error", 0], "--max-error must be"),
        (["--max-error", 1, "--count", 8], "not allowed with"),
        (["--count", 2], "from 3 to"),
        (["--count", 8, "--out", "map.yaml"], "overwrite an input"),
        (["--count", 8, "--picture", "plan.gif"], "end plan.gif in"),
        (["--count", 8, "--reach", "nan"], "--reach"),
        (["--count", 8, "--map", "map.pgm"], "give the map's YAML"),
        (["--count", 8, "--map", "lost.yaml"], "No such file"),
    ],
)
def test_bad_options_get_one_line(plan, words, cause):
    [line] = plan(*words, status=2).splitlines()
    assert cause in line


def test_walls_do_what_they_do_in_the_simulator():
    walls = np.tile(np.arange(9) % 2 == 1, (3, 1))
    anchors = np.array([(x + 0.5, 1.5, 0) for x in (0.4, 2, 4, 6)] * 500)
    links = RadioLinks(
        Radio(outliers=0), anchors, np.random.default_rng(0), OccupancyGrid(walls, ~walls, 1)
    )
    excess = (links.measure(np.array([(0.5, 1.5, 0)]))[0] - anchors[:, 0] + 0.5).reshape(-1, 4)
    assert np.isfinite(excess).mean(axis=0) == pytest.approx(HEARD, abs=0.06)
    assert np.nanmean(excess[:, :3], axis=0) == pytest.approx(EXCESS[:3], abs=0.1)
