"""The frame of a survey, and the rigid motions that leave every range as it is."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.measurements import Mask, turned
from robust_toa_ros.core.batch.problem import YAW, Adjustment, Z
from robust_toa_ros.core.geometry import best_rotation

# A small rigid motion is six numbers: shifts along x, y and z, and turns about them.
_LEVEL, _UPRIGHT, _ANY = [0, 1, 5], [0, 1, 2, 5], [0, 1, 2, 3, 4, 5]
CLEARLY = 0.2  # of the farthest anchor's distance from an axis: nearer ones do not define the next


@dataclass(frozen=True)
class Frame:
    """A motion from the fit's coordinates. A `loose` source leaves part of it arbitrary.

    `pivot` is a known anchor about which the odometry or the convention turns the site.
    `rows` are the anchors at the origin, along +x, toward +y and toward +z, by convention.
    """

    source: Literal["anchors", "track", "odometry", "convention"]
    loose: bool = False
    pivot: int | None = None
    rows: tuple[int, ...] = ()
    axes: Array = field(default_factory=lambda: np.eye(3))
    shift: Array = field(default_factory=lambda: np.zeros(3))

    def of(self, points: Array) -> Array:
        return points @ self.axes.T + self.shift


def frame_of(fit: Fit, placed: Mask) -> Frame:
    problem, known = fit.problem, fit.problem.known
    pinned, freedom = np.flatnonzero(known[:, :Z].any(axis=1)), free_motions(problem, fit.anchors)
    pivot = int(pinned[0]) if len(pinned) == 1 and known[pinned, :Z].all() else None
    if problem.rounds.tracked.any() and (pivot is not None or not pinned.size):
        return Frame("track", pivot=pivot)
    if not placed.any() or (pinned.size and pivot is None):
        return Frame("anchors", loose=bool(freedom.size))
    has_heights = bool(problem.dimensions == 2 or known[:, Z].any())
    if problem.rounds.driven.any():
        first = problem.rounds.driven.argmax()
        found, told = fit.values[problem.of_poses[first]], problem.rounds.path_poses[first]
        frame = Frame("odometry", axes=turned(np.eye(3), told[YAW] - found[YAW]).T)
        origin, target = found[:YAW], told[:YAW]
    else:
        frame = _by_convention(fit.anchors, placed & problem.heard, pivot, has_heights)
        frame = replace(frame, loose=has_heights and freedom.shape[2] > (3 if pivot is None else 1))
        origin, target = fit.anchors[frame.rows[0]], np.zeros(3)
    if pivot is not None:
        origin = target = fit.anchors[pivot]
    shift = (target - frame.axes @ origin) * [1, 1, 0 if has_heights else 1]
    return replace(frame, pivot=pivot, shift=shift)


def _by_convention(anchors: Array, placed: Mask, pivot: int | None, has_heights: bool) -> Frame:
    """Each axis points to the first anchor that is clearly off the axes before it."""
    rows = [int(placed.argmax()) if pivot is None else pivot]
    axes, size = np.eye(3), 2 if has_heights else 3
    arms = (anchors - anchors[rows[0]])[:, :size] * placed[:, None]
    for _ in range(min(size, placed.sum() - 1)):
        basis = np.linalg.qr(arms[rows[1:]].T)[0] if rows[1:] else np.zeros((size, 0))
        aside = np.linalg.norm(arms - arms @ basis @ basis.T, axis=1)
        rows.append(int((aside >= CLEARLY * aside.max()).argmax()))
    basis, triangle = np.linalg.qr(np.column_stack([arms[rows[1:]].T, np.eye(size)]))
    axes[:size, :size] = (basis * np.where(triangle.diagonal() < 0, -1, 1)).T
    return Frame("convention", rows=tuple(rows), axes=axes)


def free_motions(problem: Adjustment, anchors: Array) -> Array:
    """Return how each coordinate changes under each small motion that nothing given rules out."""
    if problem.rounds.tracked.any():
        return np.zeros((len(anchors), 3, 0))
    arms = (anchors - anchors[problem.heard].mean(axis=0)) / problem.typical_range
    shifts = np.broadcast_to(np.eye(3), (len(anchors), 3, 3))
    turns = np.cross(np.eye(3), arms[:, None]).transpose(0, 2, 1)
    allowed = _LEVEL if problem.dimensions == 2 else _UPRIGHT if problem.rounds.has_path else _ANY
    motions = np.concatenate([shifts, turns], axis=2)[:, :, allowed]
    return motions @ null_space(motions[problem.known], 1e-6) if problem.known.any() else motions


def aligned(layout: Array, target: Array, cells: Mask, axes: int) -> Array:
    """Turn a layout among the first `axes` and shift it, to bring some cells near the target's."""
    rows, counts = cells.any(axis=1), cells.sum(axis=0)
    if not rows.any():
        return layout
    centre = layout[rows].mean(axis=0)

    def moved(rotation: Array) -> Array:
        points = (layout - centre) @ rotation.T
        shift = np.where(cells, target - points, 0).sum(axis=0) / np.maximum(counts, 1)
        return points + np.where(counts, shift, centre)

    def turned_by(angles: Array) -> Array:
        return moved(Rotation.from_rotvec(angles if axes == 3 else [0, 0, *angles]).as_matrix())

    if cells[rows, :axes].all():
        return moved(best_rotation(layout[rows], target[rows], axes))
    if not cells[:, :axes].any():
        return moved(np.eye(3))
    starts = np.random.default_rng(0).uniform(-2, 2, (4, 3 if axes == 3 else 1))
    fits = [least_squares(lambda angles: (turned_by(angles) - target)[cells], at) for at in starts]
    return turned_by(min(fits, key=lambda fit: fit.cost).x)


def mirrored(layout: Array) -> Array:
    return layout * [1, -1, 1]
