"""The state that each filter estimates, as blocks. Each model adds those that it needs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np


@dataclass
class Fading:
    """A Gauss-Markov process, which forgets its value with time and with the distance moved."""

    variance: float = 0.0
    time_rate: float = 0.0  # 1/s
    distance_rate: float = 0.0  # 1/m
    mean: float = 0.0


class Block:
    def __init__(self, first: int, size: int, process: Fading) -> None:
        self.first, self.process = first, process
        self.states, self.span = range(first, first + size), slice(first, first + size)


class State:
    """Blocks are only ever added at the end, so an index keeps its meaning.

    A model that changes a block's process sets `is_stale`, and the filters then catch up.
    """

    def __init__(self, dimensions: int) -> None:
        self.dimensions = dimensions
        self._processes: list[Fading] = []
        self.to_reset: list[int] = []  # in each filter, when it catches up
        self.were_reset: set[int] = set()  # the smoother carries nothing back across these
        self.add(2)  # x and y
        self.height = self.add(1)
        self.velocity = self.add(2)  # beyond that of any odometry
        self.climb = self.add(1)
        self.offset = self.add(1)
        self.scale = self.add(1)  # less 1
        self.velocities = slice(self.velocity.first, self.climb.first + 1)
        self.heading: Block | None = None  # its cosine and sine
        self.turn_rate: Block | None = None
        self.latency: Block | None = None

    def __len__(self) -> int:
        return len(self._processes)

    def add(self, size: int, process: Fading | None = None) -> Block:
        block = Block(len(self), size, process or Fading())
        self._processes += [block.process] * size
        self.is_stale = True
        return block

    def reset(self, states: Iterable[int]) -> None:
        """Have each filter forget these states."""
        self.to_reset += states
        self.is_stale = True

    def tabulate(self) -> None:
        """Gather the processes into arrays, with an entry for each state."""
        rows = [(p.mean, p.variance, p.time_rate, p.distance_rate) for p in self._processes]
        self.means, self.variances, self.time_rates, self.distance_rates = np.array(rows).T.copy()
