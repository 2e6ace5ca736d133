"""Running a recording through the node's pipeline, as fast as it can be read."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import cast

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.smoother import Smoother
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.steady_poses import at_publish_rate


class NoPoses(InputError):
    """The recording was read to its end, and gave no pose."""


def live_poses(epochs: Iterator[Epoch], pipeline: Pipeline) -> Iterator[Pose]:
    """Yield the poses that the node would have published."""
    fixes = (pose for epoch in epochs for pose in pipeline.track([epoch]))
    yield from at_publish_rate(fixes, pipeline) if pipeline.settings.publish_rate else fixes
    _finish(pipeline)


def smoothed_poses(epochs: Iterator[Epoch], pipeline: Pipeline) -> Iterator[Pose]:
    """Yield poses that each draw on the whole recording. The pipeline's trackers are Smoothers."""
    stamps: dict[str, dict[float, int]] = defaultdict(dict)
    for epoch in epochs:
        pipeline.track([epoch])
        if (tag := pipeline.tags.get(epoch.tag)) and tag.stamp is not None:
            stamps[tag.name][tag.stamp / SECOND] = tag.stamp
    _finish(pipeline)

    def track_of(name: str) -> Iterator[Pose]:
        for estimate in cast(Smoother, pipeline.tags[name].tracker).smooth():
            yield Pose(name, stamps[name][estimate.t], estimate)

    yield from heapq.merge(*map(track_of, pipeline.tags), key=lambda pose: pose.stamp)


def _finish(pipeline: Pipeline) -> None:
    for tag in pipeline.tags.values():
        tag.check_health()
    counts, rig = pipeline.intake.counts, pipeline.intake.rig
    if complaint := pipeline.plausibility.complaint:
        raise InputError(complaint)
    if rig and (counts.epochs or counts.filtered) and (lack := pipeline.intake.lack_on_the_rig()):
        raise InputError(lack)
    for tag in pipeline.tags.values():
        if refusal := tag.tracker.refusal():  # which also discredits the poses before it
            raise NoPoses(refusal)
    if any(tag.poses for tag in pipeline.tags.values()):
        return
    if pipeline.trouble:
        raise NoPoses(pipeline.trouble)
    if counts.filtered:
        raise NoPoses(f"no ranges are of the tags {', '.join(pipeline.settings.tags)}")
    raise NoPoses(
        "no ranges are to known anchors" if counts.unknown_ranges else "it has no ranges to use"
    )
