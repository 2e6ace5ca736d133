"""A planar lidar at the vehicle's origin, which sees the walls of the map."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.simulation.vehicles import FloorPose

RATE = 10  # Hz
BEARINGS = np.linspace(-math.pi, math.pi, 360, endpoint=False)
NEAREST, FARTHEST, NOISE = 0.05, 20.0, 0.01  # m
STEPS_AT_ONCE = 32  # along the beams that have met no wall yet


def scan(walls: OccupancyGrid, pose: FloorPose, random: np.random.Generator) -> NDArray[np.float32]:
    """Return the range at each bearing. It is infinite where nothing returns, as REP 117 asks."""
    ranges, step = np.full(len(BEARINGS), np.inf), walls.resolution / 2
    distances = np.arange(step / 2, FARTHEST, step)
    headings = np.exp(1j * (pose.yaw + BEARINGS))
    for start in range(0, len(distances), STEPS_AT_ONCE):
        beams, some = np.flatnonzero(np.isinf(ranges)), distances[start : start + STEPS_AT_ONCE]
        if not beams.size:
            break
        points = pose.place + headings[beams, None] * some
        hits = walls.is_wall(np.stack([points.real, points.imag], axis=-1))
        # On average, the wall's face is half a step before the first point inside it.
        ranges[beams] = np.where(hits.any(axis=1), some[hits.argmax(axis=1)] - step / 2, np.inf)
    return random.normal(ranges, NOISE).astype(np.float32)
