"""The ranges in a line of text, as a radio prints it. `radios.yaml` holds the formats."""

from __future__ import annotations

import functools
import re
from importlib import resources
from typing import NamedTuple

import yaml

from robust_toa_ros.messages.epochs import Position, Reading

MAX_LINE_LENGTH = 4096


class Radio(NamedTuple):
    name: str
    pattern: re.Pattern[str]
    prints_rounds: bool


class RadioLine(NamedTuple):
    """The whole ranges of one line. `prefix` is the text before them, such as a terminal's time."""

    radio: Radio
    prefix: str
    ids: list[str]
    ranges: list[float]
    positions: list[Position] | None

    def reading(self, stamp: int, scale: float | None = None) -> Reading:
        """Return the ranges as taken at this time, since a radio prints none."""
        ranges = [scale * value for value in self.ranges] if scale else self.ranges
        return Reading("", stamp, stamp, ranges, self.radio.prints_rounds, self.ids, self.positions)


@functools.cache
def radios() -> list[Radio]:
    """Return the rows of `radios.yaml`."""
    rows = yaml.safe_load(resources.files(__package__).joinpath("radios.yaml").read_text())
    flags = re.VERBOSE | re.IGNORECASE | re.ASCII
    return [
        Radio(name, re.compile(row["range"], flags), row["round"]) for name, row in rows.items()
    ]


def read_line(line: str) -> RadioLine | None:
    """Return the line's ranges, or None if it has none, like a prompt or a status line."""
    if len(line) > MAX_LINE_LENGTH:
        return None
    for radio in radios():
        if found := list(radio.pattern.finditer(line)):
            ids, ranges = [each["id"] for each in found], [float(each["range"]) for each in found]
            positions = list(map(_position, found)) if "x" in radio.pattern.groupindex else None
            return RadioLine(radio, line[: found[0].start()], ids, ranges, positions)
    return None


def _position(found: re.Match[str]) -> Position:
    return float(found["x"]), float(found["y"]), float(found["z"])
