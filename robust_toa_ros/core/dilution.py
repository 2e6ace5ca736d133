"""How much a layout of anchors magnifies the ranges' noise: the dilution of precision."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.occupancy import Mask, OccupancyGrid


def in_sight(anchors: Array, points: Array, reach: float, walls: OccupancyGrid | None) -> Mask:
    """Tell for each anchor and each point whether they are within reach, with no wall between."""
    seen = cdist(anchors, points) <= reach
    if walls:
        rows, columns = np.nonzero(seen)
        seen[rows, columns] = walls.in_sight(anchors[rows], points[columns])
    return seen


def dilution(
    anchors: Array, points: Array, seen: Mask, dimensions: int, has_offset: bool = False
) -> tuple[Array, Array]:
    """Return each point's horizontal and vertical error, from one range to each anchor in sight.

    The ranges' noise is 1. Time differences have an unknown offset.
    """
    count = dimensions + has_offset
    normal = np.tile(1e-6 * np.eye(count), (len(points), 1, 1))
    for anchor, own in zip(anchors, seen, strict=True):
        sightlines = points[own] - anchor
        units = sightlines / (np.linalg.norm(sightlines, axis=1, keepdims=True) + 1e-9)
        slopes = np.column_stack([units[:, :dimensions], np.ones(len(units))])[:, :count]
        normal[own] += slopes[:, :, None] * slopes[:, None]
    variances = np.linalg.inv(normal).diagonal(axis1=1, axis2=2)
    return np.sqrt(variances[:, :2].sum(axis=1)), np.sqrt(variances[:, 2:dimensions].sum(axis=1))
