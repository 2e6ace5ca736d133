"""A measured height: the tag's z, less that of any obstacle under it, plus errors."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.tracking.events import Height
from robust_toa_ros.core.tracking.hypothesis import Hypothesis
from robust_toa_ros.core.tracking.imu_path import ImuPath, out_of_step
from robust_toa_ros.core.tracking.sensor_tuning import HeightTuning
from robust_toa_ros.core.tracking.site import Site
from robust_toa_ros.core.tracking.state import Fading, State

MEMORY = 256  # samples, by which the sensor may be ahead of the ranges
ANY_OBSTACLE = 1e4  # m², as good as no prior
FROZEN_ODDS = 9.0  # the log odds against a run of equal readings
MEDIAN_SQUARE = 0.455  # of normal noise, over its variance
STEEPEST = 0.5  # the cosine of the tilt beyond which a rangefinder sees walls

Row = tuple[list[int], list[float], float, float]  # states, factors, innovation and variance


class Altitude(NamedTuple):
    """What the latest reading says of z: over the `floor`, and over the obstacle that was seen."""

    floor: float
    raised: float
    variance: float
    gate: float
    floor_cost: float  # the log odds against the floor, after a step up from it

    def cost(self, z: float) -> float:
        """Return the log odds against a z. Beyond the gate, the reading is an outlier."""
        floor, raised = ((z - each) ** 2 / self.variance / 2 for each in (self.floor, self.raised))
        return min(floor + self.floor_cost, raised, self.gate**2 / 2)

    def rejects(self, z: float) -> bool:
        return self.cost(z) >= self.gate**2 / 2


class HeightSensor:
    """Each filter has the height of the obstacle under the tag, which is exactly 0 over the floor.

    When the readings step, that state takes the step, so they go on measuring the climb.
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
        self._repeats, self._on_floor_at, self._floor_readings = 0, math.inf, 0
        self._z, self._variance, self._taken_at = 0.0, 0.0, -math.inf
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
        return [self._obstacle, self._floor]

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
        self._is_fresh = False
        return self._add_states() if self._is_new else []

    def correct(self, filters: list[Filter]) -> list[int]:
        """Update the filters by a new reading. Return the states that the first has renewed."""
        if not (self._is_new and filters):
            return []
        has_stepped, *_ = [self._correct(each) for each in filters]
        obstacle = filters[0].means.item(0, self._obstacle)
        self._on_floor_at = min(self._on_floor_at, self._t) if obstacle else self._t
        self._floor_readings += not obstacle
        if self._t > self._on_floor_at + self._tuning.patience:
            self.trouble = (
                f"the height has long been {-obstacle:+.1f} m off what the ranges say, so only its "
                "changes count: check height.offset"
            )
        return [self._obstacle] * has_stepped

    def start(self, filter: Filter, altitude: Altitude | None) -> None:
        """Give any reading to a filter that has just been put at a place."""
        if not altitude:
            return
        z = filter.means.item(0, 2)
        is_on_floor = not altitude._replace(raised=altitude.floor).rejects(z)
        filter.reset(self._obstacle, 0.0, 0.0 if is_on_floor else ANY_OBSTACLE)
        filter.update([self._row(filter)])

    def altitude(self, best: Hypothesis | None) -> Altitude | None:
        """Return the latest reading, if it is recent, for comparing hypotheses."""
        if self._t - self._taken_at > self._tuning.horizon:
            return None
        age, obstacle, climb = self._t - self._taken_at, 0.0, 0.0
        if best:
            obstacle, climb = best.filter.means[
                0, [self._obstacle, self._state.climb.first]
            ].tolist()
        z, variance = self._z + age * climb, self._aged() + self._tuning.floor_sigma**2
        has_stepped = self._t < self._on_floor_at + self._tuning.patience
        has_stepped &= self._floor_readings > self._tuning.memory  # the first may have been wild
        odds = self._tuning.gate, self._tuning.floor_cost * has_stepped
        return Altitude(z, z + max(obstacle, 0.0), variance + (age / 2) ** 2, *odds)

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
        states = [2, self._state.climb.first, self._obstacle, self._floor]
        factors, means = [1.0, self._taken_at - self._t, -1.0, -1.0], filter.means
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
