"""What the unknowns predict of each kind of measurement, and the slopes of that.

range = (1 + stretch) × distance + the tag's offset + the anchor's delay + noise
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.least_squares import GAUSSIAN, Factors, Slopes
from robust_toa_ros.core.batch.measurements import Indices, turned
from robust_toa_ros.core.batch.problem import (
    DELAY,
    FORWARD,
    FREE,
    HEIGHT,
    LAG,
    LEFTWARD,
    OVERTURN,
    PAIR_OFFSET,
    SPIN,
    STRETCH,
    STRIDE,
    VEER,
    YAW,
    Adjustment,
    X,
    Y,
    Z,
)

# Where Cauchy's loss bends, in sigmas. Obstacles only ever lengthen a range.
LONG_BEND, SHORT_BEND = 1.5, 3.0
BEND = 3.0  # for all else that is now and then far off
TURN_BEND = 10.0  # or a left turn could pass for a right one, as a single outlier
CREEP = 1e-3  # m or rad in a second: a parked robot's odometry errs as if it moved this much


@dataclass(frozen=True)
class Noise:
    """The standard deviations that a fit learns, each named as its factors are."""

    ranges: float = 0.1  # m
    pairs: float = 0.1  # m
    delays: float = 0.04  # m: how much the anchors' radios differ
    slips: float = 0.03  # m, of odometry over 1 m
    climbs: float = 0.03  # the same in height
    turns: float = 0.02  # rad, of odometry over 1 m or 1 rad


@dataclass(frozen=True)
class Model:
    """`shares` has each round's part in the evidence. `blocked_odds` is as in `Factors`."""

    problem: Adjustment
    values: Array
    noise: Noise
    shares: Array
    blocked_odds: float = 0.0

    @cached_property
    def factors(self) -> dict[str, Factors]:
        groups = {
            "ranges": self._ranges(),
            "pairs": self._pairs(),
            **self._odometry(),
            "delays": self._prior(self.problem.delays, self.noise.delays),
            "priors": self._priors(),
        }
        return {name: group for name, group in groups.items() if group.residuals.size}

    @cached_property
    def cost(self) -> float:
        """Twice the negative log-posterior, so that differences are on the scale of χ²."""
        return sum(group.cost for group in self.factors.values())

    @cached_property
    def anchors(self) -> Array:
        return self.values[self.problem.of_anchors[:, :DELAY]]

    @cached_property
    def positions(self) -> Array:
        """For each round: where the tag, or the body that carried it, was."""
        rounds, poses = self.problem.rounds, self.values[self.problem.of_poses]
        along_track = rounds.path_poses[:, :YAW] * rounds.tracked[:, None]
        return poses[:, :YAW] + turned(along_track, poses[:, YAW])

    @cached_property
    def tag_points(self) -> Array:
        """For each range: where the tag was."""
        rounds, points = self.problem.rounds, self.values[self.problem.of_poses[:, :YAW]]
        own, (others, parts) = points[rounds.owners], rounds.blends
        own += parts[:, None] * (points[others] - own) + self._arms
        own[:, Z] += self.values[HEIGHT]
        return own

    @cached_property
    def sightlines(self) -> Array:
        return self.tag_points - self.anchors[self.problem.rounds.rows]

    @cached_property
    def lengths(self) -> Array:
        """Each range as a distance, with the calibration taken out."""
        return (self.problem.rounds.ranges - self._excesses) / (1 + self.values[STRETCH])

    @cached_property
    def _excesses(self) -> Array:
        problem, rounds = self.problem, self.problem.rounds
        offsets = self.values[problem.offsets][rounds.tags[rounds.owners]]
        return offsets + self.values[problem.of_anchors[rounds.rows, DELAY]]

    @cached_property
    def _yaws(self) -> Array:
        return self.values[self.problem.of_poses[:, YAW]][self.problem.rounds.owners]

    @cached_property
    def _arms(self) -> Array:
        """For each range: from its round's pose to the tag."""
        rounds, values = self.problem.rounds, self.values
        if not rounds.guided.any():
            return rounds.mounts
        arms = (1 + values[STRIDE]) * rounds.levers + values[LAG] * rounds.velocities
        arms += values[FORWARD] * rounds.forwards + values[LEFTWARD] * _leftward(rounds.forwards)
        return turned(arms + rounds.mounts, self._yaws)

    def _ranges(self) -> Factors:
        problem, rounds, scale = self.problem, self.problem.rounds, 1 + self.values[STRETCH]
        sightlines, arms, yaws = self.sightlines, self._arms, self._yaws
        distances = np.sqrt(_dot(sightlines, sightlines)) + 1e-9
        residuals = rounds.ranges - self._excesses - scale * distances

        def slopes() -> Slopes:
            units, (others, parts) = sightlines * (scale / distances)[:, None], rounds.blends
            anchors, poses = problem.of_anchors[rounds.rows], problem.of_poses[rounds.owners]
            terms: Slopes = [(STRETCH, distances), (HEIGHT, units[:, Z]), (anchors[:, DELAY], 1.0)]
            terms.append((problem.offsets[rounds.tags[rounds.owners]], 1.0))
            for axis, unit in enumerate(units.T):
                terms += [(anchors[:, axis], -unit), (poses[:, axis], (1 - parts) * unit)]
                if parts.any():
                    terms.append((problem.of_poses[others, axis], parts * unit))
            if rounds.guided.any():
                local = turned(units, -yaws)
                terms += [
                    (poses[:, YAW], _dot(units, _leftward(arms))),
                    (STRIDE, _dot(local, rounds.levers)),
                    (LAG, _dot(local, rounds.velocities)),
                    (FORWARD, _dot(local, rounds.forwards)),
                    (LEFTWARD, _dot(local, _leftward(rounds.forwards))),
                ]
            return terms

        sigmas = self.noise.ranges * rounds.spreads
        bends, shares = range_bends(residuals, self.blocked_odds), self.shares[rounds.owners]
        return Factors(residuals, sigmas, slopes, bends, shares, self.blocked_odds)

    def _pairs(self) -> Factors:
        pairs, values, scale = self.problem.pairs, self.values, 1 + self.values[STRETCH]
        first, second = self.problem.of_anchors[pairs.rows.T]
        sightlines = values[first[:, :DELAY]] - values[second[:, :DELAY]]
        distances = np.sqrt(_dot(sightlines, sightlines)) + 1e-9
        excesses = values[PAIR_OFFSET] + values[first[:, DELAY]] + values[second[:, DELAY]]
        residuals = pairs.ranges - excesses - scale * distances

        def slopes() -> Slopes:
            terms: Slopes = [(STRETCH, distances), (PAIR_OFFSET, 1.0)]
            terms += [(first[:, DELAY], 1.0), (second[:, DELAY], 1.0)]
            for axis, unit in enumerate(sightlines.T * scale / distances):
                terms += [(first[:, axis], unit), (second[:, axis], -unit)]
            return terms

        # A pair whose ranges scatter more than the others' is likely to be blocked.
        sigmas = np.hypot(self.noise.pairs, np.maximum(pairs.scatters - pairs.usual_scatter, 0))
        return Factors(residuals, sigmas, slopes, range_bends(residuals))

    def _odometry(self) -> dict[str, Factors]:
        """Each step from a round to the next errs as a random walk over the way driven."""
        rounds, values, noise = self.problem.rounds, self.values, self.noise
        steps = np.flatnonzero(np.isfinite(rounds.gaps) & rounds.driven)
        if not steps.size:
            return {}
        here, there = self.problem.of_poses[steps], self.problem.of_poses[steps + 1]
        told, moved = np.diff(rounds.path_poses, axis=0)[steps], values[there] - values[here]
        way = turned(told[:, :YAW], values[here[:, YAW]] - rounds.path_poses[steps, YAW])
        misses, swing = (1 + values[STRIDE]) * way - moved[:, :YAW], _leftward(way)
        ahead, times = (
            turned(told[:, :YAW], -rounds.path_poses[steps, YAW])[:, X],
            rounds.gaps[steps],
        )
        turn = (1 + values[OVERTURN]) * told[:, YAW] + values[VEER] * ahead + values[SPIN] * times

        metres, radians = np.diff(rounds.travels, axis=0)[steps].T + CREEP * times
        turn_sigmas = noise.turns * np.sqrt(metres + radians)
        slip_sigmas = np.hypot(noise.slips * np.sqrt(metres), turn_sigmas * metres / 12**0.5)
        shares = self.shares[steps + 1]

        def along(axes: list[int], sigmas: Array) -> Factors:
            terms: Slopes = [
                (there[:, axes].ravel(), 1.0),
                (here[:, axes].ravel(), -1.0),
                (here[:, YAW].repeat(len(axes)), -(1 + values[STRIDE]) * swing[:, axes].ravel()),
                (STRIDE, -way[:, axes].ravel()),
            ]
            sigmas, own_shares = sigmas.repeat(len(axes)), shares.repeat(len(axes))
            return Factors(misses[:, axes].ravel(), sigmas, lambda: terms, BEND, own_shares)

        terms: Slopes = [(there[:, YAW], 1.0), (here[:, YAW], -1.0)]
        terms += [(OVERTURN, -told[:, YAW]), (VEER, -ahead), (SPIN, -times)]
        return {
            "slips": along([X, Y], slip_sigmas),
            "turns": Factors(
                _wrapped(turn - moved[:, YAW]), turn_sigmas, lambda: terms, TURN_BEND, shares
            ),
            **({"climbs": along([Z], noise.climbs * np.sqrt(metres))} if self._is_3d else {}),
        }

    @property
    def _is_3d(self) -> bool:
        return self.problem.dimensions == 3

    def _priors(self) -> Factors:
        widths = self.problem.widths[: self.problem.site_size]
        unknowns = np.flatnonzero((widths > 0) & (widths < FREE))
        # A scale that could run off would let the fit shrink whatever else disagrees.
        return self._prior(
            unknowns, widths[unknowns], np.where(unknowns == STRETCH, GAUSSIAN, BEND)
        )

    def _prior(
        self, unknowns: Indices, widths: Array | float, bends: Array | float = GAUSSIAN
    ) -> Factors:
        residuals = self.problem.means[unknowns] - self.values[unknowns]
        return Factors(residuals, widths, lambda: [(unknowns, 1.0)], bends)


def range_bends(residuals: Array, blocked_odds: float = 0.0) -> Array | float:
    return SHORT_BEND if blocked_odds else np.where(residuals > 0, LONG_BEND, SHORT_BEND)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)


def _leftward(vectors: Array) -> Array:
    """Return how vectors change as they turn about the z axis."""
    return vectors[:, [Y, X, Z]] * [-1, 1, 0]


def _wrapped(angles: Array) -> Array:
    return (angles + np.pi) % (2 * np.pi) - np.pi
