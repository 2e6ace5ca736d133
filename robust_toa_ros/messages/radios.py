"""The ranges in the lines that a radio prints: a format of `radios.yaml`, or the user's pattern."""

from __future__ import annotations

import functools
import math
import re
from importlib import resources
from typing import NamedTuple

import yaml

from robust_toa_ros.messages.epochs import Position, Reading
from robust_toa_ros.messages.ids import id_text
from robust_toa_ros.settings.inputs import InputSettings, compile_line_pattern

MAX_LINE_LENGTH = 4096
PATTERN_ADVICE = (
    "Other text needs input.line_pattern, a regular expression for one range, as in "
    r"-p 'input.line_pattern:=(?P<anchor>\w+)=(?P<range>[\d.]+)'"
)

_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_ITEM = re.compile(r"[^\s,;]+")


class Radio(NamedTuple):
    """`radios.yaml` explains the fields."""

    name: str
    pattern: re.Pattern[str]
    prints_rounds: bool = False
    has_positions: bool = False
    has_mask: bool = False
    scale: float = 1.0
    hexadecimal: bool = False
    yields_to: str = ""
    toggled_by: str = ""


class RadioLine(NamedTuple):
    """One tag's whole ranges in a line, in metres, with NaN for an anchor that did not answer."""

    radio: Radio
    prefix: str  # the text before them, such as a terminal's time
    time: str
    tag: str
    ids: list[str]  # empty if a range's place in the list is its anchor's id
    ranges: list[float]
    positions: list[Position]

    def reading(self, stamp: int) -> Reading:
        is_epoch, ranges = self.radio.prints_rounds, self.ranges
        if not self.ids:
            return Reading(self.tag, stamp, stamp, ranges, is_epoch, in_slots=True)
        ids = [name for name, value in zip(self.ids, ranges, strict=True) if not math.isnan(value)]
        ranges = [value for value in ranges if not math.isnan(value)]
        return Reading(self.tag, stamp, stamp, ranges, is_epoch, ids, self.positions or None)


@functools.cache
def radios() -> list[Radio]:
    """Return the rows of `radios.yaml`."""
    rows = yaml.safe_load(resources.files(__package__).joinpath("radios.yaml").read_text())
    flags = re.VERBOSE | re.IGNORECASE | re.ASCII
    return [Radio(name, re.compile(row.pop("pattern"), flags), **row) for name, row in rows.items()]


class LineReader:
    """Reads one stream's lines in turn. A time or a tag holds until the next one is printed."""

    def __init__(self, settings: InputSettings) -> None:
        own = settings.input_line_pattern
        self.radios = [Radio("input.line_pattern", compile_line_pattern(own))] if own else radios()
        self._scale = settings.input_scale
        self._time = self._tag = ""

    def read(self, text: str) -> list[RadioLine]:
        """Return a line's ranges by tag and time. A prompt or a status line has none."""
        if not text.isprintable():  # as a terminal saves it, or a web page shows it
            text = _COLOUR.sub("", text).replace("\xa0", " ")
        for radio in self.radios if len(text) <= MAX_LINE_LENGTH else ():
            if matches := list(radio.pattern.finditer(text)):
                self.radios = [each for each in self.radios if each.yields_to != radio.name]
                return self._gather(radio, text[: matches[0].start()], matches)
        return []

    def _gather(self, radio: Radio, prefix: str, matches: list[re.Match[str]]) -> list[RadioLine]:
        lines: list[RadioLine] = []
        for groups in map(re.Match.groupdict, matches):
            self._time, self._tag = groups.get("t") or self._time, groups.get("tag") or self._tag
            ids, ranges = _ids_and_ranges(radio, groups)
            if not ranges:
                continue
            tag = self._tag and id_text(self._tag)
            if radio.has_mask or not lines or (lines[-1].time, lines[-1].tag) != (self._time, tag):
                lines.append(RadioLine(radio, prefix, self._time, tag, [], [], []))
            lines[-1].ids.extend(ids)
            lines[-1].ranges.extend(value * (self._scale or radio.scale) for value in ranges)
            if radio.has_positions:
                x, y, z = (float(groups[axis]) for axis in "xyz")
                lines[-1].positions.append((x, y, z))
        return lines


def _ids_and_ranges(radio: Radio, groups: dict[str, str]) -> tuple[list[str], list[float]]:
    """A match has one anchor and its range, or a list of each."""
    name, text = groups.get("anchor") or "", groups["range"] or ""
    ids, texts = _ITEM.findall(name), _ITEM.findall(text)
    if not (ids or radio.has_mask):
        return [], []
    if ids and len(ids) != len(texts):  # an id with a space, a decimal comma, or no answer
        ids, texts = [name.strip()], [text.replace(",", ".")]
    mask = int(groups["mask"], 16) if radio.has_mask else -1
    return ids, [
        _number(radio, each) if mask >> n & 1 else math.nan for n, each in enumerate(texts)
    ]


def _number(radio: Radio, text: str) -> float:
    try:
        return int(text, 16) if radio.hexadecimal else float(text)
    except ValueError:
        return math.nan
