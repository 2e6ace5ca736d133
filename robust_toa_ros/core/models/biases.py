"""Errors that are correlated in time, as states of the filters, so that they do not average away.

Each anchor has a bias, each tag of a rig an offset, and each link its multipath.
"""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.filter.learned import Gaussian, gaussian_of
from robust_toa_ros.core.filter.state import Fading, State
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.multipath import LEAST_VARIANCE, Multipath
from robust_toa_ros.core.models.noise import Noise
from robust_toa_ros.core.settings import MAX_ANCHORS

MOST_STATES = 24  # for the anchors, since the filter's cost grows with the cube of their number
FEWEST_ANCHORS = 4  # have states, however large a rig is
CROWD = 64  # anchors: when so many answer, any one tells little, and the fewest will do


class Biases:
    """Gives a block of states to each anchor that answers, as far as there is room."""

    def __init__(self, state: State, links: Links, tuning: Tuning) -> None:
        self._state, self._links, self._tuning = state, links, tuning
        self._tag_count = 0 if links.rig is None else len(links.rig)
        self._block = 1 + max(self._tag_count, 1)  # an anchor's bias, and its links' multipath
        self._room = max(MOST_STATES // max(self._block - 1, 2), FEWEST_ANCHORS)
        self._firsts: dict[int, int] = {}  # of each block, by its anchor
        rate = 1 / tuning.bias_time
        self._tags = state.add("tags", self._tag_count, Fading((4 * tuning.bias_sigma) ** 2, rate))
        self._bias, self.multipath = Fading(0.0, rate, rate), Multipath(tuning)
        self.bias_states: list[int] = []
        self.remembered: dict[int, Gaussian] = {}  # the biases of an earlier run, by anchor
        self.guess(0.0)

    @property
    def multipath_variance(self) -> float:
        return self.multipath.process.variance

    @property
    def variance(self) -> float:
        """Return that of all that is correlated in one range."""
        return self.multipath_variance + self._bias.variance

    @property
    def correlation_time(self) -> float:
        """Return for how long that is one error. A bias counts as lasting multipath."""
        parked = self._bias.variance / self.multipath.process.time_rate
        return (self.multipath.correlation_time * self.multipath_variance + parked) / self.variance

    def guess(self, multipath_variance: float) -> None:
        self.multipath.guess(multipath_variance)
        self._bias.variance = self._bias_variance()

    def assign(self, rows: np.ndarray) -> list[int]:
        """Give states to these links if they lack them, and return those that start afresh."""
        links, firsts = self._links, self._firsts
        anchors = links.anchors
        answering = dict.fromkeys(anchors[rows].tolist())
        room = FEWEST_ANCHORS if len(answering) >= CROWD else self._room
        waiting = [anchor for anchor in answering if anchor not in firsts]
        silent = [anchor for anchor in firsts if anchor not in answering]
        if waiting and silent:
            times = links.table["time"]
            silent.sort(key=lambda anchor: -times[anchors == anchor].max(initial=-math.inf))
        fresh: list[int] = []
        for anchor in waiting:
            if len(firsts) < room:
                firsts[anchor] = self._state.add("bias", 1, self._bias).first
                self.bias_states.append(firsts[anchor])
                block = self._state.add("multipath", self._block - 1, self.multipath.process)
                self.multipath.states += block.states
            elif silent:
                firsts[anchor] = firsts.pop(silent.pop())
            else:
                break
            fresh += range(firsts[anchor], firsts[anchor] + self._block)
        if fresh or links.new_rows:
            links.table["states"] = [self._states_of(key) for key in links.keys]
        return fresh

    def renumber(self, rows: dict[int, int]) -> None:
        """The states of an anchor that is gone wait under a negative number, as silent."""
        self._firsts = {rows.get(anchor, -first): first for anchor, first in self._firsts.items()}
        self.remembered = {rows[a]: bias for a, bias in self.remembered.items() if a in rows}

    def values(self, filter: Filter) -> dict[int, Gaussian]:
        """Return each anchor's bias."""
        return self.remembered | self._own_values(filter)

    def recall(self, filter: Filter, states: list[int]) -> None:
        """Give those of the states that are biases their remembered values."""
        for anchor, first in self._firsts.items() if self.remembered else ():
            if first in states and anchor in self.remembered:
                mean, variance = self.remembered[anchor]
                filter.reset(first, mean, min(variance + LEAST_VARIANCE, self._bias.variance))

    def learn(self, filters: list[Filter], duration: float, moved: float, noise: Noise) -> bool:
        """Fit the sizes to the first filter. If they change, give them to all, and say so."""
        tuning, multipath = self._tuning, self.multipath
        old, old_bias = self.multipath_variance, self._bias.variance
        # Where gross errors persist, smaller ones do too, though the noise's tail may hide that.
        least = tuning.least_multipath**2 * noise.variance * noise.persistent_share
        if not noise.is_young:
            fine, coarse = tuning.coarse_sigmas
            share = min(max((noise.variance - fine**2) / (coarse**2 - fine**2), 0), 1)
            least = max(least, share * tuning.coarse_multipath**2 * noise.persistent_share)
        most = max(tuning.first_sigma**2, tuning.tail_sigmas**2 * noise.variance)
        new = multipath.fit(filters[0], duration, moved, least, most)
        if abs(new - old) < 2 * tuning.least_change * old:
            return False
        multipath.resize(new)
        self._bias.variance = self._bias_variance()
        counts = len(multipath.states), len(self.bias_states)
        olds, news = np.repeat([(old, old_bias), (new, self._bias.variance)], counts, 1).tolist()
        for each in filters:
            each.reweigh(multipath.states + self.bias_states, olds, news)
        return True

    def suspect(self, filter: Filter) -> int | None:
        """Baarda's test: does a large error of one anchor explain the biases far best?"""
        prior, tuning, trials = self._bias.variance, self._tuning, []
        for anchor, (mean, variance) in self._own_values(filter).items():
            explained = max(prior - variance, LEAST_VARIANCE)
            trials.append((mean * mean / explained, abs(mean) * prior / explained, anchor))
        if len(trials) < 2:
            return None
        (second, _, _), (first, error, anchor) = sorted(trials)[-2:]
        is_large = error > tuning.outlier_sigmas * tuning.first_sigma
        return anchor if is_large and first - second > tuning.outlier_sigmas**2 else None

    def _own_values(self, filter: Filter) -> dict[int, Gaussian]:
        return {a: gaussian_of(filter, first) for a, first in self._firsts.items() if a >= 0}

    def _bias_variance(self) -> float:
        """It is not learned, since a wider prior would let the biases run off with the position."""
        return self._tuning.bias_sigma**2 + self._tuning.bias_ratio**2 * self.multipath_variance

    def _states_of(self, link: int) -> tuple[int, int, int]:
        """Return a link's bias, multipath and tag's offset, with 0 for none."""
        tag, anchor = divmod(link, MAX_ANCHORS)
        if anchor not in self._firsts:
            return 0, 0, 0
        first = self._firsts[anchor]
        return first, first + 1 + tag, self._tags.first + tag if self._tag_count else 0
