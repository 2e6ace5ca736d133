"""The ranges in the lines that a radio prints: a format of `radios.yaml`, or the user's pattern."""

from __future__ import annotations

import functools
import itertools
import math
import re
from typing import Any, NamedTuple

from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.messages.epochs import Epoch, Position
from robust_toa_ros.messages.ids import id_text
from robust_toa_ros.settings.inputs import InputSettings
from robust_toa_ros.settings.yaml_files import package_data

MAX_LINE_LENGTH = 4096  # but for the user's pattern in a file
PATTERN_PATIENCE = 1.0  # s for a line, and as long again for each 100,000 characters
PATTERN_ADVICE = (
    "Other text needs input.line_pattern, a regular expression for one range, as in "
    r"-p 'input.line_pattern:=(?P<anchor>\w+)=(?P<range>[\d.]+)'"
)

_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_ITEM = re.compile(r"[^\s,;]+")


class Radio(NamedTuple):
    """`radios.yaml` explains the fields."""

    name: str
    pattern: Any  # of `re`, or of `regex`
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

    def reading(self, stamp: int) -> Epoch:
        epoch = Epoch(self.tag, stamp, stamp, [], self.ranges, in_slots=not self.ids)
        epoch.is_round, epoch.positions = self.radio.prints_rounds, self.positions or None
        if self.ids:
            heard = [place for place, value in enumerate(self.ranges) if not math.isnan(value)]
            epoch.ids, epoch.ranges = [self.ids[n] for n in heard], [self.ranges[n] for n in heard]
        return epoch


@functools.cache
def radios() -> list[Radio]:
    """Return the rows of `radios.yaml`."""
    rows, flags = package_data("messages/radios.yaml"), re.VERBOSE | re.IGNORECASE | re.ASCII
    return [
        Radio(name, **row | {"pattern": re.compile(row["pattern"], flags)})
        for name, row in rows.items()
    ]


class LineReader:
    """Reads one stream's lines in turn. A time or a tag holds until the next one is printed."""

    def __init__(self, settings: InputSettings) -> None:
        self._own = settings.input_line_pattern
        self.radios = [_own_format(self._own)] if self._own else radios()
        self._scale = settings.input_scale
        self._time = self._tag = ""
        self._awaits_ranges = False  # whether a tag was the last thing to be printed
        self._has_untagged = False
        self._first_tags: set[str] = set()

    def read(self, text: str) -> list[RadioLine]:
        """Return a line's ranges by tag and time. A prompt or a status line has none."""
        if not text.isprintable():  # as a terminal saves it, or a web page shows it
            text = _COLOUR.sub("", text).replace("\xa0", " ")
        for radio in self.radios:
            if matches := self._matches(radio, text):
                self.radios = [each for each in self.radios if each.yields_to != radio.name]
                found = [match.groupdict() for match in matches]
                for name in ("t", "tag") if self._own else ():
                    _name_ranges_before(name, found)
                return self._gather(radio, text[: matches[0].start()], found)
        return []

    @property
    def may_have_tags_after_ranges(self) -> bool:
        """Whether, at the end of a file, each tag's line seems to follow its ranges."""
        return self._has_untagged and self._awaits_ranges and len(self._first_tags) > 1

    def _matches(self, radio: Radio, text: str) -> list[Any]:
        if not self._own:
            return list(radio.pattern.finditer(text)) if len(text) <= MAX_LINE_LENGTH else []
        patience = PATTERN_PATIENCE * (1 + len(text) / 100_000)
        try:
            return list(radio.pattern.finditer(text, timeout=patience))
        except TimeoutError:
            raise InputError(
                f"input.line_pattern was cut off after {patience:.0f} s on {text[:60]!r}: "
                r"take out any repeat within a repeat, as by writing [\w ]+ for (\w+ ?)+"
            ) from None

    def _gather(self, radio: Radio, prefix: str, found: list[dict[str, str]]) -> list[RadioLine]:
        lines: list[RadioLine] = []
        for groups in found:
            self._time = groups.get("t") or self._time
            if groups.get("tag"):
                self._tag, self._awaits_ranges = groups["tag"], True
                if len(self._first_tags) < 2:
                    self._first_tags.add(self._tag)
            ids, ranges = _ids_and_ranges(radio, groups)
            if not ranges:
                continue
            tag = self._tag and id_text(self._tag)
            self._awaits_ranges, self._has_untagged = False, self._has_untagged or not tag
            if radio.has_mask or not lines or (lines[-1].time, lines[-1].tag) != (self._time, tag):
                lines.append(RadioLine(radio, prefix, self._time, tag, [], [], []))
            lines[-1].ids.extend(ids)
            lines[-1].ranges.extend(value * (self._scale or radio.scale) for value in ranges)
            if radio.has_positions:
                x, y, z = (float(groups[axis]) for axis in "xyz")
                lines[-1].positions.append((x, y, z))
        return lines


def _own_format(pattern: str) -> Radio:
    regex = require("regex", "input.line_pattern")  # which, unlike `re`, can be cut off
    try:
        return Radio("input.line_pattern", regex.compile(pattern))
    except regex.error as error:
        raise InputError(f"input.line_pattern is no regular expression: {error}") from None


def _name_ranges_before(name: str, found: list[dict[str, str]]) -> None:
    """In a line that has ranges before its first tag and none after its last, tags follow their
    ranges. Give each to those ranges, and the same for times.
    """
    marks = [groups for groups in found if groups.get(name) or groups["anchor"]]
    if marks and marks[-1].get(name) and not marks[0].get(name):
        for later, groups in itertools.pairwise(reversed(marks)):
            groups[name] = groups[name] or later[name]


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
