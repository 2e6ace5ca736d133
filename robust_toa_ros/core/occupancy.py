"""A building's floor as a grid of cells, and the walls that stand between two points."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.floor import Floor

Mask = NDArray[np.bool_]

FARTHEST = 255  # cells: a distance is known up to this, so that its square fits 16 bits
TILE = 1250  # cells along a side, whose distances are found at once


@dataclass(frozen=True)
class OccupancyGrid:
    """Row 0 is the lowest. A cell that is neither occupied nor free is unknown, and blocks nothing.

    Walls reach from floor to ceiling, so only the x and y of a point count.
    """

    occupied: Mask
    free: Mask
    resolution: float  # m
    origin: tuple[float, ...] = (0.0, 0.0)  # x and y of the lower left corner. Nav2 heeds no yaw.

    def points_of(self, rows: ArrayLike, columns: ArrayLike) -> Array:
        """Return the x and y of the middle of these cells."""
        cells = np.add(columns, 0.5) + 1j * np.add(rows, 0.5)
        points = complex(*self.origin[:2]) + cells * self.resolution
        return np.stack([points.real, points.imag], axis=-1)

    def cells_of(self, points: ArrayLike) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the row and the column of each point, or of the nearest cell if it is outside."""
        cells = (_on_the_floor(points) - self.origin[:2]) / self.resolution
        cells = cells.clip(0, np.subtract(self.free.shape[::-1], 1))
        return cells[..., 1].astype(np.intp), cells[..., 0].astype(np.intp)

    def clearance(self, cells: Any) -> Array:
        """Return the metres from these cells to the nearest that is not free, or the map's edge."""
        return self.resolution * np.sqrt(self._squared_clearances[cells], dtype=float)

    def clearer_than(self, metres: float) -> Mask:
        """Tell which cells have more clearance than this."""
        distances = self.resolution * np.sqrt(np.arange(FARTHEST**2 + 1))
        return (distances > min(metres, distances[-2]))[self._squared_clearances]

    def is_wall(self, points: ArrayLike) -> Mask:
        """Tell which points are inside a wall. There is none beyond the map's edge."""
        places = _on_the_floor(points)
        return self.floor.are_walls(_listed(places)).reshape(places.shape[:-1])

    def outline(self, most_cells: int = 1000) -> Array:
        """Return line segments, N×2×2, along the walls of a grid thinned to this many a side."""
        step = 1 + (max(self.occupied.shape) - 1) // most_cells
        starts = [np.arange(0, side, step) for side in self.occupied.shape]
        cells = np.logical_or.reduceat(self.occupied, starts[0], axis=0)
        cells = np.pad(np.logical_or.reduceat(cells, starts[1], axis=1), 1)
        segments = []
        for grid, order in ((cells, slice(None)), (cells.T, slice(None, None, -1))):
            lines, ends = np.nonzero(np.diff(np.diff(grid, axis=0), axis=1))  # two for each run
            corners = [step * lines - 0.5, step * ends - 0.5]
            segments.append(self.points_of(*corners[order]).reshape(-1, 2, 2))
        return np.concatenate(segments)

    def walls_between(self, starts: ArrayLike, ends: ArrayLike, most: int = 8) -> NDArray[np.intp]:
        """Count the walls on each straight line, up to `most`. The points broadcast.

        A point inside a wall, as an anchor on it may be, counts as the nearest free cell.
        """
        first, last = np.broadcast_arrays(*map(_on_the_floor, (starts, ends)))
        counts = self.floor.count_walls(_listed(first), _listed(last), most, math.inf)
        return counts.astype(np.intp).reshape(first.shape[:-1])

    @cached_property
    def floor(self) -> Floor:
        return Floor(self.occupied, self.free, self.resolution, self.origin[:2])

    @cached_property
    def _squared_clearances(self) -> NDArray[np.uint16]:
        return _squared_distances(np.pad(self.free, 1))[1:-1, 1:-1]


def _on_the_floor(points: ArrayLike) -> Array:
    return np.asarray(points, float)[..., :2]


def _listed(points: Array) -> Array:
    return np.ascontiguousarray(points).reshape(-1, 2)


def _squared_distances(cells: Mask) -> NDArray[np.uint16]:
    """Return the square of how many cells each one is from the nearest that is False.

    SciPy takes 40 bytes for a cell, so a large map goes in tiles, each with a margin.
    """
    from scipy.ndimage import distance_transform_edt  # which would slow every replay's start

    squares = np.full(cells.shape, FARTHEST**2, np.uint16)
    for corner in itertools.product(*(range(0, side, TILE) for side in cells.shape)):
        window = tuple(slice(max(at - FARTHEST, 0), at + TILE + FARTHEST) for at in corner)
        if cells[window].all():
            continue
        steps = distance_transform_edt(cells[window], return_distances=False, return_indices=True)
        steps -= np.indices(steps.shape[1:], np.int32)
        steps.clip(-FARTHEST, FARTHEST, out=steps)
        squares[window] = np.minimum(squares[window], steps[0] ** 2 + steps[1] ** 2)
    return squares
