"""A measured height: the tag's z, less that of the ground and any obstacle on it, plus errors."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.events import Height
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.sensor_tuning import HeightTuning
from robust_toa_ros.core.filter.state import Fading, State
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.models.imu_path import ImuPath, out_of_step
from robust_toa_ros.core.models.site import Site
from robust_toa_ros.core.settings import TrackerSettings

MEMORY = 256  # samples, by which the sensor may be ahead of the ranges
ANY_OBSTACLE = 1e4  # m², as good as no prior
FROZEN_ODDS = 9.0  # the log odds against a run of equal readings
MEDIAN_SQUARE = 0.455  # of normal noise, over its variance
STEEPEST = 0.5  # the cosine of the tilt beyond which a rangefinder sees walls

Row = tuple[list[int], list[float], float, float]  # states, factors, innovation and variance


class Altitude(NamedTuple):
    """The z that the latest reading means over the flat floor, and any obstacle that is on it."""

    z: float
    obstacle: float
    variance: float


class HeightSensor:
    """Each filter has the ground's height, which drifts with travel, and that of an obstacle.

    The obstacle takes any step of the readings, so they go on measuring the climb. Only an estimate
    assumes that the ground is the floor at z = 0, and only as far as the ranges bear that out.
    """

    def __init__(self, state: State, imu: ImuPath, tuning: HeightTuning) -> None:
        self._state, self._imu, self._tuning = state, imu, tuning
        self.trouble = ""
        self.samples: deque[Height] = deque(maxlen=MEMORY)
        self._noise, self._repeat_share, self._count = tuning.first_sigma**2, 0.5, 0
        self.restart()

    def configure(self, settings: TrackerSettings) -> None:
        self._offset, self._is_wanted = settings.height_offset or 0.0, settings.dimensions == 3

    def restart(self) -> None:
        self.samples.clear()
        self._recent: deque[Height] = deque(maxlen=3)
        self._repeats, self._on_floor_at, self._out_of_pit_at = 0, math.inf, math.inf
        self.flatness = self._tuning.flatness  # the recent share of the time on the floor
        self._t, self._z, self._variance, self._taken_at = 0.0, 0.0, 0.0, -math.inf
        self.is_heard = self._is_new = self._is_fresh = False

    def add(self, sample: Height) -> None:
        if self.samples and sample.t < self.samples[-1].t:
            self.samples.clear()
        self.samples.append(sample)
        self.is_heard = self._is_fresh = True

    def _add_states(self) -> list[int]:
        if self._state.find("obstacle"):
            return []
        tuning = self._tuning
        self._obstacle = self._state.add("obstacle", 1).first
        unevenness = Fading(tuning.floor_sigma**2, 0.0, 1 / tuning.floor_distance)
        self._floor = self._state.add("floor", 1, unevenness).first
        slopes = Fading(tuning.ground_sigma**2, 0.0, 1 / tuning.ground_distance)
        self._ground = self._state.add("ground", 1, slopes).first
        return [self._obstacle, self._floor, self._ground]

    def advance(self, t: float, site: Site, reach: float) -> list[int]:
        """Take the last reading up to an epoch, and return any states that it has added.

        `reach` is the mean square of the ranges.
        """
        samples, recent, last = self.samples, self._recent, None
        while samples and samples[0].t <= t:
            self._learn(last := samples.popleft())
        self._t, self._is_new = t, False
        if last and t - last.t < self._tuning.horizon:
            self.trouble = self._read(last, site.positions.item(2), site.extent + reach**0.5)
        elif not (recent and 0 <= t - recent[-1].t < self._tuning.horizon):
            lead = (samples or recent)[-1].t - t
            self.trouble = out_of_step("the height sensor", lead, self._is_fresh)
        if self.is_recent and not self.trouble and t > self._on_floor_at + self._tuning.patience:
            self.trouble = (
                f"the ground has long been at z = {self._ground_height:+.1f} m, so only the "
                "height's changes count: if the floor is flat, check height.offset"
            )
        self._is_fresh = False
        return self._add_states() if self._is_new else []

    def correct(self, filters: list[Filter]) -> list[int]:
        """Update the filters by a new reading. Return the states that the first has renewed."""
        if not (self._is_new and filters):
            return []
        if filters[0].means.item(0, self._obstacle) >= 0:
            self._out_of_pit_at = self._t
        if is_floor_lower := self._t > self._out_of_pit_at + self._tuning.pit_time:
            for each in filters:
                self._put_ground(each)
        has_stepped, *_ = [self._correct(each) for each in filters]
        if is_floor_lower:
            return [self._obstacle, self._ground]
        return [self._obstacle] if has_stepped else []

    def start(self, filter: Filter, altitude: Altitude | None) -> None:
        """Give any reading to a filter that has just been put at a place."""
        if altitude:
            ground = filter.means.item(0, 2) - self._z
            is_over_it = abs(ground - altitude.obstacle) < abs(ground)
            self._put_ground(filter, altitude.obstacle if is_over_it else 0.0)
            filter.update([self._row(filter)])

    @property
    def is_recent(self) -> bool:
        return self.is_heard and self._t - self._taken_at <= self._tuning.horizon

    def altitude(self, best: Hypothesis | None) -> Altitude | None:
        """Return the latest reading, if it is recent, for comparing hypotheses."""
        if not self.is_recent:
            return None
        age, obstacle, climb = self._t - self._taken_at, 0.0, 0.0
        if best:
            obstacle, climb = best.filter.means.item(0, self._obstacle), best.velocity.item(2)
        variance = self._aged() + self._tuning.floor_sigma**2 + (age / 2) ** 2
        return Altitude(self._z + age * climb, obstacle, variance)

    def ground_cost(self, hypothesis: Hypothesis, altitude: Altitude | None) -> float:
        """Return the log odds against the ground that a reading puts under a hypothesis."""
        if not altitude:
            return 0.0
        tuning, ground = self._tuning, hypothesis.position[2] - altitude.z
        square = min(ground**2, (ground - altitude.obstacle) ** 2)
        if_flat = square / (altitude.variance + hypothesis.covariance[2, 2]) / 2
        return min(if_flat, square / tuning.ground_sigma**2 / 2 - math.log(1 - tuning.flatness))

    def learn(self, best: Hypothesis, hidden: Array, duration: float) -> None:
        """Follow how often the ground has been the flat floor."""
        means, tuning = best.filter.means[0], self._tuning
        chance = self._flat_chance(means, best.filter.covariances[0], hidden, tuning.flatness)
        # A site that has shown a slope is soon believed to have more, and for long.
        period = tuning.pit_time if chance < 1 - tuning.flatness else tuning.patience
        self.flatness += min(duration / period, 1.0) * (chance - self.flatness)
        self.flatness = min(max(self.flatness, 1 - tuning.flatness), tuning.flatness)
        is_on_floor = chance > 1 / 2 and not means[self._obstacle]
        if is_on_floor or self._on_floor_at > self._t:
            self._on_floor_at = self._t
        self._ground_height = means[self._ground] + means[self._obstacle]

    def assume_floor(
        self, estimate: Estimate, mean: Array, covariance: Array, hidden: Array
    ) -> None:
        """Mix an estimate with the one for a ground at 0. What hides in z hides in the ground."""
        ground, chance = self._ground, self._flat_chance(mean, covariance, hidden, self.flatness)
        tie = covariance[2, ground] / math.sqrt(covariance[2, 2] * covariance[ground, ground])
        shared = covariance[:3, ground] + tie * hidden[2]
        variance = covariance[ground, ground] + hidden[2, 2]
        slope = mean[ground] / variance
        # The pose leans to the likelier, so that a small doubt costs a flat floor no accuracy.
        lean = chance**3 / (chance**3 + (1 - chance) ** 3)
        doubt = (chance * (1 - lean) ** 2 + (1 - chance) * lean**2) * slope**2
        estimate.position -= lean * slope * shared
        estimate.covariance += (doubt - chance / variance) * shared * shared[:, None]

    def _flat_chance(self, mean: Array, covariance: Array, hidden: Array, prior: float) -> float:
        """Weigh the flat floor against a slope near it, and against a ground anywhere."""
        tuning, square = self._tuning, mean.item(self._ground) ** 2
        variance = covariance.item(self._ground, self._ground)
        variance += tuning.hidden_share * hidden.item(2, 2)
        spreads = (variance + each**2 for each in (0, tuning.slope_sigma, tuning.ground_sigma))
        flat, near, far = (math.exp(-square / each / 2) / math.sqrt(each) for each in spreads)
        return prior * flat / (prior * flat + (1 - prior) * (near + far / 4) + 1e-300)

    def _put_ground(self, filter: Filter, obstacle: float = 0.0) -> None:
        """Take the ground to be wherever the reading puts it, under any obstacle."""
        ground = filter.means.item(0, 2) - self._z - obstacle
        filter.reset(self._obstacle, obstacle, 0.0)
        filter.reset(self._ground, ground, self._tuning.ground_sigma**2)

    def _learn(self, sample: Height) -> None:
        """Learn the noise from how far each reading is off the line through its neighbours."""
        recent, tuning = self._recent, self._tuning
        self._repeats = self._repeats + 1 if recent and sample.height == recent[-1].height else 0
        recent.append(sample)
        if len(recent) < 3 or self._is_frozen():
            return
        self._count += 1
        share = 1 / min(self._count + 1, tuning.memory)
        self._repeat_share += share * ((self._repeats > 0) - self._repeat_share)
        bend = (recent[0].height - 2 * recent[1].height + sample.height) ** 2 / 6
        # It follows their median, which spikes and steps leave alone.
        self._noise *= math.exp(math.copysign(3 * share, bend - MEDIAN_SQUARE * self._noise))
        self._noise = max(self._noise, tuning.least_sigma**2)

    def _is_frozen(self) -> bool:
        """A sensor that is out of its range repeats one value, which is unusual for most."""
        return -self._repeats * math.log(max(self._repeat_share, 0.03)) > FROZEN_ODDS

    def _read(self, sample: Height, level: float, reach: float) -> str:
        """Turn a sample into a z, or say what is wrong with it."""
        if abs(sample.height + self._offset - level) > reach + 10:
            return (
                f"the height reads {sample.height:.0f}, which is out of the anchors' reach: it "
                "must be in metres, not in millimetres or centimetres"
            )
        if not self._is_wanted:
            return "the height is not used while dimensions is 2"
        cosine, error = 1.0, 0.0
        if sample.is_slant and self._imu.covers(sample.t):
            x, y, _, _ = self._imu.path.attitude(sample.t, 0.0, 0j)
            cosine = 1 - 2 * (x * x + y * y)
            error = (1 - cosine**2) * (sample.height * self._tuning.tilt_sigma) ** 2
        if cosine > STEEPEST and not self._is_frozen():
            self._z, self._variance = cosine * sample.height + self._offset, self._noise + error
            self._taken_at, self._is_new = sample.t, True
        return ""

    def _aged(self) -> float:
        age = self._t - self._taken_at
        return self._variance + (self._tuning.acceleration * age * age / 2) ** 2

    def _row(self, filter: Filter) -> Row:
        states = [2, self._state.climb.first, self._obstacle, self._floor, self._ground]
        factors, means = [1.0, self._taken_at - self._t, -1.0, -1.0, -1.0], filter.means
        expected = sum(
            factor * means.item(0, at) for at, factor in zip(states, factors, strict=True)
        )
        return states, factors, self._z - expected, self._aged()

    def _correct(self, filter: Filter) -> bool:
        """Tell whether the ground has stepped."""
        row, obstacle = self._row(filter), self._obstacle
        is_slight = 0 < abs(filter.means.item(0, obstacle)) < self._tuning.least_step
        if is_stepped := is_slight or not self._fits(filter, row):
            filter.reset(obstacle, 0.0, 0.0)
            row = self._row(filter)
            if not self._fits(filter, row):
                filter.reset(obstacle, 0.0, ANY_OBSTACLE)
        filter.update([row])
        return is_stepped

    def _fits(self, filter: Filter, row: Row) -> bool:
        if abs(row[2]) < self._tuning.least_step:
            return True
        return row[2] ** 2 < self._tuning.gate**2 * (filter.leave_each_out([row]).item(1) + row[3])
