"""How far to trust each anchor at each place, by what is known of the site."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.kernel.ranging import Ranging
from robust_toa_ros.core.tracking.links import Links

KEPT_PLACES = 12  # whose look-ups are kept: the hypotheses, and those that a search proposes
BLOCKED, VARIANCE, LASTING_VARIANCE = range(3)  # the columns of the kernel's priors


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
    """Joins what the sources say into a prior on each link's noise, for one tracker."""

    def __init__(self, links: Links) -> None:
        self._links = links
        self._places: deque[_Place] = deque(maxlen=KEPT_PLACES)
        self.use({})

    def serve(self, ranging: Ranging) -> None:
        """Have the kernel look up each filter's place, if there is anything to look up."""
        ranging.look_up = self.priors if self.sources else None

    def use(self, sources: dict[str, Source]) -> None:
        self.sources = dict(sources)
        self._step = min((each.step for each in sources.values()), default=math.inf)
        self._follow_links()

    def priors(self, *position: float) -> Array:
        """Return a row for each link, for a tag at x, y and z."""
        return self._place(position).priors

    def priors_of(self, rows: list[int], position: Array) -> Array | None:
        """Return those of some links, or None if nothing is known."""
        return self.priors(*position.tolist())[rows] if self.sources else None

    def cost(self, position: Array) -> float:
        """Return the log odds against the tag being at a place."""
        return self._place(tuple(position.tolist())).cost if self.sources else 0.0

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
        priors[:, BLOCKED] = math.nan
        if not math.isfinite(sum(position)):  # a filter that is about to be dropped
            return _Place(position, priors, cost)
        for source in self.sources.values():
            outlook = source.look_up(np.array(position), self._rows, self._anchors)
            if outlook.blocked is not None:
                priors[:, BLOCKED] = np.fmax(priors[:, BLOCKED], outlook.blocked)
            if outlook.variance is not None:
                priors[:, VARIANCE] += outlook.variance
            if outlook.lasting_variance is not None:
                priors[:, LASTING_VARIANCE] += outlook.lasting_variance
            cost += outlook.cost
        return _Place(position, priors, cost)
