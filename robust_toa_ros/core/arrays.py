"""Users' lists and arrays as contiguous arrays of doubles, or the reason why not."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import asarray  # looking it up in `np` takes half as long as the call
from numpy.typing import ArrayLike, NDArray

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.settings import MAX_ANCHORS

Array = NDArray[np.float64]
Point = tuple[float, ...]

FARTHEST = 1e12  # a larger number is no length and no time
_DOUBLE = np.dtype(float)


def as_array(values: Any, name: str) -> Array:
    """Return a contiguous array of doubles, without a copy if it is one already."""
    try:
        return asarray(values, _DOUBLE, "C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def median(values: Array, axis: int = -1) -> Array:
    """NumPy's own is five times as slow, and its first call imports for many epochs' time."""
    ordered, count = np.sort(values, axis), values.shape[axis]
    return (ordered.take(count // 2, axis) + ordered.take((count - 1) // 2, axis)) / 2


def as_numbers(values: Any, count: int, name: str) -> Array:
    array = as_array(values, name)
    if array.shape != (count,):
        raise InputError(f"{name} must hold {count} numbers, not an array of shape {array.shape}")
    return array


def as_points(values: ArrayLike, name: str) -> Array:
    """Return an array of L×2 or L×3, whose coordinates are still to be checked."""
    array = as_array(values, name)
    shape = array.shape
    if len(shape) != 2 or shape[1] not in (2, 3):
        raise InputError(f"{name} must be L×2 or L×3, not of shape {shape}")
    if shape[0] > MAX_ANCHORS:
        raise InputError(f"{shape[0]} {name} are more than the limit of {MAX_ANCHORS}")
    return array


def check_coordinates(points: Array, noun: str) -> None:
    for row, axis in np.argwhere(~(np.abs(points) < FARTHEST)):
        raise InputError(f"{noun} {row} has the coordinate {points[row, axis]}")


def in_space(points: Array) -> Array:
    """Return a copy with three columns."""
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
