"""The rigid motions that leave every range as it is, and comparing layouts in spite of them."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.measurements import Mask
from robust_toa_ros.core.batch.problem import DELAY, HELD, Adjustment, Z

# A small rigid motion is six numbers: shifts along x, y and z, and turns about them.
_LEVEL, _UPRIGHT, _ANY = [0, 1, 5], [0, 1, 2, 5], [0, 1, 2, 3, 4, 5]


def known_cells(problem: Adjustment) -> Mask:
    """Return which coordinates are given, of the anchors that have ranges."""
    return (problem.widths[problem.of_anchors[:, :DELAY]] == HELD) & problem.heard[:, None]


def has_ruler(problem: Adjustment) -> bool:
    """Tell whether anything but the ranges gives a length."""
    return bool(problem.rounds.guided.any() or (known_cells(problem)[:, :Z].sum(axis=0) > 1).any())


def is_level(problem: Adjustment) -> bool:
    """Tell whether heights play no part in the layout, which may then only turn about z."""
    return bool(problem.dimensions == 2 or known_cells(problem)[problem.heard, Z].all())


def free_motions(problem: Adjustment, anchors: Array) -> Array:
    """Return how each coordinate changes under each small motion that nothing given rules out."""
    if problem.rounds.tracked.any():
        return np.zeros((len(anchors), 3, 0))
    arms = (anchors - anchors[problem.heard].mean(axis=0)) / problem.typical_range
    shifts = np.broadcast_to(np.eye(3), (len(anchors), 3, 3))
    turns = np.cross(np.eye(3), arms[:, None]).transpose(0, 2, 1)
    is_guided = problem.rounds.guided.any()
    allowed = _LEVEL if problem.dimensions == 2 else _UPRIGHT if is_guided else _ANY
    motions = np.concatenate([shifts, turns], axis=2)[:, :, allowed]
    known = known_cells(problem)
    return motions @ null_space(motions[known], 1e-6) if known.any() else motions


def aligned(layout: Array, target: Array, cells: Mask, upright: bool) -> Array:
    """Turn and shift a layout so that these of its cells come nearest to the target's."""
    rows = cells.any(axis=1)
    if not rows.any():
        return layout
    arms = layout - layout[rows].mean(axis=0)
    counts = cells.sum(axis=0)

    def moved(turn: Array) -> Array:
        points = Rotation.from_rotvec([0, 0, *turn] if upright else turn).apply(arms)
        shift = np.where(cells, target - points, 0).sum(axis=0) / np.maximum(counts, 1)
        return points + np.where(counts, shift, layout[rows].mean(axis=0))

    size = 2 if upright else 3
    if cells[rows, :size].all():  # Kabsch's closed form
        spans = (target[rows] - target[rows].mean(axis=0))[:, :size]
        left, _, right = np.linalg.svd(spans.T @ arms[rows, :size])
        left[:, -1] *= np.linalg.det(left @ right)
        matrix = np.eye(3)
        matrix[:size, :size] = left @ right
        return moved(Rotation.from_matrix(matrix).as_rotvec()[2 * upright :])
    if upright and not cells[:, :Z].any():
        return moved(np.zeros(1))
    starts = np.random.default_rng(0).uniform(-2, 2, (4, 1 if upright else 3))
    fits = [least_squares(lambda turn: (moved(turn) - target)[cells], start) for start in starts]
    return moved(min(fits, key=lambda fit: fit.cost).x)


def mirrored(layout: Array) -> Array:
    return layout * [1, -1, 1]
