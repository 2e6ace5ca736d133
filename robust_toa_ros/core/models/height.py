"""A measured height:

height = z − the ground's height − that of any obstacle − the floor's unevenness + noise.
"""

import math
from collections import deque
from functools import partial

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.events import Height
from robust_toa_ros.core.filter.evidence import Clue
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.state import Fading
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.models.imu_path import out_of_step
from robust_toa_ros.core.models.motion import Motion
from robust_toa_ros.core.models.sensor import Lesson, Sensor
from robust_toa_ros.core.settings import TrackerSettings

FIRST_SIGMA = 0.05  # m, of the noise
LEAST_SIGMA = 0.01  # m
MEMORY = 50.0  # samples, from which it is learned
FLOOR_SIGMA = 0.03  # m, of the errors that last
FLOOR_DISTANCE = 3.0  # m, in which they fade
TILT_SIGMA = 0.05  # rad, of the attitude by which a slant range is levelled
GATE = 4.0  # deviations, beyond which the ground has stepped
LEAST_STEP = 0.15  # m
GROUND_SIGMA = 1.0  # m, of a ground that is not the flat floor at z = 0
GROUND_DISTANCE = 200.0  # m, in which it fades
SLOPE_SIGMA = 0.25  # m: most of that ground is a slope near the floor
HIDDEN_SHARE = 0.6  # of the allowance for hidden errors, that is to be expected
FLATNESS = 0.9  # the most that the flat floor is believed before the ranges are heard
PIT_TIME = 2.0  # s, after which ground that is under the floor is the floor
SLOPE_TIME = 2.0  # s, in which a slope undoes the belief in a flat floor
FLAT_TIME = 30.0  # s, in which that comes back
ACCELERATION = 2.0  # m/s², by which a reading ages
HORIZON = 1.0  # s without a reading, after which the sensor has stopped
PATIENCE = 30.0  # s off the floor, after which a wrong offset is likely
ANY_OBSTACLE = 1e4  # m², as good as no prior
FROZEN_ODDS = 9.0  # the log odds against a run of equal readings
MEDIAN_SQUARE = 0.455  # of normal noise, over its variance
STEEPEST = 0.5  # the cosine of the tilt beyond which a rangefinder sees walls

Row = tuple[list[int], list[float], float, float]  # states, factors, innovation and variance


class HeightSensor(Sensor):
    """Each filter has the ground's height, which drifts with travel, and that of an obstacle.

    The obstacle takes any step of the readings, so they go on measuring the climb. Only an estimate
    assumes that the ground is the floor at z = 0, and only as far as the ranges bear that out.
    """

    trouble = ""
    _noise, _repeat_share, _count = FIRST_SIGMA**2, 0.5, 0
    _ground = 0  # its state, once there is one
    _ground_height = 0.0

    def configure(self, settings: TrackerSettings) -> None:
        self._offset, self._is_wanted = settings.height_offset or 0.0, settings.dimensions == 3

    def restart(self) -> None:
        super().restart()
        self._recent: deque[Height] = deque(maxlen=3)
        self._repeats, self._on_floor_at, self._out_of_pit_at = 0, math.inf, math.inf
        self.belief = FLATNESS  # the recent share of the time on the flat floor
        self._t, self._z, self._variance, self._taken_at = 0.0, 0.0, 0.0, -math.inf
        self._is_new = self._has_come = False  # a reading for this epoch; any sample since the last

    def add(self, sample: Height) -> None:
        super().add(sample)
        self._has_come = True

    def advance(self, t: float) -> None:
        waiting, recent, last = self.waiting, self._recent, None
        while waiting and waiting[0].t <= t:
            self._learn_noise(last := waiting.popleft())
        self._t, self._is_new = t, False
        if last and t - last.t < HORIZON:
            self.trouble = self._read(last)
        elif (waiting or recent) and not (recent and 0 <= t - recent[-1].t < HORIZON):
            lead = (waiting or recent)[-1].t - t
            self.trouble = out_of_step("the height sensor", lead, self._has_come)
        if self._is_recent() and not self.trouble and t > self._on_floor_at + PATIENCE:
            self.trouble = (
                f"the ground has long been at z = {self._ground_height:+.1f} m, so only the "
                "height's changes count: if the floor is flat, check height.offset"
            )
        self._has_come = False
        if self._is_new and not self._ground:
            add = self.state.add
            self._obstacle = add(1).first
            self._floor = add(1, Fading(FLOOR_SIGMA**2, 0.0, 1 / FLOOR_DISTANCE)).first
            self._ground = add(1, Fading(GROUND_SIGMA**2, 0.0, 1 / GROUND_DISTANCE)).first
            self.state.reset([self._obstacle, self._floor, self._ground])

    def correct(self, filters: list[Filter], motion: Motion) -> None:
        if not (self._is_new and filters):
            return
        if filters[0].means.item(0, self._obstacle) >= 0:
            self._out_of_pit_at = self._t
        if self._t > self._out_of_pit_at + PIT_TIME:  # the floor is lower than it was taken to be
            self.state.were_reset.update([self._obstacle, self._ground])
            for each in filters:
                self._put_ground(each)
        has_best_stepped, *_ = [self._correct(each) for each in filters]
        if has_best_stepped:
            self.state.were_reset.add(self._obstacle)

    def complete(self, estimate: Estimate, mean: Array, covariance: Array, hidden: Array) -> None:
        """Mix an estimate with the one for a ground at 0. What hides in z hides in the ground."""
        if not 0 < (ground := self._ground) < len(mean):
            return
        chance = self._flat_chance(mean, covariance, hidden, self.belief)
        tie = covariance[2, ground] / math.sqrt(covariance[2, 2] * covariance[ground, ground])
        shared = covariance[:3, ground] + tie * hidden[2]
        variance = covariance[ground, ground] + hidden[2, 2]
        slope = mean[ground] / variance
        # The pose leans to the likelier, so that a small doubt costs a flat floor no accuracy.
        lean = chance**3 / (chance**3 + (1 - chance) ** 3)
        doubt = (chance * (1 - lean) ** 2 + (1 - chance) * lean**2) * slope**2
        estimate.position -= lean * slope * shared
        estimate.covariance += (doubt - chance / variance) * shared * shared[:, None]

    def clue(self, best: Hypothesis | None) -> Clue | None:
        """Return the z that the reading means over the flat floor."""
        if not self._is_recent():
            return None
        age, obstacle, climb = self._t - self._taken_at, 0.0, 0.0
        if best:
            obstacle, climb = best.filter.means.item(0, self._obstacle), best.velocity.item(2)
        z, variance = self._z + age * climb, self._aged() + FLOOR_SIGMA**2 + (age / 2) ** 2
        cost = partial(_ground_cost, z, variance, obstacle)
        return Clue({2: z}, variance, cost)

    def learn(self, lesson: Lesson) -> None:
        """Follow how often the ground has been the flat floor."""
        if not self._is_recent():
            return
        best = lesson.hypotheses[0].filter
        mean = best.means[0]
        chance = self._flat_chance(mean, best.covariances[0], lesson.hidden, FLATNESS)
        period = SLOPE_TIME if chance < 1 - FLATNESS else FLAT_TIME
        self.belief += min(lesson.duration / period, 1.0) * (chance - self.belief)
        self.belief = min(max(self.belief, 1 - FLATNESS), FLATNESS)
        is_on_floor = chance > 1 / 2 and not mean[self._obstacle]
        if is_on_floor or self._on_floor_at > self._t:
            self._on_floor_at = self._t
        self._ground_height = mean[self._ground] + mean[self._obstacle]

    def troubles(self) -> dict[str, str]:
        return {"height": self.trouble} if self.waiting or self._recent else {}

    def start(self, new: Filter, best: Hypothesis | None) -> None:
        if not self._is_recent():
            return
        ground = new.means.item(0, 2) - self._z
        obstacle = best.filter.means.item(0, self._obstacle) if best else 0.0
        is_over_it = abs(ground - obstacle) < abs(ground)
        self._put_ground(new, obstacle if is_over_it else 0.0)
        new.update([self._row(new)])

    def _is_recent(self) -> bool:
        return self._t - self._taken_at <= HORIZON

    def _flat_chance(self, mean: Array, covariance: Array, hidden: Array, prior: float) -> float:
        """Weigh the flat floor against a slope near it, and against a ground anywhere."""
        square = mean.item(self._ground) ** 2
        variance = covariance.item(self._ground, self._ground)
        variance += HIDDEN_SHARE * hidden.item(2, 2)
        spreads = (variance + each**2 for each in (0, SLOPE_SIGMA, GROUND_SIGMA))
        flat, near, far = (math.exp(-square / each / 2) / math.sqrt(each) for each in spreads)
        return prior * flat / (prior * flat + (1 - prior) * (near + far / 4) + 1e-300)

    def _put_ground(self, filter: Filter, obstacle: float = 0.0) -> None:
        """Take the ground to be wherever the reading puts it, under any obstacle."""
        ground = filter.means.item(0, 2) - self._z - obstacle
        filter.reset(self._obstacle, obstacle, 0.0)
        filter.reset(self._ground, ground, GROUND_SIGMA**2)

    def _learn_noise(self, sample: Height) -> None:
        """Learn the noise from how far each reading is off the line through its neighbours."""
        recent = self._recent
        self._repeats = self._repeats + 1 if recent and sample.height == recent[-1].height else 0
        recent.append(sample)
        if len(recent) < 3 or self._is_frozen():
            return
        self._count += 1
        share = 1 / min(self._count + 1, MEMORY)
        self._repeat_share += share * ((self._repeats > 0) - self._repeat_share)
        bend = (recent[0].height - 2 * recent[1].height + sample.height) ** 2 / 6
        # It follows their median, which spikes and steps leave alone.
        self._noise *= math.exp(math.copysign(3 * share, bend - MEDIAN_SQUARE * self._noise))
        self._noise = max(self._noise, LEAST_SIGMA**2)

    def _is_frozen(self) -> bool:
        """A sensor that is out of its range repeats one value, which is unusual for most."""
        return -self._repeats * math.log(max(self._repeat_share, 0.03)) > FROZEN_ODDS

    def _read(self, sample: Height) -> str:
        """Turn a sample into a z, or say what is wrong with it."""
        site, imu = self.links.site, self.body.imu
        furthest = site.extent + math.sqrt(self.links.mean_square_range) + 10
        if abs(sample.height + self._offset - site.positions.item(2)) > furthest:
            return (
                f"the height reads {sample.height:.0f}, which is out of the anchors' reach: it "
                "must be in metres, not in millimetres or centimetres"
            )
        if not self._is_wanted:
            return "the height is not used while dimensions is 2"
        cosine, error = 1.0, 0.0
        if sample.is_slant and imu.covers(sample.t):
            x, y, _, _ = imu.path.attitude(sample.t, 0.0, 0j)
            cosine = 1 - 2 * (x * x + y * y)
            error = (1 - cosine**2) * (sample.height * TILT_SIGMA) ** 2
        if cosine > STEEPEST and not self._is_frozen():
            self._z, self._variance = cosine * sample.height + self._offset, self._noise + error
            self._taken_at, self._is_new = sample.t, True
        return ""

    def _aged(self) -> float:
        age = self._t - self._taken_at
        return self._variance + (ACCELERATION * age * age / 2) ** 2

    def _row(self, filter: Filter) -> Row:
        states = [2, self.state.climb.first, self._obstacle, self._floor, self._ground]
        factors, means = [1.0, self._taken_at - self._t, -1.0, -1.0, -1.0], filter.means
        expected = sum(
            factor * means.item(0, at) for at, factor in zip(states, factors, strict=True)
        )
        return states, factors, self._z - expected, self._aged()

    def _correct(self, filter: Filter) -> bool:
        """Tell whether the ground has stepped."""
        row, obstacle = self._row(filter), self._obstacle
        is_slight = 0 < abs(filter.means.item(0, obstacle)) < LEAST_STEP
        if is_stepped := is_slight or not self._fits(filter, row):
            filter.reset(obstacle, 0.0, 0.0)
            row = self._row(filter)
            if not self._fits(filter, row):
                filter.reset(obstacle, 0.0, ANY_OBSTACLE)
        filter.update([row])
        return is_stepped

    def _fits(self, filter: Filter, row: Row) -> bool:
        if abs(row[2]) < LEAST_STEP:
            return True
        return row[2] ** 2 < GATE**2 * (filter.leave_each_out([row]).item(1) + row[3])


def _ground_cost(z: float, variance: float, obstacle: float, hypothesis: Hypothesis) -> float:
    """Return the log odds against the ground that a reading puts under a hypothesis."""
    ground = hypothesis.position[2] - z
    square = min(ground**2, (ground - obstacle) ** 2)
    if_flat = square / (variance + hypothesis.covariance[2, 2]) / 2
    return min(if_flat, square / GROUND_SIGMA**2 / 2 - math.log(1 - FLATNESS))
