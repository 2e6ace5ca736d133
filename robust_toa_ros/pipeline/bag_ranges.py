"""The ranges of a bag: finding their topics, and reading their messages."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.bag import Bag
from robust_toa_ros.messages.drivers import known_driver, short_type
from robust_toa_ros.messages.epochs import JUMP_BACK, Epoch
from robust_toa_ros.messages.layouts import Layout
from robust_toa_ros.pipeline.intake import Intake

HOPELESS_AFTER = 200  # messages, all of them refused
SAMPLE = 50  # messages


class NoRangeTopic(InputError):
    """The bag has no topic that could hold the ranges."""


class BagRanges:
    """The epochs of a bag's range topics."""

    time_unit = ""

    def __init__(self, bag: Bag, intake: Intake, is_alone: bool) -> None:
        self.bag = bag
        self._is_alone = is_alone  # so that its only topic must be the ranges
        self._intake = intake
        self.topics = self._choose_topics()  # the intake's names for the bag's topics
        self._total = sum(n for channel, n in bag.counts.items() if channel.topic in self.topics)
        self._read = 0

    def progress(self) -> float:
        return self._read / self._total

    def epochs(self) -> Iterator[Epoch]:
        refused = 0
        for channel, recorded, data in self.bag.messages(self.topics):
            self._read += 1
            try:
                message = self.bag.decode(channel, data)
                topic = self.topics[channel.topic]
                epochs = self._intake.read(topic, channel.type_name, message, recorded)
            except InputError as error:
                refused += 1
                if refused == self._read == min(self._total, HOPELESS_AFTER):
                    raise InputError(f"{channel.topic}: {error}") from None
                self._intake.notices.once(f"{channel.topic}: {error}")
            else:
                yield from epochs

    def has_one_clock(self) -> bool:
        """Tell whether the first stamps advance together, so that they make sense as they are."""
        stamps: list[int] = []
        for channel, recorded, message in self.bag.first_messages(self.topics, SAMPLE):
            with contextlib.suppress(InputError):
                epochs = self._intake.layout(channel.type_name).read(message, recorded)
                stamps += [epoch.stamp for epoch in epochs[:1]]
        steps = [later - stamp for stamp, later in itertools.pairwise(stamps)]
        return sum(steps) > 0 and min(steps) > -JUMP_BACK

    def _choose_topics(self) -> dict[str, str]:
        bag, anchors, named = self.bag, self._intake.anchors, self._intake.settings.input_topic
        topics = {bag.topic_named(name): name for name in anchors.topics if bag.topics_named(name)}
        if named and bag.topics_named(named):
            topics.setdefault(bag.topic_named(named), named)
        if topics:
            return topics
        if named:
            raise NoRangeTopic(f"{bag.path} has no messages on {named}. {bag.contents()}")
        topic = self._only_range_topic()
        return {topic: topic}

    def _only_range_topic(self) -> str:
        bag, settings = self.bag, self._intake.settings
        wanted = short_type(settings.input_type)
        topics = [topic for topic, name in bag.types.items() if wanted in ("", short_type(name))]
        if (len(topics) > 1 or not self._is_alone) and not settings.input_range_field:
            topics = [topic for topic in topics if known_driver(bag.types[topic])]
        if len(topics) > 1 or not self._is_alone:
            fitting = list(filter(self._holds_ranges, topics))
            topics = topics if self._is_alone and not fitting else fitting
        topics = self._without_rangefinder(topics) if len(topics) > 1 else topics
        if len(topics) == 1:
            return topics[0]
        if topics:
            raise InputError(
                f"{bag.path} has several range topics; set input.topic, or give each anchor "
                f"its topic in the anchors file: {', '.join(topics)}"
            )
        raise NoRangeTopic(
            f"{bag.path} has no topic of a known type; set input.topic and input.range_field. "
            + bag.contents()
        )

    def _without_rangefinder(self, topics: list[str]) -> list[str]:
        """A lone `Range` topic beside ranges of another type is a drone's height sensor."""
        alike = [topic for topic in topics if self.bag.types[topic] == "sensor_msgs/msg/Range"]
        return [topic for topic in topics if [topic] != alike]

    def _holds_ranges(self, topic: str) -> bool:
        """Tell a range topic from a lidar's cloud or a battery's voltage, by its first message."""
        for channel, recorded, data in self.bag.messages([topic]):
            try:
                layout = Layout(channel.type_name, self._intake.settings)
                epochs = layout.read(self.bag.decode(channel, data), recorded)
            except InputError:
                is_standard = channel.type_name.startswith(("std_msgs/", "sensor_msgs/"))
                return bool(known_driver(channel.type_name)) and not is_standard
            return all(epoch.is_round or epoch.ids is not None for epoch in epochs)
        return False
