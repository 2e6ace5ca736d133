"""A survey's result, in lines for the terminal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from robust_toa_ros.core.batch.fit import CLEAR
from robust_toa_ros.core.batch.frames import free_motions
from robust_toa_ros.core.batch.problem import HELD, Shared, Z
from robust_toa_ros.core.batch.survey import Survey
from robust_toa_ros.core.site_calibration import SiteCalibration
from robust_toa_ros.report.finding import listed, metres
from robust_toa_ros.settings import Settings

FLAT = 0.1  # of the typical range: a track that spreads less on some axis lacks that axis


def lines_of(survey: Survey, ids: list[str], settings: Settings) -> Iterator[str]:
    yield from _table(survey, ids)
    if survey.has_found_any:
        yield _frame(survey, ids)
        yield from _mirror(survey, ids)
        yield from _heights(survey, settings)
        yield from _calibration(survey, settings)
        yield from _mount(survey, settings)
    yield from unplaced_lines(survey, ids)


def _table(survey: Survey, ids: list[str]) -> Iterator[str]:
    problem, known = survey.fit.problem, np.isfinite(survey.given)
    table: list[tuple[str, ...]] = [("anchor", "x", "y", "z", "uncertainty (95%)")]
    for row, name in enumerate(ids):
        if not survey.uncertainty.placed[row]:
            table.append((name, "", "", "", "not placed"))
            continue
        radius, height = survey.uncertainty.radii[row], survey.uncertainty.heights[row]
        note = "known" if known[row, : problem.dimensions].all() else metres(radius)
        if problem.dimensions == 2 and problem.widths[problem.of_anchors[row, Z]] != HELD:
            note += f"; z {metres(height)}"
        table.append((name, *(f"{round(v, 3) + 0.0:.3f}" for v in survey.anchors[row]), note))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for name, *numbers, note in table:
        cells = (number.rjust(width) for number, width in zip(numbers, widths[1:], strict=False))
        yield "  ".join([name.ljust(widths[0]), *cells, note])


def _frame(survey: Survey, ids: list[str]) -> str:
    frame, roles = survey.frame, ("at the origin", "along +x", "toward +y", "toward +z")
    places = [f"{ids[row]} {role}" for row, role in zip(frame.rows, roles, strict=False)]
    places = places if frame.pivot is None else places[1:]
    text = {
        "anchors": "that of the known anchors",
        "track": "that of the track",
        "odometry": "that of the odometry, as it stood at the start",
        "convention": f"by convention, with anchor {listed(places or [''])}",
    }[frame.source]
    if frame.pivot is not None:
        text = f"through the known anchor {ids[frame.pivot]}; its direction is {text}"
    text = f"Frame: {text}."
    if len(frame.rows) > 3:
        text += " Its z need not point up: give the anchors' heights for that."
    if frame.loose:
        text += " Too few cells are known to keep it from turning or tilting: fill in more."
    if free_motions(survey.fit.problem, survey.fit.anchors).size:
        text += " The uncertainties are of the anchors relative to each other."
    return text


def _mirror(survey: Survey, ids: list[str]) -> Iterator[str]:
    if survey.fitted_image is None:
        return
    if survey.frame.source == "convention":
        about = "" if survey.frame.pivot is None else " about the known anchor"
        yield f"A mirror image fits as well. If the site is the other way round, negate y{about}."
        return
    image = survey.frame.of(survey.fitted_image)
    row = np.nanargmax(np.linalg.norm(image - survey.anchors, axis=1))
    x, y, z = image[row]
    yield (
        f"A mirror image fits as well, with anchor {ids[row]} near {x:.1f}, {y:.1f}, {z:.1f}. "
        "If that is the real one, measure that anchor, add it to --anchors, and survey again."
    )


def _heights(survey: Survey, settings: Settings) -> Iterator[str]:
    if settings.dimensions == 2 and np.isnan(survey.given[survey.uncertainty.placed, Z]).any():
        taken = "fitted roughly, on the side above" if len(survey.fit.rounds) else "taken to be"
        yield (
            f"Heights that were not given are {taken} the tag_height of "
            f"{settings.nominal_height:g} m. Give them in --anchors for a better survey."
        )


def _calibration(survey: Survey, settings: Settings) -> Iterator[str]:
    problem, noise, parts = survey.fit.problem, survey.fit.noise, []
    if settings.range_offset is None and (offset := survey.offset):
        between = "" if len(problem.rounds) else " between anchors"
        parts.append(f"range_offset {offset[0]:.3f} ± {2 * offset[1]:.3f} m{between}")
    if scale := survey.scale:
        parts.append(f"range_scale {scale[0]:.4f} ± {2 * scale[1]:.4f}")
    parts.append(f"noise {metres(noise.ranges if len(problem.rounds) else noise.pairs)}")
    yield f"Radios: {', '.join(parts)}."
    if survey.fit.blocked_odds:
        share = (survey.fit.ranges.scores > CLEAR).mean()
        yield f"{share:.0%} of the ranges read long, as through walls, and are left out."
    if not problem.has_ruler and settings.range_scale is None:
        yield (
            "Ranges alone cannot show a scale, so the radios' is taken to be right within 1%. "
            "Two known anchors would measure it."
        )
    elif survey.frame.source == "odometry" and problem.widths[Shared.STRETCH] != HELD:
        yield "Lengths follow the odometry's, which are taken to be right within 2%."


def _mount(survey: Survey, settings: Settings) -> Iterator[str]:
    if not settings.rig_file and (found := survey.tag_offset(settings.tag_offset)):
        place = ", ".join(f"{value:.3f}" for value in found[0])
        yield f"Tag: tag_offset [{place}] ± {2 * found[1]:.3f} m, forward and left on the robot."


def calibration_lines(calibration: SiteCalibration | None, ids: list[str]) -> Iterator[str]:
    if not calibration:
        return
    latency, variance = calibration.priors["latency"]
    shifts = np.linalg.norm(calibration.shifts, axis=1)
    yield (
        f"Calibration: range_latency {latency:.3f} ± {2 * variance**0.5:.3f} s. Anchor "
        f"{ids[shifts.argmax()]} seems furthest from its listed place, by {metres(shifts.max())}."
    )


def unplaced_lines(survey: Survey, ids: list[str]) -> Iterator[str]:
    """Name the anchors that have no place, with the reason and what to record next."""
    names = defaultdict(list)
    for row in np.flatnonzero(~survey.uncertainty.placed).tolist():
        names[_reason(survey, row)].append(ids[row])
    for reason, own in names.items():
        yield f"Cannot place {'anchors' if own[1:] else 'anchor'} {listed(own)}: {reason}"


def _reason(survey: Survey, row: int) -> str:
    fit, problem = survey.fit, survey.fit.problem
    if not problem.heard[row]:
        return "never heard, or hardly. Check the power and the id, and record within reach."
    cause = "another place fits as well" if survey.uncertainty.ambiguous[row] else "too uncertain"
    lacks_height = problem.dimensions == 3 and not problem.known[row, Z]
    or_height = " Give the heights in --anchors, or set dimensions to 2." if lacks_height else ""
    points = fit.tag_points[problem.rounds.rows == row]
    if not points.size:
        needed = problem.layout_axes + 1
        return (
            f"{cause}. Record ranges from each to {needed} or more other anchors that are not in "
            f"one {'line' if needed == 3 else 'plane'}, or add a tag's walk.{or_height}"
        )
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) / np.sqrt(len(points))
    axes = (spreads > FLAT * problem.typical_range / 2).sum()
    if axes == 0:
        return "the tag hardly moved while in reach. Record a loop around the site."
    if axes == 1:
        cause = "the tag went straight while in reach, so either side of its way fits"
        return f"{cause}. Record a loop with turns."
    if axes == 2 and lacks_height:
        cause = "the tag stayed level, so above fits as well as below"
        return f"{cause}.{or_height} Or move the tag up and down."
    return (
        f"{cause}. Record a longer loop that passes close to each on several sides"
        f"{'' if problem.rounds.has_path else ', with --odometry or --track'}, "
        f"or add ranges between anchors.{or_height}"
    )
