"""A building's floor as a grid of cells, and the walls that stand between two points."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_toa_ros.core.arrays import Array

Mask = NDArray[np.bool_]

SHORTEST_STEP = 0.5  # cells: less than the thinnest wall
RAYS_AT_ONCE = 2**15  # which stay in the cache
FARTHEST = 255  # cells: a distance is known up to this, so that its square fits 16 bits
TILE = 1250  # cells along a side, whose distances are found at once

# By a cell's squared distance from the walls: how far any point of it is clear of them.
_LEAPS = np.maximum(np.sqrt(np.arange(FARTHEST**2 + 1)) - 2**0.5, SHORTEST_STEP).astype(np.float32)
_LEAPS[0] = 0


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
        return self._indices(self._in_cells(points))

    def clearance(self, cells: Any) -> Array:
        """Return the metres from these cells to the nearest that is not free, or the map's edge."""
        return self.resolution * np.sqrt(self._squared_clearances[cells], dtype=float)

    def clearer_than(self, metres: float) -> Mask:
        """Tell which cells have more clearance than this."""
        distances = self.resolution * np.sqrt(np.arange(FARTHEST**2 + 1))
        return (distances > min(metres, distances[-2]))[self._squared_clearances]

    def is_wall(self, points: ArrayLike) -> Mask:
        """Tell which points are inside a wall. There is none beyond the map's edge."""
        return self._is_wall(self._in_cells(points))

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
        first, last = np.broadcast_arrays(*map(self._out_of_walls, (starts, ends)))
        counts = np.zeros(first.shape, np.intp)
        for begin in range(0, counts.size, RAYS_AT_ONCE):
            some = slice(begin, begin + RAYS_AT_ONCE)
            counts.flat[some] = self._traced(first.flat[some], last.flat[some], most)
        return counts

    def _traced(self, here: NDArray, ends: NDArray, most: int) -> NDArray[np.intp]:
        """Sphere tracing: each ray leaps as far as the nearest wall is away."""
        counts, rays = np.zeros(len(here), np.intp), np.arange(len(here))
        left = np.abs(ends - here)
        heading, was_clear = (ends - here) / np.maximum(left, 1e-9), np.ones(len(here), bool)
        while rays.size:
            rows, columns = self._indices(here)
            outside = np.abs(here - (columns + 1j * rows)) - 1.5
            steps = np.maximum(_LEAPS[self._squared_wall_distances[rows, columns]], outside)
            counts[rays[was_clear & (steps <= 0)]] += 1
            was_clear, steps = steps > 0, np.maximum(steps, SHORTEST_STEP)
            here, left = here + steps * heading, left - steps
            going = np.flatnonzero((left > 0) & (counts[rays] < most))
            rays, here, left, heading, was_clear = (
                each[going] for each in (rays, here, left, heading, was_clear)
            )
        return counts

    @cached_property
    def _walls(self) -> Mask:
        """The occupied cells, and those that seal a slanted wall whose cells touch by corners."""
        walls, cells = self.occupied.copy(), self.occupied
        walls[1:, :-1] |= cells[:-1, :-1] & cells[1:, 1:] & ~cells[:-1, 1:]
        walls[1:, 1:] |= cells[:-1, 1:] & cells[1:, :-1] & ~cells[:-1, :-1]
        return walls

    @cached_property
    def _squared_wall_distances(self) -> NDArray[np.uint16]:
        return _squared_distances(~self._walls)

    @cached_property
    def _squared_clearances(self) -> NDArray[np.uint16]:
        return _squared_distances(np.pad(self.free, 1))[1:-1, 1:-1]

    @cached_property
    def _beside_walls(self) -> Any:
        from scipy.ndimage import binary_erosion
        from scipy.spatial import cKDTree

        open_cells = self.free & ~self._walls
        rows, columns = np.nonzero(open_cells & ~binary_erosion(open_cells))
        return cKDTree(np.column_stack([columns, rows]) + 0.5)

    def _out_of_walls(self, points: ArrayLike) -> NDArray:
        cells = np.array(self._in_cells(points))
        inside = self._is_wall(cells)
        if inside.any() and (tree := self._beside_walls).n:
            nearest = tree.query(np.column_stack([cells[inside].real, cells[inside].imag]))[1]
            cells[inside] = tree.data[nearest] @ [1, 1j]
        return cells

    def _is_wall(self, cells: NDArray) -> Mask:
        rows, columns = self._indices(cells)
        return self._walls[rows, columns] & (np.abs(cells - (columns + 1j * rows)) < 1.5)

    def _in_cells(self, points: ArrayLike) -> NDArray:
        """Return column + i × row, with fractions."""
        plane = np.asarray(points, float)[..., :2] @ [1, 1j]
        return (plane - complex(*self.origin[:2])) / self.resolution

    def _indices(self, cells: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        height, width = self.free.shape
        rows, columns = np.clip(cells.imag, 0, height - 1), np.clip(cells.real, 0, width - 1)
        return rows.astype(np.intp), columns.astype(np.intp)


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
