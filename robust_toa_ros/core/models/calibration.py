"""The radios' offset, scale and latency, as each filter's states, and their heavy-tailed priors.

Most radios need next to no calibration, and a few need a lot. So each prior is a ladder of
Gaussians, ever wider and ever less likely:

    p(c) = Σₙ oddsⁿ N(c; centre, (narrowest × LADDER_STEPⁿ)²).
"""

import math

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.learned import Gaussian
from robust_toa_ros.core.filter.state import Block, State
from robust_toa_ros.core.kernel.geometry import mimicked_shares
from robust_toa_ros.core.settings import TrackerSettings

OFFSET_SIGMAS = 0.03, 0.22  # m: of the narrowest rung, and of the first prior
SCALE_SIGMAS = 0.002, 0.025
LATENCIES = -0.4, 1.0  # s, beyond which none is learned
LADDER_STEP = 5.0
LADDER_ODDS = 0.08  # for UWB. They grow with the noise's variance,
COARSE_ODDS = 0.25  # up to these.
DRIFT_TIME = 5e5  # s, in which it drifts by as much as its first prior
BLOCKED_TIME = 100.0  # s, in which the offset fades if all paths stay blocked
NARROWING_TIME = 6.0  # s, in which a filter's prior can narrow by e
TRIED = 0.9  # the share of its prior variance that a latency has lost, before that narrows
LEAST_CHANGE = 0.1  # of a prior's variance, that is worth giving to the filter

PLAIN_SHARE = 0.1  # of a state's effect that must show, for it to need no restraint
LEAST_SHOWN = 0.1  # of that share, so that no state is held for good
LOOK_EVERY = 8  # reviews, at that share, which changes slowly
RESTRAINT_TIME = 12.0  # s, in which the prior counts anew where half of that shows


class Calibration:
    """`first_variances` has the states that are learned, and `surveyed` any priors by name."""

    def __init__(self, state: State) -> None:
        self._state, self._looks, self._latency_sigma = state, 0, 1e-3
        self.surveyed: dict[str, Gaussian] = {}
        self._given: dict[Block, Gaussian | None] = {}  # a setting is a prior with no variance
        self._shown = {state.offset.first: 1.0, state.scale.first: 1.0}  # see `observe`

    def configure(self, settings: TrackerSettings, latency_sigma: float) -> None:
        """Follow the settings. Only a survey or a motion sensor shows a latency they leave open."""
        state, old = self._state, self._given
        mean, variance = self.surveyed.get("latency", (0.0, 0.0))
        is_open, is_shown = settings.range_latency is None, latency_sigma or mean > variance**0.5
        if not state.latency and (settings.range_latency or (is_open and is_shown)):
            state.latency = state.add(1)
        self._latency_sigma = max(self._latency_sigma, latency_sigma)
        scale = None if settings.range_scale is None else settings.range_scale - 1
        self._given = {
            block: self.surveyed.get(name) if value is None else (value, 0.0)
            for block, name, value in [
                (state.offset, "offset", settings.range_offset),
                (state.scale, "scale", scale),
                (state.latency, "latency", settings.range_latency),
            ]
            if block
        }
        state.reset(block.first for block, _ in self._given.items() - old.items())
        if state.latency and is_open and not latency_sigma:  # a failing sensor may have spoilt it
            state.reset(state.latency.states)

    def suit(self, coarseness: float, persistent_share: float = 0.0) -> None:
        """A radio that is so many times as noisy as UWB may have more offset, and likelier has.

        Paths that stay blocked look like an offset for a while, so among them it is soon forgotten.
        """
        self._coarseness, self._state.is_stale = coarseness, True
        self._narrowest, self._processes, self.first_variances = {}, {}, {}
        odds = min(LADDER_ODDS * coarseness**2, COARSE_ODDS)
        self._rungs = [(odds**n, LADDER_STEP ** (2 * n)) for n in range(4)]
        offset_sigmas = [coarseness * each for each in OFFSET_SIGMAS]
        sigmas = offset_sigmas, SCALE_SIGMAS, (self._latency_sigma / 20, self._latency_sigma)
        for (block, given), (narrowest, first) in zip(self._given.items(), sigmas, strict=False):
            process = self._processes[block.first] = block.process
            process.mean, process.variance = given or (0.0, first**2)
            process.time_rate = 1 / DRIFT_TIME if process.variance else 0.0
            if process.variance:
                if block is self._state.offset:
                    process.time_rate += persistent_share / BLOCKED_TIME
                self._narrowest[block.first] = narrowest**2
                self.first_variances[block.first] = process.variance

    def recall(self, hypothesis: Hypothesis, values: dict[int, Gaussian]) -> None:
        """Start the states that are learned from the values of an earlier run."""
        priors = hypothesis.prior_variances
        for index in priors.keys() & values.keys():
            mean, variance = values[index]
            prior = priors[index] = max(priors[index], (mean - self._processes[index].mean) ** 2)
            hypothesis.filter.reset(index, mean, min(variance + 1e-6 * prior, prior))

    def log_prior(self, hypothesis: Hypothesis) -> float:
        """Each rung counts from its own peak, since a narrow one is not better known.

        The latency has no part, since no one set of ranges can speak for it.
        """
        total = 0.0
        for index in self._narrowest.keys() & self._shown.keys():
            square = self.departure(hypothesis, index) ** 2 / self._narrowest[index]
            density = sum(odds * math.exp(-square / width / 2) for odds, width in self._rungs)
            total += math.log(density + 1e-300)
        return total

    def departure(self, hypothesis: Hypothesis, index: int) -> float:
        """Return how far one of its states is from the centre of its prior."""
        return hypothesis.filter.means.item(0, index) - self._processes[index].mean

    def observe(self, position: Array, anchors: Array, variance: float) -> None:
        """Follow the share of the offset's and the scale's effect on ranges that no move mimics."""
        self._looks += 1
        if self._looks <= LOOK_EVERY or self._looks % LOOK_EVERY == 0:
            mimicked = mimicked_shares(position, anchors, self._state.dimensions, variance)
            for index, share in zip(self._shown, mimicked, strict=True):
                self._shown[index] += (1 - share - self._shown[index]) / min(self._looks, 4)

    def restrain(self, hypothesis: Hypothesis, duration: float) -> None:
        """Draw each state toward its centre, as far as a move mimics it.

        There the filter learns mostly from its motion model, which steadily favours whatever
        makes the tag seem calmer. So the prior, which is Cauchy's, also counts anew as time passes.
        """
        for index in self._narrowest.keys() & self._shown.keys():
            share = self._shown[index] * self._coarseness**4 / PLAIN_SHARE
            if duration and share < 1:
                apart = self.departure(hypothesis, index)
                odds = max(share, LEAST_SHOWN) / (1 - share)
                variance = (self._narrowest[index] + apart**2) * odds * RESTRAINT_TIME
                hypothesis.filter.constrain([index], [1.0], -apart, variance / duration)

    def reweigh(self, hypothesis: Hypothesis, duration: float) -> None:
        """Give a filter the Gaussian priors that shrink its states as far as the ladders would.

        A prior narrows slowly, so that the ranges have the time to insist.
        """
        filter, priors = hypothesis.filter, hypothesis.prior_variances
        for index, old in priors.items():
            process = self._processes[index]
            old += 2 * duration * process.time_rate * process.variance
            determined = max(1 - filter.covariances.item(0, index, index) / old, 0.01)
            measured = self.departure(hypothesis, index) / determined  # by the ranges alone
            new = self._matching_variance(index, measured, old / determined - old)
            is_untried = index not in self._shown and determined < TRIED  # as before a turn
            least = old if is_untried else old * math.exp(-duration / NARROWING_TIME)
            new, priors[index] = min(max(new, least), LADDER_STEP * old), old
            if abs(new - old) > LEAST_CHANGE * old:
                filter.reweigh([index], [old], [new], process.mean)
                priors[index] = new

    def limit_latency(self, hypothesis: Hypothesis) -> None:
        """On a steady turn, a latency can explain any wrong odometry."""
        (least, most), latency = LATENCIES, self._state.latency
        if latency and not least < self.departure(hypothesis, latency.first) < most:
            prior = latency.process
            hypothesis.filter.reset(latency.first, prior.mean, prior.variance / 100)

    def _matching_variance(self, index: int, measured: float, error: float) -> float:
        """Return the variance of the Gaussian that shrinks a measurement as the ladder does."""
        widest = self._rungs[-1][1] * self._narrowest[index] + error
        variance = total_weight = 0.0
        for odds, width in self._rungs:
            width *= self._narrowest[index]
            total = width + error
            weight = odds * math.exp(measured**2 * (1 / widest - 1 / total) / 2) / total**1.5
            variance, total_weight = variance + weight * width, total_weight + weight
        return variance / total_weight
