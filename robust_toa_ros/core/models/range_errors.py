"""All that is learned of how the ranges err, and the kernel that applies it to the filters."""

import math
import statistics

import numpy as np

from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.evidence import Evidence
from robust_toa_ros.core.filter.hypothesis import KNOWN_HEADING, Hypothesis
from robust_toa_ros.core.filter.learned import Learned, gaussian_of
from robust_toa_ros.core.filter.state import Block, State
from robust_toa_ros.core.kernel.mixture import SAMPLE_SIZE
from robust_toa_ros.core.kernel.ranging import Ranging
from robust_toa_ros.core.losses import EFFICIENT_RADII, make_loss
from robust_toa_ros.core.models.biases import Biases
from robust_toa_ros.core.models.calibration import Calibration
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.motion import Motion
from robust_toa_ros.core.models.multipath import FADING_TIME
from robust_toa_ros.core.models.noise import (
    BLOCKED_ERROR,
    MOST_SAMPLES,
    OUTLIER_SIGMAS,
    UWB_SIGMA,
    WILD_ERROR,
    Noise,
)
from robust_toa_ros.core.models.trust import THIN_WALL, Trust
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.solver import Solver

WHITE_FLOOR = 0.8  # the least white noise, over the multipath, which is smoother than its model
LARGEST_SCALE = 0.2  # of error, beyond which a hypothesis is dropped
TRANSPORT_DAMPING = 4.0  # of a bend that is too large for a first-order step
FREE_CLOCK = 1e4  # m², as good as no prior


class RangeErrors:
    """`sigma` is the usual error of a range that is no outlier."""

    def __init__(self, state: State, links: Links) -> None:
        self.state, self.links = state, links
        self.noise, self.biases = Noise(), Biases(state, links)
        self.calibration, self.trust = Calibration(state), Trust(links)
        self.earlier: Learned | None = None  # by an earlier run
        self.clock: Block | None = None  # of time differences, in place of the offset
        self.is_state_late = True  # as the ranges are, until a sensor of motion has taken part

    @property
    def learns_offset(self) -> bool:
        return self.state.offset.first in self.calibration.first_variances and not self.clock

    def configure(self, settings: TrackerSettings, motion: Motion) -> None:
        loss = settings.loss or ("cauchy" if settings.huber_radius else "")
        self.solver = Solver(settings, make_loss(loss, settings.p) if loss else self.noise.mixture)
        radius = settings.huber_radius or EFFICIENT_RADII.get(str(loss), 1.0)
        samples = np.zeros((MOST_SAMPLES, SAMPLE_SIZE))
        self.kernel = Ranging(self.solver.admm, self.noise.mixture, radius, samples)
        self.kernel.thin_wall = THIN_WALL
        self.noise.hold(settings.range_sigma)
        self._settings = settings
        self.calibrate(motion)
        self._publish()

    def calibrate(self, motion: Motion) -> None:
        self.calibration.configure(self._settings, motion.latency_sigma)
        self.calibration.suit(self.noise.coarseness)

    def layout(self, motion: Motion) -> dict[str, float]:
        """Return the states on which a range depends, for the kernel."""
        state = self.state
        return {
            "velocity": state.velocity.first,
            "heading": state.heading.first if state.heading else 0,
            "latency": state.latency.first if state.latency and not self.is_state_late else 0,
            "senses_velocity": motion.senses_velocity,
            "scale": state.scale.first,
            "offset": (self.clock or state.offset).first,
            "fresh_variance": FREE_CLOCK if self.clock else 0.0,
        }

    def guess(self, usual_range: float) -> None:
        """Start afresh, from an earlier run, from a survey, or from the length of the ranges."""
        white, multipath = self.calibration.surveyed.get("sigma", (0.0, 0.0))[0] ** 2, 0.0
        if self.earlier:
            white, multipath = self.earlier.noise_variance, self.earlier.multipath_variance
        self.noise.guess(min(usual_range, self.links.site.horizon), white)
        self.biases.guess(multipath)
        self.calibration.suit(self.noise.coarseness if self.earlier else 1.0)
        self._publish()

    def learn(self, hypotheses: list[Hypothesis], evidence: Evidence, duration: float) -> None:
        """Learn from the best hypothesis, and give the new priors to all."""
        best, calibration = hypotheses[0], self.calibration
        self._learn_noise(is_checked=evidence.agreeing_redundancy > 0)
        self.trust.learn(best.position, evidence, self.sigma)
        if evidence.redundancy > 0 or len(evidence.rows) == len(self.links.site):
            calibration.observe(best.position, evidence.links["anchor"], self.sigma**2)
        for each in hypotheses:
            calibration.reweigh(each, duration)
            calibration.restrain(each, duration)
        self.biases.learn([each.filter for each in hypotheses], duration, best.moved, self.noise)
        for each in hypotheses:
            calibration.limit_latency(each)
        self._publish()

    def learned(self, best: Hypothesis, estimate: Estimate) -> Learned:
        x, y, z = best.position.tolist()
        return Learned(
            (x, y, z),
            float(estimate.covariance[:2, :2].trace()),
            None if estimate.yaw is None else (estimate.yaw, estimate.yaw_variance),
            gaussian_of(best.filter, self.state.offset.first),
            gaussian_of(best.filter, self.state.scale.first),
            self.noise.variance,
            self.biases.multipath_variance,
            self.biases.values(best.filter),
        )

    def recall(self, hypothesis: Hypothesis, earlier: Learned) -> None:
        values = {self.state.offset.first: earlier.offset, self.state.scale.first: earlier.scale}
        self.calibration.recall(hypothesis, values)
        self.biases.recall(hypothesis.filter, self.biases.bias_states)

    def forget(self, hypothesis: Hypothesis) -> None:
        """Take from a hypothesis its errors and calibration, and most of its place."""
        state, filter = self.state, hypothesis.filter
        priors = hypothesis.prior_variances = dict(self.calibration.first_variances)
        errors = [*self.biases.bias_states, *self.biases.multipath.states, *priors]
        for index in errors:
            filter.reset(index, state.means[index], state.variances[index])
        for axis in range(state.dimensions):
            filter.reset(axis, hypothesis.position[axis], 1.0)
        state.were_reset.update(errors, range(state.dimensions))

    def is_plausible(self, hypothesis: Hypothesis) -> bool:
        """Tell whether its calibration is one that more than wild input can have brought."""
        offset = self.calibration.departure(hypothesis, self.state.offset.first)
        scale = self.calibration.departure(hypothesis, self.state.scale.first)
        return abs(offset) < self.links.site.extent + WILD_ERROR and abs(scale) < LARGEST_SCALE

    def with_new_offset(self, best: Hypothesis, evidence: Evidence) -> Hypothesis | None:
        """If most ranges are off alike, the radio may have restarted with another delay."""
        links, is_learned = evidence.links, self.learns_offset and not self.noise.is_young
        if not is_learned or evidence.redundancy < 1:
            return None
        change = statistics.median((links["residual"] - links["excess"]).tolist())
        if not OUTLIER_SIGMAS * self.sigma < abs(change) < BLOCKED_ERROR * self.noise.coarseness:
            return None
        result = best.copy()
        self.shift_offset(result, change)
        return result

    def shift_offset(self, hypothesis: Hypothesis, change: float) -> None:
        index, filter = self.state.offset.first, hypothesis.filter
        value = filter.means.item(0, index) + change
        hypothesis.prior_variances[index] = value**2 + change**2
        filter.reset(index, value, change**2 / 16)
        filter.responsibilities[:] = self.noise.weights

    def _learn_noise(self, is_checked: bool) -> None:
        """Without redundant ranges, which one is the outlier is only a guess."""
        samples, self.kernel.sample_count = self.kernel.samples[: self.kernel.sample_count], 0
        squares, spreads = samples[:, 0] ** 2, samples[:, 1] + self.noise.variance
        wildest = (self.links.site.extent + WILD_ERROR) ** 2
        limits = wildest if is_checked else OUTLIER_SIGMAS**2 * spreads
        least = WHITE_FLOOR**2 * min(self.biases.multipath_variance, UWB_SIGMA**2)
        is_used = (squares < limits) & (spreads < wildest) & np.isfinite(samples[:, -1])
        if self.noise.learn(samples[is_used], least):
            self.calibration.suit(self.noise.coarseness, self.noise.persistent_share)

    def _publish(self) -> None:
        noise, biases = self.noise, self.biases
        self.sigma = noise.given_sigma or math.sqrt(noise.variance + biases.multipath_variance)
        self.links.expect(self.sigma)
        # A run of outliers tells no more than one does, and a run of gross ones less.
        run = (1 + noise.persistence) / (1 - noise.persistence)
        self.kernel.errors = {
            "persistence": noise.persistence,
            "repeats": (0, run - 1, run * run - 1, run * run - 1),
            "trusts": (1, 1, 0, 0),
            "correlated_variance": biases.variance,
            "correlation_time": biases.correlation_time,
        }
        self.kernel.curvature = {
            "memory": max(FADING_TIME, self.links.window),
            "damping": TRANSPORT_DAMPING,
            "known_heading": KNOWN_HEADING,
        }
