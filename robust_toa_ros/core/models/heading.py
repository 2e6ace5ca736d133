"""A body's heading, as a cosine and a sine, and its rate of turn beyond that of any odometry.

Odometry's move and the places of a rig's tags are linear in that pair, so it needs no first guess.
"""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.kernel.kalman import Filter


class Heading:
    def __init__(self, state: State) -> None:
        self.pair, self.rate = state.block("heading", 2), state.block("turn rate", 1)

    def forget(self, filter: Filter, rate_sigma: float) -> None:
        for state in self.pair.states:
            filter.reset(state, 0.0, 1 / 2)
        self.forget_rate(filter, rate_sigma)

    def forget_rate(self, filter: Filter, sigma: float) -> None:
        filter.reset(self.rate.first, 0.0, sigma**2)

    def set(
        self, filter: Filter, yaw: float, variance: float, slack: float, rate_sigma: float
    ) -> None:
        cosine, sine, span = math.cos(yaw), math.sin(yaw), self.pair.span
        axes = np.array([[cosine, -sine], [sine, cosine]])
        self.forget(filter, rate_sigma)
        filter.means[:, span] = cosine, sine
        filter.covariances[:, span, span] = axes * (slack**2, min(variance, 1.0) + 1e-9) @ axes.T

    def keep_on_circle(
        self, filter: Filter, limit: float, slack: float, rate_sigma: float, is_rigid: bool
    ) -> None:
        """Draw a known heading's length to within `slack` of 1, and forget a vague one.

        Wheels that spin teach a length of 0, which is no heading either.
        """
        span = self.pair.span
        cosine, sine = filter.means[0, span].tolist()
        length, spread = math.hypot(cosine, sine), filter.covariances[0, span, span].trace()
        if spread > 3 / 2 or (is_rigid and length**2 + spread < 1 / 3):
            self.forget(filter, rate_sigma)
        elif spread < limit * length**2:
            direction = cosine / length, sine / length
            filter.constrain(self.pair.states, direction, 1 - length, slack**2 + spread**2)
