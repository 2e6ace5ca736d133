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

    @classmethod
    def of(cls, cell: str) -> Heading:
        text, unit = split_unit(cell)
        last = _WORD_BREAK.split(text)[-1]
        if unit or last.casefold() not in UNIT_NAMES:
            return cls(text, text, unit)
        stem = re.sub(r"([ _]in)?[\W_]*$", "", text[: -len(last)])  # `time in s`
        return cls(text, stem, UNIT_NAMES[last.casefold()])

    @property
    def words(self) -> list[str]:
        return [word.casefold() for word in _WORD_BREAK.split(self.stem) if word]

    def ends_with(self, name: str) -> bool:
        """Tell whether a path, like `field.header.stamp` or `/uwb/range`, ends with this one."""
        return f".{plain(self.stem)}".endswith(f".{plain(name)}")


def plain(name: str) -> str:
    """Spell a name so that letter case, spaces and underscores do not count."""
    return re.sub(r"[\s_%]", "", name.casefold()).replace("/", ".")
