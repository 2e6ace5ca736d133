"""Where a simulated vehicle goes when nothing commands it, and how it steers there."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.simulation.vehicles import Command, FloorPose

CLEARANCE = 0.25  # m between a route and a wall
SPACING = 0.15  # m between a route's points
MOST_PLACES = 600_000  # a larger floor has them farther apart
LOOK_AHEAD = 0.4  # m
TOP_TURN_RATE = 1.5  # rad/s


def steer(pose: FloorPose, goal: complex, speed: float) -> Command:
    """Turn towards the goal, and drive the faster the more it lies ahead."""
    bearing = cmath.phase((goal - pose.place) * cmath.rect(1, -pose.yaw))
    turn = min(max(4 * bearing, -TOP_TURN_RATE), TOP_TURN_RATE)
    return Command(speed * max(1 - bearing * bearing, 0.0), turn)


class OpenFloor:
    """The middle of the anchors' bounding box."""

    def __init__(self, anchors: Array) -> None:
        low, high = anchors[:, :2].min(axis=0), anchors[:, :2].max(axis=0)
        self._middle, self._reach = (low + high) / 2, np.maximum(0.4 * (high - low), 1.0)
        self.start = complex(*self._middle)

    def tour(self, start: complex, random: np.random.Generator) -> Iterator[complex]:
        while True:
            yield complex(*self._middle + random.uniform(-self._reach, self._reach))

    def is_wall(self, place: complex) -> bool:
        return False


class MappedFloor:
    """The largest part of a map that a robot can get around in."""

    def __init__(self, grid: OccupancyGrid) -> None:
        from scipy import ndimage  # which would take longer than a minute's drive with no map

        self._grid = grid
        stride, needed = max(int(SPACING / grid.resolution + 1e-6), 1), CLEARANCE
        if (coarser := math.ceil(math.sqrt(grid.free.sum() / MOST_PLACES))) > stride:
            stride, needed = coarser, max(CLEARANCE, coarser * grid.resolution)
        clearance = grid.clearance(np.s_[::stride, ::stride])
        parts, count = ndimage.label(clearance >= needed)
        if not count:
            raise InputError(f"the map has no free space that is {2 * needed:g} m wide")
        rows, columns = np.nonzero(parts == 1 + np.bincount(parts.ravel())[1:].argmax())
        self._places = grid.points_of(stride * rows, stride * columns) @ [1, 1j]
        self._graph = _lattice(rows, columns, costs=1 + clearance[rows, columns] ** -2)
        self.start = complex(self._places[clearance[rows, columns].argmax()])

    def tour(self, start: complex, random: np.random.Generator) -> Iterator[complex]:
        """Yield the points of a route that goes on to places far from the earlier goals."""
        from scipy.sparse.csgraph import dijkstra

        here = int(np.abs(self._places - start).argmin())
        remoteness = np.full(len(self._places), np.inf)
        while True:
            costs, previous = dijkstra(self._graph, False, here, return_predecessors=True)
            remoteness = np.minimum(remoteness, costs)
            candidates = random.integers(len(costs), size=5)
            route = [int(candidates[remoteness[candidates].argmax()])]
            while route[-1] != here:
                route.append(previous[route[-1]])
            here = route[0]
            yield from self._places[route[::-1]].tolist()

    def is_wall(self, place: complex) -> bool:
        """Use plain numbers, since this is asked at every step."""
        grid, (height, width) = self._grid, self._grid.occupied.shape
        cell = (place - complex(*grid.origin[:2])) / grid.resolution
        row, column = min(max(cell.imag, 0), height - 1), min(max(cell.real, 0), width - 1)
        return bool(grid.occupied[int(row), int(column)])


def _lattice(rows: np.ndarray, columns: np.ndarray, costs: Array) -> Any:
    """Join each cell to its eight neighbours, at the cell's cost for each step's length."""
    from scipy import sparse

    numbers = np.full((rows.max() + 2, columns.max() + 2), -1)
    numbers[rows, columns] = range(len(rows))
    steps = np.array([(0, 1), (1, -1), (1, 0), (1, 1)])
    neighbours = numbers[rows[:, None] + steps[:, 0], columns[:, None] + steps[:, 1]]
    cells, ways = np.nonzero(neighbours >= 0)
    lengths = costs[cells] * np.hypot(*steps[ways].T)
    return sparse.csr_matrix((lengths, (cells, neighbours[cells, ways])), (len(rows),) * 2)


class Autopilot:
    """Follows the points of a tour."""

    def __init__(self, tour: Iterator[complex], speed: float) -> None:
        self._tour, self._speed = tour, speed
        self._goal = next(tour)

    def command(self, pose: FloorPose) -> Command:
        for _ in range(20):  # A floor may be so small that all of it is near.
            if abs(self._goal - pose.place) > LOOK_AHEAD:
                break
            self._goal = next(self._tour)
        return steer(pose, self._goal, self._speed)
