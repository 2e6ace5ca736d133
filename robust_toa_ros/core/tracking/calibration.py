"""The radios' offset and scale, which are states of each filter, and their heavy-tailed priors."""

from __future__ import annotations

import math

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.kalman import OFFSET, SCALE, Filter
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.tracking import fitted

Priors = dict[int, float]  # the variance of the Gaussian prior that a filter holds, by state


class Calibration:
    """`given` has the values that are set, and `first_priors` the states that are learned."""

    def __init__(self, settings: TrackerSettings) -> None:
        scale = None if settings.range_scale is None else settings.range_scale - 1
        values = {OFFSET: settings.range_offset, SCALE: scale}
        sigmas = {OFFSET: fitted.FIRST_OFFSET, SCALE: fitted.FIRST_SCALE}
        self.given = {state: value for state, value in values.items() if value is not None}
        self.first_priors = {state: sigmas[state] ** 2 for state in values.keys() - self.given}
        self._mixtures = {OFFSET: fitted.OFFSET_MIXTURE, SCALE: fitted.SCALE_MIXTURE}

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
                old + 2 * duration / fitted.CALIBRATION_TIME * self.first_priors[state]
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
            new = min(max(new, old * math.exp(-duration / fitted.NARROWING_TIME)), 4 * old)
            if abs(new - old) > 0.05 * old:
                filter.reweigh([state], [old], [new])
                priors[state] = new
