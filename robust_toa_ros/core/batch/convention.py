"""The frame of a survey: the known anchors', the track's, the odometry's, or else a convention."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.frames import free_motions, known_cells
from robust_toa_ros.core.batch.measurements import Mask, turned
from robust_toa_ros.core.batch.problem import YAW, Z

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
    problem, known = fit.problem, known_cells(fit.problem)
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
    shift = (target - frame.axes @ origin) * [1, 1, not has_heights]
    return replace(frame, pivot=pivot, shift=shift)


def _by_convention(anchors: Array, placed: Mask, pivot: int | None, has_heights: bool) -> Frame:
    """Each axis points to the first anchor that is clearly off the axes before it."""
    rows, axes, size = (
        [int(placed.argmax()) if pivot is None else pivot],
        np.eye(3),
        3 - has_heights,
    )
    arms = (anchors - anchors[rows[0]])[:, :size] * placed[:, None]
    for _ in range(min(size, placed.sum() - 1)):
        basis = np.linalg.qr(arms[rows[1:]].T)[0] if rows[1:] else np.zeros((size, 0))
        aside = np.linalg.norm(arms - arms @ basis @ basis.T, axis=1)
        rows.append(int((aside >= CLEARLY * aside.max()).argmax()))
    basis, triangle = np.linalg.qr(np.column_stack([arms[rows[1:]].T, np.eye(size)]))
    axes[:size, :size] = (basis * np.where(triangle.diagonal() < 0, -1, 1)).T
    return Frame("convention", rows=tuple(rows), axes=axes)
