"""How each tag and each anchor is doing, in words and figures."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.own_tag import UNCLEAR
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.sensors import sensor_warning
from robust_toa_ros.pipeline.tags import Tag

OK, WARN = DiagnosticStatus.OK, DiagnosticStatus.WARN
SILENT_ANCHOR = 5.0  # s: radios that poll in turn skip an anchor for a moment all the time
SMALL_SITE = 64  # anchors: on a larger site, it is usual for most to be out of reach


class Status(NamedTuple):
    name: str
    level: bytes
    message: str
    values: dict[str, Any]


class _Opinion(NamedTuple):
    """What one tag knows of one anchor: its silence in seconds, and fields of `AnchorHealth`."""

    silence: float
    bias: float
    outlier_share: float
    suspect: bool
    frozen: bool
    out_of_reach: bool


def tag_status(tag: Tag, pipeline: Pipeline, now: int, no_transform: str) -> Status:
    """`no_transform` says why map → odom has stopped, if it has."""
    name, settings = f"tag {tag.name}".strip(), pipeline.settings
    silence = abs(now - tag.heard) / SECOND
    trouble = tag.trouble if tag.is_troubled(now) else tag.tracker.trouble
    cause = "no ranges" if silence > settings.timeout else trouble or "starting"
    if tag.pose is None:
        return Status(name, WARN, f"no fix yet: {cause}", {})

    age, predicted = tag.age(now), tag.predict(now)
    estimate = (predicted or tag.pose).estimate
    values = {
        "age of last fix (s)": age,
        "horizontal sigma (m)": math.sqrt(estimate.covariance[0, 0] + estimate.covariance[1, 1]),
        "heading (deg)": "unknown" if estimate.yaw is None else math.degrees(estimate.yaw),
        "heading sigma (deg)": math.degrees(math.sqrt(estimate.yaw_variance)),
        "range offset (m)": estimate.range_offset,
        "range scale": estimate.range_scale,
        "range sigma (m)": estimate.range_sigma,
        "iterations": tag.pose.estimate.iterations,
    }
    wants_odometry = settings.odometry_topic and tag is pipeline.own_tag
    is_lost = predicted is None or pipeline.is_braking
    is_unclear = not pipeline.ownership.is_sure(tag.heard)
    if settings.odometry_topic and is_unclear:
        warning = f"it may be another robot's tag: {UNCLEAR}"
    elif wants_odometry and pipeline.has_odometry(now) and is_lost and silence > 1:
        reason = "max_dead_reckoning is used up" if predicted else tag.tracker.trouble
        warning = f"no fix for {age:.0f} s, so poses have stopped: {reason}"
    elif age > settings.timeout:
        warning = f"no fix for {age:.0f} s: {cause}"
    elif predicted is None and trouble:
        warning = f"no pose: {cause}"
    elif wants_odometry and no_transform:
        warning = f"the transform has stopped: {no_transform}"
    elif tag.is_troubled(now):
        warning = f"no pose at times: {cause}"
    elif tag is pipeline.own_tag and (lack := sensor_warning(tag.tracker, settings)):
        warning = lack
    elif wants_odometry and not pipeline.has_odometry(now):
        warning = f"no odometry on {settings.odometry_topic}"
    elif wants_odometry and estimate.yaw is None:
        warning = "the position is known, but the heading is unknown until the robot moves"
    elif pipeline.intake.rig and tag.pose.estimate.yaw is None:
        warning = "the heading is unknown: the rig is too small, or only one of its tags is heard"
    elif tag.pose.estimate.ambiguous and settings.mirror_side is None:
        warning = (
            "the position is ambiguous: it may be mirrored across the anchors; set mirror_side. "
            "Under level anchors, better add height.topic or an anchor at another height, or set "
            "dimensions to 2"
        )
    else:
        return Status(name, OK, "tracking", values)
    return Status(name, WARN, warning, values)


def anchor_statuses(pipeline: Pipeline, now: int, in_sight: Array) -> Iterator[Status]:
    """Judge each anchor of a small site, or those of a large one that some tag hears now.

    `in_sight` has the seconds for which each one should have been answering.
    """
    heard: dict[int, list[_Opinion]] = {}
    for tag in pipeline.tags.values():
        rows, health = tag.tracker.heard_anchors()
        silence = (tag.stamp or 0) / SECOND - health.last_heard + abs(now - tag.heard) / SECOND
        columns = (getattr(health, name).tolist() for name in _Opinion._fields[1:])
        for row, *opinion in zip(rows.tolist(), silence.tolist(), *columns, strict=True):
            if math.isfinite(opinion[0]):
                heard.setdefault(row, []).append(_Opinion(*opinion))

    ids, limit = pipeline.anchors.ids, max(SILENT_ANCHOR, pipeline.settings.timeout)
    shown: Sequence[int] = range(len(ids))
    if len(ids) > SMALL_SITE:
        shown = sorted(row for row in heard if min(heard[row]).silence <= limit)
        yield Status("anchors", OK, f"{len(shown)} of {len(ids)} are heard", {})
    for row in shown:
        yield _anchor_status(f"anchor {ids[row]}", heard.get(row, []), limit, in_sight[row])


def _anchor_status(name: str, opinions: list[_Opinion], limit: float, in_sight: float) -> Status:
    is_unheard = all(each.silence > limit or each.out_of_reach for each in opinions)
    if is_unheard and in_sight <= limit:
        return Status(name, OK, "out of sight", {})
    if not opinions:
        return Status(name, WARN, "never heard", {})
    quiet = min(opinions).silence
    current = [each for each in opinions if each.silence <= limit] or opinions
    if quiet > limit:
        warning = f"silent for {quiet:.0f} s"
    elif any(each.frozen for each in current):
        warning = "frozen: it repeats one range, which counts as missing"
    elif all(each.out_of_reach for each in current):
        warning = "out of reach: it reads the radio's value for no answer"
    elif _mean(each.suspect for each in current) >= 0.5:
        warning = "disagrees with the others: check its coordinates and line of sight"
    else:
        warning = ""
    values = {
        "silence (s)": quiet,
        "bias (m)": _mean(each.bias for each in current),
        "outlier share": _mean(each.outlier_share for each in current),
    }
    return Status(name, WARN if warning else OK, warning or "answering", values)


def _mean(values: Iterable[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return sum(known) / len(known) if known else math.nan
