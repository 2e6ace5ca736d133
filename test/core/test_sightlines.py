"""The tracker with a map."""

import numpy as np
import pytest

from robust_toa_ros import Tracker
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.core.sightlines import Sightlines

CELL = 0.1
RACKS = np.array([(4, y, 20, y + 1.2) for y in (3.4, 7.4, 11.4)])
ANCHORS = np.array(
    [(x, y + k % 2) for y in (1, 5.5, 9.5, 13.5) for k, x in enumerate((1, 8, 16, 23))]
)
TIMES = np.arange(300) / 10
AISLE = np.column_stack([2 + TIMES * 0.65, np.full(300, 6.0)])


def grid_of(boxes, size=(24, 16)):
    occupied = np.zeros((round(size[1] / CELL), round(size[0] / CELL)), bool)
    for left, low, right, high in np.rint(np.divide(boxes, CELL)).astype(int):
        occupied[low:high, left:right] = True
    return OccupancyGrid(occupied, ~occupied, CELL)


def errors(path, anchors, real, mapped, excess=(0.5, 1.2)):
    """Return each epoch's error, or NaN. A blocked path is steady, so only a map shows it."""
    rng, tracker = np.random.default_rng(0), Tracker(anchors)
    if mapped is not None:
        tracker.set_knowledge("map", Sightlines(grid_of(mapped)))
    walls = grid_of(real).walls_between(path[:, None], anchors)
    ranges = np.linalg.norm(path[:, None] - anchors, axis=2) + rng.normal(0, 0.05, walls.shape)
    ranges += np.where(walls > 1, np.nan, walls * rng.uniform(*excess, len(anchors)))
    estimates = [tracker.update(t, each) for t, each in zip(TIMES, ranges, strict=True)]
    places = [each.position[:2] if each else (np.nan, np.nan) for each in estimates]
    return np.linalg.norm(places - path, axis=1)


def rmse(each):
    assert np.isfinite(each).mean() > 0.95
    return np.sqrt(np.nanmean(each**2))


@pytest.mark.parametrize("excess", [(0.2, 0.6), (0.5, 1.2)], ids=["thin walls", "racks"])
def test_the_map_tells_the_blocked_ranges_from_the_clear(excess):
    with_map, without = (errors(AISLE, ANCHORS, RACKS, each, excess) for each in (RACKS, None))
    assert rmse(with_map) < min(0.08, 2 / 3 * np.sqrt(np.nanmean(without**2)))


@pytest.mark.parametrize(
    "mapped",
    [RACKS, RACKS + np.array([0, 2, 0, 2]), [(0, 0, 24, 16)]],
    ids=["low", "moved", "full"],
)
def test_walls_that_are_not_there_do_little_harm(mapped):
    with_map, without = (rmse(errors(AISLE, ANCHORS, [], each)) for each in (mapped, None))
    assert with_map < 1.25 * without


@pytest.mark.parametrize("side", [-1, 1])
def test_free_space_settles_the_side_of_anchors_in_a_line(side):
    anchors = np.array([(x, 8.0) for x in (1, 8, 16, 23)])
    path = AISLE + np.array([0, 2 + 2 * side])
    beyond = [(0, 8.2, 24, 16) if side < 0 else (0, 0, 24, 7.8)]
    assert rmse(errors(path, anchors, [], beyond)) < 0.3


def test_an_anchor_inside_the_face_of_a_rack_sees_its_own_aisle():
    source, anchor = Sightlines(grid_of(RACKS)), np.array([(18, 7.55, 2.5)])
    near, far = (source.look_up(np.array([5.0, y, 0]), np.arange(1), anchor) for y in (6, 10))
    assert (near.blocked, near.cost) == (0, 0)
    assert far.blocked > 0.5


@pytest.mark.parametrize("x", [-1e300, -1e9, -3, 0, 24, 1e12, np.inf, np.nan])
def test_any_place_can_be_looked_up(x):
    anchors = np.array([(12, 8, 0), (x, 6, 0), (-x, x, 0)])
    outlook = Sightlines(grid_of(RACKS)).look_up(np.array([x, 6.0, 0]), np.arange(3), anchors)
    assert np.isfinite([*outlook.blocked, outlook.cost]).all()
