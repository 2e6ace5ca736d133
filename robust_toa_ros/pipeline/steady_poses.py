"""The poses that the node publishes at `publish_rate`, for a recording."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from robust_toa_ros.messages.epochs import JUMP_BACK, SECOND
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.pipeline.pipeline import Pipeline


def at_publish_rate(fixes: Iterator[Pose], pipeline: Pipeline) -> Iterator[Pose]:
    """Yield predictions in place of the fixes, which must come from the pipeline as it is fed."""
    period = round(SECOND / pipeline.settings.publish_rate)
    due: deque[Pose] = deque()
    stamps: dict[str, int] = {}
    beat = 0

    def catch_up(now: int) -> None:
        nonlocal beat
        while beat < now and (poses := pipeline.predictions(beat)):
            beat += period
            for pose in poses:
                if not 0 <= stamps.get(pose.tag, -1) - pose.stamp < JUMP_BACK:
                    stamps[pose.tag] = pose.stamp
                    due.append(pose)
        if not now <= beat <= now + period + JUMP_BACK:
            beat = now

    pipeline.before_input = catch_up
    for _ in fixes:
        while due:
            yield due.popleft()
    catch_up(max((tag.heard + 1 for tag in pipeline.tags.values()), default=0))
    yield from due
