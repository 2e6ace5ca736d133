"""What is wrong with one listing of the anchors, and what a pose may then say."""

from __future__ import annotations

import math
from collections.abc import Sequence

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.filter.events import Odometry, Ranges
from robust_toa_ros.core.monitors.handedness import MIRRORED, HandednessMonitor
from robust_toa_ros.core.monitors.places import OLDEST
from robust_toa_ros.core.monitors.swaps import Swap, SwapMonitor, mirroring_swap
from robust_toa_ros.core.settings import TrackerSettings


class LayoutMonitor:
    """`swap` and `is_mirrored` are its findings. While it `is_content`, poses stand as they are.

    It need not watch the epochs from `rests_from` until `rests_until`, which are most of them.
    """

    def __init__(self, anchors: Array) -> None:
        self._swaps, self._handedness = SwapMonitor(anchors), HandednessMonitor()
        self.swap: Swap | None = None
        self.is_mirrored, self.is_content = False, True
        self._mirroring: Swap | None = None
        self._epochs = self._swaps.places.epochs
        self.rests_from = self.rests_until = self._due = -math.inf

    def watch(self, epoch: Ranges, estimate: Estimate | None, settings: TrackerSettings) -> bool:
        """Take an epoch and its pose, and tell whether there is a new finding."""
        self._epochs.append(epoch)
        has_judged = estimate and self._handedness.watch(estimate)
        if not self.rests_from <= epoch.t < self._due:
            self._swaps.sample(estimate.position.copy() if estimate else None, settings)
            self.rests_from, self._due = epoch.t, epoch.t + self._swaps.pause
            self.rests_until = epoch.t if self._handedness.is_open else self._due - OLDEST
        elif not has_judged:
            return False
        return self._conclude()

    def add_odometry(self, sample: Odometry) -> None:
        if not self._handedness.odometry:
            self.rests_until = -math.inf
        self._handedness.odometry = sample

    @property
    def variance(self) -> float:
        """Return by how much a swap that is not yet proven may have moved a pose."""
        return self._swaps.variance

    @property
    def doubts_heading(self) -> bool:
        return self.is_mirrored or self._handedness.is_in_doubt

    def troubles(self, ids: Sequence[str] | None) -> dict[str, str]:
        found = {"odometry": MIRRORED} if self.is_mirrored else {}
        return {**found, "anchors": self.swap.describe(ids)} if self.swap else found

    def describe(self, ids: Sequence[str] | None) -> str:
        return "; ".join(self.troubles(ids).values())

    def _conclude(self) -> bool:
        swaps, handedness, former = self._swaps, self._handedness, (self.swap, self.is_mirrored)
        if handedness.is_mirrored and not self.is_mirrored:
            self._mirroring = mirroring_swap(swaps.anchors)
        self.swap, self.is_mirrored = swaps.swap or self._mirroring, handedness.is_mirrored
        has_finding = bool(self.swap) or self.is_mirrored
        self.is_content = not (has_finding or swaps.variance or handedness.is_in_doubt)
        return has_finding and (self.swap, self.is_mirrored) != former
