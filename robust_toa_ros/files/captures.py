"""The ranges in a saved capture of what a radio printed."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.cells import Numbers, loose_number
from robust_toa_ros.files.lines import BadRows, Lines
from robust_toa_ros.files.times import (
    Parser,
    Rounds,
    Sample,
    date_or_time_parser,
    infer_unit,
    number_parser,
)
from robust_toa_ros.messages.epochs import SECOND, Reading
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.radios import RadioLine, read_line
from robust_toa_ros.settings.inputs import InputSettings

SAMPLE_LINES = 400  # a banner and a help text may come first

# As terminals and scripts put it before each line: `12:00:01.250 -> `, `[2025-03-04 12:00:01.2]`.
_TIME = re.compile(r"\W*((?:\d[\d./-]+[ T])?\d+:\d[\d:]*(?:[.,]\d+)?|\d+(?:\.\d+)?)(?![\w.])")


def is_capture(path: Path, file: TextIO) -> bool:
    return any(map(read_line, itertools.islice(Lines(path, file).read(), SAMPLE_LINES)))


class Capture:
    """Its time is `input.rate`, or else what a terminal wrote before each line."""

    def __init__(self, path: Path, file: TextIO, settings: InputSettings, notices: Notices) -> None:
        self.time_unit = ""
        self._path, self._settings, self._notices = path, settings, notices
        self._lines = Lines(path, file)
        self.progress = self._lines.progress
        self._parse = None if settings.input_rate else self._time_parser()

    def readings(self) -> Iterator[Reading]:
        settings, rounds, bad = self._settings, Rounds(), BadRows()
        reading = None
        for number, line in self._radio_lines():
            if not self._parse:
                count = rounds.number("", [None] if line.radio.prints_rounds else line.ids)
                stamp = round(count * SECOND / settings.input_rate)
            else:
                try:
                    stamp = self._parse(_time_of(line))
                except (ValueError, OverflowError):
                    bad.add(f"{self._path}, row {number}: it starts with no time")
                    continue
            reading = line.reading(stamp, settings.input_scale)
            yield reading
        bad.report(self._notices, has_good_rows=reading is not None)

    def _radio_lines(self) -> Iterator[tuple[int, RadioLine]]:
        lines = enumerate(map(read_line, self._lines.read()), 1)
        return ((number, line) for number, line in lines if line)

    def _time_parser(self) -> Parser:
        lines = [line for _, line in itertools.islice(self._radio_lines(), SAMPLE_LINES)]
        samples = [Sample(_time_of(line), line.ids[0], line.ranges[0]) for line in lines]
        texts = (_time_of(line) for _, line in self._radio_lines())
        times = [loose_number(sample.time) for sample in samples]
        counts_lines = sum(b - a == 1 for a, b in itertools.pairwise(times)) > len(times) / 2
        if counts_lines or 2 * sum(bool(sample.time) for sample in samples) <= len(samples):
            raise InputError(
                f"{self._path} holds {lines[0].radio.name} lines, which have no time: "
                "give their rounds a second, as in -p input.rate:=10"
            )
        if parse := date_or_time_parser(samples, texts, self._say):
            return parse
        self.time_unit, _ = infer_unit(samples)
        self._say(f"the number before each line is read as its time, in {self.time_unit}")
        return number_parser(self.time_unit, Numbers(InputError))

    def _say(self, text: str) -> None:
        self._notices.once(f"{self._path}: {text}")


def _time_of(line: RadioLine) -> str:
    match = _TIME.match(line.prefix)
    return match[1] if match else ""
