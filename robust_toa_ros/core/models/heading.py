"""A body's heading, as a cosine and a sine, and its rate of turn beyond that of any odometry.

Odometry's move and the places of a rig's tags are linear in that pair, so it needs no first guess.
"""

import math
from dataclasses import dataclass

import numpy as np

from robust_toa_ros.core.filter.hypothesis import KNOWN_HEADING
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.kernel.kalman import Filter


@dataclass
class Heading:
    """Until `add_states`, the other methods do nothing."""

    state: State
    length_sigma: float = 0.05  # of the pair, which takes up the odometry's error of scale
    rate_sigma: float = 0.01  # rad/s
    rate_drag: float = 0.0  # 1/s

    @property
    def states(self) -> list[int]:
        """Return those of the cosine, the sine and the rate."""
        blocks = self.state.heading, self.state.turn_rate
        return [index for block in blocks if block for index in block.states]

    def add_states(self) -> None:
        if not self.state.heading:
            self.state.heading, self.state.turn_rate = self.state.add(2), self.state.add(1)

    def forget(self, filter: Filter) -> None:
        if pair := self.state.heading:
            for index in pair.states:
                filter.reset(index, 0.0, 1 / 2)
        self.forget_rate(filter)

    def forget_rate(self, filter: Filter) -> None:
        if rate := self.state.turn_rate:
            filter.reset(rate.first, 0.0, self.rate_sigma**2)

    def set(self, filter: Filter, yaw: float, variance: float) -> None:
        if pair := self.state.heading:
            cosine, sine = math.cos(yaw), math.sin(yaw)
            axes = np.array([[cosine, -sine], [sine, cosine]])
            variances = self.length_sigma**2, min(variance, 1.0) + 1e-9
            self.forget(filter)
            filter.means[:, pair.span] = cosine, sine
            filter.covariances[:, pair.span, pair.span] = axes * variances @ axes.T

    def measure(self, filter: Filter, yaw: float, variance: float, gate: float) -> None:
        """Update a known heading by a yaw that is within so many deviations. Else replace it."""
        if not (pair := self.state.heading):
            return
        cosine, sine = math.cos(yaw), math.sin(yaw)
        along, across = [[cosine, sine], [-sine, cosine]] @ filter.means[0, pair.span]
        spread = filter.covariances[0, pair.span, pair.span].trace()
        if along > 0 and spread < KNOWN_HEADING and across**2 < gate**2 * (spread + variance):
            filter.constrain(pair.states, (-sine, cosine), -across, variance)
        else:
            self.set(filter, yaw, variance)

    def keep_on_circle(self, filter: Filter, least_power: float) -> None:
        """Draw a known heading's length to 1. Forget one whose mean square is no heading's."""
        if not (pair := self.state.heading):
            return
        cosine, sine = filter.means[0, pair.span].tolist()
        length = math.hypot(cosine, sine)
        spread = filter.covariances[0, pair.span, pair.span].trace()
        if spread > 3 / 2 or length**2 + spread < least_power:
            self.forget(filter)
        elif spread < KNOWN_HEADING * length**2:
            direction = cosine / length, sine / length
            filter.constrain(pair.states, direction, 1 - length, self.length_sigma**2 + spread**2)
