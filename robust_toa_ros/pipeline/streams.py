"""What a replay feeds the pipeline between the epochs of ranges: sensors, maps and static TF."""

from __future__ import annotations

import contextlib
import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from operator import attrgetter, itemgetter
from pathlib import Path

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.bag import Bag
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.messages.maps import grid_of
from robust_toa_ros.messages.samples import Sample
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.recordings import Recording
from robust_toa_ros.pipeline.sensors import SENSORS

MESSAGES_AHEAD = 200  # of ranges, in which each tag of a rig should have spoken
FEW_MESSAGES = 20  # without static TF, when their frame is only to be named


class _Stream:
    """One sensor's samples in the order of time. `overlaps` is set once one is near an epoch."""

    def __init__(self, source: str, samples: Iterator[Sample], give: Callable[..., int]) -> None:
        self.source, self.samples, self.give = source, samples, give
        self.next = next(samples, None)
        self.overlaps = not self.next

    def before(self, epoch: Epoch) -> Iterator[tuple[int, Sample, _Stream]]:
        """Yield each sample that is due, with its arrival: in a table, that is its stamp."""
        while sample := self.next:
            if sample.received is None:
                arrival, now = sample.stamp, epoch.stamp
            else:
                arrival, now = sample.received, epoch.received
            if arrival > now:
                return
            yield arrival, sample, self
            self.next = next(self.samples, None)


class Streams:
    """Opens each sensor's file or topic in `sources`, or else the node's topic for it.

    The pipeline learns at once where the sensors are mounted, so that this holds from the start.
    """

    def __init__(
        self, recording: Recording, pipeline: Pipeline, sources: Mapping[str, str | Path | None]
    ) -> None:
        self._recording, self._pipeline = recording, pipeline
        self.sources = {
            name: str(source)
            for name in SENSORS
            if (source := sources.get(name) or recording.topic_of(name))
        }
        self._streams = [self._open(name, source) for name, source in self.sources.items()]
        if not pipeline.map and (topic := recording.topic_of("map")):
            bags = [bag for bag in recording.bags if bag.topics_named(topic)]
            maps = heapq.merge(*(_maps(bag, topic) for bag in bags), key=attrgetter("stamp"))
            self._streams.append(_Stream(topic, maps, _give_map))
            self._streams[-1].overlaps = True  # A map holds until the next.
        self._read_mounts()

    def between(self, epochs: Iterator[Epoch]) -> Iterator[Epoch]:
        """Yield the epochs, each after the pipeline has had the samples that came before it."""
        pipeline = self._pipeline
        if not self._streams:
            yield from epochs
        for epoch in epochs:
            due = [stream.before(epoch) for stream in self._streams]
            merged = due[0] if len(due) == 1 else heapq.merge(*due, key=itemgetter(0))
            for _, sample, stream in merged:
                if abs(stream.give(pipeline, sample) - epoch.stamp) < SECOND:
                    stream.overlaps = True
            yield epoch
        for stream in self._streams:
            if stream.next and stream.next.received is None:
                deque(stream.samples, maxlen=0)  # so that all of a table's bad rows are counted
            if not stream.overlaps:
                text = f"the times of {stream.source} do not overlap with those of the ranges"
                pipeline.notices.once(f"{text}: is it on another clock?", stream.source)

    def _open(self, name: str, source: str) -> _Stream:
        sensor, pipeline = SENSORS[name], self._pipeline
        stream = _Stream(source, self._recording.samples(source, sensor), sensor.give)
        if name == "odometry":
            self._check_odometry(source, stream.next)
        if stream.next:
            pipeline.mounts.hear(sensor.label, stream.next.frame)
        else:
            pipeline.notices.once(f"{source} has no sample that is finite and in range", source)
        return stream

    def _check_odometry(self, source: str, first: Sample | None) -> None:
        if first is None:
            raise InputError(f"{source} holds no odometry")
        if math.isnan(first.values[3]):
            raise InputError(f"{source} has no yaw")
        if first.received is not None:
            self._pipeline.intake.clocks.expect_odometry(first.stamp, first.received)

    def _read_mounts(self) -> None:
        recording, mounts = self._recording, self._pipeline.mounts
        sources = self.sources.values()
        used = [topic for bag in recording.bags for n in sources for topic in bag.topics_named(n)]
        has_mounts = any(
            topic.endswith("static") for bag in recording.bags for topic in bag.tf_topics
        )
        ahead = MESSAGES_AHEAD if has_mounts else FEW_MESSAGES
        for ranges in recording.bag_ranges:
            used += ranges.topics
            for channel, _, message in ranges.bag.first_messages(ranges.topics, ahead):
                with contextlib.suppress(InputError):  # which is reported when its turn comes
                    mounts.hear_ranges(channel.type_name, message)
        for bag in recording.bags:
            # Robots in other namespaces have frames of the same names.
            spaces = {topic: topic.removesuffix("tf_static") for topic in bag.tf_topics}
            ours = [tf for tf, space in spaces.items() if any(t.startswith(space) for t in used)]
            for _, _, message in bag.first_messages(ours):
                mounts.add_transforms(message)
        self._pipeline.follow_mounts()
        mounts.name_what_is_lacking()


def _maps(bag: Bag, topic: str) -> Iterator[Sample]:
    for channel, recorded, data in bag.messages([bag.topic_named(topic)]):
        yield Sample(recorded, [bag.decode(channel, data)], recorded)


def _give_map(pipeline: Pipeline, sample: Sample) -> int:
    try:
        pipeline.set_map(grid_of(sample.values[0], pipeline.settings.frame_id))
    except InputError as error:  # as in the node, the ranges do without it
        pipeline.notices.once(str(error))
    return sample.stamp
