"""How far to trust each anchor at each place, by what is known of the site."""

import math
from collections import deque
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.evidence import Evidence
from robust_toa_ros.core.models.links import Links

KEPT_PLACES = 12  # whose look-ups are kept: the hypotheses, and those that a search proposes
BLOCKED, VARIANCE, LASTING_VARIANCE = range(3)  # the columns of the kernel's priors
MEMORY = 100.0  # m of travel, over which the sources' record counts
BELIEF = 10.0  # m, that the first trust in them is worth
STRAY_SHARE = 1e-3  # of a robot's travel, that is at first taken to be where they rule it out
THIN_WALL = 0.2  # m that one adds, which the noise's mixture would take for multipath
START_RADIUS = 2.5  # m
NEW_PLACE = 0.5  # m, after which a link's residual is news
LONG_SIGMAS = 3.0  # beyond which a range reads long
LEAST_CHANGE = 0.05  # of the reliability, that is worth new look-ups
_SOUND_RECORD = BELIEF * np.array([[2, 1, 1], [1, 1, 1]])  # of a clear link and a blocked one


class Outlook(NamedTuple):
    """What a source says of a place. Each array has an entry for each anchor that was asked for."""

    blocked: Array | None = None  # the chance that the path is blocked, or NaN where it cannot say
    variance: Array | None = None  # m², beyond the learned noise, and new in each range
    lasting_variance: Array | None = None  # m², likewise, but shared by a link's next ranges
    cost: float = 0.0  # the log odds against the tag being there at all


class Source(Protocol):
    """Knowledge of a site. Trackers may share one, so it learns nothing from being asked."""

    @property
    def step(self) -> float:
        """Return the metres that a tag can move before the outlook needs renewing."""

    def look_up(self, position: Array, rows: NDArray[np.int_], anchors: Array) -> Outlook:
        """Return the outlook from x, y and z to the tracker's anchors in these rows.

        `anchors` has their positions. With a rig, a row comes once for each tag that hears it.
        """


class _Place(NamedTuple):
    position: tuple[float, ...]
    priors: Array
    cost: float


class Trust:
    """Joins what the sources say into a prior on each link's noise, for one tracker.

    A source may be wrong or stale. `reliability` is the share of the paths said to be blocked that
    prove to be, and a place costs at most the log odds against the track's straying to such a one.
    Once they have guided a track away from its start, a blocked path is no reason to start again.
    """

    def __init__(self, links: Links) -> None:
        self._links = links
        self._places: deque[_Place] = deque(maxlen=KEPT_PLACES)
        self.reliability, self.has_guided = 1.0, False
        self._start: tuple[float, ...] = ()
        self._sampled = self._start
        self._sums = np.zeros((2, 3))  # normal equations: reading long ≈ a + b × the chance said
        self._strayed = self._travelled = 0.0  # m
        self.use({})

    def use(self, sources: dict[str, Source]) -> None:
        self.sources = dict(sources)
        self.look_up = self.priors if sources else None  # for the kernel
        self._step = min((each.step for each in sources.values()), default=math.inf)
        self._follow_links()

    def priors(self, *position: float) -> Array:
        """Return a row for each link, for a tag at x, y and z."""
        return self._place(position).priors

    def cost(self, position: Array) -> float:
        """Return the log odds against the tag being at a place."""
        if not self.sources:
            return 0.0
        stray_share = (self._strayed + BELIEF * STRAY_SHARE) / (self._travelled + BELIEF)
        return min(self._place(tuple(position.tolist())).cost, -math.log(stray_share))

    def learn(self, position: Array, evidence: Evidence, sigma: float) -> None:
        """Hold the sources against a track's ranges. Only those from a new place are news."""
        if not self.sources:
            return
        here = tuple(position.tolist())
        if not self._start:
            self._start = self._sampled = here
        if (weight := min(math.dist(here, self._sampled), 1.0)) < NEW_PLACE:
            return
        self.has_guided |= math.dist(here, self._start) > START_RADIUS
        place, self._sampled = self._place(here), here
        fade = 1 - weight / MEMORY
        self._travelled = fade * self._travelled + weight
        self._strayed = fade * self._strayed + weight * -math.expm1(-place.cost)
        terms = np.ones((3, len(evidence.rows)))
        terms[1] = place.priors[evidence.rows, BLOCKED] / self.reliability
        terms[2] = evidence.links["residual"] > LONG_SIGMAS * sigma
        self._sums = fade * self._sums + weight * terms[:2] @ terms.T
        (count, said, long), (_, squares, hits) = (self._sums + _SOUND_RECORD).tolist()
        slope = (count * hits - said * long) / (count * squares - said * said)
        # What reads long anyway, as behind a pallet that no map shows, is no credit to them.
        reliability = min(max(slope / max(1 - (long - slope * said) / count, 1e-3), 1e-3), 1.0)
        if abs(reliability - self.reliability) > LEAST_CHANGE:
            self.reliability = reliability
            self._places.clear()

    def _place(self, position: tuple[float, ...]) -> _Place:
        if self._links.site is not self._site or self._links.keys != self._keys:
            self._follow_links()
        for place in self._places:
            if math.dist(place.position, position) < self._step:
                return place
        self._places.appendleft(self._look_up(position))
        return self._places[0]

    def _follow_links(self) -> None:
        links = self._links
        self._site, self._keys, self._rows = links.site, links.keys[:], links.anchors
        self._anchors = links.site.positions[self._rows]
        self._places.clear()

    def _look_up(self, position: tuple[float, ...]) -> _Place:
        priors, cost = np.zeros((len(self._rows), 3)), 0.0
        if not math.isfinite(sum(position)):  # a filter that is about to be dropped
            return _Place(position, priors, cost)
        for source in self.sources.values():
            outlook = source.look_up(np.array(position), self._rows, self._anchors)
            if outlook.blocked is not None:
                chances = priors[:, BLOCKED]
                np.fmax(chances, self.reliability * outlook.blocked, out=chances)
            if outlook.variance is not None:
                priors[:, VARIANCE] += outlook.variance
            if outlook.lasting_variance is not None:
                priors[:, LASTING_VARIANCE] += outlook.lasting_variance
            cost += outlook.cost
        return _Place(position, priors, cost)
