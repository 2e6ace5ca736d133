"""The best track that a whole recording allows."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike

from robust_toa_ros.core.batch.smoothing import Chain, Step
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.kernel.kalman import CORE
from robust_toa_ros.core.tracker import Tracker
from robust_toa_ros.core.tracking.gaussian_sum import GaussianSum


class Smoother(Tracker):
    """A tracker that remembers its input, and can go over it again with hindsight."""

    def __init__(self, anchors: ArrayLike, **settings: Any) -> None:
        super().__init__(anchors, **settings)
        self._inputs: list[tuple[Any, ...]] = []  # the time, and then an epoch or a pose

    def update(self, t: float, *arguments: Any, **keywords: Any) -> Estimate | None:
        estimate = super().update(t, *arguments, **keywords)
        kept = {name: copy.copy(value) for name, value in keywords.items() if value is not None}
        self._inputs.append((t, [*map(copy.copy, arguments)], kept))
        return estimate

    def add_odometry(self, t: float, x: float, y: float, yaw: float) -> None:
        super().add_odometry(t, x, y, yaw)
        self._inputs.append((t, (x, y, yaw), None))

    def smooth(self) -> Iterator[Estimate]:
        """Track the input again, and yield each estimate with what the later epochs add to it."""
        self.reset()  # so that this pass makes the choices that the live track made
        engine = self._engine
        if not isinstance(engine, GaussianSum):  # without a motion model, epochs share nothing
            yield from filter(None, (Tracker.update(self, t, *a, **k) for t, a, k in self._again()))
            return
        with Chain() as chain:
            for t, arguments, keywords in self._again():
                self._extend(chain, engine, t, arguments, keywords)
            chain.smooth()
            # Odometry gives the velocity and the frame as it was at each epoch, so it runs again.
            states = iter(chain)
            for _ in self._again():
                state = next(states)
                if state is not None:
                    t, mean, covariance, (spread, is_ambiguous) = state
                    estimate = engine.estimate(t, mean[None], covariance[None])
                    estimate.covariance += spread
                    estimate.ambiguous = is_ambiguous
                    yield estimate

    def _extend(
        self, chain: Chain, engine: GaussianSum, t: float, arguments: Any, keywords: Any
    ) -> None:
        """Track one epoch, and link its state to the last if the same hypothesis leads."""
        model, leader = engine.model, engine.hypotheses[0] if engine.hypotheses else None
        before = leader and (leader.filter.means[0].copy(), leader.filter.covariances[0].copy())
        version, was_driven, reached = model.version, model.motion.is_driven, engine.t
        estimate = Tracker.update(self, t, *arguments, **keywords)
        if not engine.hypotheses or (engine.t == reached and estimate is None):
            chain.skip()
            return
        now = engine.hypotheses[0]
        mean, covariance = now.filter.means[0], now.filter.covariances[0]
        step = None
        if before and now is leader and was_driven == model.motion.is_driven:
            step = Step(*model.step_from(*before, now.filter.probabilities))
        note = None
        if estimate:
            # Hindsight does not see the errors that look like a move, so half of them stay.
            spread = model.unmodelled + (model.inflation - 1) / 2 * covariance[:3, :3]
            engine.verdict.cover(spread, now)
            note = spread, estimate.ambiguous
        chain.add(
            engine.t,
            mean,
            covariance,
            note,
            step,
            len(mean) if version == model.version else CORE,
        )

    def _again(self) -> Iterator[tuple[float, Any, Any]]:
        """Restart, feed the odometry, and yield the epochs."""
        self._restart()
        self._robot.odometry.clear()
        for t, arguments, keywords in self._inputs:
            if keywords is None:
                super().add_odometry(t, *arguments)
            else:
                yield t, arguments, keywords
