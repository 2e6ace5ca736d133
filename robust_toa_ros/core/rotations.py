"""Quaternions, as x, y, z, w. One call of SciPy's takes longer than an epoch does."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from robust_toa_ros.core.arrays import Array

Quaternion = tuple[float, float, float, float]


def from_angles(roll: float = 0.0, pitch: float = 0.0, yaw: float = 0.0) -> Quaternion:
    """Turn about the fixed x, y and z axes in that order, as URDF's `rpy` does."""
    (a, b), (c, d), (e, f) = ((math.cos(x / 2), math.sin(x / 2)) for x in (roll, pitch, yaw))
    return (
        b * c * e - a * d * f,
        a * d * e + b * c * f,
        a * c * f - b * d * e,
        a * c * e + b * d * f,
    )


def as_matrix(quaternion: Iterable[float]) -> Array:
    x, y, z, w = quaternion
    return 2 * np.array(
        [
            [0.5 - y * y - z * z, x * y - z * w, x * z + y * w],
            [x * y + z * w, 0.5 - x * x - z * z, y * z - x * w],
            [x * z - y * w, y * z + x * w, 0.5 - x * x - y * y],
        ]
    )
