"""Ranges, whose rows the kernel makes:

    range = scale × ‖tag − anchor‖ + offset + the anchor's bias + the link's multipath + noise,

where the tag is at its place of one latency before the range's stamp.
"""

import math
from collections.abc import Sequence

import numpy as np

from robust_toa_ros.core.arrays import Array, median
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.events import Ranges, Round
from robust_toa_ros.core.filter.evidence import Clue, Evidence
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.kernel.geometry import add_spread
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.kernel.links import Readings
from robust_toa_ros.core.kernel.problem import Problem
from robust_toa_ros.core.models.blocking import judge_blocking
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.motion import USUAL_SPEED, Motion
from robust_toa_ros.core.models.noise import OUTLIER_SIGMAS
from robust_toa_ros.core.models.range_errors import RangeErrors
from robust_toa_ros.core.models.sensor import Lesson, Sensor
from robust_toa_ros.core.monitors.screening import Expected, Screen

DISTANCES = np.geomspace(0.1, 4, 7).tolist()  # to the nearest anchor, in radii of the anchors


def predicted_ranges(
    sightlines: Array, offsets: Array | float, scale: float
) -> tuple[Array, Array, Array]:
    """Return scale × ‖sightline‖ + offset for each anchor-to-tag sightline, and its slopes.

    The slopes are those by the sightline, and that by the scale, which is the distance.
    """
    distances = np.sqrt(np.einsum("ij,ij->i", sightlines, sightlines)) + 1e-9
    return scale * distances + offsets, sightlines * (scale / distances)[:, None], distances


class RangeSensor(Sensor):
    """Its samples are the epochs. `count` is that of the last one's ranges, barred ones aside."""

    def __init__(self, errors: RangeErrors, screen: Screen, body: Body) -> None:
        super().__init__(errors.state, errors.links, body)
        self.errors, self._screen = errors, screen

    def engage(self) -> None:
        """Become the sensor whose rows the kernel makes."""
        self.errors.clock, self.state.is_stale = None, True

    def add(self, sample: Ranges) -> None:
        self._epoch = sample

    def advance(self, t: float) -> None:
        self.hear(t, self._epoch.rounds[0])
        if self.links.new_rows:
            self.errors.biases.assign(self.usable(t), self.errors.sigma)

    def correct(self, filters: list[Filter], motion: Motion) -> None:
        kernel = self.errors.kernel
        kernel.carried, kernel.look_up = motion.carried, self.errors.trust.look_up
        kernel.update(filters, self.links.readings, True)
        self.count = self.links.readings.count

    def complete(self, estimate: Estimate, mean: Array, covariance: Array, hidden: Array) -> None:
        """Make the estimate that for the stamp, however late the ranges are."""
        if not (latency := self.state.latency):
            return
        lag = mean.item(latency.first) if latency.first < len(mean) else 0.0
        if self.errors.is_state_late:
            cross = covariance[:3, self.state.velocities]
            estimate.position += lag * estimate.velocity
            estimate.covariance += lag * (cross + cross.T + lag * estimate.velocity_covariance)
        if latency.process.variance:
            # The ranges and the motion's sensor are so far out of step. Neither can be early, so
            # the later one is taken to be late, but the covariance allows for some doubt.
            if lag < 0:
                estimate.position -= lag * estimate.velocity
            add_spread(estimate.covariance, lag**2 / 4, estimate.velocity)

    def learn(self, lesson: Lesson) -> None:
        self.errors.learn(lesson.hypotheses, lesson.evidence, lesson.duration)

    def hear(self, t: float, ranges: Round) -> None:
        self.links.hear(t, ranges)

    def usable(self, t: float) -> np.ndarray:
        """Tell for each link whether it answers, with a value that is not barred."""
        return self.links.answering(t) & self.links.is_unbarred()

    def expected(self, best: Hypothesis | None) -> Expected | None:
        if not (best and best.filter.is_sound()):
            return None
        (mean, covariance), state = best.filter.mixture, self.state
        variance = sum([covariance.item(axis, axis) for axis in range(state.dimensions)])
        tolerance = OUTLIER_SIGMAS * math.sqrt(self.errors.sigma**2 + variance)
        offset, scale = mean.item(state.offset.first), 1 + mean.item(state.scale.first)
        return Expected(best.position, offset, scale, tolerance)

    def screen(self, t: float, expected: Expected | None) -> np.ndarray:
        """Look anew for values that are no measurements, and tell which links are usable."""
        answering = self.links.answering(t)
        self._screen.find_sentinel(answering, self.state.dimensions, expected)
        return self._screen.update(answering, self.state.dimensions, expected)

    def find_blocking(self, is_usable: np.ndarray) -> bool:
        """Judge each link's path, and tell whether the track has started on blocked ones."""
        is_news = judge_blocking(self.links.table, is_usable.nonzero()[0], self.state.dimensions)
        return is_news and not self.errors.trust.has_guided

    def evidence(self, t: float, is_usable: np.ndarray, clues: Sequence[Clue] = ()) -> Evidence:
        return self.links.latest(t, is_usable.nonzero()[0].tolist(), clues)

    def last_epoch(self, t: float) -> Evidence:
        """Return the least that a fix on its own needs."""
        is_unbarred = self.links.is_unbarred().tolist()
        rows = dict.fromkeys(self.links.readings.rows())
        return self.links.latest(t, [row for row in rows if is_unbarred[row]])

    def variances(self, evidence: Evidence, best: Hypothesis | None, motion: Motion) -> Array:
        """Return what each range of the evidence may be off by, beyond its noise."""
        speed = USUAL_SPEED
        if best:  # whose velocity may have changed meanwhile, as may that of its odometry
            speed = (speed + math.hypot(*best.velocity) + math.hypot(*motion.carried)) / 2
        stated = np.maximum(evidence.links["variance"] - self.errors.noise.variance, 0)
        stated += evidence.links["excess_variance"]
        return self.errors.biases.variance + stated + (speed * evidence.ages) ** 2

    def fit(self, hypothesis: Hypothesis, ranges: Readings, variances: Array) -> tuple[float, int]:
        """Return the ranges' log likelihood, without the help of its biases, and the outliers."""
        kernel = self.errors.kernel
        kernel.pose(hypothesis.filter.means[0], ranges, variances, True)
        cost = kernel.cost(self.errors.solver.inside(hypothesis.position).tolist())
        return -cost / 2, sum(weight < 1 / OUTLIER_SIGMAS**2 for weight in kernel.weights())

    def usual_range(self, evidence: Evidence) -> float:
        return float(median(evidence.values))

    def prepare_search(self, problem: Problem, anchors: Array, ranges: Array) -> list[float]:
        """Make a loaded problem ready for a search, and return guesses of its offset, if any."""
        if not problem.has_offset:
            return [0.0]
        centre = anchors.mean(axis=0)
        radius = float(np.linalg.norm(anchors - centre, axis=1).max()) + 1e-6
        # Without a weak prior, a solve could run off along a flat asymptote.
        problem.set_prior(centre.tolist(), (2 * radius) ** 2)
        shortest = float(ranges.min())
        return [shortest - radius * distance for distance in DISTANCES]
