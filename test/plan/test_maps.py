"""Nav2 maps, and the walls between two points."""

import math

import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt

from benchmarks.floors import FLOORS, FREE, drawn, save_floor, save_map
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.files.maps import read_map

PIXELS = drawn((6, 4), [(2, 0, 2.2, 3)])
OPAQUE = np.where(PIXELS == 205, 0, 255).astype(np.uint8)


@pytest.mark.parametrize(
    ("pixels", "keys"),
    [
        (PIXELS, {}),
        (PIXELS, {"image": "map.png", "free_thresh": 0.196}),
        (PIXELS, {"image": "map.bmp"}),
        (255 - PIXELS, {"negate": 1, "free_thresh": 0.196}),
        (255 - PIXELS, {"negate": True, "free_thresh": 0.196}),
        (np.dstack([PIXELS] * 3), {"image": "map.png"}),
        (PIXELS.astype(np.uint16) * 257, {"image": "map.png"}),
        (np.dstack([PIXELS] * 3 + [OPAQUE]), {"image": "map.png", "mode": "scale"}),
        (np.select([PIXELS == 0, PIXELS == FREE], [100, 0], 255).astype(np.uint8), {"mode": "raw"}),
    ],
)
def test_each_way_to_save_a_map_gives_the_same_cells(tmp_path, pixels, keys):
    grid = read_map(save_map(tmp_path, pixels, **keys))
    assert (grid.free[::-1] == (PIXELS == FREE)).all()
    assert (grid.occupied[::-1] == (PIXELS == 0)).all()
    assert grid.occupied[grid.cells_of([(2.1, 1), (2.1, 3.5)])].tolist() == [True, False]


def test_the_origins_yaw_is_ignored_as_in_nav2(tmp_path):
    said = []
    grid = read_map(save_map(tmp_path, PIXELS, origin=[10, 20, math.pi / 2]), said.append)
    assert grid.points_of(0, 0) == pytest.approx([10.025, 20.025])
    assert grid.walls_between([(12, 22), (12, 24.5)], [(15, 22), (15, 24.5)]).tolist() == [1, 0]
    assert "yaw of 1.5708 is ignored" in said[0]


def test_in_raw_mode_only_100_is_a_wall(tmp_path):
    grid = read_map(save_map(tmp_path, np.array([[0, 70, 99, 100, 101]], np.uint8), mode="raw"))
    assert grid.occupied.tolist() == [[False, False, False, True, False]]


@pytest.mark.parametrize(
    ("distribution", "walls"), [("humble", [0, 1, 0, 1, 0]), ("kilted", [0, 1, 1, 0, 0])]
)
def test_alpha_is_read_as_that_distributions_map_server_does(
    tmp_path, monkeypatch, distribution, walls
):
    monkeypatch.setenv("ROS_DISTRO", distribution)
    shades, alphas, said = [[254, 0, 60, 0, 205]], [[255, 255, 255, 0, 255]], []
    pixels = np.dstack([shades, shades, shades, alphas]).astype(np.uint8)
    grid = read_map(save_map(tmp_path, pixels, image="map.png"), said.append)
    assert grid.occupied.tolist() == [walls]
    assert grid.free.tolist() == [[1, 0, 0, 0, 0]]
    assert bool(said) == (distribution == "humble")


def test_distances_are_the_same_across_the_tiles_of_a_large_map():
    free = np.random.default_rng(0).random((600, 2700)) > 1e-5
    expected = distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1].clip(max=255)
    assert (OccupancyGrid(~free, free, 1.0).clearance(...) == expected).all()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("map.pgm", "lost.pgm", "lost.pgm: No such file"),
        ("map.pgm", "map.yaml", "cannot be read"),
        ("resolution", "scale", "it has no resolution"),
        ("0.05", "0", "resolution must be a number"),
        ("-1.0, 0]", "0]", "origin must be three numbers"),
        ("trinary", "binary", "mode must be one of"),
        ("0.25", "0.0", "no free space"),
    ],
)
def test_a_broken_map_is_refused_with_the_cause(tmp_path, old, new, cause):
    path = save_map(tmp_path, PIXELS)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_map(path)


def test_lines_of_sight_agree_with_the_rectangles(tmp_path):
    grid, (size, walls) = read_map(save_floor(tmp_path, "warehouse")), FLOORS["warehouse"]
    starts, ends = np.random.default_rng(0).uniform(0, size, (2, 2000, 2))
    kept = grid.free[grid.cells_of(starts)] & grid.free[grid.cells_of(ends)]
    starts, ends = starts[kept], ends[kept]
    meets = (np.reshape(walls, (-1, 2, 1, 2)) - starts) / (ends - starts)
    enters, leaves = meets.min(axis=1).max(axis=2), meets.max(axis=1).min(axis=2)
    expected = ((enters < leaves) & (enters > 0) & (enters < 1)).sum(axis=0)
    assert (grid.walls_between(starts, ends) == expected).mean() > 0.995  # the rest graze a corner


def test_an_anchor_in_a_wall_sees_its_own_side_only(tmp_path):
    grid = read_map(save_floor(tmp_path))
    assert grid.walls_between((7.95, 1, 2.5), [(4, 2), (12, 2)]).tolist() == [0, 1]
    assert grid.walls_between((-500, 1), [(4, 1), (12, 1), (-400, 1)]).tolist() == [1, 2, 0]


def test_no_line_slips_through_a_thin_slanted_wall():
    wall = np.eye(40, dtype=bool)
    starts = np.random.default_rng(0).uniform((25, 0), (40, 15), (500, 2))
    assert OccupancyGrid(wall, ~wall, 1.0).walls_between(starts, starts[::-1, ::-1]).all()
