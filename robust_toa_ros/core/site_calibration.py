"""What a drive along a known track taught about a site, in the form that trackers use."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.learned import Gaussian
from robust_toa_ros.core.models.trust import Outlook

RADIOS = "offset", "scale", "latency", "sigma"  # as `Tracker.expect_radios` names them
GRID_SIDE = 2**20  # cells on each axis, so that a cell's number fits 64 bits
STRIDES = np.array([GRID_SIDE**2, GRID_SIDE, 1])


@dataclass(frozen=True)
class SiteCalibration:
    """All arrays, so that they can be stored as they are."""

    radios: Array  # the mean and the variance of each of RADIOS. The scale is less 1.
    # For each anchor:
    shifts: Array  # from where it is listed to where its ranges seem to come from
    delays: Array  # m
    # A grid of places, of which those near the drive are kept:
    origin: Array
    cell_size: Array  # on each axis. It is infinite in z for a drive in two dimensions.
    cells: NDArray[np.int_]  # their numbers
    starts: NDArray[np.int_]  # of each cell's entries, and the end of the last
    # For each entry:
    anchors: NDArray[np.int_]
    blocked: NDArray[np.float32]  # the share of its ranges that read long, or 0 if that is small
    variances: NDArray[np.float32]  # beyond that of the quiet places

    @property
    def priors(self) -> dict[str, Gaussian]:
        pairs = zip(RADIOS, self.radios.tolist(), strict=True)
        return {name: (mean, variance) for name, (mean, variance) in pairs}


class NoiseByPlace:
    """A source of trust. `parts` has the calibration's row for each of the tracker's, or -1.

    Of an anchor that the drive did not hear nearby, it only doubts the shift, by that shift's size.
    """

    def __init__(self, calibration: SiteCalibration, parts: NDArray[np.int_]) -> None:
        self._parts, self._anchors = parts, calibration.anchors
        self._axes = np.column_stack([calibration.origin, calibration.cell_size]).tolist()
        spans = pairwise(calibration.starts.tolist())
        self._spans = dict(zip(calibration.cells.tolist(), spans, strict=True))
        # Each row is an `Outlook`'s chance, variance and lasting variance. The last is for -1.
        self._near = np.zeros((len(self._anchors), 3), np.float32)
        self._near[:, 0], self._near[:, 1] = calibration.blocked, calibration.variances
        self._away = np.tile([math.nan, 0.0, 0.0], (len(calibration.shifts) + 1, 1))
        self._away[:-1, 2] = (calibration.shifts**2).mean(axis=1)
        self.step = calibration.cell_size.item(0) / 2

    def look_up(self, position: Array, rows: NDArray[np.int_], anchors: Array) -> Outlook:
        cell = 0
        for value, (origin, size) in zip(position.tolist(), self._axes, strict=True):
            cell = cell * GRID_SIDE + math.floor((value - origin) / size + 0.5)
        outlooks, span = self._away.copy(), slice(*self._spans.get(cell, (0, 0)))
        outlooks[self._anchors[span]] = self._near[span]
        return Outlook(*outlooks.take(self._parts.take(rows), axis=0).T)
