"""Choosing places on the walls, by Fedorov's exchange: move one anchor at a time to its best."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.dilution import (
    UNHEARD,
    Crossings,
    crossings,
    dilution,
    floor_errors,
    terms_of,
)
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.occupancy import Mask, OccupancyGrid
from robust_toa_ros.plan.coverage import Site

STAND_OFF = 0.1  # m from the wall
SHORTEST_WALL = 0.3  # m: anything smaller may be a chair's leg
NEAREST_PLACES = 0.7  # m
# Anchors side by side share their reflections, and leave a mirror image. They are kept this far
# apart, in sides of the square that is each one's share of the floor.
APART = 0.6
MOST_PLACES = 800
POINTS_PER_ANCHOR, MOST_POINTS = 150, 3000
MOST_PASSES = 6
PLACES_AT_ONCE = 16  # which stay in the cache
# A point's cost is its error in metres, plus a penalty by how many anchors it sees. Three fix a
# position on the floor, and the fourth shows up an outlier.
PENALTIES = np.array([1.0, 0.8, 0.6, 0.05, 0.0], np.float32)
HOPELESS = 40.0  # a dilution


class Placer:
    """Proposes anchors to add to the `given` ones. There is `room` for so many."""

    def __init__(self, site: Site, given: Array, heights: tuple[float, float]) -> None:
        places = _wall_places(site.walls)
        self.site, self.given, self.room, self._heights = site, given, len(places), heights
        places = np.column_stack([places, np.full(len(places), max(heights))])
        self._places = np.vstack([given, places])
        self._traced = lru_cache(maxsize=1)(self._trace)  # which all larger counts share

    def propose(self, count: int) -> Array:
        """Return `count` places, in the order of their y and x."""
        site, places, given = self.site, self._places, len(self.given)
        if self.room < count:
            raise InputError(f"the map's walls have room for {self.room} anchors, and not {count}")
        points, crossed, terms = self._traced(min(POINTS_PER_ANCHOR * (given + count), MOST_POINTS))
        share = site.floor.sum() * site.walls.resolution**2 / (given + count)
        are_close = crossings(places, places, APART * np.sqrt(share), site.walls) == 0
        rows = _exchanged(terms, are_close, given, count, site.track_sigma)
        rows.sort(key=lambda row: tuple(places[row, 1::-1]))
        rows = [*range(given), *rows]
        anchors = places[rows]
        if site.dimensions == 3:
            _stagger(anchors, given, points, crossed[rows], self._heights)
        return anchors[given:].round(3) + 0.0

    def _trace(self, count: int) -> tuple[Array, Crossings, NDArray[np.float32]]:
        """Return about so many points of the floor, and each place's walls and terms for them."""
        points = self.site.sample(count)[0]
        crossed = crossings(self._places, points, self.site.reach, self.site.walls)
        pairs = zip(self._places, crossed, strict=True)
        return points, crossed, np.stack([terms_of(at, points, walls) for at, walls in pairs])


def _wall_places(walls: OccupancyGrid) -> Array:
    """Return points spread along each face of the walls."""
    is_wall = _long_walls(walls)
    cells = int(STAND_OFF / walls.resolution + 1e-6) + 1
    is_beside = ndimage.maximum_filter(is_wall, 2 * cells + 1)
    rows, columns = np.nonzero(is_beside & walls.clearer_than((cells - 0.5) * walls.resolution))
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
        if len(kept) <= MOST_PLACES:
            return walls.points_of(rows[kept], columns[kept])
        spacing *= 1.15


def _long_walls(walls: OccupancyGrid) -> Mask:
    parts = ndimage.label(walls.occupied, np.ones((3, 3)))[0]
    spans = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(parts)]
    return (np.array([0, *spans]) * walls.resolution >= SHORTEST_WALL)[parts]


def _exchanged(
    terms: NDArray[np.float32], are_close: Mask, given: int, count: int, sigma: float
) -> list[int]:
    """Return the rows of the chosen places. The first `given` are in use already."""
    chosen: list[int] = []
    for _ in range(MOST_PASSES):
        before = list(chosen)
        for slot in range(count):  # which adds the anchors on the first pass
            others = [*range(given), *chosen[:slot], *chosen[slot + 1 :]]
            rest = terms[others].sum(axis=0)
            batches = np.array_split(terms, 1 + len(terms) // PLACES_AT_ONCE)
            costs = np.concatenate([_costs(batch + rest, sigma) for batch in batches])
            costs += PENALTIES[0] * are_close[others].sum(axis=0)
            costs[others] = np.inf
            chosen[slot : slot + 1] = [int(costs.argmin())]
        if chosen == before:
            break
    return chosen


def _costs(totals: NDArray[np.float32], sigma: float) -> NDArray[np.float32]:
    dilutions, shifts = floor_errors(totals.swapaxes(0, 1))
    penalties = PENALTIES.take(totals[:, -1].astype(np.intp), mode="clip")
    return (np.sqrt((sigma * dilutions) ** 2 + shifts**2) + penalties).mean(axis=1)


def _stagger(
    anchors: Array, given: int, points: Array, crossed: Crossings, heights: tuple[float, float]
) -> None:
    """Lower each new anchor with which the anchors that a point sees are less in one plane."""

    def cost(own: NDArray) -> float:
        # With the offset unknown, as it is to the tracker, level anchors give hardly any height.
        factors = np.hypot(*dilution(anchors[near], points[own], crossed[near][:, own], 3, True))
        return float(np.log(np.minimum(factors, HOPELESS)).sum())

    for row in [*range(given, len(anchors))] * 2:
        near, costs = (crossed[:, crossed[row] == 0] < UNHEARD).any(axis=1), {}
        for height in sorted(heights, reverse=True):
            anchors[row, 2] = height
            costs[height] = cost(crossed[row] == 0)
        anchors[row, 2] = min(costs, key=costs.__getitem__)
