"""What a review goes by: the last range of each link that answers, and other sensors' clues."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.hypothesis import Hypothesis

AGREEMENT = 0.5  # the trust above which a range, or an epoch, agrees with the track
MOST = 0.75  # the share of the ranges that counts as most of them


class Clue(NamedTuple):
    """What a sensor's latest reading says of where the tag is."""

    coordinates: dict[int, float]  # that it fixes, by axis
    variance: float  # of each
    cost: Callable[[Hypothesis], float]  # the log odds against a hypothesis


@dataclass
class Evidence:
    """Its `redundancy` is how many more measurements there are than a fix needs."""

    rows: list[int]
    links: np.ndarray  # those rows of the links' table
    values: Array
    ages: Array
    dimensions: int
    shared_unknowns: int = 0  # beside the position, as the clock behind time differences
    clues: Sequence[Clue] = ()

    def __post_init__(self) -> None:
        self.clued_axes = {axis for clue in self.clues for axis in clue.coordinates}
        needed = self.dimensions + self.shared_unknowns - len(self.clued_axes)
        # Anchors at one place share a number, on the floor or in space, and count once.
        places = self.links["place"][:, self.dimensions - 2].tolist()
        trusts = zip(places, self.links["trust"].tolist(), strict=True)
        self.redundancy = len(set(places)) - needed
        self.agreeing_redundancy = len({at for at, each in trusts if not each < AGREEMENT}) - needed

    def spare_ranges(self) -> int:
        """Return how many more ranges there are than unknowns, wherever their anchors stand."""
        return len(self.rows) - self.dimensions - self.shared_unknowns

    def anchor_count(self) -> int:
        return len(set(self.links["place"][:, 1].tolist()))

    def count_in_sight(self) -> int:
        """Count the anchors, without those that are blocked as expected, and so are no news."""
        columns = self.links["place"][:, 1], self.links["blocked"], self.links["trust"]
        rows = zip(*[column.tolist() for column in columns], strict=True)
        return len({at for at, chance, trust in rows if not (chance > 1 / 2 and trust < AGREEMENT)})
