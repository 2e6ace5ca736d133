"""Finding the anchors from ranges: try several starts, fit the best, and see what else fits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import LEAST_SIGMA, USUAL, Fit
from robust_toa_ros.core.batch.frames import Frame, aligned, frame_of, free_motions, mirrored
from robust_toa_ros.core.batch.measurements import Pairs, TagRanges
from robust_toa_ros.core.batch.obstruction import unobstructed
from robust_toa_ros.core.batch.placing import dead_reckoned, with_poses_placed
from robust_toa_ros.core.batch.priors import USUAL_OF_PATHS, USUAL_STRETCH, survey_problem
from robust_toa_ros.core.batch.problem import Adjustment, Shared
from robust_toa_ros.core.batch.rounds import sample_rounds
from robust_toa_ros.core.batch.search import search
from robust_toa_ros.core.batch.uncertainty import Uncertainty, uncertainty_of
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.settings import TrackerSettings

# Ranges in all, and for each anchor: for the search, and for the last fit. More of them only
# repeat what is known of each place.
SEARCH_SAMPLE, FINAL_SAMPLE = (600, 100), (10_000, 500)
FINE = 1e-3  # in χ²: the cost is nearly flat along the scale, so the last fit settles to this
SEEN = 0.8  # the data shows an unknown if it narrows the prior to this share
OFF_CENTRE = 9.2  # in χ² of two unknowns: chance reaches it once in 100 surveys
CLEAR_LEAD = 12.0  # in χ²: a layout that trails by less, at odds of 400 to 1, is a rival


@dataclass(frozen=True)
class Survey:
    """`fitted_image` is the anchors' mirror image, if it fits as well."""

    given: Array
    fit: Fit
    uncertainty: Uncertainty
    frame: Frame
    fitted_image: Array | None

    @cached_property
    def anchors(self) -> Array:
        """In the survey's frame, and NaN where an anchor is not placed."""
        anchors = self.frame.of(self.fit.anchors)
        return np.where(self.uncertainty.placed[:, None], anchors, np.nan)

    @property
    def has_found_any(self) -> bool:
        """Whether there is a result. With every anchor known, that is the radios' calibration."""
        is_sought = np.isnan(self.given[:, : self.fit.problem.dimensions]).any(axis=1)
        return bool((is_sought & self.uncertainty.placed).any() or not is_sought.any())

    @property
    def offset(self) -> tuple[float, float] | None:
        """The radios' offset and its standard deviation, unless it is unseen or differs by tag."""
        problem, values = self.fit.problem, self.fit.values
        own = problem.heard_offsets
        own = own if own.size else np.array([Shared.PAIR_OFFSET])
        sigma = float(np.sqrt(self.fit.covariance(own).mean()))
        if np.ptp(values[own]) > 2 * self.fit.noise.ranges or sigma > SEEN * problem.widths[own[0]]:
            return None
        return float(values[own].mean()), sigma

    @property
    def scale(self) -> tuple[float, float] | None:
        """The ranges' scale and its standard deviation, if anything measures it."""
        sigma = float(np.sqrt(self.fit.covariance(np.array([Shared.STRETCH]))[0, 0]))
        is_seen = 0 < sigma < SEEN * USUAL_STRETCH
        return (1 + float(self.fit.values[Shared.STRETCH]), sigma) if is_seen else None

    def is_determined(self, sigma: float) -> bool:
        """Tell whether a value that leaves this deviation in the ranges is sure enough to fix."""
        return 2 * sigma < max(self.fit.sigma, USUAL.ranges)

    def tag_offset(self, declared: Sequence[float]) -> tuple[list[float], float] | None:
        """Return the tag's place on the body, and its standard deviation.

        None unless the path's turns show that it is not the `declared` one.
        """
        unknowns = np.array([Shared.FORWARD, Shared.LEFTWARD])
        error, covariance = self.fit.values[unknowns], self.fit.covariance(unknowns)
        sigma = float(np.sqrt(covariance.diagonal().max()))
        if not 0 < sigma < SEEN * USUAL_OF_PATHS[Shared.FORWARD]:
            return None
        is_off = error @ np.linalg.solve(covariance, error) > OFF_CENTRE
        place = (error + (declared[:2] or 0)).round(3) + 0.0
        return ([*place.tolist(), *declared[2:]], sigma) if is_off else None


def survey(
    tags: Sequence[TagRanges],
    pairs: Pairs,
    given: Array,
    settings: TrackerSettings,
    advance: Callable[[], object] = lambda: None,
) -> Survey:
    """Find the coordinates that are NaN in `given`. `advance` is called after each trial fit."""
    count = len(np.unique(np.concatenate([pairs.rows.ravel(), *(tag.rows for tag in tags)])))
    coarse, fine = (
        sample_rounds(tags, settings.dimensions, base + each * count)
        for base, each in (SEARCH_SAMPLE, FINAL_SAMPLE)
    )
    if not (len(coarse) or pairs.ranges.size):
        needed = f"{settings.dimensions} or more anchors at a time, or odometry, or a track"
        raise InputError(
            f"a survey needs {needed}" if tags else "there are no ranges to survey with"
        )
    problem = survey_problem(coarse, pairs, given, settings)
    best, others = search(problem, advance)
    fit = _refined(best, survey_problem(fine, pairs, given, settings))
    fit = unobstructed(fit.settled(tolerance=FINE)).sharpened()

    # A lasting error can favour the wrong layout, so only a wary fit may rule a rival out.
    best = best.warily().settled()
    turned_over = aligned(mirrored(best.anchors), best.anchors, problem.known, problem.layout_axes)
    image = with_poses_placed(best.with_anchors(turned_over)).settled()
    others = [other.weighed_as(best) for other in others]
    others = [other.settled() for other in others if other.cost < best.cost + 10 * CLEAR_LEAD]
    rivals = [other for other in [*others, image] if other.cost < best.cost + CLEAR_LEAD]
    may_mirror = _is_true_image(image, best)
    uncertainty = uncertainty_of(fit, best, rivals, given, may_mirror)
    frame = frame_of(fit, uncertainty.placed)
    return Survey(given, fit, uncertainty, frame, image.anchors if may_mirror else None)


def _is_true_image(image: Fit, best: Fit) -> bool:
    """Tell whether it fits as well, and has neither slid back nor changed its shape."""
    problem, heard = best.problem, best.problem.heard
    if problem.rounds.has_path and not problem.pairs.ranges.size:
        return False  # a path that cannot tell this image cannot tell any one anchor's
    if heard.sum() < 3 or image.cost > best.cost + CLEAR_LEAD:
        return False
    cells = np.repeat(heard[:, None], 3, axis=1)
    is_loose = bool(free_motions(problem, best.anchors).size)
    same, other = (
        np.abs(aligned(layout, best.anchors, own, problem.layout_axes) - best.anchors)[heard].max()
        for layout, own in ((image.anchors, cells & is_loose), (mirrored(image.anchors), cells))
    )
    return bool(same > 3 * other + LEAST_SIGMA)


def _refined(rough: Fit, problem: Adjustment) -> Fit:
    """Carry a fit over to a larger sample of the same ranges."""
    if len(problem.rounds.rows) <= len(rough.problem.rounds.rows):
        return rough
    values, old, new = problem.means.copy(), rough.problem.rounds, problem.rounds
    shared = min(problem.site_size, rough.problem.site_size)
    values[:shared] = rough.values[:shared]
    fit = replace(Fit.at(problem, values), noise=rough.noise)
    values = with_poses_placed(fit).values
    if (driven := np.flatnonzero(old.driven)).size:
        before = np.searchsorted(old.stamps[driven], new.stamps[new.driven], "right") - 1
        before = driven.take(before, mode="clip")
        origins = rough.values[rough.problem.of_poses[before]]
        poses = dead_reckoned(origins, old.path_poses[before], new.path_poses[new.driven])
        values[problem.of_poses[new.driven]] = poses
    values[Shared.FRAME] = rough.values[Shared.FRAME]
    return replace(Fit.at(problem, values), noise=rough.noise).learned()
