"""What a radio reads: true distances, with the errors that UWB has indoors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.occupancy import OccupancyGrid

WALL_EXCESS = 0.3, 1.0  # m that each wall adds to a range, fixed for each anchor
WALL_SCATTER = 0.2  # m more for each wall, on average, from one range to the next
WALL_LOSS = 0.3  # the share of ranges that each wall stops
MOST_WALLS = 2  # that a range can pass
RETRACE_AFTER = 0.2  # m
WAVES = 8  # whose sum is an anchor's multipath


@dataclass(frozen=True)
class Radio:
    """Errors are standard deviations, in metres."""

    rate: float = 10.0  # Hz
    noise: float = 0.08
    outliers: float = 0.1  # the share of ranges that are off by some `outlier_size`
    outlier_size: tuple[float, float] = (0.5, 4.0)
    bias: float = 0.0  # fixed for each anchor
    multipath: float = 0.0  # varies with the place, over about a `wavelength`
    wavelength: float = 3.0
    offset: float = 0.0
    scale: float = 1.0
    reach: float = np.inf


class RadioLinks:
    """The paths from a tag to the anchors of one site. Their fixed errors are drawn once."""

    def __init__(
        self,
        radio: Radio,
        anchors: Array,
        random: np.random.Generator,
        walls: OccupancyGrid | None = None,
    ) -> None:
        self._radio, self._anchors, self._random, self._walls = radio, anchors, random, walls
        count = len(anchors)
        self._offsets = random.normal(radio.offset, radio.bias, count)
        self._waves = random.normal(0, np.pi / radio.wavelength, (3, count, WAVES))
        self._phases = random.uniform(0, 2 * np.pi, (count, WAVES))
        self._wall_excess = random.uniform(*WALL_EXCESS, count)
        self._traced: tuple[Array, np.ndarray] = np.empty(0), np.empty(0)

    def measure(self, places: Array) -> Array:
        """Return a row of ranges for each place of the tag, with NaN where none is heard."""
        radio, random = self._radio, self._random
        distances = np.linalg.norm(places[:, None] - self._anchors, axis=2)
        shape = distances.shape
        ranges = radio.scale * distances + self._offsets + random.normal(0, radio.noise, shape)
        if radio.multipath:
            waves = np.cos(np.tensordot(places, self._waves, 1) + self._phases)
            ranges += radio.multipath * waves.sum(axis=2) / np.sqrt(WAVES / 2)
        is_outlier = random.random(shape) < radio.outliers
        ranges += is_outlier * random.uniform(*radio.outlier_size, shape)
        is_lost = distances > radio.reach
        if self._walls:
            walls = self._count_walls(self._walls, places)
            ranges += walls * (self._wall_excess + random.exponential(WALL_SCATTER, shape))
            is_lost |= (walls > MOST_WALLS) | (random.random(shape) > (1 - WALL_LOSS) ** walls)
        return np.where(is_lost, np.nan, ranges)

    def _count_walls(self, grid: OccupancyGrid, places: Array) -> Array:
        """Tracing is slow, so it is done again only once the tag has moved."""
        traced, counts = self._traced
        if traced.shape != places.shape or np.abs(places - traced).max() > RETRACE_AFTER:
            counts = grid.walls_between(places[:, None], self._anchors, MOST_WALLS + 1)
            self._traced = places.copy(), counts
        return counts
