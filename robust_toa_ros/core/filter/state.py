"""The state that each filter estimates, as named blocks. Each model adds those that it needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robust_toa_ros.core.arrays import Array


@dataclass
class Fading:
    """A Gauss-Markov process, which forgets its value with time and with the distance moved."""

    variance: float = 0.0
    time_rate: float = 0.0  # 1/s
    distance_rate: float = 0.0  # 1/m
    mean: float = 0.0


@dataclass(frozen=True)
class Block:
    name: str
    first: int
    size: int
    process: Fading

    @property
    def states(self) -> range:
        return range(self.first, self.first + self.size)

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.size)


class State:
    """Blocks are only ever added at the end, so an index keeps its meaning."""

    def __init__(self) -> None:
        self.blocks: list[Block] = []
        self.size = 0
        self._by_name: dict[str, Block] = {}
        self.add("place", 2)
        self.height = self.add("height", 1)
        self.velocity = self.add("velocity", 2)  # beyond that of any odometry
        self.climb = self.add("climb", 1)
        self.offset = self.add("offset", 1)
        self.scale = self.add("scale", 1)  # less 1
        self.velocities = slice(self.velocity.first, self.climb.first + 1)

    def add(self, name: str, size: int, process: Fading | None = None) -> Block:
        block = self._by_name[name] = Block(name, self.size, size, process or Fading())
        self.blocks.append(block)
        self.size += size
        return block

    def find(self, name: str) -> Block | None:
        return self._by_name.get(name)

    def block(self, name: str, size: int) -> Block:
        """Return the block of that name, which is added if there is none yet."""
        return self.find(name) or self.add(name, size)

    def processes(self) -> Array:
        """Return each state's mean, variance, and rates of fading with time and with distance."""
        processes = [block.process for block in self.blocks for _ in range(block.size)]
        rows = [
            (each.mean, each.variance, each.time_rate, each.distance_rate) for each in processes
        ]
        return np.array(rows).T.copy()
