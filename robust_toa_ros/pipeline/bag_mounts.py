"""Reads a recording's static TF and frames ahead, so that the mounts hold from the first pose."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.bag import Bag
from robust_toa_ros.files.transforms import frames_named, tf_topics
from robust_toa_ros.pipeline.mounts import Mounts
from robust_toa_ros.pipeline.recordings import Recording

MESSAGES_AHEAD = 200  # of ranges, in which each tag of a rig should have spoken


def read_mounts(recording: Recording, mounts: Mounts, sources: Mapping[str, str]) -> None:
    """`sources` has the topic or file of each stream beside the ranges."""
    used, odometry = [], sources.get("odometry", "")
    if frames := frames_named(odometry):
        mounts.hear_odometry(frames[1])
    for bag in recording.bags:
        used += [topic for name in sources.values() for topic in bag.topics_named(name)]
        for _, message in _first_messages(bag, bag.topics_named(odometry), 1):
            mounts.hear_odometry(getattr(message, "child_frame_id", ""))
    for source in recording.bag_ranges:
        used += source.topics
        for type_name, message in _first_messages(source.bag, [*source.topics], MESSAGES_AHEAD):
            with contextlib.suppress(InputError):  # which is reported when its turn comes
                mounts.hear_ranges(type_name, message)
    for bag in recording.bags:
        # Robots in other namespaces have frames of the same names.
        spaces = {topic: topic.removesuffix("tf_static") for topic in tf_topics(bag)}
        ours = [topic for topic, space in spaces.items() if any(t.startswith(space) for t in used)]
        for _, message in _first_messages(bag, ours, None):
            mounts.add_transforms(message)


def _first_messages(bag: Bag, topics: list[str], count: int | None) -> Iterator[tuple[str, Any]]:
    for channel, _, data in itertools.islice(bag.messages(topics), count) if topics else ():
        with contextlib.suppress(InputError):
            yield channel.type_name, bag.decode(channel, data)
