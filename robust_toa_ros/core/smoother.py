"""The best track that a whole recording allows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from robust_toa_ros.core.batch.smoothing import Chain, Step
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.events import Event, Imu, Odometry, Ranges
from robust_toa_ros.core.filter.gaussian_sum import GaussianSum
from robust_toa_ros.core.filter.reshaping import filter_at, resized
from robust_toa_ros.core.tracker import Tracker


class Smoother(Tracker):
    """A tracker that keeps its events, and can go over them again with hindsight."""

    def reset(self) -> None:
        self._events: list[Event] = []
        self._first_site = self._site
        super().reset()

    def smooth(self) -> Iterator[Estimate]:
        """Track the events again, and yield each estimate with what the later epochs add to it."""
        self._site = self._first_site
        self._body.clear()
        self._reset()  # so that this pass makes the choices that the live track made
        if not isinstance(self._engine, GaussianSum):  # then epochs share nothing
            yield from filter(None, map(super()._update, self._epochs()))
            return
        with Chain() as chain:
            for epoch in self._epochs():
                self._extend(chain, epoch)
            chain.smooth()
            yield from self._estimates(chain)

    def _update(self, epoch: Ranges) -> Estimate | None:
        self._events.append(epoch)
        return super()._update(epoch)

    def _take(self, event: Event) -> None:
        self._events.append(event)
        super()._take(event)

    def _epochs(self) -> Iterator[Ranges]:
        """Yield the epochs, and take the events between them again."""
        for event in self._events:
            if isinstance(event, Ranges):
                yield event
            else:
                super()._take(event)

    def _extend(self, chain: Chain, epoch: Ranges) -> None:
        """Track one epoch, and link its state to the last if the same hypothesis is the best."""
        engine = self._gaussian_sum()
        best, motion = engine.bank.best, engine.bank.motion
        before = best and (best.filter.means[0].copy(), best.filter.covariances[0].copy())
        engine.state.were_reset.clear()
        estimate = super()._update(epoch)
        if not (epoch.rounds and (now := engine.bank.best)):
            chain.skip()
            return
        mean, covariance = now.filter.means[0], now.filter.covariances[0]
        step = note = None
        if before and now is best and motion is engine.bank.motion:
            filter = filter_at(*before, now.filter.probabilities, engine.errors)
            filter, transition = resized(filter, motion, engine.errors), motion.plan(engine.step)
            jacobian = transition.jacobian(filter.means[0])
            filter.predict(transition)
            step = Step(filter.means[0], filter.covariances[0], jacobian)
        if estimate:
            integrity = engine.integrity
            spread = np.zeros((3, 3))
            integrity.widen(spread)
            beliefs = {type(sensor): sensor.belief for sensor in engine.sensors}
            note = spread, estimate.ambiguous, beliefs, integrity.hidden, integrity.kept_side
        chain.add(epoch.t, mean, covariance, note, step, [*engine.state.were_reset])

    def _estimates(self, chain: Chain) -> Iterator[Estimate]:
        """Odometry and the IMU give parts of each estimate, so they run again."""
        engine, states = self._gaussian_sum(), iter(chain)
        self._body.clear()
        engine.restart()
        for event in self._events:
            if isinstance(event, (Odometry, Imu)):
                super()._take(event)
            elif isinstance(event, Ranges) and event.rounds:
                engine.advance_motions(event.t)
            if isinstance(event, Ranges) and (state := next(states)):
                t, mean, covariance, (spread, is_ambiguous, beliefs, *kept) = state
                for sensor in engine.sensors:
                    sensor.belief = beliefs.get(type(sensor), sensor.belief)
                engine.integrity.hidden, engine.integrity.kept_side = kept
                estimate = engine.estimate(t, mean, covariance)
                estimate.covariance += spread
                estimate.ambiguous = is_ambiguous
                yield estimate

    def _gaussian_sum(self) -> GaussianSum:
        assert isinstance(self._engine, GaussianSum)
        return self._engine
