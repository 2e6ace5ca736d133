"""Levels of process noise, of which the tracker learns how often each applies."""

from __future__ import annotations

import numpy as np

from robust_toa_ros.core.arrays import Array


class Modes:
    """`shares` has the part of the time in which each mode has been the likely one."""

    def __init__(
        self, count: int, switching_rate: float, least_share: float, memory: float
    ) -> None:
        self.switching_rate, self.shares = switching_rate, np.full(count, 1 / count)
        self._usual, self._time = self.shares.copy(), float(count)
        self._least, self._memory = least_share, memory

    def make_rare(self, mode: int) -> None:
        """Start a mode with the least share."""
        self._usual[mode] = 0
        self._usual /= self._usual.sum()
        self.learn(self._usual, 0.0)

    def learn(self, probabilities: Array, duration: float) -> None:
        duration = min(duration, 2)
        self._time = min(self._time + duration, self._memory)
        self._usual += duration / self._time * (probabilities - self._usual)
        self.shares[:] = (self._usual + self._least) / (1 + self._least * len(self._usual))
