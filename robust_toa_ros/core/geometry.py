"""Turning one set of points onto another, and reflecting points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from robust_toa_ros.core.arrays import Array


def best_rotation(points: Array, targets: Array, axes: int) -> Array:
    """Return the 3×3 rotation among the first `axes` that fits best, by Kabsch's algorithm."""
    covariance = (targets - targets.mean(axis=0)).T @ (points - points.mean(axis=0))
    left, _, right = np.linalg.svd(covariance[:axes, :axes])
    left[:, -1] *= np.linalg.det(left @ right)
    rotation = np.eye(3)
    rotation[:axes, :axes] = left @ right
    return rotation


def reflected(points: Array, mirror: Array, axes: Sequence[int]) -> Array:
    """Reflect points, along these axes, in the line or plane that `mirror` lies nearest to."""
    centre, normal = mirror.mean(axis=0), np.zeros(3)
    arms = (mirror - centre)[:, [*axes]]
    normal[[*axes]] = np.linalg.eigh(arms.T @ arms)[1][:, 0]
    return points - 2 * np.multiply.outer((points - centre) @ normal, normal)
