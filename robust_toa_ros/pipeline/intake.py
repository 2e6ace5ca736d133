"""From messages and rows of a log to epochs: which tag, which anchors, and what goes together."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import SECOND, Epoch, Reading
from robust_toa_ros.messages.ids import IdIndex, id_text
from robust_toa_ros.messages.layouts import Layout, has_header, stamp_of
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.point_cloud import is_recorded
from robust_toa_ros.messages.stamps import stamp_reader
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.pipeline.clocks import Clocks
from robust_toa_ros.pipeline.grouping import Grouper
from robust_toa_ros.pipeline.numbering import Numbering
from robust_toa_ros.pipeline.pseudoranges import as_differences
from robust_toa_ros.pipeline.rig import Rig
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.inputs import DEFAULT_TOPIC
from robust_toa_ros.settings.shards import is_in_shard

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


class FormerRows(NamedTuple):
    """For each row after a reload, the row that had its id before, or -1."""

    anchors: list[int]
    rig: list[int]


class Intake:
    """The half of the pipeline that comes before the trackers."""

    def __init__(self, settings: Settings, notices: Notices, surveying: bool = False) -> None:
        self.notices = notices
        self.anchors = Anchors(settings, surveying)
        self.rig = Rig(settings.rig_file, notices) if settings.rig_file else None
        self.named_tags = self.rig.index if self.rig else IdIndex(settings.tags)
        self.clocks = Clocks(notices)
        self.counts = Counts()
        self.waiting: set[str] = set()  # the tags that have an open epoch
        self._groupers: dict[str, Grouper] = {}
        self._is_relay = False
        self.configure(settings)
        self._review_anchors()

    @property
    def topics(self) -> list[str]:
        named = self.settings.input_topic or DEFAULT_TOPIC
        return list(dict.fromkeys([named, *self.anchors.topics]))

    def reload(self) -> FormerRows:
        """Read the anchors file and the rig file again. InputError changes nothing."""
        rig = Rig(self.rig.file, self.notices) if self.rig else None
        anchor_rows = self.anchors.reload(self.settings)
        rig_rows = self.rig.index.rows_of(rig.ids) if self.rig and rig else []
        self.rig = rig
        self._review_anchors()
        self._groupers.clear()  # they hold the former rows
        self.waiting.clear()
        return FormerRows(anchor_rows, rig_rows)

    def configure(self, settings: Settings) -> None:
        self.anchors.configure(settings)
        self.settings = settings
        self._layouts: dict[str, Layout] = {}
        self._stamp_readers: dict[str, Callable[[Any], int]] = {}
        self._find_wanted = functools.lru_cache(4 * MAX_TAGS)(IdIndex(settings.tags).find)
        self._whole_rounds = settings.motion_model == "none" or settings.input_common_offset
        for grouper in self._groupers.values():
            grouper.whole_rounds = self._whole_rounds

    def only_relay(self) -> None:
        """Leave the anchors' offsets, the rig and a common offset to the node that follows."""
        self.anchors.offsets, self.rig, self._is_relay = [], None, True

    def wants(self, tag: str) -> bool:
        is_listed = not self.settings.tags or self._find_wanted(tag) is not None
        return is_listed and (bool(self.rig) or is_in_shard(tag, self.settings.shard))

    def receive(self, topic: str, type_name: str, message: Any, received: int) -> list[Epoch]:
        """Return the epochs that a message completes, or refuse it with InputError."""
        self.counts.messages += 1
        epochs = []
        try:
            for reading in self.read(topic, type_name, message, received):
                epochs += self.add(reading)
        except InputError as error:
            self.counts.refused += 1
            raise InputError(f"{topic}: {error}") from None
        return epochs

    def read(self, topic: str, type_name: str, message: Any, received: int) -> list[Reading]:
        """Return a message's ranges, with the anchor of its topic and a time on our clock."""
        if type_name not in self._layouts:
            self._layouts[type_name] = Layout(type_name, self.settings)
        readings = self._layouts[type_name].read(message, received)
        if not readings:
            return readings
        stamp = readings[0].stamp
        if self.settings.input_time_field:
            stamp = self.stamp_of(type_name, message) or received
        if not is_recorded(message) and self.settings.input_time_field != "header.stamp":
            stamp = self.clocks.of_ranges(stamp, received)
        if stamp != readings[0].stamp:
            readings = [reading._replace(stamp=stamp) for reading in readings]
        if (anchor := self.anchors.topics.get(topic)) is not None:
            readings = [r._replace(ids=[anchor] * len(r.ranges), is_epoch=False) for r in readings]
        return readings

    def add(self, reading: Reading) -> list[Epoch]:
        """Return the epochs that a reading completes."""
        place = None  # on the rig
        if not self.wants(reading.tag) or (
            self.rig and (place := self.rig.row_of(reading.tag)) is None
        ):
            self.counts.filtered += 1
            return []
        if not (self._numbering.is_settled or self._numbering.passes(reading)):
            self.forget("" if self.rig else reading.tag)
            return []
        epoch = self._epoch(reading) if reading.ranges else None
        if epoch is None:
            return []
        if place is not None:  # the rig's tags share one track, and their rounds one epoch
            epoch = epoch._replace(tag="", tags=[place] * len(epoch.rows))
        tag = epoch.tag
        if reading.is_epoch and place is None and (len(epoch.rows) > 1 or not self._whole_rounds):
            epochs = [*self._groupers[tag].close(), epoch] if tag in self.waiting else [epoch]
            self.waiting.discard(tag)
        else:
            grouper = self._grouper(tag)
            epochs = grouper.add(epoch)
            (self.waiting.add if grouper.is_open else self.waiting.discard)(tag)
        return self._finished(epochs) if epochs else epochs

    def tick(self, now: int | None) -> list[Epoch]:
        """Return the epochs that are overdue by now, or all that are open if `now` is None."""
        epochs = []
        for tag in sorted(self.waiting):
            grouper = self._groupers[tag]
            epochs += grouper.close() if now is None else grouper.tick(now)
        self.waiting.difference_update(epoch.tag for epoch in epochs)
        return self._finished(epochs)

    def lack_on_the_rig(self) -> str:
        """Name the rig's tags that have never been heard, if there are any."""
        names = sorted(filter(self.wants, self.rig.unheard)) if self.rig else []
        if not self.rig or not names:
            return ""
        heard = ", ".join(map(repr, sorted(self.rig.strangers)))
        return (
            f"{self.rig.file} lists tag {', '.join(map(repr, names))}, which never appears in the "
            f"ranges{f' (they have {heard})' if heard else ''}: correct the id, or take it out"
        )

    def forget(self, tag: str) -> None:
        """Drop what is known of a tag's rounds."""
        self._groupers.pop(tag, None)
        self.waiting.discard(tag)

    def _review_anchors(self) -> None:
        self._numbering = Numbering(self.anchors, self.settings)
        if doubt := self.anchors.doubt_about_sigmas():
            self.notices.once(doubt)
        if calibration := self.anchors.calibration:
            for name in calibration.lacking:
                lack = (
                    f"anchor {name!r} is new or changed, so {calibration.file} is not used for it"
                )
                self.notices.once(lack, name)

    def _finished(self, epochs: list[Epoch]) -> list[Epoch]:
        if self.settings.input_common_offset and not self._is_relay:
            differences = (as_differences(epoch, self.anchors.positions) for epoch in epochs)
            epochs = [epoch for epoch in differences if epoch.rows]
        self.counts.epochs += len(epochs)
        return epochs

    def _grouper(self, tag: str) -> Grouper:
        if tag not in self._groupers:
            if len(self._groupers) == MAX_TAGS:
                self.forget(min(self._groupers, key=lambda name: self._groupers[name].received))
            listed = len(self.anchors) if self.anchors.file and not self.anchors.surveying else 0
            links = listed * (len(self.rig.ids) if self.rig else 1)
            self._groupers[tag] = Grouper(tag, links, self._whole_rounds)
        return self._groupers[tag]

    def stamp_of(self, type_name: str, message: Any) -> int:
        """Return the time that a message states, or 0."""
        if not self.settings.input_time_field:
            return stamp_of(message) if has_header(message) else 0
        if type_name not in self._stamp_readers:
            self._stamp_readers[type_name] = stamp_reader(self.settings.input_time_field, message)
        try:
            return self._stamp_readers[type_name](message)
        except IndexError:
            raise InputError("the message has too short a list for input.time_field") from None

    def _epoch(self, reading: Reading) -> Epoch | None:
        """Drop the ranges of unknown anchors, and apply what the anchors file says of the rest."""
        rows: list[Any] = self.anchors.rows_of(reading)
        ranges, sigmas, delays = reading.ranges, reading.sigmas, reading.delays
        if None in rows:
            self._name_unknown(reading, reading.ids or range(len(rows)), rows)
        references: list[Any] | None = None
        if reading.references:
            references = self.anchors.rows_named(reading.references)
            rows = self._with_references(reading, rows, references)
        if None in rows:
            kept = [place for place, row in enumerate(rows) if row is not None]
            if not kept:
                return None
            rows, ranges = [rows[i] for i in kept], [ranges[i] for i in kept]
            sigmas, delays, references = (
                each and [each[i] for i in kept] for each in (sigmas, delays, references)
            )
        if self.anchors.doubts_heights and not (references or self.settings.input_common_offset):
            self.anchors.check_heights(rows, ranges, self.settings, self.notices)
        if (offsets := self.anchors.offsets) and references:
            pairs = zip(ranges, rows, references, strict=True)
            ranges = [value - offsets[row] + offsets[other] for value, row, other in pairs]
        elif offsets:
            least = -math.inf if self.settings.input_common_offset else 0  # of a usable range
            ranges = [
                r - offsets[n] if r and r > least else r for r, n in zip(ranges, rows, strict=True)
            ]
        if listed := self.anchors.sigmas:
            own = zip(sigmas or [math.nan] * len(rows), rows, strict=True)
            sigmas = [listed[row] if math.isnan(sigma) else sigma for sigma, row in own]
        stamp, times = reading.stamp, None
        if delays and all(abs(delay) < MAX_DELAY for delay in delays):
            times = [stamp / SECOND + delay for delay in delays]
            stamp += round(max(delays) * SECOND)
        return Epoch(reading.tag, stamp, reading.received, rows, ranges, times, sigmas, references)

    def _with_references(
        self, reading: Reading, rows: list[int | None], references: list[int | None]
    ) -> list[int | None]:
        """Return the rows, with None for each difference whose reference cannot serve."""
        anchors, needed = self.anchors, self.settings.dimensions + 1
        if anchors.file and not anchors.surveying and len(anchors) < needed:
            raise InputError(
                f"{anchors.file}: too few anchors: it has {len(anchors)}, "
                f"and time differences in {needed - 1} dimensions need at least {needed}"
            )
        if None in references:
            self._name_unknown(reading, reading.references or (), references)
        usable = []
        for row, reference in zip(rows, references, strict=True):
            if row is not None and row == reference:
                self.notices.once(
                    f"a difference has anchor {anchors.ids[row]!r} as its own reference, "
                    "so it is skipped"
                )
            usable.append(None if reference in (None, row) else row)
        return usable

    def _name_unknown(self, reading: Reading, ids: Sequence[Any], rows: list[int | None]) -> None:
        anchors = self.anchors
        lack = f"is not in {anchors.file}" if anchors.file else "has no position"
        if not anchors.are_named:
            lack += ", which has no ids and counts its rows from 0"
        for raw_id, row, value in zip(ids, rows, reading.ranges, strict=True):
            if row is None and (value > 0 or reading.references):  # unused slots hold 0
                self.counts.unknown_ranges += 1
                name = id_text(raw_id)
                self.notices.once(f"anchor {name!r} {lack}, so its ranges are skipped", name)
