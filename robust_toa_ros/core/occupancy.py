"""A building's floor as a grid of cells, and the walls that stand between two points."""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_toa_ros.core.arrays import Array

Mask = NDArray[np.bool_]

SHORTEST_STEP = 0.5  # cells: less than the thinnest wall
RAYS_AT_ONCE = 2**15  # which stay in the cache


@dataclass(frozen=True)
class OccupancyGrid:
    """Row 0 is the lowest. A cell that is neither occupied nor free is unknown, and blocks nothing.

    Walls reach from floor to ceiling, so only the x and y of a point count.
    """

    occupied: Mask
    free: Mask
    resolution: float  # m
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)  # x, y and yaw of the lower left corner

    def points_of(self, rows: ArrayLike, columns: ArrayLike) -> Array:
        """Return the x and y of the middle of these cells."""
        cells = np.add(columns, 0.5) + 1j * np.add(rows, 0.5)
        points = complex(*self.origin[:2]) + cells * self._cell
        return np.stack([points.real, points.imag], axis=-1)

    def cells_of(self, points: ArrayLike) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the row and the column of each point, or of the nearest cell if it is outside."""
        return self._indices(self._in_cells(points))

    @cached_property
    def clearance(self) -> Array:
        """For each cell: the metres to the nearest one that is not free, or to the map's edge."""
        return self.resolution * _distances(np.pad(self.free, 1))[1:-1, 1:-1]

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
            steps = np.maximum(self._leaps[rows, columns], outside)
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
    def _leaps(self) -> NDArray[np.float32]:
        """For each cell: how many cells any point of it is clear of the walls, and 0 inside one."""
        if not self._walls.any():
            return np.full(self._walls.shape, np.finfo(np.float32).max)
        leaps = np.maximum(_distances(~self._walls) - 2**0.5, SHORTEST_STEP)
        return np.where(self._walls, 0, leaps).astype(np.float32)

    @cached_property
    def _beside_walls(self) -> Any:
        from scipy.ndimage import binary_erosion
        from scipy.spatial import cKDTree

        open_cells = self.free & ~self._walls
        rows, columns = np.nonzero(open_cells & ~binary_erosion(open_cells))
        return cKDTree(np.column_stack([columns, rows]) + 0.5)

    def _out_of_walls(self, points: ArrayLike) -> NDArray:
        cells = np.array(self._in_cells(points))
        rows, columns = self._indices(cells)
        inside = self._walls[rows, columns] & (np.abs(cells - (columns + 1j * rows)) < 1.5)
        if inside.any() and (tree := self._beside_walls).n:
            nearest = tree.query(np.column_stack([cells[inside].real, cells[inside].imag]))[1]
            cells[inside] = tree.data[nearest] @ [1, 1j]
        return cells

    @property
    def _cell(self) -> complex:
        return cmath.rect(self.resolution, self.origin[2])

    def _in_cells(self, points: ArrayLike) -> NDArray:
        """Return column + i × row, with fractions."""
        plane = np.asarray(points, float)[..., :2] @ [1, 1j]
        return (plane - complex(*self.origin[:2])) / self._cell

    def _indices(self, cells: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        height, width = self.free.shape
        rows, columns = np.clip(cells.imag, 0, height - 1), np.clip(cells.real, 0, width - 1)
        return rows.astype(np.intp), columns.astype(np.intp)


def _distances(cells: Mask) -> Array:
    """Return how many cells each one is from the nearest that is False."""
    from scipy.ndimage import distance_transform_edt  # which would slow every replay's start

    return distance_transform_edt(cells)
