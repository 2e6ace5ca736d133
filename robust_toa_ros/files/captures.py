"""The ranges in a saved capture of what a radio printed."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from operator import itemgetter

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.cells import Numbers, is_number, loose_number
from robust_toa_ros.files.texts import Text
from robust_toa_ros.files.times import Rounds, Timed, Times
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.messages.radios import MAX_LINE_LENGTH, LineReader, RadioLine
from robust_toa_ros.messages.units import split_time_field
from robust_toa_ros.settings.inputs import InputSettings

SAMPLE_LINES = 400  # a banner and a help text may come first
MAX_PATTERN_LINE = 2**24  # characters: json.dump writes a whole capture on one line

# As terminals and scripts put it before each line: `12:00:01.250 -> `, `[2025-03-04 12:00:01.2]`.
_TIME = re.compile(r"\W*((?:\d[\d./-]+[ T])?\d+:\d[\d:]*(?:[.,]\d+)?|\d+(?:\.\d+)?)(?![\w.])")


def is_capture(text: Text, settings: InputSettings) -> bool:
    return any(map(LineReader(settings).read, itertools.islice(text.lines(), SAMPLE_LINES)))


class Capture:
    """Its time is the pattern's group `t`, or `input.rate`, or what stands before each line."""

    def __init__(self, text: Text, settings: InputSettings) -> None:
        self._text, self._settings, self.progress = text, settings, text.progress
        if settings.input_line_pattern:
            text.limit = MAX_PATTERN_LINE
        self._radios = LineReader(settings).radios
        first = [line for _, line in itertools.islice(self._radio_lines(), SAMPLE_LINES)]
        ranges = [value for line in first for value in line.ranges]
        if not first or (settings.input_line_pattern and all(map(math.isnan, ranges))):
            raise InputError(
                f"{text.path}: input.line_pattern finds no anchor with a number for its range; "
                f"the first line is {text.first_line()}"
            )
        names = {line.radio.name for line in first}
        self._radios = [radio for radio in self._radios if radio.yields_to not in names]
        self._times = self._times_of([line for line in first if line.radio in self._radios])
        self.time_unit = self._times.unit if self._times else ""

    def epochs(self) -> Iterator[Epoch]:
        return self._text.reported(self._epochs())

    def _epochs(self) -> Iterator[Epoch]:
        rounds = Rounds()
        for number, line in self._radio_lines():
            if not self._times:
                count = rounds.number(line.tag, [None] if line.radio.prints_rounds else line.ids)
                yield line.reading(round(count * SECOND / self._settings.input_rate))
                continue
            try:
                yield line.reading(self._times.parse(_time_of(line)))
            except InputError as error:
                self._text.skip(number, error)

    def _radio_lines(self) -> Iterator[tuple[int, RadioLine]]:
        reader = LineReader(self._settings)
        reader.radios = self._radios
        for number, text in filter(itemgetter(1), enumerate(self._text.lines(), 1)):
            if len(text) > MAX_LINE_LENGTH and not self._settings.input_line_pattern:
                self._text.say(f"lines of over {MAX_LINE_LENGTH} characters are skipped")
            for line in reader.read(text):
                yield number, line
        if reader.may_have_tags_after_ranges:
            raise InputError(
                f"{self._text.path}: it starts with ranges and ends with a tag, so each tag may "
                "stand after its ranges. If so, put it on their line; if not, delete the lines "
                "before the first tag"
            )

    def _times_of(self, lines: list[RadioLine]) -> Times | None:
        settings, text, is_stated = self._settings, self._text, any(line.time for line in lines)
        first = [Timed(_time_of(line), (line.tag, *line.ids[:1]), line.ranges[0]) for line in lines]
        if settings.input_rate:
            if not is_stated:
                return None
            text.say("it has a time of its own, so input.rate is not used for it")
        if not (is_stated or _are_times([row.time for row in first])):
            raise InputError(
                f"{text.path} holds {lines[0].radio.name} lines, which have no time: "
                "give their rounds a second, as in -p input.rate:=10"
            )
        times = Times(Numbers(), text.say, split_time_field(settings.input_time_field)[1])
        texts = (_time_of(line) for _, line in self._radio_lines())
        if not (times.are_written(first, texts) or times.unit):
            times.infer_unit(first, "t")
            if not is_stated:
                text.say(f"the number before each line is read as its time, in {times.unit}")
        return times


def _time_of(line: RadioLine) -> str:
    match = _TIME.match(line.prefix)
    return line.time or (match[1] if match else "")


def _are_times(texts: list[str]) -> bool:
    """What stands before the lines may also be their count, or an id."""
    counted = sum(b - a == 1 for a, b in itertools.pairwise(map(loose_number, texts)))
    is_constant = len(set(texts)) == 1 and len(texts) > 1 and is_number(texts[0])
    return not is_constant and 2 * counted <= len(texts) < 2 * sum(map(bool, texts))
