"""The paper's estimator: each epoch is solved on its own, from the last estimate."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from robust_toa_ros.core.arrays import Point
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.events import Event, MovedAnchors, Ranges
from robust_toa_ros.core.filter.explanations import inexplicable, misfit, tolerance, too_few
from robust_toa_ros.core.filter.tuning import Tuning
from robust_toa_ros.core.kernel.mixture import COMPONENTS, SAMPLE_SIZE, Mixture
from robust_toa_ros.core.kernel.ranging import Ranging
from robust_toa_ros.core.losses import make_loss
from robust_toa_ros.core.models.links import Links, Snapshot
from robust_toa_ros.core.models.noise import Noise
from robust_toa_ros.core.models.range import RangeSensor, Sensors
from robust_toa_ros.core.monitors.screening import Expected
from robust_toa_ros.core.monitors.suspicion import Suspicion
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.solver import Solver

UNKNOWN_VELOCITY = 1e6 * np.eye(3)


class SingleEpochs:
    """Stands in for the `GaussianSum` when `motion_model` is `none`."""

    def __init__(self, links: Links, sensors: Sensors, dimensions: int, tuning: Tuning) -> None:
        self.links, self._sensors, self.trouble = links, sensors, ""
        self._tuning, self._noise = tuning, Noise(tuning)  # which stays as it is guessed
        self._suspicion = Suspicion(links, self._noise, dimensions, tuning)
        self.restart()

    @property
    def suspect(self) -> int | None:
        return self._suspicion.suspect

    def configure(self, settings: TrackerSettings) -> None:
        self._solver = Solver(settings, make_loss(settings.loss or "huber", settings.p))
        self._offset, self._scale = settings.range_offset or 0.0, settings.range_scale or 1.0
        self._sigma = settings.range_sigma or 1.0
        noiseless = Mixture()  # each range brings all its variance
        noiseless.configure([1.0] * COMPONENTS, [0.0] * COMPONENTS, [1e-30] * COMPONENTS, 0.0, 1.0)
        radius, no_samples = settings.huber_radius or 1.0, np.zeros((0, SAMPLE_SIZE))
        self._ranging = Ranging(self._solver.admm, noiseless, radius, no_samples)
        self.links.expect(self._sigma)
        self._noise.hold(self._sigma)
        self._noise.guess(0.0)

    def restart(self) -> None:
        self._last: Estimate | None = None
        self._point: Point | None = None
        self._screened = -math.inf
        self._suspicion.restart()

    def take(self, event: Event) -> None:
        """Nothing but ranges and anchors has a part in this estimator."""
        if isinstance(event, MovedAnchors) and event.rows is not None:
            self._suspicion.restart()

    def sensor_troubles(self) -> dict[str, str]:
        return {}

    def learned(self) -> None:
        """It learns nothing."""

    def update(self, epoch: Ranges) -> Estimate | None:
        sensor, t = self._sensors[type(epoch)], epoch.t
        for ranges in epoch.rounds:
            sensor.hear(t, ranges)
        self.links.new_rows.clear()
        if self.trouble or t - self._screened > self._tuning.period:
            last, tolerance = self._last, self._sigma / 3  # for by default it is a whole metre
            expected = (
                Expected(last.position, self._offset, self._scale, tolerance) if last else None
            )
            sensor.screen(t, self._solver.problem.dimensions, expected)
            self._screened = t
        self._last = self._solve(t, sensor, sensor.last_epoch(t))
        return self._last

    def predict(self, t: float) -> Estimate | None:
        return self._last and dataclasses.replace(self._last, t=t)

    def _solve(self, t: float, sensor: RangeSensor, snapshot: Snapshot) -> Estimate | None:
        problem, site = self._solver.problem, self.links.site
        if (redundancy := len(snapshot.rows) - problem.dimensions - snapshot.unknowns) < 0:
            self.trouble = too_few(snapshot, site)
            return None
        anchors, stated = snapshot.links["anchor"].copy(), snapshot.links["variance"]
        ranges = (snapshot.values - self._offset) / self._scale
        self._ranging.layout |= {"fresh_variance": sensor.fresh_variance}
        self._ranging.pose(anchors, ranges, np.where(stated, stated, self._sigma**2))
        offsets = sensor.prepare_search(problem, anchors, ranges)
        start = self._point and (*self._point[:3], self._point[3] * snapshot.unknowns)
        point, iterations, converged, ambiguous = self._solver.solve(start, offsets, self._sigma)
        position, covariance, residuals = problem.report(point, 3)
        miss = misfit(residuals, redundancy)
        if not miss <= tolerance(site, self._sigma):
            self._point, self.trouble = None, inexplicable(miss, snapshot, site)
            return None
        self._point, self.trouble = point, ""
        for row, residual, trust in zip(
            snapshot.rows, residuals.tolist(), problem.weights(), strict=True
        ):
            self.links.readings.judge(row, residual, trust)
        self._suspicion.watch(t, position, self._sigma)
        calibration = self._offset, self._scale, self._sigma
        motion = np.zeros(3), UNKNOWN_VELOCITY.copy()
        return Estimate(
            t, position, covariance, *motion, *calibration, iterations, converged, ambiguous
        )
