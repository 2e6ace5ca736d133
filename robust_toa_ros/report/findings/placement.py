"""Anchors that are not where the file says, or read long by themselves; a wrong `tag_height`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.fit import Fit
from robust_toa_ros.core.batch.problem import DELAY, Shared
from robust_toa_ros.core.geometry import reflected
from robust_toa_ros.core.monitors.faults import TAG, Fault
from robust_toa_ros.report.finding import Finding, listed, long_or_short, metres
from robust_toa_ros.report.site import Site


def findings(site: Site) -> Iterator[Finding]:
    for fault in site.faults:
        assert site.fit
        if fault.rivals:
            yield _one_of_several(site, site.fit, fault)
        elif fault.row == TAG:
            yield _tag_height(site, site.fit)
        elif has_new_place(site.fit, fault):
            yield _misplaced(site, site.fit, fault)
        else:
            yield _delayed(site, site.fit, fault)


def has_new_place(fit: Fit, fault: Fault) -> bool:
    """Tell whether the tag saw the anchor from enough sides to say where it really is."""
    if fault.rivals or fault.row == TAG or DELAY in fault.parts:
        return False
    return fault.delay is None or _doubt(fit, fault) < np.linalg.norm(_shift(fit, fault)) / 2


def _shift(fit: Fit, fault: Fault) -> Array:
    return fit.anchors[fault.row] - fit.problem.means[fit.problem.coordinates[fault.row]]


def _doubt(fit: Fit, fault: Fault) -> float:
    own = fit.problem.of_anchors[fault.row, list(fault.parts)]
    return float(np.sqrt(fit.covariance(own).trace()))


def _misplaced(site: Site, fit: Fit, fault: Fault) -> Finding:
    shift = _shift(fit, fault)
    size = float(np.linalg.norm(shift))
    steps = [
        f"{metres(step)} toward {'+' if step > 0 else '-'}{axis}"
        for axis, step in zip("xyz", shift, strict=True)
        if abs(step) > size / 5
    ]
    advice = (
        f"Its ranges put it {listed(steps)} from where it is listed: "
        f"at {_place(fit.anchors[fault.row])}, give or take {metres(2 * _doubt(fit, fault))}. "
        "Measure it again."
    )
    if (image := _mirror_image(fit, fault)) is not None:
        advice += f" From this track, its mirror image at {_place(image)} fits as well."
    if fault.delay is not None:
        advice += f" If it is listed right, its radio reads {long_or_short(fault.delay)}: "
        advice += _offset_advice(fault.delay)
    name = site.ids[fault.row]
    headline = f"Anchor {name} looks misplaced: its coordinates are about {metres(size)} off."
    return Finding(size, headline, advice, rows=(fault.row,), kind="Anchors {} look misplaced.")


def _mirror_image(fit: Fit, fault: Fault) -> Array | None:
    """Reflect the new place in the line or plane of the track, if the ranges would not notice."""
    track, place = fit.tag_points[fit.rounds.rows == fault.row], fit.anchors[fault.row]
    image = reflected(place, track, fault.parts)
    changes = np.linalg.norm(track - image, axis=1) - np.linalg.norm(track - place, axis=1)
    is_unseen = np.sqrt(np.mean(changes**2)) < 2 * fit.sigma
    return image if is_unseen and np.linalg.norm(image - place) > 2 * _doubt(fit, fault) else None


def _place(point: Array) -> str:
    return ", ".join(f"{axis} = {value:.2f}" for axis, value in zip("xyz", point, strict=True))


def _delayed(site: Site, fit: Fit, fault: Fault) -> Finding:
    assert fault.delay is not None
    advice = "Check its coordinates, and that nothing stands in front of it. If all is well, "
    return Finding(
        abs(fault.delay),
        f"Anchor {site.ids[fault.row]} reads {long_or_short(fault.delay)} wherever the tag went.",
        advice + _offset_advice(fault.delay),
        rows=(fault.row,),
        kind="Anchors {} read long or short wherever the tag went.",
    )


def _offset_advice(delay: float) -> str:
    return f"add {delay:.2f} to its offset column in the anchors file."


def _tag_height(site: Site, fit: Fit) -> Finding:
    error, given = fit.values[Shared.HEIGHT], site.settings.nominal_height
    return Finding(
        abs(error),
        f"The tag seems to be about {metres(error)} {'above' if error > 0 else 'below'} "
        f"its tag_height of {given:g} m.",
        "Measure its height from the same zero as the anchors' z. The ranges suggest:",
        (f"tag_height: {given + error:.2f}",),
    )


def _one_of_several(site: Site, fit: Fit, fault: Fault) -> Finding:
    rows = [fault.row, *fault.rivals]
    own = [Shared.HEIGHT] if fault.row == TAG else fit.problem.of_anchors[fault.row]
    size = float(np.linalg.norm((fit.values - fit.problem.means)[own]))
    names = ["tag_height" if row == TAG else f"anchor {site.ids[row]}" for row in rows]
    return Finding(
        size,
        f"Something is about {metres(size)} off: {listed(names, 'or')}.",
        "These ranges cannot tell which; the first fits best. Measure them again, or record a "
        "walk that passes close to each anchor.",
        rows=tuple(row for row in rows if row != TAG),
    )
