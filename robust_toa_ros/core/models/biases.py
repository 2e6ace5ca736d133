"""Errors that are correlated in time, as states of the filters, so that they do not average away.

Each anchor has a bias, each tag of a rig an offset, and each link its multipath.
"""

import math

import numpy as np

from robust_toa_ros.core.filter.learned import Gaussian, gaussian_of
from robust_toa_ros.core.filter.state import Fading, State
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.multipath import LEAST_VARIANCE, Multipath
from robust_toa_ros.core.models.noise import Noise
from robust_toa_ros.core.settings import MAX_ANCHORS

BIAS_SIGMA = 0.01  # m
BIAS_RATIO = 0.4  # and this much of the multipath besides
BIAS_TIME = 700.0  # s, or metres of travel, in which one fades
TAG_SIGMA = 0.04  # m
LEAST_CHANGE = 0.2  # of the multipath's variance, that is worth giving to the filters
THICK_WALL = 5.0  # sigmas: a blocked link keeps its states while they can take up its excess
MOST_STATES = 24  # for the anchors, since the filter's cost grows with the cube of their number
FEWEST_ANCHORS = 4  # have states, however large a rig is
CROWD = 64  # anchors: when so many answer, any one tells little, and the fewest will do


class Biases:
    """Gives a block of states to each anchor that answers, as far as there is room."""

    def __init__(self, state: State, links: Links) -> None:
        self._state, self._links = state, links
        self._tag_count = 0 if links.rig is None else len(links.rig)
        self._block = 1 + max(self._tag_count, 1)  # an anchor's bias, and its links' multipath
        self._room = max(MOST_STATES // max(self._block - 1, 2), FEWEST_ANCHORS)
        self._firsts: dict[int, int] = {}  # of each block, by its anchor
        rate = 1 / BIAS_TIME
        self._tags = state.add(self._tag_count, Fading(TAG_SIGMA**2, rate))
        self.bias, self.multipath = Fading(0.0, rate, rate), Multipath()
        self.bias_states: list[int] = []
        self.remembered: dict[int, Gaussian] = {}  # the biases of an earlier run, by anchor
        self.guess(0.0)

    @property
    def multipath_variance(self) -> float:
        return self.multipath.process.variance

    @property
    def variance(self) -> float:
        """Return that of all that is correlated in one range."""
        return self.multipath_variance + self.bias.variance

    @property
    def correlation_time(self) -> float:
        """Return for how long that is one error. A bias counts as lasting multipath."""
        parked = self.bias.variance / self.multipath.process.time_rate
        return (self.multipath.correlation_time * self.multipath_variance + parked) / self.variance

    def guess(self, multipath_variance: float) -> None:
        self.multipath.guess(multipath_variance)
        self.bias.variance = self._bias_variance()

    def assign(self, rows: np.ndarray, sigma: float) -> None:
        """Give states to these links if they lack them, unless the site says that they are blocked.

        Such a link's excess would pass for multipath, and it would take the room of a clear one.
        """
        links, firsts = self._links, self._firsts
        anchors, is_blocked = links.anchors, links.table["blocked"] > 1 / 2
        answering = dict.fromkeys(anchors[rows & ~is_blocked].tolist())
        room = FEWEST_ANCHORS if len(answering) >= CROWD else self._room
        waiting = [anchor for anchor in answering if anchor not in firsts]
        silent = [anchor for anchor in firsts if anchor not in answering]
        if waiting and silent:
            times = links.table["time"]
            silent.sort(key=lambda anchor: -times[anchors == anchor].max(initial=-math.inf))
        fresh: list[int] = []
        for anchor in waiting:
            if len(firsts) < room:
                firsts[anchor] = self._state.add(1, self.bias).first
                self.bias_states.append(firsts[anchor])
                block = self._state.add(self._block - 1, self.multipath.process)
                self.multipath.states += block.states
            elif silent:
                firsts[anchor] = firsts.pop(silent.pop())
            else:
                break
            fresh += range(firsts[anchor], firsts[anchor] + self._block)
        links.table["states"] = [self._states_of(key) for key in links.keys]
        links.table["states"][is_blocked & (links.table["residual"] > THICK_WALL * sigma)] = 0
        if fresh or links.new_rows:
            self._state.reset(fresh)

    def renumber(self, rows: dict[int, int]) -> None:
        """The states of an anchor that is gone wait under a negative number, as silent."""
        self._firsts = {rows.get(anchor, -first): first for anchor, first in self._firsts.items()}
        self.remembered = {rows[a]: bias for a, bias in self.remembered.items() if a in rows}

    def values(self, filter: Filter) -> dict[int, Gaussian]:
        """Return each anchor's bias."""
        return self.remembered | self.own_values(filter)

    def recall(self, filter: Filter, states: list[int]) -> None:
        """Give those of the states that are biases their remembered values."""
        for anchor, first in self._firsts.items() if self.remembered else ():
            if first in states and anchor in self.remembered:
                mean, variance = self.remembered[anchor]
                filter.reset(first, mean, min(variance + LEAST_VARIANCE, self.bias.variance))

    def learn(self, filters: list[Filter], duration: float, moved: float, noise: Noise) -> None:
        """Fit the sizes to the first filter. If they change, give them to all."""
        multipath, old, old_bias = self.multipath, self.multipath_variance, self.bias.variance
        new = multipath.fit(filters[0], duration, moved, noise)
        if abs(new - old) < LEAST_CHANGE * old:
            return
        multipath.resize(new)
        self.bias.variance = self._bias_variance()
        counts = len(multipath.states), len(self.bias_states)
        olds, news = np.repeat([(old, old_bias), (new, self.bias.variance)], counts, 1).tolist()
        for each in filters:
            each.reweigh(multipath.states + self.bias_states, olds, news)
        self._state.is_stale = True

    def own_values(self, filter: Filter) -> dict[int, Gaussian]:
        """Return the bias of each anchor that has a state."""
        return {a: gaussian_of(filter, first) for a, first in self._firsts.items() if a >= 0}

    def _bias_variance(self) -> float:
        """It is not learned, since a wider prior would let the biases run off with the position."""
        return BIAS_SIGMA**2 + BIAS_RATIO**2 * self.multipath_variance

    def _states_of(self, link: int) -> tuple[int, int, int]:
        """Return a link's bias, multipath and tag's offset, with 0 for none."""
        tag, anchor = divmod(link, MAX_ANCHORS)
        if anchor not in self._firsts:
            return 0, 0, 0
        first = self._firsts[anchor]
        return first, first + 1 + tag, self._tags.first + tag if self._tag_count else 0
