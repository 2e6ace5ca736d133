"""The error to expect under a layout of anchors: from its geometry, and from the walls."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel import geometry
from robust_toa_ros.core.occupancy import OccupancyGrid

# By the number of walls on the way, as in `simulate`: the share of the ranges that are heard, and
# the metres that they read too long.
HEARD = np.array([1, 0.7, 0.49, 0], np.float32)
EXCESS = np.array([0, 0.85, 1.7, 0], np.float32)
UNHEARD = len(HEARD) - 1
_WEIGHTS = HEARD * [1, 0.1, 0.1, 0]  # a blocked range is about three times as noisy
# Measured in simulation: a tracker with the map rejects blocked ranges while they are under the
# first share of all. From the second on, it follows so much of the shift of least squares.
REJECTED, ACCEPTED, FOLLOWED = 0.25, 0.5, 0.25
WORST_DILUTION = 4.0  # beyond this, the tracker goes by its motion model
NO_WEIGHT = 1e-6  # of a prior that only keeps a fit solvable
SIGHTLINES_AT_ONCE = 2**18  # which bounds the memory

Crossings = NDArray[np.int8]


def crossings(
    anchors: Array, points: Array, reach: float, walls: OccupancyGrid | None
) -> Crossings:
    """Count the walls between each anchor and each point. Out of reach counts as UNHEARD."""
    counts = np.full((len(anchors), len(points)), UNHEARD, np.int8)
    step = 1 + SIGHTLINES_AT_ONCE // max(len(points), 1)
    for first in range(0, len(anchors), step):
        rows, columns = np.nonzero(cdist(anchors[first : first + step], points) <= reach)
        rows += first
        crossed = walls.walls_between(anchors[rows], points[columns], UNHEARD) if walls else 0
        counts[rows, columns] = crossed
    return counts


def dilution(
    anchors: Array, points: Array, crossed: Crossings, dimensions: int, has_offset: bool = False
) -> tuple[Array, Array]:
    """Return each point's horizontal and vertical dilution of precision.

    That is the error from one range to each anchor, for a noise of 1. Time differences have an
    unknown offset.
    """
    offset_weight = NO_WEIGHT if has_offset else 1 / NO_WEIGHT
    variances = np.empty((len(points), 3))
    for row, (point, walls) in enumerate(zip(np.ascontiguousarray(points), crossed.T, strict=True)):
        fix = point, anchors, _WEIGHTS[walls], dimensions
        variances[row] = geometry.dilution(*fix, 1.0, offset_weight, 1 / NO_WEIGHT).diagonal()
    return np.sqrt(variances[:, :2].sum(axis=1)), np.sqrt(variances[:, 2])


def error_map(
    anchors: Array,
    points: Array,
    crossed: Crossings,
    sigma: float,
    dimensions: int,
    has_offset: bool = False,
) -> tuple[Array, Array]:
    """Return each point's horizontal and vertical error. The first includes the walls' effect."""
    across, height = dilution(anchors, points, crossed, dimensions, has_offset)
    totals = np.zeros((7, len(points)), np.float32)
    for anchor, walls in zip(anchors, crossed, strict=True):
        totals += terms_of(anchor, points, walls)
    return np.hypot(sigma * across, floor_errors(totals)[1]), sigma * height


def terms_of(anchor: Array, points: Array, walls: Crossings) -> NDArray[np.float32]:
    """Return what one anchor adds to each point's normal equations on the floor.

    The rows are xx, xy and yy, the pull along x and y, the blocked ranges, and the clear ones.
    """
    sightlines = (points - anchor).astype(np.float32)
    x, y, _ = sightlines.T / (np.linalg.norm(sightlines, axis=1) + np.float32(1e-9))
    terms = [x * x, x * y, y * y, EXCESS[walls] * x, EXCESS[walls] * y, walls > 0, walls == 0]
    return HEARD[walls] * np.array(terms, np.float32)


def floor_errors(totals: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """From the sums of some anchors' terms, return a rough dilution, and the walls' shift."""
    xx, xy, yy, x, y, blocked, clear = totals
    xx, yy = xx + WORST_DILUTION**-2, yy + WORST_DILUTION**-2
    determinant = xx * yy - xy * xy
    shift = np.sqrt((yy * x - xy * y) ** 2 + (xx * y - xy * x) ** 2) / determinant
    share = (blocked / (blocked + clear + 1e-6) - REJECTED) / (ACCEPTED - REJECTED)
    return np.sqrt((xx + yy) / determinant), FOLLOWED * share.clip(0, 1) * shift
