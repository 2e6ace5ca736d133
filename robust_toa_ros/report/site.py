"""All that is known of a site after a replay. The findings and the pictures both draw on it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.measurements import NO_PAIRS, Indices, Mask, interpolated
from robust_toa_ros.core.batch.problem import Adjustment, Shared, Z
from robust_toa_ros.core.batch.rounds import sample_rounds
from robust_toa_ros.core.dilution import Crossings, crossings
from robust_toa_ros.core.monitors.faults import Fault, audit
from robust_toa_ros.core.monitors.swaps import Pair
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.report.logbook import Trail

# More ranges than this only repeat what is known of each place.
SAMPLE, SAMPLE_PER_ANCHOR = 4000, 150
FEWEST_CHECKED = 50  # ranges with one to spare, below which the noise cannot be told
SENSELESS = 0.15  # of the typical range: twice the noise of Wi-Fi ranging through walls
WIDEST_STRETCH = 0.1
USUAL_HEIGHT = 1.0  # m: of a tag, for the side of anchors that lie in one plane
GRAZING = 0.2  # m: a tag's place and a map's corners are known no better


@dataclass(frozen=True)
class Walk:
    """Where a tag went: by its poses, or by the fit if those are few or led astray."""

    times: Array
    positions: Array
    is_fitted: bool

    def at(self, times: Array) -> Array:
        return interpolated(times, self.times, self.positions)


@dataclass(frozen=True)
class Site:
    """`anchors` are as listed. `fit` is None if too few ranges can be checked against others."""

    ids: list[str]
    anchors: Array
    settings: TrackerSettings
    trails: list[Trail]
    walls: OccupancyGrid | None = None
    fit: Fit | None = None
    fitted_trails: Indices | None = None  # for each round of the fit: whose it is
    swaps: list[list[Pair]] = field(default_factory=list)  # each with its rivals
    faults: list[Fault] = field(default_factory=list)

    @property
    def duration(self) -> float:
        return max(trail.range_times[-1] - trail.range_times[0] for trail in self.trails) + 1e-9

    @property
    def has_differences(self) -> bool:
        return any(trail.references.size for trail in self.trails)

    @property
    def mended_anchors(self) -> Array:
        return self.fit.anchors if self.fit else self.anchors

    @property
    def heard_anchors(self) -> Array:
        return self.mended_anchors[self.heard]

    def is_behind_walls(self, places: Array, anchors: Array) -> Mask:
        """Tell whether the map has a wall on each line of sight, or just beside the tag's end."""
        if not self.walls:
            return np.zeros(len(places), bool)
        nudges = GRAZING * np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
        return self.walls.walls_between(places + nudges[:, None], anchors, most=1).sum(axis=0) > 0

    @cached_property
    def explained_by_map(self) -> Mask:
        """For each range of the fit: whether a wall is on its way."""
        assert self.fit
        return self.ranges_behind_walls(self.fit)

    def ranges_behind_walls(self, fit: Fit) -> Mask:
        return self.is_behind_walls(fit.tag_points, fit.anchors[fit.rounds.rows])

    @cached_property
    def heard(self) -> Indices:
        rows = [np.unique(rows) for trail in self.trails for rows in (trail.rows, trail.references)]
        return np.unique(np.concatenate(rows))

    @cached_property
    def walks(self) -> list[Walk]:
        """One for each trail. It is empty if nothing says where the tag was."""
        walks = []
        for number, trail in enumerate(self.trails):
            walk = Walk(trail.times, trail.positions, False)
            served, asked = (len(np.unique(t // 1)) for t in (trail.times, trail.range_times))
            if self.fit and (self.swaps or self.faults or served < 0.9 * asked):
                stamps = self.fit.rounds.stamps
                own = np.flatnonzero(self.fitted_trails == number)
                own = own[np.argsort(stamps[own])]
                positions = self.fit.positions[own] + [0, 0, self.fit.values[Shared.HEIGHT]]
                walk = Walk(stamps[own], positions, True) if own.size else walk
            walks.append(walk)
        return walks

    @cached_property
    def points(self) -> Array:
        """All the places where a tag was."""
        return np.concatenate([walk.positions for walk in self.walks])

    @cached_property
    def distances(self) -> Array:
        """An even sample of how far away the anchors were when they were heard."""
        samples = [np.zeros(0)]
        for trail, walk in zip(self.trails, self.walks, strict=True):
            some = slice(None, None, 1 + len(trail.rows) // SAMPLE)
            if not trail.references.size:
                samples.append(trail.ranges[some])
            elif walk.times.size:
                sightlines = walk.at(trail.range_times[some]) - self.anchors[trail.rows[some]]
                samples.append(np.linalg.norm(sightlines, axis=1))
        sample = np.concatenate(samples)
        return sample if sample.size else np.ptp(self.anchors, axis=0).max(keepdims=True)

    @cached_property
    def typical_range(self) -> float:
        return float(np.median(self.distances))

    @property
    def sigma(self) -> float:
        """The ranges' noise, or NaN if nothing shows it."""
        if self.fit:
            return self.fit.noise.ranges
        sigmas = [trail.last.range_sigma for trail in self.trails if trail.last]
        return float(np.median(sigmas)) if sigmas else np.nan

    def crossings(self, points: Array, walls: OccupancyGrid | None) -> Crossings:
        """Count the walls between the `heard_anchors` and the points.

        The radios' reach is the longest usual range, if the tag was often farther from an anchor.
        """
        anchors, longest = self.heard_anchors, np.percentile(self.distances, 98)
        distances = cdist(self.points[:: 1 + len(self.points) // 200], anchors)
        reach = float(longest) if np.percentile(distances, 90) > 1.1 * longest else np.inf
        return crossings(anchors, points, reach, walls)


def fitted(site: Site, rig: Array | None) -> Site:
    """Return the site with a fit of all its ranges, and the faults that this shows."""
    trails, anchors, settings = site.trails, site.anchors, site.settings
    if site.has_differences:
        return site
    owned = [(number, tag) for number, trail in enumerate(trails) for tag in trail.by_tag(rig)]
    budget = SAMPLE + SAMPLE_PER_ANCHOR * len(site.heard)
    rounds = sample_rounds([tag for _, tag in owned], settings.dimensions, budget)
    height = _likely_height(site)
    problem = Adjustment.of(rounds, NO_PAIRS, anchors, settings.dimensions, height)
    if (problem.spare > 0).sum() < FEWEST_CHECKED:
        return site
    problem = problem.with_prior(Shared.STRETCH, WIDEST_STRETCH)
    problem = problem.with_prior(problem.offsets, problem.typical_range / 4)
    is_level_with_anchors = np.allclose(anchors[:, Z], height)  # as they are if they have no z
    if settings.dimensions == 2 and settings.tag_height is None and not is_level_with_anchors:
        problem = problem.with_prior(Shared.HEIGHT, problem.typical_range)
    fitted_trails = np.array([number for number, _ in owned])[rounds.tags]
    guess = _first_guess(problem, trails, fitted_trails)
    fit, swaps, faults = audit(problem, guess, settings, site.ranges_behind_walls)
    return replace(site, fit=fit, fitted_trails=fitted_trails, swaps=swaps, faults=faults)


def _likely_height(site: Site) -> float:
    heights = np.concatenate([trail.positions[:, Z] for trail in site.trails])
    if site.settings.tag_height is None and heights.size:
        return float(np.median(heights))
    return site.settings.nominal_height


def _first_guess(problem: Adjustment, trails: list[Trail], fitted_trails: Indices) -> Array:
    """Each round is placed by its own ranges. The live track only settles a tie between places."""
    rounds, values, size = problem.rounds, problem.means.copy(), problem.dimensions
    heard = values[problem.coordinates[rounds.rows]]
    points = np.add.reduceat(heard, np.cumsum(rounds.sizes) - rounds.sizes) / rounds.sizes[:, None]
    points[:, Z] = USUAL_HEIGHT
    for number, trail in enumerate(trails):
        if trail.times.size:
            points[fitted_trails == number] = trail.at(rounds.stamps[fitted_trails == number])
    values[problem.of_poses[:, :size]] = points[:, :size]
    return values
