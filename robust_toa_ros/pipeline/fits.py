"""How well one round of ranges fits its anchors, by least squares."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.locate import locate
from robust_toa_ros.settings import Settings

CLOSE_FIT = 0.1
STEPS = 12  # of Gauss-Newton


class Fit(NamedTuple):
    """`misfit` is the RMS residual over `spread`, the anchors' RMS distance from their centre."""

    misfit: float = math.inf
    spread: float = math.nan
    position: Array = np.full(3, math.nan)
    offset: float = 0.0


def fit(
    anchors: Array,
    ranges: Array,
    settings: Settings,
    height_unit: float = 1.0,
    with_offset: bool = False,
) -> Fit:
    """Find the best position, and perhaps a common offset. It takes a redundant range to fit."""
    if len(ranges) <= settings.dimensions + (1 if with_offset else 0):
        return Fit()
    centre = anchors.mean(axis=0)
    spread = float(np.linalg.norm(anchors - centre)) / math.sqrt(len(anchors))
    if not spread > 0:
        return Fit()
    ranges = (ranges - (settings.range_offset or 0)) / (settings.range_scale or 1) / spread
    height = (settings.nominal_height * height_unit - centre[2]) / spread
    plane = {"tag_height": height} if settings.dimensions == 2 else {}
    scaled = (anchors - centre) / spread
    try:
        if with_offset:
            place = _locate_with_offset(scaled, ranges, **plane)
        else:
            place = np.array([*locate(scaled, ranges, loss="l2", **plane).position, height][:3])
    except (InputError, np.linalg.LinAlgError):
        return Fit()
    residuals = ranges - np.linalg.norm(scaled - place, axis=1)
    offset = residuals.mean() if with_offset else 0.0
    misfit = math.sqrt(np.mean((residuals - offset) ** 2))
    return Fit(misfit, spread, centre + spread * place, spread * offset)


def _locate_with_offset(anchors: Array, ranges: Array, tag_height: float | None = None) -> Array:
    """Start among the anchors, but off their plane, and take short steps."""
    place = np.array([0.0, 0.0, -0.3 if tag_height is None else tag_height])
    free = 3 if tag_height is None else 2
    for _ in range(STEPS):
        distances = np.linalg.norm(place - anchors, axis=1) + 1e-9
        slopes = ((place - anchors) / distances[:, None])[:, :free]
        residuals = ranges - distances
        step = np.linalg.lstsq(slopes - slopes.mean(axis=0), residuals - residuals.mean(), 1e-3)[0]
        place[:free] += step / max(2 * np.linalg.norm(step), 1)
    return place
