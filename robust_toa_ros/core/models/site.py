"""The anchors' positions, of which any number of trackers share one copy."""

from __future__ import annotations

import math
import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_toa_ros.core.arrays import Array, as_numbers, as_points, check_coordinates, in_space
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.solver import FLATNESS

SAME_PLACE = 0.1  # m
HEADROOM = 0.5  # m
USUAL_CEILING, HIGHEST_CEILING = 2.0, 20.0  # m


class Plane(NamedTuple):
    """A plane, or in 2-D an upright one. Its `normal` points up the axis that it is nearest to."""

    centre: Array
    normal: Array

    @property
    def is_level(self) -> bool:
        return self.normal[2] > 1 - FLATNESS**2

    def height(self, point: Array) -> float:
        return float((point - self.centre) @ self.normal)

    def image(self, point: Array) -> Array:
        return point - 2 * self.height(point) * self.normal


class Site:
    """`positions` is L×3, whatever the `width` of the array that was given.

    `places` has two numbers for each anchor, which those at one place share: on the floor, and in
    space.
    """

    def __init__(self, points: Array) -> None:
        check_coordinates(points, "anchor")
        self.width = points.shape[1]
        self.positions = in_space(points)
        cells = np.rint(self.positions / SAME_PLACE)
        self.places = np.column_stack([_numbered(cells[:, :2]), _numbered(cells)])
        self.extent = float(np.linalg.norm(np.ptp(points, axis=0))) if len(points) else 0.0
        self.horizon = 10 * self.extent  # a tag that is further off is hardly placed at all
        self._box = (
            self.positions.min(axis=0, initial=np.inf).tolist(),
            self.positions.max(axis=0, initial=-np.inf).tolist(),
        )
        self._given = points  # keeps its id from being used again
        self._planes: dict[int, Plane | None] = {}

    def __len__(self) -> int:
        return len(self.positions)

    def rows_in(self, new: Site, former: ArrayLike) -> dict[int, int]:
        """Return the new row of each anchor that has not moved, given each new one's former row."""
        olds = as_numbers(former, len(new), "former").tolist()
        kept = [old for old in olds if old != -1]
        if len(set(kept)) < len(kept) or not set(kept) <= set(range(len(self))):
            raise InputError(f"former must hold -1, or different rows from 0 to {len(self) - 1}")
        return {
            int(old): row
            for row, old in enumerate(olds)
            if old != -1 and (self.positions[int(old)] == new.positions[row]).all()
        }

    def outside(self, point: Array) -> float:
        """Return how far a point is from the anchors' box on the floor, in tenths of the extent."""
        sides = zip(point.tolist()[:2], *self._box, strict=False)
        beyond = math.hypot(*(max(low - x, x - high, 0.0) for x, low, high in sides))
        return 10 * beyond / (self.extent + 1e-9)

    def contains(self, point: Array) -> bool:
        """Tell whether a point is among the anchors, and between the floor and the highest."""
        lowest, highest = min(self.floor(), self._box[0][2]), self._box[1][2]
        return not self.outside(point) and lowest - HEADROOM < point[2] < highest + HEADROOM

    def floor(self) -> float:
        """Return the floor's z, which is 0 unless that is far from the anchors."""
        lowest, highest = self._box[0][2], self._box[1][2]
        return 0.0 if -1 < lowest < HIGHEST_CEILING else min(lowest, highest - USUAL_CEILING)

    def plane(self, dimensions: int) -> Plane | None:
        """Return the plane (in 2-D, the line) in which all the anchors lie, if there is one."""
        if dimensions not in self._planes:
            self._planes[dimensions] = plane_of(self.positions, dimensions)
        return self._planes[dimensions]


def _numbered(rows: Array) -> list[int]:
    """Return a number for each row, which equal rows share."""
    numbers: dict[tuple[float, ...], int] = {}
    return [numbers.setdefault(tuple(row), len(numbers)) for row in rows.tolist()]


def plane_of(points: Array, dimensions: int) -> Plane | None:
    centre = points.mean(axis=0)
    apart = (points - centre)[:, :dimensions]
    spreads, axes = np.linalg.eigh(apart.T @ apart)
    if spreads[0] > FLATNESS**2 * spreads.sum():
        return None
    normal = np.append(axes[:, 0], [0.0] * (3 - dimensions))
    return Plane(centre, normal * np.sign(normal[np.abs(normal).argmax()]))


_shared: weakref.WeakValueDictionary[int, Site] = weakref.WeakValueDictionary()


def site_of(anchors: ArrayLike) -> Site:
    """Return a site, and the same one again for an array that cannot change."""
    points = as_points(anchors, "anchors")
    if points.flags.writeable or not points.flags.owndata:
        return Site(points)
    site = _shared.get(id(points))
    if site is None:
        site = _shared[id(points)] = Site(points)
    return site
