"""The measurements of a fit, where each unknown stands in its vector, and what is known before."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.measurements import Indices, Mask, Pairs
from robust_toa_ros.core.batch.rounds import Rounds


class Shared:
    """The vector of unknowns starts with those that all ranges share."""

    STRETCH = 0  # the ranges' scale, less 1
    HEIGHT = 1  # the error of `tag_height`
    LAG = 2  # how much later on the path's clock each range was measured
    FORWARD, LEFTWARD = 3, 4  # the error of the tag's place on the body
    STRIDE, OVERTURN = 5, 6  # the true size of a metre and of a radian of odometry, less 1
    VEER, SPIN = 7, 8  # the odometry's error of heading for each metre, and for each second
    PAIR_OFFSET = 9  # of the ranges between anchors
    FRAME = np.arange(10, 14)  # the pose of a known track's frame


X, Y, Z = range(3)
DELAY = YAW = 3  # the fourth unknown of an anchor is its own offset, and that of a pose its heading

HELD, FREE = 0.0, np.inf


@dataclass(frozen=True)
class Adjustment:
    """A least-squares adjustment. Each unknown has a prior, whose width may be HELD or FREE.

    After the shared ones come four for each anchor, each tag's offset, and four for each round.
    """

    rounds: Rounds
    pairs: Pairs
    dimensions: int
    of_anchors: Indices
    offsets: Indices
    means: Array
    widths: Array

    @classmethod
    def of(
        cls, rounds: Rounds, pairs: Pairs, anchors: Array, dimensions: int, tag_height: float
    ) -> Adjustment:
        """Return the problem in which only the rounds' poses are unknown."""
        of_anchors = Shared.FRAME[-1] + 1 + np.arange(4 * len(anchors)).reshape(-1, 4)
        offsets = of_anchors.max() + 1 + np.arange(rounds.tags.max(initial=0) + 1)
        means, widths = np.zeros((2, offsets[-1] + 1 + 4 * len(rounds)))
        problem = cls(rounds, pairs, dimensions, of_anchors, offsets, means, widths)
        means[of_anchors[:, :DELAY]] = anchors
        means[problem.of_poses[:, Z]] = tag_height if dimensions == 2 else 0
        widths[problem.of_poses[~rounds.tracked, :dimensions]] = FREE
        widths[problem.of_poses[rounds.driven, YAW]] = FREE
        return problem

    def with_prior(
        self, unknowns: Indices | int, width: Array | float, mean: Array | float | None = None
    ) -> Adjustment:
        means, widths = self.means.copy(), self.widths.copy()
        widths[unknowns] = width
        if mean is not None:
            means[unknowns] = mean
        return replace(self, means=means, widths=widths)

    @property
    def site_size(self) -> int:
        """How many unknowns come before the poses."""
        return int(self.offsets[-1]) + 1

    @property
    def coordinates(self) -> Indices:
        """For each anchor: the unknowns of its x, y and z."""
        return self.of_anchors[:, :DELAY]

    @property
    def heard_offsets(self) -> Indices:
        return self.offsets[np.unique(self.rounds.tags)]

    @cached_property
    def of_poses(self) -> Indices:
        own = self.site_size + np.arange(4 * len(self.rounds)).reshape(-1, 4)
        return np.where(self.rounds.tracked[:, None], Shared.FRAME, own)

    @cached_property
    def heard(self) -> Mask:
        """For each anchor: whether any range is to it."""
        rows = np.concatenate([self.rounds.rows, self.pairs.rows.ravel()])
        return np.bincount(rows, minlength=len(self.of_anchors)) > 0

    @cached_property
    def known(self) -> Mask:
        """Which coordinates are given, of the anchors that have ranges."""
        return (self.widths[self.coordinates] == HELD) & self.heard[:, None]

    @property
    def has_ruler(self) -> bool:
        """Whether anything but the ranges gives a length."""
        return self.rounds.has_path or bool((self.known[:, :Z].sum(axis=0) > 1).any())

    @property
    def layout_axes(self) -> int:
        """2 if heights play no part in the layout, which may then only turn about z. Else 3."""
        return 2 if self.dimensions == 2 or self.known[self.heard, Z].all() else 3

    @cached_property
    def delays(self) -> Indices:
        """The anchors' delays that are taken to scatter alike, by an amount that is learned."""
        delays = self.of_anchors[self.heard, DELAY]
        return delays[self.widths[delays] == HELD]

    @cached_property
    def active(self) -> Indices:
        """The unknowns that a fit may change."""
        return np.union1d(np.flatnonzero(self.widths), self.delays)

    @cached_property
    def columns(self) -> Indices:
        """For each unknown: its place among the active ones, or -1."""
        columns = np.full(len(self.means), -1)
        columns[self.active] = np.arange(len(self.active))
        return columns

    @cached_property
    def typical_range(self) -> float:
        return float(np.median(np.concatenate([self.rounds.ranges, self.pairs.ranges])))

    @cached_property
    def spare(self) -> Indices:
        """For each range: how many more its round has than a position needs."""
        return self.rounds.sizes[self.rounds.owners] - self.dimensions
