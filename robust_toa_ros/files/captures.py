"""The ranges in a saved capture of what a radio printed."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path
from typing import TextIO

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.cells import Numbers, loose_number
from robust_toa_ros.files.lines import MAX_ROW_LENGTH, BadRows, Lines
from robust_toa_ros.files.times import (
    Parser,
    Rounds,
    Sample,
    date_or_time_parser,
    infer_unit,
    number_parser,
)
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.radios import MAX_LINE_LENGTH, LineReader, RadioLine
from robust_toa_ros.messages.units import split_time_field
from robust_toa_ros.settings.inputs import InputSettings

SAMPLE_LINES = 400  # a banner and a help text may come first
MAX_PATTERN_LINE = 2**24  # characters: json.dump writes a whole capture on one line

# As terminals and scripts put it before each line: `12:00:01.250 -> `, `[2025-03-04 12:00:01.2]`.
_TIME = re.compile(r"\W*((?:\d[\d./-]+[ T])?\d+:\d[\d:]*(?:[.,]\d+)?|\d+(?:\.\d+)?)(?![\w.])")


def is_capture(path: Path, file: TextIO, settings: InputSettings) -> bool:
    top = itertools.islice(Lines(path, file).read(), SAMPLE_LINES)
    return any(map(LineReader(settings).read, top))


class Capture:
    """Its time is the pattern's group `t`, or `input.rate`, or what stands before each line."""

    def __init__(self, path: Path, file: TextIO, settings: InputSettings, notices: Notices) -> None:
        self.time_unit = ""
        self._path, self._settings, self._notices = path, settings, notices
        limit = MAX_PATTERN_LINE if settings.input_line_pattern else MAX_ROW_LENGTH
        self._lines = Lines(path, file, limit)
        self.progress = self._lines.progress
        self._radios = LineReader(settings).radios
        sample = [line for _, line in itertools.islice(self._radio_lines(), SAMPLE_LINES)]
        if not sample or (settings.input_line_pattern and not any(map(_has_number, sample))):
            raise InputError(
                f"{path}: input.line_pattern finds no anchor with a number for its range; "
                f"the first line is {self._lines.quote()}"
            )
        names = {line.radio.name for line in sample}
        self._radios = [radio for radio in self._radios if radio.yields_to not in names]
        sample = [line for line in sample if line.radio in self._radios]
        has_time = any(line.time for line in sample)
        if has_time and settings.input_rate:
            notices.once(f"{path} has a time of its own, so input.rate is not used for it")
        self._parse = self._time_parser(sample) if has_time or not settings.input_rate else None

    def readings(self) -> Iterator[Epoch]:
        rounds, bad = Rounds(), BadRows()
        reading = None
        for number, line in self._radio_lines():
            if not self._parse:
                count = rounds.number(line.tag, [None] if line.radio.prints_rounds else line.ids)
                stamp = round(count * SECOND / self._settings.input_rate)
            else:
                try:
                    stamp = self._parse(_time_of(line))
                except (ValueError, OverflowError):
                    cause = f"{line.time[:40]!r} is no time" if line.time else "it has no time"
                    bad.add(f"{self._path}, row {number}: {cause}")
                    continue
            reading = line.reading(stamp)
            yield reading
        bad.report(self._notices, has_good_rows=reading is not None)

    def _radio_lines(self) -> Iterator[tuple[int, RadioLine]]:
        reader = LineReader(self._settings)
        reader.radios = self._radios
        for number, text in filter(itemgetter(1), enumerate(self._lines.read(), 1)):
            if len(text) > MAX_LINE_LENGTH and not self._settings.input_line_pattern:
                self._say(f"lines of over {MAX_LINE_LENGTH} characters are skipped")
            for line in reader.read(text):
                yield number, line
        try:
            reader.check_tags()
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None

    def _time_parser(self, lines: list[RadioLine]) -> Parser:
        samples = [Sample(_time_of(n), (n.tag, *n.ids[:1]), n.ranges[0]) for n in lines]
        is_stated = any(line.time for line in lines)
        if not (is_stated or _are_times([sample.time for sample in samples])):
            raise InputError(
                f"{self._path} holds {lines[0].radio.name} lines, which have no time: "
                "give their rounds a second, as in -p input.rate:=10"
            )
        texts = (_time_of(line) for _, line in self._radio_lines())
        if parse := date_or_time_parser(samples, texts, self._say):
            return parse
        self.time_unit = split_time_field(self._settings.input_time_field)[1]
        if not self.time_unit:
            self.time_unit, reason = infer_unit(samples)
            what = "the group t" if is_stated else "the number before each line"
            if reason or not is_stated:
                self._say(
                    f"{what} is read as its time, in {self.time_unit}; "
                    "for another unit, give the like of -p 'input.time_field:=t (us)'"
                )
        return number_parser(self.time_unit, Numbers(InputError))

    def _say(self, text: str) -> None:
        self._notices.once(f"{self._path}: {text}")


def _has_number(line: RadioLine) -> bool:
    return not all(map(math.isnan, line.ranges))


def _time_of(line: RadioLine) -> str:
    match = _TIME.match(line.prefix)
    return line.time or (match[1] if match else "")


def _are_times(texts: list[str]) -> bool:
    """What stands before the lines may also be their count, or an id."""
    numbers = list(map(loose_number, texts))
    counted = sum(b - a == 1 for a, b in itertools.pairwise(numbers))
    is_constant = len(set(texts)) == 1 and len(texts) > 1 and not math.isnan(numbers[0])
    return not is_constant and 2 * counted <= len(texts) < 2 * sum(map(bool, texts))
