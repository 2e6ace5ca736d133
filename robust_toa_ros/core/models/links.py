"""The links that a tracker has heard. A link is one tag's radio path to one anchor."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.filter.events import Round
from robust_toa_ros.core.filter.evidence import Clue, Evidence
from robust_toa_ros.core.kernel.geometry import mean_square_distance
from robust_toa_ros.core.kernel.links import LINK, Readings
from robust_toa_ros.core.models.site import Plane, Site, plane_of
from robust_toa_ros.core.settings import MAX_ANCHORS

KEPT_LINKS = 64  # beyond these, a link that has been silent for long gives way to a new one
LONG_SILENCE = 30.0  # s
PAUSE = 2.0  # s with no range at all, in which the tag may have been taken anywhere
JITTER = 0.05  # s
LEAST_MEAN_SQUARE = 9.0  # m²
SPIKE = 0.6  # m: a longer step from one range to the next is no jitter, unless the radio is coarse
RECENT = 16  # ranges, over which a link's statistics are averaged


class Links:
    """`table` has a row for each, and `readings` the ranges that were heard last."""

    def __init__(self, site: Site, rig: Array | None, dimensions: int) -> None:
        self.site, self.rig, self.dimensions = site, rig, dimensions
        self.mean_square_range = LEAST_MEAN_SQUARE  # m², from the best track
        self.keys: list[int] = []
        self.new_rows: list[int] = []  # since the caller last cleared them
        self.table = np.zeros(0, LINK)
        self.readings = Readings(self.table, _averaging(0.0))
        self._level: tuple[Array, Plane | None] = np.zeros(0), None
        self._rows: dict[int, int] = {}
        self._heard_keys: Sequence[int] = ()  # most epochs have the same as the last
        self._heard_rows: list[int] = []
        self._heard_at = self.paused_at = -math.inf
        self.window = math.inf  # s, in which a link that answers has done so

    @property
    def anchors(self) -> np.ndarray:
        """Return the anchor's index for each row."""
        return np.array(self.keys, int) % MAX_ANCHORS

    def hear(self, t: float, ranges: Round) -> list[int]:
        """Take ranges into the table and the readings, and return their rows."""
        if (pause := t - self._heard_at) > PAUSE and pause > self.window / 3:
            self.paused_at = self._heard_at
        self._heard_at = t
        if ranges.links != self._heard_keys:
            self.add(t, ranges.links)
            self._heard_keys = ranges.links[:]
            self._heard_rows = [*map(self._rows.__getitem__, ranges.links)]
        self.readings.hear(t, self._heard_rows, ranges.values, ranges.times, ranges.sigmas)
        return self._heard_rows

    def expect(self, sigma: float) -> None:
        """Say how large residuals usually are."""
        self.readings.averaging = _averaging(sigma)

    def move(self, site: Site) -> None:
        self.site = site
        self._place(slice(None))

    def tilt(self, rotation: Array) -> None:
        """Give the rig the body's roll and pitch."""
        if self.rig is not None:
            self.table["lever"] = (self.rig @ rotation.T)[np.array(self.keys, int) // MAX_ANCHORS]

    def renumber(self, rows: dict[int, int]) -> None:
        """Give the anchors these new rows, and drop the links of any other."""
        kept = [n for n, key in enumerate(self.keys) if key % MAX_ANCHORS in rows]
        pairs = [divmod(self.keys[n], MAX_ANCHORS) for n in kept]
        self.keys = [tag * MAX_ANCHORS + rows[anchor] for tag, anchor in pairs]
        self._rows = {key: row for row, key in enumerate(self.keys)}
        self.table, self._heard_keys = self.table.take(kept), ()
        self.readings.bind(self.table)

    def forget_times(self) -> None:
        self.table["time"] = self._heard_at = self.paused_at = -math.inf

    def answering(self, t: float) -> np.ndarray:
        """Tell for each row whether the link has answered of late, and since any pause."""
        if periods := sorted(filter(None, self.table["period"].tolist())):
            self.window = 2 * periods[len(periods) // 2] + JITTER
        return self._is_recent(t)

    def count_answering(self, t: float) -> int:
        """Count them quickly, by the length of a round that `answering` last found."""
        return int(np.count_nonzero(self._is_recent(t)))

    def level(self) -> Plane | None:
        """Return the plane of the anchors that have not been silent for long, if it is level."""
        times = self.table["time"]
        is_heard = times >= times.max(initial=-math.inf) - max(LONG_SILENCE, self.window)
        anchors = self.table["anchor"][is_heard]
        if not np.array_equal(anchors, self._level[0]):
            plane = plane_of(anchors, 3) if len(anchors) > 3 else None
            self._level = anchors, plane if plane and plane.is_level else None
        return self._level[1]

    def lack_states(self, is_usable: np.ndarray) -> bool:
        """Tell whether any of these links has no states for its errors."""
        return not all(itertools.compress(self.table["states"][:, 0].tolist(), is_usable.tolist()))

    def is_unbarred(self) -> np.ndarray:
        return self.table["value"] != self.table["barred"]

    def latest(self, t: float, rows: list[int], clues: Sequence[Clue] = ()) -> Evidence:
        links = self.table.take(rows)
        values, ages = links["value"].copy(), t - links["time"]
        return Evidence(rows, links, values, ages, self.dimensions, clues=clues)

    def measure_ranges(self, position: Array, evidence: Evidence) -> None:
        """Find the `mean_square_range` from a place."""
        if len(anchors := (evidence.links if evidence.rows else self.table)["anchor"]):
            self.mean_square_range = max(mean_square_distance(position, anchors), LEAST_MEAN_SQUARE)

    def recalled(self, evidence: Evidence) -> Readings:
        """Return the evidence's ranges as the kernel takes them."""
        readings = Readings(self.table, self.readings.averaging)
        readings.recall(evidence.rows, evidence.values.tolist(), evidence.ages.tolist())
        return readings

    def add(self, t: float, heard: Sequence[int]) -> None:
        """Give a row to each of these links that has none."""
        if self._rows.keys() >= set(heard):
            return
        keys = [key for key in dict.fromkeys(heard) if key not in self._rows]
        rows = self._free_rows(t, len(keys), set(heard))
        blank = np.zeros(1, LINK)
        for name in ("value", "barred", "residual", "trust", "gross_error"):
            blank[name] = math.nan
        blank["time"], blank["resolution"] = -math.inf, math.inf
        self.table[rows] = blank
        for key, row in zip(keys, rows, strict=True):
            self._rows.pop(self.keys[row], None)
            self._rows[key], self.keys[row] = row, key
        if self.rig is not None:
            self.table["lever"][rows] = self.rig[np.array(keys) // MAX_ANCHORS]
        self._place(rows)
        self.new_rows += rows

    def _is_recent(self, t: float) -> np.ndarray:
        return self.table["time"] > max(t - self.window, self.paused_at)

    def _place(self, rows: list[int] | slice) -> None:
        anchors = self.anchors[rows]
        self.table["anchor"][rows] = self.site.positions[anchors]
        self.table["place"][rows] = self.site.places[anchors]

    def _free_rows(self, t: float, count: int, in_use: set[int]) -> list[int]:
        rows: list[int] = []
        if len(self.keys) >= KEPT_LINKS:
            is_free = (self.table["time"] < t - LONG_SILENCE) & (self.table["states"][:, 0] == 0)
            rows = [row for row in is_free.nonzero()[0].tolist() if self.keys[row] not in in_use]
            rows = rows[:count]
        added = count - len(rows)
        rows += range(len(self.keys), len(self.keys) + added)
        self.keys += [-1] * added
        self.table = np.concatenate([self.table, np.zeros(added, LINK)])
        self.readings.bind(self.table)
        return rows


def _averaging(sigma: float) -> dict[str, float]:
    """Return how each link's statistics are kept, where residuals are usually as large as this."""
    limits = {"outlier": 3 * sigma, "gross": max(20 * sigma, 1.0)}
    return {
        "count": RECENT,
        "time": LONG_SILENCE / 3,
        "growth": 3,
        "spike": max(SPIKE, 5 * sigma),
        **limits,
    }
