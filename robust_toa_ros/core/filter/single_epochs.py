"""The paper's estimator: each epoch is solved on its own, from the last estimate."""

import dataclasses
import math

import numpy as np

from robust_toa_ros.core.arrays import Point
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.events import Event, MovedAnchors, Ranges
from robust_toa_ros.core.filter.evidence import Evidence
from robust_toa_ros.core.filter.explanations import inexplicable, misfit, tolerance, too_few
from robust_toa_ros.core.kernel.mixture import COMPONENTS, SAMPLE_SIZE, Mixture
from robust_toa_ros.core.kernel.ranging import Ranging
from robust_toa_ros.core.losses import make_loss
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.catalogue import radios
from robust_toa_ros.core.models.range import RangeSensor
from robust_toa_ros.core.models.range_errors import RangeErrors
from robust_toa_ros.core.monitors.screening import Expected, Screen
from robust_toa_ros.core.monitors.suspicion import Suspicion
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.core.solver import Solver

UNKNOWN_VELOCITY = 1e6 * np.eye(3)
SCREENING_PERIOD = 0.4  # s


class SingleEpochs:
    """Stands in for the `GaussianSum` when `motion_model` is `none`."""

    def __init__(self, errors: RangeErrors, screen: Screen, body: Body) -> None:
        self.links, self._state, self.trouble = errors.links, errors.state, ""
        self._radios, self._noise = radios(errors, screen, body), errors.noise  # it stays a guess
        self._suspicion = Suspicion(errors)
        self.restart()

    @property
    def suspect(self) -> int | None:
        return self._suspicion.suspect(None)

    def configure(self, settings: TrackerSettings) -> None:
        self._solver = Solver(settings, make_loss(settings.loss or "huber", settings.p))
        self._offset, self._scale = settings.range_offset or 0.0, settings.range_scale or 1.0
        self._sigma = settings.range_sigma or 1.0
        state, self._mean = self._state, np.zeros(len(self._state))
        offset, scale = state.offset.first, state.scale.first
        self._mean[[2, offset, scale]] = settings.nominal_height, self._offset, self._scale - 1
        noiseless = Mixture()  # each range brings all its variance
        noiseless.configure([1.0] * COMPONENTS, [0.0] * COMPONENTS, [1e-30] * COMPONENTS, 0.0, 1.0)
        radius, no_samples = settings.huber_radius or 1.0, np.zeros((0, SAMPLE_SIZE))
        self._ranging = Ranging(self._solver.admm, noiseless, radius, no_samples)
        self._ranging.layout |= {"velocity": state.velocity.first, "offset": offset, "scale": scale}
        self.links.expect(self._sigma)
        self._noise.hold(self._sigma)
        self._noise.guess(0.0)

    def restart(self) -> None:
        self._last: Estimate | None = None
        self._point: Point | None = None
        self._screened = -math.inf
        self._forget_links()

    def take(self, event: Event) -> None:
        """Nothing but ranges and anchors has a part in this estimator."""
        if isinstance(event, MovedAnchors) and event.rows is not None:
            self._forget_links()

    def sensor_troubles(self) -> dict[str, str]:
        return {}

    def learned(self) -> None:
        """It learns nothing."""

    def update(self, epoch: Ranges) -> Estimate | None:
        sensor, t = self._radios[type(epoch)], epoch.t
        for ranges in epoch.rounds:
            sensor.hear(t, ranges)
        self.links.new_rows.clear()
        if self.trouble or t - self._screened > SCREENING_PERIOD:
            last, tolerance = self._last, self._sigma / 3  # for by default it is a whole metre
            expected = (
                Expected(last.position, self._offset, self._scale, tolerance) if last else None
            )
            sensor.screen(t, expected)
            self._screened = t
        self._last = self._solve(t, sensor, sensor.last_epoch(t))
        return self._last

    def predict(self, t: float) -> Estimate | None:
        return self._last and dataclasses.replace(self._last, t=t)

    def _forget_links(self) -> None:
        self._suspicion.restart()
        for radio in self._radios.values():
            radio.restart()

    def _solve(self, t: float, sensor: RangeSensor, evidence: Evidence) -> Estimate | None:
        problem, site = self._solver.problem, self.links.site
        if (redundancy := evidence.spare_ranges()) < 0:
            self.trouble = too_few(evidence, site)
            return None
        stated, kernel = evidence.links["variance"], self._ranging
        kernel.layout |= {"fresh_variance": evidence.shared_unknowns}
        variances = np.where(stated, stated, self._sigma**2)
        kernel.pose(self._mean, self.links.recalled(evidence), variances, False)
        ranges = (evidence.values - self._offset) / self._scale
        offsets = sensor.prepare_search(problem, evidence.links["anchor"], ranges)
        start = self._point and (*self._point[:3], self._point[3] * evidence.shared_unknowns)
        point, iterations, converged, ambiguous = self._solver.solve(start, offsets, self._sigma)
        position, covariance, residuals = problem.report(point, 3)
        miss = misfit(residuals, redundancy)
        if not miss <= tolerance(site, self._sigma):
            self._point, self.trouble = None, inexplicable(miss, evidence, site)
            return None
        self._point, self.trouble = point, ""
        for row, residual, trust in zip(
            evidence.rows, residuals.tolist(), problem.weights(), strict=True
        ):
            self.links.readings.judge(row, residual, trust)
        self.links.table["pull"][evidence.rows] = residuals * problem.weights()
        self._suspicion.watch(t, position, self._sigma)
        calibration = self._offset, self._scale, self._sigma
        motion = np.zeros(3), UNKNOWN_VELOCITY.copy()
        return Estimate(
            t, position, covariance, *motion, *calibration, iterations, converged, ambiguous
        )
