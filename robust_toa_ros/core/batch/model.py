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
from robust_toa_ros.core.batch.problem import DELAY, FREE, YAW, Adjustment, Shared, X, Y, Z
from robust_toa_ros.core.batch.rounds import Rounds
from robust_toa_ros.core.models.range import predicted_ranges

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

    @property
    def rounds(self) -> Rounds:
        return self.problem.rounds

    @property
    def sigma(self) -> float:
        """The noise of the tags' ranges, or else of those between anchors."""
        return self.noise.ranges if len(self.rounds) else self.noise.pairs

    @property
    def delays(self) -> Array:
        return self.values[self.problem.of_anchors[:, DELAY]]

    @cached_property
    def factors(self) -> dict[str, Factors]:
        groups = {
            "ranges": self.ranges,
            **({"pairs": self._pairs()} if self.problem.pairs.ranges.size else {}),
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
        return self.values[self.problem.coordinates]

    @cached_property
    def positions(self) -> Array:
        """For each round: where the tag, or the body that carried it, was."""
        rounds, poses = self.rounds, self.values[self.problem.of_poses]
        along_track = np.where(rounds.tracked[:, None], rounds.path_poses[:, :YAW], 0)
        return poses[:, :YAW] + turned(along_track, poses[:, YAW])

    @cached_property
    def tag_points(self) -> Array:
        """For each range: where the tag was."""
        rounds, points = self.rounds, self.values[self.problem.of_poses[:, :YAW]]
        own, (others, parts) = points[rounds.owners], rounds.blends
        own += parts[:, None] * (points[others] - own) + self._arms
        own[:, Z] += self.values[Shared.HEIGHT]
        return own

    @cached_property
    def lengths(self) -> Array:
        """Each range as a distance, with the calibration taken out."""
        return (self.rounds.ranges - self._offsets) / self._scale

    @cached_property
    def pair_lengths(self) -> Array:
        """The same for the ranges between anchors."""
        return (self.problem.pairs.ranges - self._pair_offsets) / self._scale

    @cached_property
    def ranges(self) -> Factors:
        problem, rounds, arms, yaws = self.problem, self.rounds, self._arms, self._yaws
        sightlines = self.tag_points - self.anchors[rounds.rows]
        predicted, gradients, distances = predicted_ranges(sightlines, self._offsets, self._scale)
        residuals = rounds.ranges - predicted

        def slopes() -> Slopes:
            anchors, poses = problem.of_anchors[rounds.rows], problem.of_poses[rounds.owners]
            offsets, (others, parts) = problem.offsets[rounds.tags[rounds.owners]], rounds.blends
            terms: Slopes = [(Shared.STRETCH, distances), (Shared.HEIGHT, gradients[:, Z])]
            terms += [(anchors[:, DELAY], 1.0), (offsets, 1.0)]
            for axis, slope in enumerate(gradients.T):
                terms += [(anchors[:, axis], -slope), (poses[:, axis], (1 - parts) * slope)]
                if parts.any():
                    terms.append((problem.of_poses[others, axis], parts * slope))
            if rounds.has_path:
                local = turned(gradients, -yaws)
                terms.append((poses[:, YAW], _dot(gradients, _leftward(arms))))
                terms += [(unknown, _dot(local, move)) for unknown, move in _moves(rounds).items()]
            return terms

        sigmas = self.noise.ranges * rounds.spreads
        bends, shares = range_bends(residuals, self.blocked_odds), self.shares[rounds.owners]
        return Factors(residuals, sigmas, slopes, bends, shares, self.blocked_odds)

    @property
    def _scale(self) -> float:
        return 1 + self.values[Shared.STRETCH]

    @property
    def _offsets(self) -> Array:
        of_rounds = self.values[self.problem.offsets][self.rounds.tags]
        return of_rounds[self.rounds.owners] + self.delays[self.rounds.rows]

    @property
    def _pair_offsets(self) -> Array:
        return self.values[Shared.PAIR_OFFSET] + self.delays[self.problem.pairs.rows].sum(axis=1)

    @cached_property
    def _yaws(self) -> Array:
        return self.values[self.problem.of_poses[:, YAW]][self.rounds.owners]

    @cached_property
    def _arms(self) -> Array:
        """For each range: from its round's pose to the tag."""
        rounds = self.rounds
        if not rounds.has_path:
            return rounds.mounts
        errors = sum(self.values[unknown] * move for unknown, move in _moves(rounds).items())
        return turned(rounds.levers + rounds.mounts + errors, self._yaws)

    def _pairs(self) -> Factors:
        pairs, offsets = self.problem.pairs, self._pair_offsets
        first, second = self.problem.of_anchors[pairs.rows.T]
        sightlines = self.values[first[:, :DELAY]] - self.values[second[:, :DELAY]]
        predicted, gradients, distances = predicted_ranges(sightlines, offsets, self._scale)
        terms: Slopes = [(Shared.STRETCH, distances), (Shared.PAIR_OFFSET, 1.0)]
        terms += [(first[:, DELAY], 1.0), (second[:, DELAY], 1.0)]
        for axis, slope in enumerate(gradients.T):
            terms += [(first[:, axis], slope), (second[:, axis], -slope)]
        residuals = pairs.ranges - predicted
        # A pair whose ranges scatter more than the others' is likely to be blocked.
        sigmas = np.hypot(self.noise.pairs, np.maximum(pairs.scatters - pairs.usual_scatter, 0))
        return Factors(residuals, sigmas, lambda: terms, range_bends(residuals))

    def _odometry(self) -> dict[str, Factors]:
        """Each step from a round to the next errs as a random walk over the way driven.

        move = (1 + stride) × the way that odometry tells, turned into the anchors' frame
        turn = (1 + overturn) × the turn that it tells + veer × metres ahead + spin × seconds
        """
        rounds, values, noise = self.rounds, self.values, self.noise
        steps = np.flatnonzero(np.isfinite(rounds.gaps) & rounds.driven)
        if not steps.size:
            return {}
        here, there = self.problem.of_poses[steps], self.problem.of_poses[steps + 1]
        told, moved = np.diff(rounds.path_poses, axis=0)[steps], values[there] - values[here]
        local = turned(told[:, :YAW], -rounds.path_poses[steps, YAW])
        way, stride = turned(local, values[here[:, YAW]]), 1 + values[Shared.STRIDE]
        seconds, shares = rounds.gaps[steps], self.shares[steps + 1]
        metres, radians = np.diff(rounds.travels, axis=0)[steps].T + CREEP * seconds
        turn_sigmas = noise.turns * np.sqrt(metres + radians)
        slip_sigmas = np.hypot(noise.slips * np.sqrt(metres), turn_sigmas * metres / 12**0.5)

        def along(axes: list[int], sigmas: Array) -> Factors:
            terms: Slopes = [
                (there[:, axes].ravel(), 1.0),
                (here[:, axes].ravel(), -1.0),
                (here[:, YAW].repeat(len(axes)), -stride * _leftward(way)[:, axes].ravel()),
                (Shared.STRIDE, -way[:, axes].ravel()),
            ]
            misses = (stride * way - moved[:, :YAW])[:, axes].ravel()
            sigmas, own_shares = sigmas.repeat(len(axes)), shares.repeat(len(axes))
            return Factors(misses, sigmas, lambda: terms, BEND, own_shares)

        causes = {Shared.OVERTURN: told[:, YAW], Shared.VEER: local[:, X], Shared.SPIN: seconds}
        turn = told[:, YAW] + sum(values[unknown] * size for unknown, size in causes.items())
        misses = (turn - moved[:, YAW] + np.pi) % (2 * np.pi) - np.pi
        terms: Slopes = [(there[:, YAW], 1.0), (here[:, YAW], -1.0)]
        terms += [(unknown, -size) for unknown, size in causes.items()]
        groups = {"slips": along([X, Y], slip_sigmas)}
        groups["turns"] = Factors(misses, turn_sigmas, lambda: terms, TURN_BEND, shares)
        if self.problem.dimensions == 3:
            groups["climbs"] = along([Z], noise.climbs * np.sqrt(metres))
        return groups

    def _priors(self) -> Factors:
        widths = self.problem.widths[: self.problem.site_size]
        unknowns = np.flatnonzero((widths > 0) & (widths < FREE))
        # A scale that could run off would let the fit shrink whatever else disagrees.
        bends = np.where(unknowns == Shared.STRETCH, GAUSSIAN, BEND)
        return self._prior(unknowns, widths[unknowns], bends)

    def _prior(
        self, unknowns: Indices, widths: Array | float, bends: Array | float = GAUSSIAN
    ) -> Factors:
        residuals = self.problem.means[unknowns] - self.values[unknowns]
        return Factors(residuals, widths, lambda: [(unknowns, 1.0)], bends)


def range_bends(residuals: Array, blocked_odds: float = 0.0) -> Array | float:
    return SHORT_BEND if blocked_odds else np.where(residuals > 0, LONG_BEND, SHORT_BEND)


def _moves(rounds: Rounds) -> dict[int, Array]:
    """Return how each error of the path moves the tag, in the frame of its round."""
    mount = {Shared.FORWARD: rounds.forwards, Shared.LEFTWARD: _leftward(rounds.forwards)}
    return {Shared.STRIDE: rounds.levers, Shared.LAG: rounds.velocities, **mount}


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)


def _leftward(vectors: Array) -> Array:
    """Return how vectors change as they turn about the z axis."""
    return vectors[:, [Y, X, Z]] * [-1, 1, 0]
