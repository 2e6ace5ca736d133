"""What all the hypotheses share: the links, the noise, the lasting errors and the motion."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.kalman import COSINE, OFFSET, SCALE, SINE, VELOCITY, Filter
from robust_toa_ros.core.kernel.ranging import Ranging
from robust_toa_ros.core.losses import EFFICIENT_RADII, make_loss
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.solver import Solver
from robust_toa_ros.core.tracking import fitted
from robust_toa_ros.core.tracking.biases import Biases
from robust_toa_ros.core.tracking.calibration import Calibration
from robust_toa_ros.core.tracking.hypotheses import Hypothesis
from robust_toa_ros.core.tracking.links import Links, Snapshot
from robust_toa_ros.core.tracking.motion import Motion
from robust_toa_ros.core.tracking.noise import Noise

MOST_SAMPLES = 64  # between two reviews: ranges in quick succession tell little more


class Model:
    """`trusted` is the last hypothesis that was vouched for, whose calibration new ones inherit.

    `version` rises whenever states are added, reset or given another meaning.
    """

    def __init__(self, settings: TrackerSettings, links: Links) -> None:
        self.links, self.noise, self.biases = links, Noise(), Biases(links)
        self.motion = Motion(settings.dimensions, links.rig is not None)
        self.calibration = Calibration(settings)
        self.trusted: Hypothesis | None = None
        # A rig's tags share part of their multipath, which their states take to be separate.
        self.sharing = 1.0 if links.rig is None else len(links.rig) ** fitted.SHARING
        self.version, self._axes = 0, np.diag([1.0, 1.0, settings.dimensions == 3])
        self.unmodelled = np.zeros((3, 3))

    def configure(self, settings: TrackerSettings, hypotheses: list[Hypothesis]) -> None:
        name = settings.loss or ("cauchy" if settings.huber_radius else "")
        self.solver = Solver(settings, make_loss(name, settings.p) if name else self.noise.mixture)
        radius = settings.huber_radius or EFFICIENT_RADII.get(name, 1.0)
        self.ranging = Ranging(self.solver.admm, self.noise.mixture, radius, MOST_SAMPLES)
        self.noise.hold(settings.range_sigma)
        old, self.calibration = self.calibration.given, Calibration(settings)
        is_changed = old != self.calibration.given
        self.reshape(hypotheses, [OFFSET, SCALE] if is_changed else [])
        for each in self._with_trusted(hypotheses) if is_changed else ():
            each.calibration_priors = dict(self.calibration.first_priors)
        self._publish_noise()

    def guess(self, snapshot: Snapshot) -> None:
        """Before a first lasting track, suit the noise to the length of the ranges."""
        self.ranging.sample_count, self.unmodelled = 0, np.zeros((3, 3))
        if self.noise.is_young and snapshot.rows:
            extent = self.links.site.extent
            usual = extent / 2 if snapshot.are_differences else float(np.median(snapshot.values))
            self.trusted = None
            self.noise.guess(min(usual, 10 * extent))
            self.biases.guess(self.noise.variance)
            self._publish_processes()
            self._publish_noise()

    def learn(
        self, hypotheses: list[Hypothesis], duration: float, is_checked: bool, is_vouched: bool
    ) -> None:
        """Learn from the leader. Of one in doubt, learn only how noisy the ranges are."""
        leader, ranging = hypotheses[0], self.ranging
        least_variance = fitted.WHITE_FLOOR**2 * min(
            self.biases.slow_variance, fitted.FIRST_SIGMA**2
        )
        samples = ranging.samples[: ranging.sample_count]
        # Without spare ranges, which one is the outlier is only the leader's guess.
        squares, spreads = samples[:, 0] ** 2, samples[:, 1] + self.noise.variance
        limit = (self.links.site.extent + 10) ** 2
        self.noise.learn(
            samples[(squares < (limit if is_checked else 16 * spreads)) & (spreads < limit)],
            least_variance,
        )
        ranging.sample_count = 0
        for each in hypotheses:
            self.calibration.reweigh(each.filter, each.calibration_priors, duration)
            if self.motion.dynamics.has_heading:
                self.motion.keep_on_circle(each.filter)
        filters = [each.filter for each in hypotheses]
        if self.biases.learn(filters, duration, leader.moved, self.noise.variance, is_vouched):
            self._publish_processes()
        antenna = self._lasting_share * min(fitted.ANTENNA**2, 3 * self.biases.slow_variance)
        self.unmodelled = self.biases.unmodelled(leader.filter) + antenna * self._axes
        if is_vouched:
            self.motion.modes.learn(leader.filter.probabilities, duration)
            self.trusted = leader.copy()
        self._publish_noise()

    def reshape(self, hypotheses: list[Hypothesis], fresh: list[int]) -> None:
        """Give each filter the present states, modes and links, and reset the `fresh` states."""
        self.version += 1
        self._publish_processes()
        for each in self._with_trusted(hypotheses):
            each.filter = self.fitting(each.filter)
            for state in fresh:
                each.filter.reset(state, self.means[state], self.variances[state])
            each.filter.responsibilities[self.links.new_rows] = self.noise.weights
        self.links.new_rows.clear()

    def fitting(self, filter: Filter) -> Filter:
        """Return the filter, or a copy with the present states, modes and links."""
        shares, count = self.motion.modes.shares, len(self.links.keys)
        means, covariances, probabilities = filter.means, filter.covariances, filter.probabilities
        added, new_links = len(self.means) - means.shape[1], count - len(filter.responsibilities)
        if not added and not new_links and len(probabilities) == len(shares):
            return filter
        if len(probabilities) != len(shares):
            means, covariances = (each[[0] * (len(shares) + 1)] for each in (means, covariances))
            probabilities = shares.copy()
        result = Filter(
            np.pad(means, ((0, 0), (0, added))) if added else means,
            np.pad(covariances, ((0, 0), (0, added), (0, added))) if added else covariances,
            probabilities,
            np.vstack([filter.responsibilities, *[self.noise.weights] * new_links]),
        )
        result.log_likelihood, result.widest_prediction = (
            filter.log_likelihood,
            filter.widest_prediction,
        )
        return result

    def new_hypothesis(self, parent: Hypothesis | None) -> Hypothesis:
        """Return one with a parent's calibration and biases, or with none. It has no place yet."""
        shares = self.motion.modes.shares
        responsibilities = np.tile(self.noise.weights, (len(self.links.keys), 1))
        mean, covariance = self.means, np.diag(self.variances)
        if parent:
            mean, covariance = parent.filter.means[0], parent.filter.covariances[0]
        means, covariances = (np.array([each] * (len(shares) + 1)) for each in (mean, covariance))
        filter = Filter(means, covariances, shares.copy(), responsibilities)
        for state in self.biases.slow_states if parent else ():
            filter.reset(state, 0.0, self.variances[state])
        return Hypothesis(
            filter, dict(parent.calibration_priors if parent else self.calibration.first_priors)
        )

    def step_from(
        self, mean: Array, covariance: Array, probabilities: Array
    ) -> tuple[Array, Array, Array]:
        """Return the last step's prediction from a state, and its Jacobian."""
        dynamics, count = self.motion.dynamics, len(probabilities) + 1
        means, covariances = (np.array([each] * count) for each in (mean, covariance))
        filter = self.fitting(
            Filter(means, covariances, probabilities.copy(), np.zeros((len(self.links.keys), 4)))
        )
        jacobian = dynamics.jacobian(filter.means[0])
        filter.predict(dynamics)
        return filter.means[0], filter.covariances[0], jacobian

    def snapshot_variances(self, snapshot: Snapshot, hypotheses: list[Hypothesis]) -> Array:
        """Return what each range of a snapshot may be off by, beyond its noise."""
        speed = (
            0.5 + 0.3 * math.hypot(*hypotheses[0].velocity) if hypotheses else fitted.FIRST_SPEED
        )
        speed += 0.7 * math.hypot(*self.ranging.carried)  # odometry may have turned meanwhile
        stated = np.maximum(snapshot.links["variance"] - self.noise.variance, 0)
        return self.biases.variance + stated + (speed * snapshot.ages) ** 2

    def pose(self, mean: Array, snapshot: Snapshot, variances: Array) -> None:
        """Load the solver with a snapshot, as a state's calibration and motion have it."""
        ages = snapshot.ages[:, None]
        anchors = snapshot.links["anchor"] + ages * mean[VELOCITY : VELOCITY + 3]
        if self.motion.dynamics.has_heading:
            cosine, sine = mean[COSINE], mean[SINE]
            levers = snapshot.links["lever"] - ages * (*self.ranging.carried, 0.0)
            anchors -= levers @ np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
        ranges = (snapshot.values - mean[OFFSET]) / (1 + mean[SCALE])
        self.ranging.pose(anchors, ranges, variances, snapshot.are_differences)

    def weigh(self, hypothesis: Hypothesis, snapshot: Snapshot, variances: Array) -> None:
        """Find how well a hypothesis explains a snapshot, without the help of its own biases."""
        mean = hypothesis.filter.means[0]
        self.pose(mean, snapshot, variances)
        hypothesis.fit = -0.5 * self.ranging.cost(mean[:3].tolist())
        hypothesis.outliers = sum(weight < 0.1 for weight in self.solver.problem.weights())
        # Tags are mostly among their anchors, and blocked paths push a fix out, again and again.
        outside = math.log1p(self.links.site.outside(hypothesis.position))
        hypothesis.prior = self.calibration.log_prior(mean) - fitted.OUTSIDE * outside
        hypothesis.fit -= fitted.BLOCKED_OUTSIDE * self.noise.lasting_share * outside

    def _with_trusted(self, hypotheses: list[Hypothesis]) -> list[Hypothesis]:
        return [*hypotheses, self.trusted] if self.trusted else hypotheses

    def _publish_processes(self) -> None:
        self.variances, by_time, by_distance = self.biases.processes()
        self.means = np.zeros(len(self.variances))
        for state, value in self.calibration.given.items():
            self.means[state] = value
        for state, variance in self.calibration.first_priors.items():
            self.variances[state], by_time[state] = variance, 1 / fitted.CALIBRATION_TIME
        self.motion.configure(self.variances, by_time, by_distance)

    def _publish_noise(self) -> None:
        noise, slow = self.noise, self.biases.slow_variance
        self.ranging.set_correlations(
            noise.persistence, self.biases.variance, self.biases.lasting_time, fitted.EVIDENCE_TIME
        )
        self.sigma = noise.given_sigma or math.sqrt(noise.variance + slow)
        self.links.expect(self.sigma)
        # Radios with lasting errors that show also have some that look like a move, and do not.
        lasting = self._lasting_share = (slow / (slow + noise.variance)) ** 2
        self.latency = fitted.LATENCY * lasting
        self.heading_inflation = 1 + fitted.UNSEEN_SHARE * lasting
        self.inflation = self.heading_inflation + fitted.OUTLIER_SHARE * noise.lasting_share
        # Blocked paths can fit a wrong place for long, which makes any odds less sure.
        self.temperature = 1 + fitted.TEMPERING * noise.lasting_share
        self.pruning = fitted.PRUNING * math.sqrt(self.temperature)
