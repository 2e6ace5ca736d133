"""From messages and rows of a log to epochs: which tag, which anchors, and what goes together."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import SECOND, Epoch, Reading
from robust_toa_ros.messages.ids import IdIndex, id_text
from robust_toa_ros.messages.layouts import Layout
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.pipeline.grouping import Grouper
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.inputs import DEFAULT_TOPIC

MAX_TAGS = 1024
MAX_DELAY = 60.0  # s: a `time` further from the stamp is on some other clock


@dataclass
class Counts:
    """What has come in since the start."""

    messages: int = 0
    refused: int = 0  # messages
    filtered: int = 0  # readings of tags that are not ours
    unknown_ranges: int = 0  # to anchors that have no position
    epochs: int = 0


class Intake:
    """The half of the pipeline that comes before the trackers."""

    def __init__(self, settings: Settings, notices: Notices) -> None:
        self.notices = notices
        self.anchors = Anchors(settings)
        self.topics = list(
            dict.fromkeys([settings.input_topic or DEFAULT_TOPIC, *self.anchors.topics])
        )
        self.counts = Counts()
        self.waiting: set[str] = set()  # the tags that have an open epoch
        self._groupers: dict[str, Grouper] = {}
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.anchors.configure(settings)
        self.settings = settings
        self._layouts: dict[str, Layout] = {}
        self._find_wanted = functools.lru_cache(4 * MAX_TAGS)(IdIndex(settings.tags).find)
        self._whole_rounds = settings.motion_model == "none"
        for grouper in self._groupers.values():
            grouper.whole_rounds = self._whole_rounds

    def wants(self, tag: str) -> bool:
        return not self.settings.tags or self._find_wanted(tag) is not None

    def receive(self, topic: str, type_name: str, message: Any, received: int) -> list[Epoch]:
        """Return the epochs that a message completes, or refuse it with InputError."""
        self.counts.messages += 1
        if type_name not in self._layouts:
            self._layouts[type_name] = Layout(type_name, self.settings)
        epochs = []
        try:
            for reading in self._layouts[type_name].read(message, received):
                if topic in self.anchors.topics:
                    ids = [self.anchors.topics[topic]] * len(reading.ranges)
                    reading = reading._replace(ids=ids, is_epoch=False)
                epochs += self.add(reading)
        except InputError as error:
            self.counts.refused += 1
            raise InputError(f"{topic}: {error}") from None
        return epochs

    def add(self, reading: Reading) -> list[Epoch]:
        """Return the epochs that a reading completes."""
        tag = reading.tag
        if not self.wants(tag):
            self.counts.filtered += 1
            return []
        epoch = self._epoch(reading) if reading.ranges else None
        if epoch is None:
            return []
        if reading.is_epoch and (len(epoch.rows) > 1 or not self._whole_rounds):
            epochs = [*self._groupers[tag].close(), epoch] if tag in self.waiting else [epoch]
            self.waiting.discard(tag)
        else:
            grouper = self._grouper(tag)
            epochs = grouper.add(epoch)
            (self.waiting.add if grouper.is_open else self.waiting.discard)(tag)
        self.counts.epochs += len(epochs)
        return epochs

    def tick(self, now: int | None) -> list[Epoch]:
        """Return the epochs that are overdue by now, or all that are open if `now` is None."""
        epochs = []
        for tag in sorted(self.waiting):
            grouper = self._groupers[tag]
            epochs += grouper.close() if now is None else grouper.tick(now)
        self.waiting.difference_update(epoch.tag for epoch in epochs)
        self.counts.epochs += len(epochs)
        return epochs

    def forget(self, tag: str) -> None:
        """Drop what is known of a tag's rounds."""
        self._groupers.pop(tag, None)
        self.waiting.discard(tag)

    def _grouper(self, tag: str) -> Grouper:
        if tag not in self._groupers:
            if len(self._groupers) == MAX_TAGS:
                self.forget(min(self._groupers, key=lambda name: self._groupers[name].received))
            listed = len(self.anchors) if self.anchors.file else 0
            self._groupers[tag] = Grouper(tag, listed, self._whole_rounds)
        return self._groupers[tag]

    def _epoch(self, reading: Reading) -> Epoch | None:
        """Drop the ranges of unknown anchors, and apply what the anchors file says of the rest."""
        rows: list[Any] = self.anchors.rows_of(reading)
        ranges, sigmas, delays = reading.ranges, reading.sigmas, reading.delays
        if None in rows:
            self._name_unknown(reading, rows)
            kept = [place for place, row in enumerate(rows) if row is not None]
            if not kept:
                return None
            rows, ranges = [rows[i] for i in kept], [ranges[i] for i in kept]
            sigmas, delays = (
                sigmas and [sigmas[i] for i in kept],
                delays and [delays[i] for i in kept],
            )
        if offsets := self.anchors.offsets:
            ranges = [r - offsets[row] if r > 0 else r for r, row in zip(ranges, rows, strict=True)]
        if listed := self.anchors.sigmas:
            own = zip(sigmas or [math.nan] * len(rows), rows, strict=True)
            sigmas = [listed[row] if math.isnan(sigma) else sigma for sigma, row in own]
        stamp, times = reading.stamp, None
        if delays and all(abs(delay) < MAX_DELAY for delay in delays):
            times = [stamp / SECOND + delay for delay in delays]
            stamp += round(max(delays) * SECOND)
        return Epoch(reading.tag, stamp, reading.received, rows, ranges, times, sigmas)

    def _name_unknown(self, reading: Reading, rows: list[int | None]) -> None:
        for place, (row, distance) in enumerate(zip(rows, reading.ranges, strict=True)):
            if row is None and distance > 0:  # unused slots hold 0
                self.counts.unknown_ranges += 1
                name = id_text(reading.ids[place] if reading.ids else place)
                lack = f"is not in {self.anchors.file}" if self.anchors.file else "has no position"
                self.notices.once(f"anchor {name!r} {lack}, so its ranges are skipped", name)
