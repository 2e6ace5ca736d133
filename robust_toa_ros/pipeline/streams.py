"""What a replay feeds the pipeline between the epochs of ranges, such as odometry."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.bag import Bag
from robust_toa_ros.files.samples import heights_of_file, imu_of_file
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.messages.maps import grid_of
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.poses import TrackPoint
from robust_toa_ros.messages.samples import Sample, height_of, imu_of, is_finite
from robust_toa_ros.pipeline.bag_mounts import read_mounts
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.recordings import Recording


@dataclass
class Stream:
    """Samples in the order of time. Each has a `stamp`, and `received`, which is None in a file.

    `add` gives one to the pipeline, and returns its stamp on the ranges' clock.
    """

    source: str
    samples: Iterator[Any]
    add: Callable[[Any], int]
    overlaps: bool = False

    def __post_init__(self) -> None:
        self._next = next(self.samples, None)

    def before(self, epoch: Epoch) -> Iterator[tuple[Any, Stream]]:
        while (sample := self._next) and (
            sample.stamp <= epoch.stamp
            if sample.received is None
            else sample.received <= epoch.received
        ):
            yield sample, self
            self._next = next(self.samples, None)


def with_streams(
    epochs: Iterator[Epoch], streams: list[Stream], notices: Notices
) -> Iterator[Epoch]:
    """Yield the epochs, each after the pipeline has had the samples that came before it."""
    for epoch in epochs:
        due = [stream.before(epoch) for stream in streams]
        for sample, stream in heapq.merge(*due, key=_arrival) if due[1:] else due[0]:
            if abs(stream.add(sample) - epoch.stamp) < SECOND:
                stream.overlaps = True
        yield epoch
    for source in (stream.source for stream in streams if not stream.overlaps):
        text = f"the times of {source} do not overlap with those of the ranges"
        notices.once(f"{text}: is it on another clock?", source)


def _arrival(due: tuple[Any, Stream]) -> int:
    return due[0].stamp if due[0].received is None else due[0].received


def recorded_topic(name: str, recording: Recording, intake: Intake) -> str:
    """Return the topic that the node would have listened to for a stream, if it was recorded."""
    topic = getattr(intake.settings, f"{name}_topic")
    if topic and not recording.has_topic(topic):
        intake.notices.once(f"{name}.topic is {topic}, which the recording does not have")
        return ""
    return topic


def _odometry(source: str, recording: Recording, pipeline: Pipeline) -> Stream:
    points = recording.track(source)
    first = next(points, None)
    if first is None:
        raise InputError(f"{source} holds no odometry")
    if math.isnan(first.yaw):
        raise InputError(f"{source} has no yaw")
    if first.received is not None:
        pipeline.intake.clocks.expect_odometry(first.stamp, first.received)

    def add(point: TrackPoint) -> int:
        return pipeline.add_odometry(point.stamp, point.x, point.y, point.yaw, point.received)

    usable = (point for point in itertools.chain([first], points) if math.isfinite(point.yaw))
    return Stream(source, usable, add)


def _samples(
    of_file: Callable[[Path, Notices, bool], Iterator[Sample]],
    of_message: Callable[[Any, str, int], Sample],
    source: str,
    recording: Recording,
    pipeline: Pipeline,
) -> Stream:
    def of_topic(bag: Bag, topic: str) -> Iterator[Sample]:
        for channel, recorded, data in bag.messages([topic]):
            yield of_message(bag.decode(channel, data), channel.type_name, recorded)

    def add(sample: Sample) -> int:
        pipeline.add_sample(sample)
        return sample.stamp

    samples = filter(is_finite, recording.stream(source, of_file, of_topic))
    if (first := next(samples, None)) is None:
        pipeline.notices.once(f"{source} has no sample that is finite and in range", source)
        return Stream(source, samples, add, overlaps=True)
    pipeline.mounts.hear_sample(first)
    return Stream(source, itertools.chain([first], samples), add)


class _Map(NamedTuple):
    received: int
    message: Any


def _maps(topic: str, recording: Recording, pipeline: Pipeline) -> Stream:
    def of_bag(bag: Bag) -> Iterator[_Map]:
        for channel, recorded, data in bag.messages([bag.topic_named(topic)]):
            yield _Map(recorded, bag.decode(channel, data))

    def add(each: _Map) -> int:
        try:
            pipeline.set_map(grid_of(each.message, pipeline.settings.frame_id))
        except InputError as error:  # as in the node, the ranges do without it
            pipeline.notices.once(str(error))
        return each.received

    maps = [of_bag(bag) for bag in recording.bags if bag.topics_named(topic)]
    return Stream(topic, heapq.merge(*maps, key=attrgetter("received")), add, overlaps=True)


# By the name of the option, and of the parameter `<name>.topic`.
_OPENERS: dict[str, Callable[[str, Recording, Pipeline], Stream]] = {
    "odometry": _odometry,
    "imu": partial(_samples, imu_of_file, imu_of),
    "height": partial(_samples, heights_of_file, height_of),
}


def streams_of(
    recording: Recording, pipeline: Pipeline, sources: Mapping[str, str | Path | None]
) -> dict[str, Stream]:
    """Open each stream from its file or topic in `sources`, or else from the node's topic.

    The pipeline also learns where the sensors are mounted.
    """
    named = {
        name: str(source)
        for name in _OPENERS
        if (source := sources.get(name) or recorded_topic(name, recording, pipeline.intake))
    }
    streams = {name: _OPENERS[name](source, recording, pipeline) for name, source in named.items()}
    if not pipeline.map and (topic := recorded_topic("map", recording, pipeline.intake)):
        streams["map"] = _maps(topic, recording, pipeline)
    read_mounts(recording, pipeline.mounts, named)
    pipeline.follow_mounts()
    pipeline.mounts.name_what_is_lacking()
    return streams
