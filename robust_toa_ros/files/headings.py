"""What the heading of a column says: a name, perhaps at the end of a path, and perhaps a unit."""

from __future__ import annotations

import re
from typing import NamedTuple

from robust_toa_ros.messages.units import UNIT_NAMES, split_unit

_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z])")


class Heading(NamedTuple):
    """`Range (mm)`, `range_mm` and `field.rangeMm` all name a range in millimetres."""

    text: str  # as written, but for a unit in brackets
    stem: str  # that without a unit as its last word
    unit: str
    name: str  # the text, spelled plainly
    path: str  # the stem, spelled plainly after a dot

    @classmethod
    def of(cls, cell: str) -> Heading:
        text, unit = split_unit(cell)
        last = _WORD_BREAK.split(text)[-1]
        stem = text
        if not unit and (unit := UNIT_NAMES.get(last.casefold(), "")):
            stem = re.sub(r"([ _]in)?[\W_]*$", "", text[: -len(last)])  # `time in s`
        return cls(text, stem, unit, plain(text), f".{plain(stem)}")

    @property
    def words(self) -> list[str]:
        return [word.casefold() for word in _WORD_BREAK.split(self.stem) if word]


def plain(name: str) -> str:
    """Spell a name so that letter case, spaces and underscores do not count."""
    return re.sub(r"[\s_%]", "", name.casefold()).replace("/", ".")
