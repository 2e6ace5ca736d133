"""An offset or a scale that all ranges share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.problem import Shared
from robust_toa_ros.report.finding import Finding, long_or_short, metres
from robust_toa_ros.report.site import Site

SURE = 4.0  # standard errors
LEARNED = 0.1  # of the harm is left if the tracker learns the calibration


def findings(site: Site) -> Iterator[Finding]:
    """Say nothing of what is within its error, or within the noise, of the parameters."""
    if not (fit := site.fit) or any(fault.rivals for fault in site.faults):
        return
    settings, length = site.settings, fit.problem.typical_range
    given = np.array([settings.range_offset or 0.0, (settings.range_scale or 1.0) - 1])
    errors = _plainest_errors(fit, given)
    excess = abs(errors[0] + errors[1] * length)
    if max(excess, abs(errors[1]) * length) < fit.noise.ranges:
        return
    offset, stretch = given + errors
    harm, offset_line = excess, [f"range_offset: {offset:.3f}"] if errors[0] else []
    scale_line = [f"range_scale: {1 + stretch:.4f}"] if errors[1] else []
    if (apart := np.ptp(fit.values[fit.problem.heard_offsets])) > 2 * fit.noise.ranges:
        advice = f"The tags' offsets differ by {metres(apart)}, so leave range_offset at auto."
        offset_line = []
    elif settings.motion_model != "none" and settings.range_offset is settings.range_scale is None:
        advice = "The tracker learns this as the tag moves. To have it from the first pose, set:"
        harm *= LEARNED
    else:
        advice = "The parameters say otherwise. Set:"
    yield Finding(harm, _headline(offset, stretch, length), advice, (*offset_line, *scale_line))


def _plainest_errors(fit: Fit, given: Array) -> Array:
    """Return the errors of the given offset and stretch, with 0 for any that is not needed."""
    offsets, delays = fit.problem.heard_offsets, fit.problem.delays
    unknowns = np.concatenate([[Shared.STRETCH], offsets, delays])
    means = [np.full(len(each), 1 / max(len(each), 1)) for each in (offsets, delays)]
    combinations = np.array([np.concatenate([[0], *means]), unknowns == Shared.STRETCH])
    errors = combinations @ fit.values[unknowns] - given
    covariance = combinations @ fit.covariance(unknowns) @ combinations.T
    tests = np.array([[1, fit.problem.typical_range], [0, 1]])  # a typical range, and the scale
    if ((tests @ errors) ** 2 < SURE**2 * (tests @ covariance @ tests.T).diagonal()).all():
        return np.zeros(2)
    precision = np.linalg.inv(covariance)
    alone = np.diag(precision @ errors / precision.diagonal())  # each, if the other is right
    choices = np.array([*alone, errors])
    misfits = ((choices - errors) @ precision * (choices - errors)).sum(axis=1)
    return choices[np.argmin(misfits + SURE**2 * np.count_nonzero(choices, axis=1))]


def _headline(offset: float, stretch: float, length: float) -> str:
    if not stretch:
        return f"All ranges read about {long_or_short(offset)}."
    percent = f"{abs(stretch):.1%}" if abs(stretch) < 0.05 else f"{abs(stretch):.0%}"
    return (
        f"All ranges read about {percent} {'long' if stretch > 0 else 'short'}: "
        f"a scale error of {metres(stretch * length)} at {metres(length)}."
        + (f" Apart from that, they are {long_or_short(offset)}." if offset else "")
    )
