"""The radios' offset and scale, which are states of each filter, and their heavy-tailed priors."""

from __future__ import annotations

import math

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.tracking.hypothesis import Priors
from robust_toa_ros.core.tracking.learned import Gaussian
from robust_toa_ros.core.tracking.state import State
from robust_toa_ros.core.tracking.tuning import Tuning


class Calibration:
    """`given` has the values that are set, and `first_priors` the states that are learned."""

    def __init__(self, state: State, settings: TrackerSettings, tuning: Tuning) -> None:
        self._tuning, self._blocks = tuning, (state.offset, state.scale)
        scale = None if settings.range_scale is None else settings.range_scale - 1
        values = {state.offset.first: settings.range_offset, state.scale.first: scale}
        self.given = {index: value for index, value in values.items() if value is not None}
        self.confounded: set[int] = set()  # the states that mimic a move, and need more evidence
        self.suit(1.0)

    def suit(self, coarseness: float, persistent_share: float = 0.0) -> None:
        """A radio that is so many times as noisy as UWB may have more offset, and likelier has.

        Paths that stay blocked look like an offset for a while, so among them it is soon forgotten.
        """
        tuning, self._narrowest, self.first_priors = self._tuning, {}, {}
        usual_odds = min(tuning.ladder_odds * coarseness**2, tuning.coarse_odds)
        self._ladders = [
            [(odds**n, tuning.ladder_step ** (2 * n)) for n in range(4)]
            for odds in (usual_odds, tuning.confounded_odds)
        ]
        sigmas = tuning.offset_sigma * coarseness, tuning.scale_sigma
        for block, sigma in zip(self._blocks, sigmas, strict=True):
            process = block.process
            process.mean = self.given.get(block.first, 0.0)
            process.variance = process.time_rate = 0.0
            if block.first not in self.given:
                width = (
                    tuning.confounded_prior
                    if block.first in self.confounded
                    else tuning.first_prior
                )
                process.variance = (sigma * width) ** 2
                process.time_rate = 1 / tuning.calibration_time
                if block is self._blocks[0]:
                    process.time_rate += persistent_share / tuning.memory
                self._narrowest[block.first] = sigma**2
                self.first_priors[block.first] = process.variance

    def recall(self, filter: Filter, priors: Priors, values: dict[int, Gaussian]) -> None:
        """Start the states that are learned from the values of an earlier run."""
        for state in priors:
            mean, variance = values[state]
            priors[state] = max(priors[state], mean * mean)
            filter.reset(state, mean, min(variance + 1e-6 * priors[state], priors[state]))

    def log_prior(self, mean: Array) -> float:
        """Each rung counts from its own peak, since a narrow one is not better known."""
        total = 0.0
        for state, narrowest in self._narrowest.items():
            square = mean.item(state) ** 2 / narrowest
            rungs = self._ladders[state in self.confounded]
            density = sum(odds * math.exp(-square / width / 2) for odds, width in rungs)
            total += math.log(density + 1e-300)
        return total

    def reweigh(self, filter: Filter, priors: Priors, duration: float) -> None:
        """Give a filter the Gaussian priors that shrink its states as far as the ladders would.

        Most radios need next to no calibration and a few need a lot, so a state is held near 0
        until the ranges insist. A prior narrows slowly, so that they have the time to.
        """
        tuning, rates = self._tuning, {each.first: each.process.time_rate for each in self._blocks}
        for state, old in priors.items():
            old += 2 * duration * rates[state] * self.first_priors[state]
            determined = max(1 - filter.covariances.item(0, state, state) / old, 0.01)
            # What the ranges alone say, and its variance.
            measured, error = filter.means.item(0, state) / determined, old / determined - old
            rungs = self._ladders[state in self.confounded]
            widest = rungs[-1][1] * self._narrowest[state] + error
            new = norm = 0.0
            for odds, width in rungs:
                width *= self._narrowest[state]
                total = width + error
                weight = odds * math.exp(measured**2 * (1 / widest - 1 / total) / 2) / total
                weight /= math.sqrt(total)
                new, norm = new + weight * width, norm + weight
            new = max(new / norm, old * math.exp(-duration / tuning.narrowing_time))
            new = min(new, tuning.ladder_step * old)
            priors[state] = old
            if abs(new - old) > tuning.least_change * old:
                filter.reweigh([state], [old], [new])
                priors[state] = new
