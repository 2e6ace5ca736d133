"""Moving a true track into the frame of the anchors."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.geometry import best_rotation

MUCH_BETTER = 5.0  # times: a change of unit, a mirror or a tilt must earn its place
_UNITS = {"": 1.0, "mm": 0.001, "cm": 0.01, "feet": 0.3048}


@dataclass(frozen=True)
class Alignment:
    """Takes the truth to metres from its `unit`, perhaps negates y, rotates, and then shifts."""

    unit: str
    is_mirrored: bool
    rotation: Array
    shift: Array
    rmse: float

    def of_points(self, points: Array) -> Array:
        return _UNITS[self.unit] * self._turned(points) + self.shift

    def of_yaws(self, yaws: Array) -> Array:
        x, y, _ = self._turned(np.column_stack([np.cos(yaws), np.sin(yaws), 0 * yaws])).T
        return np.arctan2(y, x)

    def _turned(self, vectors: Array) -> Array:
        return vectors * [1, -1 if self.is_mirrored else 1, 1] @ self.rotation.T

    def __str__(self) -> str:
        (xx, _, _), (yx, _, _), (zx, zy, zz) = self.rotation
        angles = math.atan2(yx, xx), math.atan2(-zx, math.hypot(zy, zz)), math.atan2(zy, zz)
        yaw, pitch, roll = np.degrees(angles).round(2) + 0.0
        x, y, z = self.shift.round(3) + 0.0
        first = f"converted from {self.unit}, " if self.unit else ""
        first += "y negated, " if self.is_mirrored else ""
        return (
            f"{first}rotated by yaw {yaw:.2f}, pitch {pitch:.2f} and roll {roll:.2f} degrees, "
            f"then shifted by x {x:.3f}, y {y:.3f}, z {z:.3f} m"
        )


def alignment_of(truth: Array, track: Array, size: int) -> Alignment:
    """Return the rigid motion that best takes the truth to the track, on the first `size` axes."""
    kinds = [(False, size), (True, size), (False, 3)]  # motion capture often has y up
    fits = (_fitted(truth, track, size, unit, *kind) for unit in _UNITS for kind in kinds)
    best = next(fits)
    for fit in fits:
        if MUCH_BETTER * fit.rmse + 1e-9 < best.rmse:
            best = fit
    return best


def _fitted(
    truth: Array, track: Array, size: int, unit: str, is_mirrored: bool, axes: int
) -> Alignment:
    truth = truth * _UNITS[unit] * [1, -1 if is_mirrored else 1, 1]
    rotation = best_rotation(truth, track, axes)
    gaps = (track - truth @ rotation.T)[:, :size]
    shift = np.pad(gaps.mean(axis=0), (0, 3 - size))
    return Alignment(unit, is_mirrored, rotation, shift, math.sqrt(gaps.var(axis=0).sum()))
