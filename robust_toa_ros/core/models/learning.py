"""Learns from the best hypothesis at each review."""

from __future__ import annotations

import math

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.learned import Learned
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.models.biases import Biases
from robust_toa_ros.core.models.calibration import Calibration
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.noise import Noise


class Learning:
    """`accepted` is the last hypothesis that gave a pose, whose calibration new ones inherit."""

    def __init__(self, state: State, links: Links, tuning: Tuning) -> None:
        self._links, self._tuning = links, tuning
        self.noise, self.biases = Noise(tuning), Biases(state, links, tuning)
        self.calibration = Calibration(state, tuning)
        self.accepted: Hypothesis | None = None
        self.earlier: Learned | None = None  # by an earlier run

    @property
    def sigma(self) -> float:
        """Return the usual error of a range that is no outlier."""
        return self.noise.given_sigma or math.sqrt(
            self.noise.variance + self.biases.multipath_variance
        )

    def guess(self, usual_range: float) -> None:
        """Suit the noise to the length of the ranges."""
        self.accepted = None
        white, multipath = self.calibration.surveyed.get("sigma", (0.0, 0.0))[0] ** 2, 0.0
        if self.earlier:
            white, multipath = self.earlier.noise_variance, self.earlier.multipath_variance
        self.noise.guess(min(usual_range, self._links.site.horizon), white)
        self.biases.guess(multipath)
        self.calibration.suit(self.noise.coarseness if self.earlier else 1.0)

    def learn_noise(self, samples: Array, is_checked: bool) -> bool:
        """Tell whether the noise was fitted anew."""
        tuning = self._tuning
        least = tuning.white_floor**2 * min(self.biases.multipath_variance, tuning.first_sigma**2)
        # Without redundant ranges, which one is the outlier is only a guess.
        squares, spreads = samples[:, 0] ** 2, samples[:, 1] + self.noise.variance
        limit = (self._links.site.extent + tuning.wild_error) ** 2
        is_used = (squares < (limit if is_checked else tuning.outlier_sigmas**2 * spreads)) & (
            spreads < limit
        )
        if not self.noise.learn(samples[is_used], least):
            return False
        self.calibration.suit(self.noise.coarseness, self.noise.persistent_share)
        return True

    def errors(self) -> dict[str, object]:
        """Return the kernel's `Errors`."""
        persistence = self.noise.persistence
        # A run of outliers tells no more than one does, and a run of gross ones less.
        run = (1 + persistence) / (1 - persistence)
        return {
            "persistence": persistence,
            "repeats": (0, run - 1, run * run - 1, run * run - 1),
            "trusts": (1, 1, 0, 0),
            "correlated_variance": self.biases.variance,
            "correlation_time": self.biases.correlation_time,
        }
