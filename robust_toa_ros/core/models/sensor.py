"""The one interface through which the tracker uses a sensor."""

from collections import deque
from typing import Any, NamedTuple

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.evidence import Clue, Evidence
from robust_toa_ros.core.filter.hypothesis import Hypothesis
from robust_toa_ros.core.filter.state import State
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.models.body import Body
from robust_toa_ros.core.models.links import Links
from robust_toa_ros.core.models.motion import Motion
from robust_toa_ros.core.settings import TrackerSettings

MOST_WAITING = 256  # samples, by which a sensor may be ahead of the ranges


class Lesson(NamedTuple):
    """What there is to learn from, at a review."""

    hypotheses: list[Hypothesis]  # the best first
    evidence: Evidence
    hidden: Array  # the covariance of the errors that look like a move
    duration: float  # s since the last review


class Sensor:
    """A sensor adds its own blocks to the `state`, and overrides what it needs.

    An epoch calls `advance`, `correct` and `complete`. A review calls `clue`, `learn` and `start`.
    """

    belief: Any = None  # what `complete` has learned, which the smoother winds back

    def __init__(self, state: State, links: Links, body: Body) -> None:
        self.state, self.links, self.body = state, links, body
        self.waiting: deque[Any] = deque(maxlen=MOST_WAITING)
        self.restart()

    def configure(self, settings: TrackerSettings) -> None:
        """Take the user's settings."""

    def restart(self) -> None:
        """Forget what was heard, but not what was learned."""
        self.waiting.clear()

    def add(self, sample: Any) -> None:
        """Keep a sample until an epoch reaches its time, `t`."""
        if self.waiting and sample.t < self.waiting[-1].t:
            self.waiting.clear()
        self.waiting.append(sample)

    def advance(self, t: float) -> None:
        """Take the waiting samples up to an epoch."""

    def correct(self, filters: list[Filter], motion: Motion) -> None:
        """Update filters, which were predicted to that epoch, by those samples."""

    def look_ahead(self, filter: Filter, t: float) -> None:
        """Update a copy of a filter, which was predicted past the last epoch."""

    def complete(self, estimate: Estimate, mean: Array, covariance: Array, hidden: Array) -> None:
        """Add to an estimate what the sensor's own states mean for it."""

    def clue(self, best: Hypothesis | None) -> Clue | None:
        """Return what the latest sample says of the tag's place, while it is recent."""
        return None

    def start(self, new: Filter, best: Hypothesis | None) -> None:
        """Set its states in a filter that a search has just put at a place."""

    def learn(self, lesson: Lesson) -> None:
        """Adapt to the track."""

    def troubles(self) -> dict[str, str]:
        """Return, under its name, why it is of no use, or an empty text."""
        return {}
