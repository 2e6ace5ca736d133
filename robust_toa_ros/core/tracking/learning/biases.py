"""Errors that are correlated in time, as states of the filters, so that they do not average away.

Each anchor has a bias, each tag of a rig an offset, and each link its multipath. Their sizes are
learned by maximising the evidence (MacKay, 1992).
"""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.settings import MAX_ANCHORS
from robust_toa_ros.core.tracking.learned import Gaussian, gaussian_of
from robust_toa_ros.core.tracking.links import Links
from robust_toa_ros.core.tracking.state import Fading, State
from robust_toa_ros.core.tracking.tuning import Tuning

MOST_STATES = 24  # for the anchors, since the filter's cost grows with the cube of their number
FEWEST_ANCHORS = 4  # have states, however large a rig is
CROWD = 64  # anchors: when so many answer, any one tells little, and the fewest will do
LEAST_VARIANCE = 1e-8  # m²


class Biases:
    """Gives a block of states to each anchor that answers, as far as there is room."""

    def __init__(self, state: State, links: Links, tuning: Tuning) -> None:
        self._state, self._links, self._tuning = state, links, tuning
        self._tag_count = 0 if links.rig is None else len(links.rig)
        self._block = 1 + max(self._tag_count, 1)  # an anchor's bias, and its links' multipath
        self._room = max(MOST_STATES // max(self._block - 1, 2), FEWEST_ANCHORS)
        self._firsts: dict[int, int] = {}  # of each block, by its anchor
        self._tags = state.add(
            "tags", self._tag_count, Fading(tuning.tag_sigma**2, 1 / tuning.bias_time)
        )
        self._bias = Fading(0.0, 1 / tuning.bias_time, 1 / tuning.bias_distance)
        self._multipath = Fading(0.0, 1 / tuning.multipath_time, 1 / tuning.multipath_distance)
        self.bias_states: list[int] = []
        self.multipath_states: list[int] = []
        self.remembered: dict[int, Gaussian] = {}  # the biases of an earlier run, by anchor
        self.persistent_share = 0.0
        self.guess(0.0)

    @property
    def multipath_variance(self) -> float:
        return self._multipath.variance

    @property
    def variance(self) -> float:
        """Return that of all that is correlated in one range."""
        return self._multipath.variance + self._bias.variance

    @property
    def correlation_time(self) -> float:
        """Return for how long that is one error. Multipath fades sooner under a fast tag."""
        kept = 1 / (1 + self._speed * self._tuning.multipath_time / self._tuning.multipath_distance)
        return (
            self._tuning.multipath_time
            * (kept * self._multipath.variance + self._bias.variance)
            / self.variance
        )

    def guess(self, white_variance: float, known: float = 0.0) -> None:
        tuning = self._tuning
        first = (
            max(tuning.first_multipath * tuning.first_sigma, 0.2 * math.sqrt(white_variance)) ** 2
        )
        self._multipath.variance = self._goal = known or first
        self._bias.variance = self._usual_bias_variance()
        self._squares = self._count = self._age = self._speed = 0.0
        self.suspect: int | None = None  # an anchor whose bias stands out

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
                self.multipath_states += self._state.add(
                    "multipath", self._block - 1, self._multipath
                ).states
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
        self.suspect = None

    def values(self, filter: Filter) -> dict[int, Gaussian]:
        """Return each anchor's bias."""
        own = {a: gaussian_of(filter, first) for a, first in self._firsts.items() if a >= 0}
        return self.remembered | own

    def recall(self, filter: Filter, states: list[int]) -> None:
        """Give those of the states that are biases their remembered values."""
        for anchor, first in self._firsts.items() if self.remembered else ():
            if first in states and anchor in self.remembered:
                mean, variance = self.remembered[anchor]
                filter.reset(first, mean, min(variance + LEAST_VARIANCE, self._bias.variance))

    def learn(
        self,
        filters: list[Filter],
        duration: float,
        moved: float,
        white_variance: float,
        is_accepted: bool,
    ) -> bool:
        """Fit the sizes to the first filter. If they change, give them to all, and say so."""
        mean, variances = filters[0].means[0], filters[0].covariances[0].diagonal()
        old = self._multipath.variance, self._bias.variance
        self._speed = moved / max(duration, self._tuning.multipath_time / 2)
        # A parked tag shows little of what multipath will do once it moves.
        novelty = min(
            duration / self._tuning.parked_time + moved / self._tuning.multipath_distance, 1.0
        )
        goal = self._multipath_size(
            mean[self.multipath_states], variances[self.multipath_states], novelty, white_variance
        )
        self._multipath.variance = self._changed(
            filters, self.multipath_states, self._multipath.variance, goal
        )
        if is_accepted:
            goal = self._bias_size(mean[self.bias_states], variances[self.bias_states])
            self._bias.variance = self._changed(
                filters, self.bias_states, self._bias.variance, goal
            )
        return old != (self._multipath.variance, self._bias.variance)

    def _multipath_size(
        self, means: Array, variances: Array, novelty: float, white_variance: float
    ) -> float:
        explained = np.maximum(
            self._multipath.variance - variances, 1e-6 * self._multipath.variance
        )
        count = novelty * float(explained.sum()) / self._multipath.variance
        squares = novelty * float(
            np.minimum(means**2, self._tuning.multipath_clip * explained).sum()
        )
        self._age += novelty
        kept = 1 - novelty / min(1 + self._age / 2, self._tuning.multipath_memory)
        self._squares, self._count = kept * self._squares + squares, kept * self._count + count
        if count > 0:
            ratio = max(self._squares / self._count, LEAST_VARIANCE) / self._goal
            self._goal *= ratio ** (count / (count + 2))
        tuning = self._tuning
        # A radio with little white noise is not one with large multipath.
        most = max(tuning.first_sigma**2, tuning.most_multipath**2 * white_variance)
        self._goal = max(
            min(self._goal, most),
            tuning.least_multipath**2 * white_variance * self.persistent_share,
        )
        size = max(math.sqrt(self._multipath.variance) / tuning.first_sigma, 1)
        self._multipath.time_rate = 1 / tuning.multipath_time / size**tuning.x_time
        self._multipath.distance_rate = 1 / tuning.multipath_distance / size**tuning.x_dist
        return self._goal

    def _bias_size(self, means: Array, variances: Array) -> float:
        """A wider prior would let the biases run off with the position, so it only narrows."""
        prior, usual = self._bias.variance, self._usual_bias_variance()
        explained = np.maximum(prior - variances, 1e-3 * prior)
        squares, count = float(means @ means), float(explained.sum()) / prior
        shown = (squares + 2 * usual) / (count + 2) if self._tuning.x_biaslearn else usual

        # Baarda's test: which single anchor would best explain the biases, and by what error?
        tests = means * means / explained
        worst = int(tests.argmax()) if len(tests) else 0
        self.suspect = None
        if (
            len(tests)
            and tests[worst] > self._tuning.outlier_sigmas**2
            and abs(means[worst]) * prior > 3 * self._tuning.first_sigma * explained[worst]
        ):
            self.suspect = next(
                a for a, first in self._firsts.items() if first == self.bias_states[worst]
            )
        return min(shown, usual)

    def _usual_bias_variance(self) -> float:
        return self._tuning.bias_sigma**2 + self._tuning.bias_ratio**2 * self._multipath.variance

    def _states_of(self, link: int) -> tuple[int, int, int]:
        """Return a link's bias, multipath and tag's offset, with 0 for none."""
        tag, anchor = divmod(link, MAX_ANCHORS)
        if anchor not in self._firsts:
            return 0, 0, 0
        first = self._firsts[anchor]
        return first, first + 1 + tag, self._tags.first + tag if self._tag_count else 0

    def _changed(self, filters: list[Filter], states: list[int], old: float, new: float) -> float:
        """Change the prior of some states, if that is worth the work. Return what it now is."""
        if abs(new - old) < self._tuning.least_change * old:
            return old
        for each in filters:
            each.reweigh(states, [old] * len(states), [new] * len(states))
        return new
