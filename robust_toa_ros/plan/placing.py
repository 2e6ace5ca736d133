"""Choosing places on the walls, by Fedorov's exchange: move one anchor at a time to its best."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.dilution import dilution, in_sight
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.plan.coverage import Site

STAND_OFF = 0.1  # m from the wall
SHORTEST_WALL = 0.3  # m: anything smaller may be a chair's leg
NEAREST_PLACES = 0.7  # m
MOST_PLACES = 800
POINTS_PER_ANCHOR, MOST_POINTS = 150, 3000
MOST_PASSES = 8
# A point's cost is its dilution, which stops growing at about this, plus a penalty by how many
# anchors it sees. Three fix a position on the floor, and the fourth shows up an outlier.
WORST_DILUTION = 4.0
PENALTIES = np.array([12.0, 10.0, 7.0, 1.0, 0.0], np.float32)


def proposed(site: Site, given: Array, count: int, heights: tuple[float, float]) -> Array:
    """Return `count` places to add to the `given` anchors, in the order of their y and x."""
    places = wall_places(site.walls, max(MOST_PLACES, 2 * count))
    if len(places) < count:
        raise InputError(f"the map's walls have room for {len(places)} anchors, and not {count}")
    places = np.vstack([given, np.column_stack([places, np.full(len(places), max(heights))])])
    points = site.sample(min(POINTS_PER_ANCHOR * (len(given) + count), MOST_POINTS))[0]
    seen = in_sight(places, points, site.reach, site.walls)
    rows = sorted(
        _exchanged(_terms(places, points, seen), len(given), count),
        key=lambda row: tuple(places[row, 1::-1]),
    )
    rows = [*range(len(given)), *rows]
    anchors = places[rows]
    if site.dimensions == 3:
        _stagger(anchors, len(given), points, seen[rows], heights)
    return anchors[len(given) :]


def wall_places(walls: OccupancyGrid, most: int) -> Array:
    """Return points spread along each face of the walls, `most` at most."""
    parts = ndimage.label(walls.occupied, np.ones((3, 3)))[0]
    spans = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(parts)]
    is_wall = (np.array([0, *spans]) * walls.resolution >= SHORTEST_WALL)[parts]
    cells = int(STAND_OFF / walls.resolution + 1e-6) + 1
    is_beside = ndimage.maximum_filter(is_wall, 2 * cells + 1)
    rows, columns = np.nonzero(is_beside & (walls.clearance > (cells - 0.5) * walls.resolution))
    if not rows.size:
        raise InputError("the map has no walls to put anchors on: check its negate")
    # The two faces of a thin wall are near each other, but the free space lies on opposite sides.
    padded = np.pad(is_wall, cells)
    faces = sum(
        2**bit * padded[rows + cells + up, columns + cells + right]
        for bit, (up, right) in enumerate([(cells, 0), (-cells, 0), (0, cells), (0, -cells)])
    )
    spacing = NEAREST_PLACES / walls.resolution
    while True:
        bins = np.column_stack([rows // spacing, columns // spacing, faces]) @ [2.0**32, 16, 1]
        kept = np.unique(bins, return_index=True)[1]
        if len(kept) <= most:
            return walls.points_of(rows[kept], columns[kept])
        spacing *= 1.15


def _terms(places: Array, points: Array, seen: NDArray) -> NDArray[np.float32]:
    """Return what each place adds at each point: xx, xy and yy of the information, and a count."""
    x, y, z = np.moveaxis((points - places[:, None]).astype(np.float32), 2, 0)
    weights = seen / (x * x + y * y + z * z + np.float32(1e-9))
    return np.array([weights * x * x, weights * x * y, weights * y * y, seen], np.float32)


def _exchanged(terms: NDArray[np.float32], given: int, count: int) -> list[int]:
    """Return the rows of the chosen places. The first `given` are in use already."""
    chosen: list[int] = []
    for _ in range(MOST_PASSES):
        before = list(chosen)
        for slot in range(count):  # which adds the anchors on the first pass
            others = [*range(given), *chosen[:slot], *chosen[slot + 1 :]]
            costs = _costs(terms + terms[:, others].sum(axis=1, keepdims=True))
            costs[others] = np.inf
            chosen[slot : slot + 1] = [int(costs.argmin())]
        if chosen == before:
            break
    return chosen


def _costs(totals: NDArray[np.float32]) -> NDArray[np.float32]:
    xx, xy, yy, counts = totals
    xx, yy = xx + WORST_DILUTION**-2, yy + WORST_DILUTION**-2
    dilutions = np.sqrt((xx + yy) / (xx * yy - xy * xy))
    return (dilutions + PENALTIES.take(counts.astype(np.intp), mode="clip")).mean(axis=1)


def _stagger(
    anchors: Array, given: int, points: Array, seen: NDArray, heights: tuple[float, float]
) -> None:
    """Lower each new anchor with which the anchors that a point sees are less in one plane."""

    def cost(own: NDArray) -> float:
        # With the offset unknown, as it is to the tracker, level anchors give hardly any height.
        factors = np.hypot(*dilution(anchors[near], points[own], seen[near][:, own], 3, True))
        return float(np.log(np.minimum(factors, 10 * WORST_DILUTION)).sum())

    for row in [*range(given, len(anchors))] * 2:
        near, costs = seen[:, seen[row]].any(axis=1), {}
        for height in sorted(heights, reverse=True):
            anchors[row, 2] = height
            costs[height] = cost(seen[row])
        anchors[row, 2] = min(costs, key=costs.__getitem__)
