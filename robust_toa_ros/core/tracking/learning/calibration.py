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
        self._tuning, offset_state, scale_state = tuning, state.offset.first, state.scale.first
        scale = None if settings.range_scale is None else settings.range_scale - 1
        values = {offset_state: settings.range_offset, scale_state: scale}
        sigmas = {offset_state: self._tuning.first_offset, scale_state: self._tuning.first_scale}
        self.given = {state: value for state, value in values.items() if value is not None}
        self.first_priors = {state: sigmas[state] ** 2 for state in values.keys() - self.given}
        self._mixtures = {
            offset_state: self._tuning.offset_mixture,
            scale_state: self._tuning.scale_mixture,
        }
        for block in (state.offset, state.scale):
            block.process.mean = self.given.get(block.first, 0.0)
            block.process.variance = self.first_priors.get(block.first, 0.0)
            block.process.time_rate = (block.first in self.first_priors) / tuning.calibration_time

    def recall(self, filter: Filter, priors: Priors, values: dict[int, Gaussian]) -> None:
        """Start the states that are learned from the values of an earlier run."""
        for state in priors:
            mean, variance = values[state]
            priors[state] = max(priors[state], mean * mean)
            filter.reset(state, mean, min(variance + 1e-6 * priors[state], priors[state]))

    def log_prior(self, mean: Array) -> float:
        """Each component counts from its own peak, since a narrow one is not better known."""
        total = 0.0
        for state in self.first_priors:
            value = float(mean[state])
            parts = zip(*self._mixtures[state], strict=True)
            total += math.log(sum(w * math.exp(-min((value / s) ** 2, 200) / 2) for w, s in parts))
        return total

    def reweigh(self, filter: Filter, priors: Priors, duration: float) -> None:
        """Give a filter the Gaussian priors that shrink its states as far as the mixtures would.

        Most radios need next to no calibration and a few need a lot, so a state is held near 0
        until the ranges insist. A prior narrows slowly, so that they have the time to.
        """
        for state, old in priors.items():
            weights, sigmas = self._mixtures[state]
            old = priors[state] = (
                old + 2 * duration / self._tuning.calibration_time * self.first_priors[state]
            )
            determined = max(1 - float(filter.covariances[0, state, state]) / old, 0.01)
            measured = float(filter.means[0, state]) / determined  # what the ranges alone say
            totals = [sigma**2 + old * (1 - determined) / determined for sigma in sigmas]
            posterior = [
                weight
                * math.exp(measured * measured * (1 / totals[-1] - 1 / total) / 2)
                / total**1.5
                for weight, total in zip(weights, totals, strict=True)
            ]
            new = sum(p * s * s for p, s in zip(posterior, sigmas, strict=True)) / sum(posterior)
            new = min(max(new, old * math.exp(-duration / self._tuning.narrowing_time)), 4 * old)
            if abs(new - old) > 0.05 * old:
                filter.reweigh([state], [old], [new])
                priors[state] = new
