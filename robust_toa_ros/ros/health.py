"""How each tag and each anchor is doing, in words and figures."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.tags import Tag
from robust_toa_ros.ros.outputs import Outputs

OK, WARN = DiagnosticStatus.OK, DiagnosticStatus.WARN
SILENT_ANCHOR = 5.0  # s: radios that poll in turn skip an anchor for a moment all the time


class Status(NamedTuple):
    name: str
    level: bytes
    message: str
    values: dict[str, Any]


def tag_status(tag: Tag, pipeline: Pipeline, outputs: Outputs, now: int) -> Status:
    name, settings = f"tag {tag.name}".strip(), pipeline.settings
    track = outputs.tracks.get(tag.name)
    silence = abs(now - tag.heard) / SECOND
    cause = "no ranges" if silence > settings.timeout else tag.tracker.trouble or "starting"
    if track is None or tag.pose is None:
        return Status(name, WARN, f"no fix yet: {cause}", {})

    age, estimate = track.age(now), (track.predict(now) or track.fix).estimate
    values = {
        "age of last fix (s)": age,
        "horizontal sigma (m)": math.sqrt(estimate.covariance[0, 0] + estimate.covariance[1, 1]),
        "heading (deg)": "unknown" if estimate.yaw is None else math.degrees(estimate.yaw),
        "range offset (m)": estimate.range_offset,
        "range scale": estimate.range_scale,
        "range sigma (m)": estimate.range_sigma,
        "iterations": track.fix.estimate.iterations,
    }
    wants_odometry = settings.odometry_topic and tag is pipeline.first_tag
    if age > settings.timeout:
        warning = f"no fix for {age:.0f} s: {cause}"
    elif wants_odometry and not outputs.has_odometry(now):
        warning = f"no odometry on {settings.odometry_topic}"
    elif wants_odometry and estimate.yaw is None:
        warning = "the position is known, but the heading is unknown until the robot moves"
    elif track.fix.estimate.ambiguous and settings.mirror_side is None:
        warning = (
            "the position is ambiguous: it may be mirrored across the anchors; set mirror_side"
        )
    else:
        return Status(name, OK, "tracking", values)
    return Status(name, WARN, warning, values)


def anchor_statuses(pipeline: Pipeline, now: int) -> Iterator[Status]:
    """Judge each anchor by all the tags that have heard it."""
    heard: list[list[Any]] = [[] for _ in pipeline.anchors.ids]
    for tag in pipeline.tags.values():
        health = tag.tracker.anchor_health()
        silence = (tag.stamp or 0) / SECOND - health.last_heard + abs(now - tag.heard) / SECOND
        figures = np.column_stack([silence, health.bias, health.outlier_share, health.suspect])
        for row in np.flatnonzero(np.isfinite(silence)):
            heard[row].append(figures[row])

    limit = max(SILENT_ANCHOR, pipeline.settings.timeout)
    for name, opinions in zip(pipeline.anchors.ids, heard, strict=True):
        if not opinions:
            yield Status(f"anchor {name}", WARN, "never heard", {})
            continue
        quiet = min(opinion[0] for opinion in opinions)
        bias, share, doubt = np.mean(opinions, axis=0)[1:]
        if quiet > limit:
            warning = f"silent for {quiet:.0f} s"
        elif doubt >= 0.5:
            warning = "disagrees with the others: check its coordinates and line of sight"
        else:
            warning = ""
        values = {"silence (s)": quiet, "bias (m)": bias, "outlier share": share}
        yield Status(f"anchor {name}", WARN if warning else OK, warning or "answering", values)
