"""What all the hypotheses share: the state's layout, the models in use, and what was learned."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.learned import Learned
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.kernel.mixture import COMPONENTS, SAMPLE_SIZE
from robust_toa_ros.core.kernel.ranging import Ranging
from robust_toa_ros.core.losses import EFFICIENT_RADII, make_loss
from robust_toa_ros.core.models.height import HeightSensor
from robust_toa_ros.core.models.learning import Learning
from robust_toa_ros.core.models.links import Links, Snapshot
from robust_toa_ros.core.models.motion import ConstantVelocity
from robust_toa_ros.core.models.noise import MOST_SAMPLES
from robust_toa_ros.core.models.range import RangeSensor
from robust_toa_ros.core.models.trust import Trust
from robust_toa_ros.core.monitors.screening import Expected
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.solver import Solver


class Model:
    """Keeps the kernel and the filters in step with the `motion`, the `sensor` and the `learning`.

    `renewed` collects the states that were reset, until its reader clears it.
    """

    def __init__(
        self,
        links: Links,
        motion: ConstantVelocity,
        sensor: RangeSensor,
        height: HeightSensor,
    ) -> None:
        self.links, self.motion, self.sensor, self.height = links, motion, sensor, height
        self.state, self.tuning, self.dimensions = motion.state, motion.tuning, motion.dimensions
        motion.add_states()
        self.learning = Learning(self.state, links, self.tuning)
        self.renewed: set[int] = set()
        self.trust = Trust(links)
        self.trails = True  # whether the state is as late as the ranges: no sensor shows motion

    def configure(self, settings: TrackerSettings, hypotheses: list[Hypothesis]) -> None:
        tuning, noise = self.tuning, self.learning.noise
        name = settings.loss or ("cauchy" if settings.huber_radius else "")
        self.solver = Solver(settings, make_loss(name, settings.p) if name else noise.mixture)
        radius = settings.huber_radius or EFFICIENT_RADII.get(str(name), 1.0)
        samples = np.zeros((MOST_SAMPLES, SAMPLE_SIZE))
        self.ranging = Ranging(self.solver.admm, noise.mixture, radius, samples)
        self.trust.serve(self.ranging)
        self.height.configure(settings)
        self.bounds = self.solver.lower[: self.dimensions], self.solver.upper[: self.dimensions]
        site, z = self.links.site, self.state.height.process
        z.mean, z.variance = settings.nominal_height, 0.0
        if settings.tag_height is None and site.positions[:, 2].any():  # else they have no heights
            z.mean, z.variance = site.floor() + tuning.usual_height, 2 * tuning.height_sigma**2
        noise.hold(settings.range_sigma)
        self._settings = settings
        self._calibrate(hypotheses)
        self._publish_errors()

    def switch(self, motion: ConstantVelocity, hypotheses: list[Hypothesis]) -> None:
        """Go on under another motion model."""
        self.motion, had_heading, self.trails = motion, motion.heading, False
        motion.add_states()
        self._calibrate(hypotheses)
        for each in hypotheses:
            motion.take_over(each.filter)
            if not had_heading:
                motion.forget_heading(each.filter)

    def reshape(self, hypotheses: list[Hypothesis], fresh: list[int] | None = None) -> None:
        """Give each filter the present states, modes and links, and reset the `fresh` states."""
        self.renewed.update(fresh or ())
        layout = self.sensor.layout(self.state, self.motion)
        self.ranging.layout = layout | {"latency": 0} if self.trails else layout
        self.means, self.variances = self.motion.describe()
        for each in self._with_accepted(hypotheses):
            each.filter = self.resized(each.filter)
            for state in fresh or ():
                each.filter.reset(state, self.means[state], self.variances[state])
            self.learning.biases.recall(each.filter, fresh or [])
            each.filter.responsibilities[self.links.new_rows] = self.learning.noise.weights
        self.links.new_rows.clear()

    def resized(self, filter: Filter) -> Filter:
        """Return the filter, or a copy with the present states, modes and links."""
        shares, count = self.motion.modes.shares, len(self.links.keys)
        means, covariances, probabilities = filter.means, filter.covariances, filter.probabilities
        added, new_links = self.state.size - means.shape[1], count - len(filter.responsibilities)
        if not added and not new_links and len(probabilities) == len(shares):
            return filter
        if len(probabilities) != len(shares):
            means, covariances = (each[[0] * (len(shares) + 1)] for each in (means, covariances))
            probabilities = shares.copy()
        result = Filter(
            np.pad(means, ((0, 0), (0, added))) if added else means,
            np.pad(covariances, ((0, 0), (0, added), (0, added))) if added else covariances,
            probabilities,
            np.vstack([filter.responsibilities, *[self.learning.noise.weights] * new_links]),
        )
        result.widest_prediction = filter.widest_prediction
        return result

    def filter_at(self, mean: Array, covariance: Array, probabilities: Array) -> Filter:
        """Return a filter whose modes all have this Gaussian."""
        count = len(probabilities) + 1
        means, covariances = (np.array([each] * count) for each in (mean, covariance))
        responsibilities = np.tile(self.learning.noise.weights, (len(self.links.keys), 1))
        return Filter(means, covariances, probabilities.copy(), responsibilities)

    def new_hypothesis(self, parent: Hypothesis | None) -> Hypothesis:
        """Return one with a parent's calibration and biases, or with none. It has no place yet."""
        shares = self.motion.modes.shares
        if not parent:
            filter = self.filter_at(self.means, np.diag(self.variances), shares)
            return Hypothesis(filter, self.state, dict(self.learning.calibration.first_priors))
        filter = self.filter_at(parent.filter.means[0], parent.filter.covariances[0], shares)
        for state in self.learning.biases.multipath.states:
            filter.reset(state, 0.0, self.variances[state])
        return Hypothesis(filter, self.state, dict(parent.calibration_priors))

    def guess(self, snapshot: Snapshot) -> None:
        """Until a track has lasted, start the learning afresh at each review."""
        self.ranging.sample_count = 0
        if self.learning.noise.is_young and snapshot.rows:
            self.learning.guess(self.sensor.usual_range(snapshot))
            self.means, self.variances = self.motion.describe()
            self._publish_errors()
            if earlier := self.learning.earlier:
                self.learning.accepted = self._recalled(earlier)

    def renumber(self, rows: dict[int, int], hypotheses: list[Hypothesis]) -> None:
        """Follow the links, whose anchors have new rows."""
        self.learning.biases.renumber(rows)
        for each in self._with_accepted(hypotheses):
            old = each.filter
            each.filter = Filter(
                old.means, old.covariances, old.probabilities, np.zeros((0, COMPONENTS))
            )
            # An anchor that was wrong has spoilt the calibration.
            values = {at: (old.means.item(0, at), math.inf) for at in each.calibration_priors}
            each.calibration_priors |= self.learning.calibration.first_priors
            self.learning.calibration.recall(each.filter, each.calibration_priors, values)
            each.filter.covariances[:, [0, 1], [0, 1]] += 1.0
        self.reshape(hypotheses)

    def learn(
        self,
        hypotheses: list[Hypothesis],
        snapshot: Snapshot,
        duration: float,
        is_accepted: bool,
        hidden: Array,
    ) -> None:
        """Learn from the best hypothesis. Of one in doubt, learn only how noisy the ranges are."""
        is_checked = snapshot.redundancy(self.dimensions, self.tuning.agreement) > 0
        best, learning, ranging = hypotheses[0], self.learning, self.ranging
        is_refitted = learning.learn_noise(ranging.samples[: ranging.sample_count], is_checked)
        ranging.sample_count = 0
        self.trust.learn(best.position, snapshot, self.sigma)
        if snapshot.redundancy(self.dimensions) > 0 or len(snapshot.rows) == len(self.links.site):
            sightlines = best.position - snapshot.links["anchor"]
            learning.calibration.observe(sightlines, self.dimensions, self.sigma**2)
        for each in hypotheses:
            learning.calibration.reweigh(each.filter, each.calibration_priors, duration)
            if duration:
                learning.calibration.restrain(each.filter, duration)
        filters = [each.filter for each in hypotheses]
        if learning.biases.learn(filters, duration, best.moved, learning.noise) or is_refitted:
            self.means, self.variances = self.motion.describe()
        if latency := self.state.find("latency"):
            for filter in filters:  # on a steady turn, a latency can explain any wrong odometry
                least, most = self.tuning.latencies
                if not least < filter.means.item(0, latency.first) - latency.process.mean < most:
                    filter.reset(
                        latency.first, latency.process.mean, latency.process.variance / 100
                    )
        if snapshot.altitude:
            self.height.learn(best, hidden, duration)
        for each in hypotheses:
            if duration:
                self._draw_to_usual_height(each, duration)
            self.motion.constrain(each.filter)
        if latency:
            self.motion.latency = best.filter.means.item(0, latency.first)
        if is_accepted:
            self.motion.modes.learn(best.filter.probabilities, duration)
            learning.accepted = best.copy()
        self._publish_errors()

    def loosen(self, hypothesis: Hypothesis) -> None:
        """Forget a hypothesis's errors and calibration, and most of its place."""
        filter, biases = hypothesis.filter, self.learning.biases
        states = biases.bias_states + biases.multipath.states
        hypothesis.calibration_priors = dict(self.learning.calibration.first_priors)
        states += hypothesis.calibration_priors
        self.learning.accepted = None
        for state in states:
            filter.reset(state, self.means[state], self.variances[state])
        for axis in range(self.dimensions):
            filter.reset(axis, hypothesis.position[axis], 1.0)
        self.renewed.update(states, range(self.dimensions))

    def is_plausible(self, hypothesis: Hypothesis) -> bool:
        """Tell whether its calibration is one that more than wild input can have brought."""
        offset, scale = (
            abs(hypothesis.filter.means.item(block.first) - block.process.mean)
            for block in (self.state.offset, self.state.scale)
        )
        return (
            offset < self.links.site.extent + self.tuning.wild_error
            and scale < self.tuning.largest_scale
        )

    def expected(self, best: Hypothesis) -> Expected:
        mean, state = best.filter.means, self.state
        variance = self.sigma**2 + sum(best.covariance.diagonal()[: self.dimensions].tolist())
        tolerance = self.tuning.outlier_sigmas * math.sqrt(variance)
        calibration = mean.item(state.offset.first), 1 + mean.item(state.scale.first)
        return Expected(best.position, *calibration, tolerance)

    def snapshot_variances(self, snapshot: Snapshot, best: Hypothesis | None) -> Array:
        """Return what each range of a snapshot may be off by, beyond its noise."""
        speed = self.tuning.first_speed
        if best:  # whose velocity may have changed meanwhile, as may that of its odometry
            speed = (speed + math.hypot(*best.velocity) + math.hypot(*self.motion.carried)) / 2
        stated = np.maximum(snapshot.links["variance"] - self.learning.noise.variance, 0)
        stated += snapshot.links["excess_variance"]
        return self.learning.biases.variance + stated + (speed * snapshot.ages) ** 2

    def pose(
        self, mean: Array, snapshot: Snapshot, variances: Array, is_placed: bool = False
    ) -> None:
        """Load the solver with a snapshot, as a state's calibration and motion have it."""
        state, ages = self.state, snapshot.ages[:, None]
        if (latency := state.find("latency")) and not self.trails:
            ages = ages + mean[latency.first]
        anchors = snapshot.links["anchor"] + ages * mean[state.velocities]
        if heading := state.find("heading"):
            cosine, sine = mean[heading.span]
            levers = snapshot.links["lever"] - ages * (*self.motion.carried, 0.0)
            anchors -= levers @ np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
        ranges = snapshot.values - snapshot.links["excess"] - mean[state.offset.first]
        ranges /= 1 + mean[state.scale.first]
        priors = self.trust.priors_of(snapshot.rows, mean[:3]) if is_placed else None
        self.ranging.pose(anchors, ranges, variances, mean[2], priors)

    def inside(self, position: Array) -> Array:
        """Return the nearest place in the workspace."""
        place = position[: self.dimensions].clip(*self.bounds)
        return np.concatenate([place, position[self.dimensions :]])

    def _draw_to_usual_height(self, hypothesis: Hypothesis, duration: float) -> None:
        """Most tags are near the floor. The prior is Cauchy's, and counts anew as time passes."""
        tuning, height = self.tuning, hypothesis.position[2] - self.links.site.floor()
        low, high = tuning.usual_heights if self.dimensions == 3 else [tuning.usual_height] * 2
        if hypothesis.covariance[2, 2] and (apart := min(max(height, low), high) - height):
            variance = (tuning.height_sigma**2 + apart**2) * tuning.height_time / duration
            hypothesis.filter.constrain([2], [1.0], apart, variance)

    def _calibrate(self, hypotheses: list[Hypothesis]) -> None:
        """Follow the settings. Only a survey or a motion sensor shows a latency they leave open."""
        calibration, latency = self.learning.calibration, self._settings.range_latency
        mean, variance = calibration.surveyed.get("latency", (0.0, 0.0))
        if latency or (latency is None and (self.motion.latency_sigma or mean > variance**0.5)):
            self.state.block("latency", 1)
        fresh = calibration.configure(self._settings, self.motion.latency_sigma)
        if (
            latency is None
            and not self.motion.latency_sigma
            and (block := self.state.find("latency"))
        ):
            fresh.append(block.first)  # a sensor that fails may have spoilt it
        calibration.suit(self.learning.noise.coarseness)
        self.reshape(hypotheses, fresh)
        for each in self._with_accepted(hypotheses):
            kept = [item for item in each.calibration_priors.items() if item[0] not in fresh]
            each.calibration_priors = calibration.first_priors | dict(kept)

    def _recalled(self, earlier: Learned) -> Hypothesis:
        result, learning, state = self.new_hypothesis(None), self.learning, self.state
        values = {state.offset.first: earlier.offset, state.scale.first: earlier.scale}
        learning.calibration.recall(result.filter, result.calibration_priors, values)
        learning.biases.recall(result.filter, learning.biases.bias_states)
        return result

    def _with_accepted(self, hypotheses: list[Hypothesis]) -> list[Hypothesis]:
        return [*hypotheses, self.learning.accepted] if self.learning.accepted else hypotheses

    def _publish_errors(self) -> None:
        self.ranging.errors, self.sigma = self.learning.errors(), self.learning.sigma
        self.links.expect(self.sigma)
        self.ranging.curvature = {
            "memory": max(self.tuning.multipath_time, self.links.window),
            "damping": self.tuning.transport_damping,
            "known_heading": self.tuning.known_heading,
        }
