"""From the recordings to the arrays that a survey fits."""

from __future__ import annotations

from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path as File

import numpy as np

from robust_toa_ros.core.batch.measurements import NO_PAIRS, Pairs, Path, TagRanges
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.anchor_ranges import read_anchor_ranges
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.messages.poses import TrackPoint
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.report.logbook import LONGEST_RANGE, Logbook, check_size

MOST_TAGS = 64  # each has an offset to be found, and more add nothing but time
WELL_COVERED = 0.9  # of a tag's ranges


def pairs_of(files: list[File], intake: Intake) -> Pairs:
    anchors, rows, ranges = intake.anchors, array("h"), array("d")
    for file in files:
        for *ids, length in read_anchor_ranges(file, intake.settings.input_scale, intake.notices):
            first, second = map(anchors.row_for, ids)
            check_size("a survey", len(anchors))
            if first == second and length > 0:
                intake.notices.once(f"{file} has a range from anchor {ids[0]} to itself: skipped")
            elif 0 < length < LONGEST_RANGE:
                offsets = anchors.offsets[first] + anchors.offsets[second] if anchors.offsets else 0
                rows.extend((first, second))
                ranges.append(length - offsets)
    return Pairs.of(np.array(rows, np.intp).reshape(-1, 2), np.array(ranges)) if rows else NO_PAIRS


def tags_of(
    epochs: Iterator[Epoch], intake: Intake, poses: list[TrackPoint], source: str, drifts: bool
) -> list[TagRanges]:
    """Return each tag's ranges. The `poses` of `source`, if any, go with the first tag heard."""
    logbook, settings, rig = Logbook("a survey"), intake.settings, intake.rig
    deque(logbook.epochs(epochs), maxlen=0)
    check_size("a survey", len(intake.anchors))
    trails = logbook.trails()
    if any(trail.references.size for trail in trails):
        raise InputError("a survey needs ranges, and these are time differences")
    if len(trails) > MOST_TAGS:
        intake.notices.once(f"of {len(trails)} tags, the survey uses the {MOST_TAGS} most heard")
        trails[1:] = sorted(trails[1:], key=lambda trail: -len(trail.rows))[: MOST_TAGS - 1]
    tags = [tag for trail in trails for tag in trail.by_tag(rig.offsets if rig else None)]
    if not source:
        return tags
    if not tags:
        raise InputError(f"{source} needs a tag's ranges to go with it, and there are none")
    if len(trails) > 1:
        intake.notices.once(f"{source} goes with tag {trails[0].tag!r}; `tags` picks another")
    if settings.tag_offset and not rig:
        mount = np.append(settings.tag_offset[: settings.dimensions], 0)[:3]
        tags[0] = replace(tags[0], mount=mount)

    path = _path(poses, intake, logbook.start, source, drifts)
    count = len(tags) if rig and not drifts and np.isfinite(path.yaws).all() else 1
    guided = [tag.along(path) for tag in tags[:count]]
    covered = sum(len(tag.rows) for tag in guided) / sum(len(tag.rows) for tag in tags[:count])
    if not covered:
        raise InputError(f"the times of {source} do not overlap with those of the ranges")
    if covered < WELL_COVERED:
        intake.notices.once(f"{source} covers {covered:.0%} of the ranges; the rest are skipped")
    return [*guided, *tags[count:]]


def _path(poses: list[TrackPoint], intake: Intake, start: float, source: str, drifts: bool) -> Path:
    """Return the poses on the ranges' clock, in seconds from their start."""
    settings, clock = intake.settings, intake.clocks.of_odometry
    stamps = [p.stamp if p.received is None else clock(p.stamp, p.received) for p in poses]
    table = np.column_stack([np.divide(stamps, SECOND) - start, [pose[1:5] for pose in poses]])
    if drifts:
        table = table[np.isfinite(table[:, 4])]
        if not table.size:
            raise InputError(f"{source} has no yaw")
    times, x, y, z, yaws = table[np.argsort(table[:, 0], kind="stable")].T
    if settings.dimensions == 2 or not np.isfinite(z).all():
        z = np.full(len(z), settings.nominal_height if settings.dimensions == 3 else 0)
    if not (drifts or np.ptp(yaws) > 0):  # a track with gaps in its yaw, or a mere placeholder
        yaws = np.full(len(yaws), np.nan)
    return Path(times, np.column_stack([x, y, z]), np.unwrap(yaws), drifts)
