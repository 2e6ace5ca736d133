"""Ranges: each reads the scale times the distance, plus the offset and its link's errors."""

from __future__ import annotations

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.events import Round
from robust_toa_ros.core.filter.state import Block, State
from robust_toa_ros.core.kernel.problem import Problem
from robust_toa_ros.core.models.links import Links, Snapshot
from robust_toa_ros.core.models.motion import ConstantVelocity
from robust_toa_ros.core.monitors.screening import Expected, Screen


def predicted_ranges(
    sightlines: Array, offsets: Array | float, scale: float
) -> tuple[Array, Array, Array]:
    """Return scale × ‖sightline‖ + offset for each anchor-to-tag sightline, and its slopes.

    The slopes are those by the sightline, and that by the scale, which is the distance.
    """
    distances = np.sqrt(np.einsum("ij,ij->i", sightlines, sightlines)) + 1e-9
    return scale * distances + offsets, sightlines * (scale / distances)[:, None], distances


class RangeSensor:
    """Hears ranges, and says which states they involve. The kernel then makes their rows."""

    fresh_variance = 0.0  # of an offset that is new in each round

    def __init__(self, links: Links, screen: Screen) -> None:
        self.links, self._screen = links, screen

    def restart(self) -> None:
        """Forget what was heard."""

    def offset(self, state: State) -> Block:
        """Return the state that all of a round's ranges share."""
        return state.offset

    def layout(self, state: State, motion: ConstantVelocity) -> dict[str, float]:
        heading, latency = state.find("heading"), state.find("latency")
        return {
            "velocity": state.velocity.first,
            "heading": heading.first if heading else 0,
            "latency": latency.first if latency else 0,
            "senses_velocity": motion.latency_sigma > 0 and not motion.dead_reckons,
            "scale": state.scale.first,
            "offset": self.offset(state).first,
            "fresh_variance": self.fresh_variance,
        }

    def hear(self, t: float, ranges: Round) -> None:
        self.links.hear(t, ranges)

    def note_fit(self, t: float, agreement: float) -> None:
        """Take the share of the last round that agreed with the track."""

    def usable(self, t: float) -> np.ndarray:
        """Tell for each link whether it answers, with a value that is not barred."""
        return self.links.answering(t) & self.links.is_unbarred()

    def screen(self, t: float, dimensions: int, expected: Expected | None) -> np.ndarray:
        """Look anew for values that are no measurements, and tell which links are usable."""
        answering = self.links.answering(t)
        self._screen.find_sentinel(answering, dimensions, expected)
        return self._screen.update(answering, dimensions, expected)

    def snapshot(self, t: float, is_usable: np.ndarray) -> Snapshot:
        return self.links.latest(t, is_usable.nonzero()[0].tolist())

    def last_epoch(self, t: float) -> Snapshot:
        """Return the least that a fix on its own needs."""
        is_unbarred = self.links.is_unbarred().tolist()
        rows = dict.fromkeys(self.links.readings.rows())
        return self.links.latest(t, [row for row in rows if is_unbarred[row]])

    def usual_range(self, snapshot: Snapshot) -> float:
        return float(np.median(snapshot.values))

    def prepare_search(self, problem: Problem, anchors: Array, ranges: Array) -> list[float]:
        """Make a loaded problem ready for a search, and return guesses of its offset."""
        return [0.0]


Sensors = dict[type, RangeSensor]  # by the type of their events
