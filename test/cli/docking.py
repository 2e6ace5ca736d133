"""A robot among anchors that are 0.2 m off, which sees a marker now and then."""

import math

import numpy as np
from support import room

from robust_toa_ros.simulation.world import Scenario, World

DURATION = 30.0  # s
IN_SIGHT = (6, 10), (15, 18), (24, DURATION)  # s
POSITION_SIGMA, YAW_SIGMA, WILD = 0.005, 0.01, 0.04


class Docking:
    """`steps` has each sample of the simulation, with the measured x, y and yaw or None."""

    def __init__(self, folder, seed=0, start=room.START):
        random, self.world = np.random.default_rng(seed), World(Scenario(seed=seed))
        angles = random.uniform(0, math.tau, len(self.world.anchors))
        errors = 0.2 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        listed = self.world.anchors.array + errors
        self.anchors = room.write_anchors(folder / "listed.csv", positions=listed)
        self.steps, self._truth = [], []
        for sample in self.world.roam(DURATION, start):
            place, yaw = self.world.vehicle.pose
            pose, seconds = np.array([place.real, place.imag, yaw]), (sample.stamp - start) / 1e9
            self._truth.append((sample.stamp / 1e9, place.real, place.imag))
            pose += random.normal(0, (POSITION_SIGMA, POSITION_SIGMA, YAW_SIGMA))
            if random.random() < WILD:
                pose += random.normal(0, 0.5, 3)
            is_seen = sample.epoch and any(since <= seconds < until for since, until in IN_SIGHT)
            self.steps.append((sample, pose.tolist() if is_seen else None))

    def final_error(self, times, positions):
        """Return the largest distance from the truth in the last second."""
        t, x, y = np.transpose(self._truth)
        truth = np.column_stack([np.interp(times, t, x), np.interp(times, t, y)])
        distances = np.linalg.norm(np.array(positions)[:, :2] - truth, axis=1)
        return distances[np.array(times) > t[-1] - 1].max()
