"""The radios' offset, scale and latency, as each filter's states, and their heavy-tailed priors."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.hypothesis import Priors
from robust_toa_ros.core.filter.learned import Gaussian
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.models.range import predicted_ranges
from robust_toa_ros.core.settings import TrackerSettings


class Calibration:
    """`first_priors` has the states that are learned, and `surveyed` any priors on them by name."""

    def __init__(self, state: State, tuning: Tuning) -> None:
        self._state, self._tuning, self._views = state, tuning, 0
        self._first_latency = 1e-3
        self.surveyed: dict[str, Gaussian] = {}
        self._given: dict[int, Gaussian | None] = {}  # a setting is a prior with no variance
        self._shown = {state.offset.first: 1.0, state.scale.first: 1.0}  # see `observe`

    def configure(self, settings: TrackerSettings, latency_sigma: float) -> list[int]:
        """Take the settings, and return the states for which they are new."""
        state, old = self._state, self._given
        self._first_latency = max(self._first_latency, latency_sigma)
        scale = None if settings.range_scale is None else settings.range_scale - 1
        self._blocks, values = [state.offset, state.scale], [settings.range_offset, scale]
        if latency := state.find("latency"):
            self._blocks.append(latency)
            values.append(settings.range_latency)
        self._given = {
            block.first: self.surveyed.get(block.name) if value is None else (value, 0.0)
            for block, value in zip(self._blocks, values, strict=True)
        }
        return [index for index, _ in self._given.items() - old.items()]

    def suit(self, coarseness: float, persistent_share: float = 0.0) -> None:
        """A radio that is so many times as noisy as UWB may have more offset, and likelier has.

        Paths that stay blocked look like an offset for a while, so among them it is soon forgotten.
        """
        tuning, self._coarseness = self._tuning, coarseness
        self._narrowest, self._centres, self.first_priors = {}, {}, {}
        odds = min(tuning.ladder_odds * coarseness**2, tuning.coarse_odds)
        self._rungs = [(odds**n, tuning.ladder_step ** (2 * n)) for n in range(4)]
        offsets = [coarseness * each for each in tuning.offset_sigmas]
        sigmas = offsets, tuning.scale_sigmas, (self._first_latency / 20, self._first_latency)
        for block, (narrowest, first) in zip(self._blocks, sigmas, strict=False):
            process, given = block.process, self._given[block.first]
            process.mean, process.variance = given or (0.0, first**2)
            process.time_rate = 1 / tuning.calibration_time if process.variance else 0.0
            self._centres[block.first] = process.mean
            if process.variance:
                if block is self._state.offset:
                    process.time_rate += persistent_share / tuning.memory
                self._narrowest[block.first] = narrowest**2
                self.first_priors[block.first] = process.variance

    def recall(self, filter: Filter, priors: Priors, values: dict[int, Gaussian]) -> None:
        """Start the states that are learned from the values of an earlier run."""
        for state in priors.keys() & values.keys():
            mean, variance = values[state]
            priors[state] = max(priors[state], (mean - self._centres[state]) ** 2)
            filter.reset(state, mean, min(variance + 1e-6 * priors[state], priors[state]))

    def log_prior(self, mean: Array) -> float:
        """Each rung counts from its own peak, since a narrow one is not better known.

        The latency has no part, since no one set of ranges can speak for it.
        """
        total = 0.0
        for state in self._narrowest.keys() & self._shown.keys():
            square = (mean.item(state) - self._centres[state]) ** 2 / self._narrowest[state]
            density = sum(odds * math.exp(-square / width / 2) for odds, width in self._rungs)
            total += math.log(density + 1e-300)
        return total

    def observe(self, sightlines: Array, dimensions: int, variance: float) -> None:
        """Follow the share of the offset's and the scale's effect on ranges that no move mimics.

        In the ranges' information matrix, that is the Schur complement of the position's block.
        """
        self._views += 1
        if (
            self._views > self._tuning.views and self._views % self._tuning.views
        ):  # it changes slowly
            return
        _, directions, distances = predicted_ranges(sightlines, 0.0, 1.0)
        rows = np.column_stack([directions[:, :dimensions], np.ones(len(distances)), distances])
        normal = rows.T @ rows / variance
        moves, shared = normal[:-2, :-2] + np.eye(dimensions), normal[:-2, -2:]  # of about 1 m
        mimicked = np.sum(shared * np.linalg.solve(moves, shared), axis=0) / normal.diagonal()[-2:]
        for state, share in zip(self._shown, mimicked.tolist(), strict=True):
            self._shown[state] += (1 - share - self._shown[state]) / min(self._views, 4)

    def restrain(self, filter: Filter, duration: float) -> None:
        """Draw each state toward its centre, as far as a move mimics it.

        There the filter learns mostly from its motion model, which steadily favours whatever
        makes the tag seem calmer. So the prior, which is Cauchy's, also counts anew as time passes.
        """
        tuning = self._tuning
        for state in self._narrowest.keys() & self._shown.keys():
            share = self._shown[state] * self._coarseness**4 / tuning.plain_share
            if share < 1:
                mean = filter.means.item(0, state) - self._centres[state]
                odds = max(share, tuning.least_shown) / (1 - share)
                variance = (self._narrowest[state] + mean**2) * odds * tuning.restraint_time
                filter.constrain([state], [1.0], -mean, variance / duration)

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
            measured = (filter.means.item(0, state) - self._centres[state]) / determined
            error = old / determined - old
            widest = self._rungs[-1][1] * self._narrowest[state] + error
            new = norm = 0.0
            for odds, width in self._rungs:
                width *= self._narrowest[state]
                total = width + error
                weight = odds * math.exp(measured**2 * (1 / widest - 1 / total) / 2) / total
                weight /= math.sqrt(total)
                new, norm = new + weight * width, norm + weight
            is_untried = state not in self._shown and determined < tuning.tried  # as before a turn
            new = max(
                new / norm, old * math.exp(0 if is_untried else -duration / tuning.narrowing_time)
            )
            new = min(new, tuning.ladder_step * old)
            priors[state] = old
            if abs(new - old) > tuning.least_change * old:
                filter.reweigh([state], [old], [new], self._centres[state])
                priors[state] = new
