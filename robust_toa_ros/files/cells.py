"""What one cell of a table says: a number, a list, or a column's name and unit."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.units import UNIT_NAMES, split_unit

LIST = re.compile(r"\s*[(\[](.*)[)\]]\s*", re.DOTALL)  # as pandas saves it

_ITEM = re.compile(r"""'[^']*'|"[^"]*"|[^\s,;]+""")
_WORD_BREAK = re.compile(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z])")
_NO_VALUE = ("", "na", "n/a", "#n/a", "null", "none", "-")
# Full-width digits, typographic minus signs, and the spaces between thousands.
_TO_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_TO_ASCII |= str.maketrans("−", "-", "\xa0\u202f\u2009")  # type: ignore[arg-type]


class Numbers:
    """Reads one file's numbers, which have decimal points or decimal commas, but not both."""

    mark = ""  # the decimal mark, once one was seen

    def read(self, cell: str, name: str, is_optional: bool = False) -> float:
        """It may be NaN or infinite. An optional one is NaN if the cell says that there is none."""
        if self.mark == "." or cell.isdigit():
            try:  # the common case
                return float(cell)
            except ValueError:
                pass
        try:
            number = float(with_decimal_point(cell))
        except ValueError:
            if is_optional and cell.strip().lower() in _NO_VALUE:
                return math.nan
            cause = f"is {cell.strip()[:40]!r}, not a number" if cell.strip() else "is missing"
            raise InputError(f"{name} {cause}") from None
        mark = "." if "." in cell else "," if "," in cell else self.mark
        if self.mark not in ("", mark):
            raise InputError(f"{name} is ambiguous at {cell}: the file has both 0.1 and 0,1")
        self.mark = mark
        return number

    def finite(self, cell: str, name: str) -> float:
        if not math.isfinite(number := self.read(cell, name)):
            raise InputError(f"{name} is {cell.strip()[:40]!r}, not a number")
        return number


def with_decimal_point(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TO_ASCII)).replace(",", ".")


def loose_number(cell: str) -> float:
    """Read a cell for a guess at what its column holds. What is no finite number is NaN."""
    try:
        number = float(with_decimal_point(cell))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(loose_number(cell))


def items_of(cell: str) -> list[str]:
    """Split a list such as `['a', 'b']` or `[1.5 2.5]`. Any other cell is one item."""
    match = LIST.fullmatch(cell)
    return [item.strip("'\"") for item in _ITEM.findall(match[1])] if match else [cell.strip()]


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
        stem, last = text, _WORD_BREAK.split(text)[-1]
        if not unit and (unit := UNIT_NAMES.get(last.casefold(), "")):
            stem = re.sub(r"([ _]in)?[\W_]*$", "", text[: -len(last)])  # `time in s`
        return cls(text, stem, unit, plain(text), f".{plain(stem)}")

    @property
    def words(self) -> set[str]:
        return {word.casefold() for word in _WORD_BREAK.split(self.stem) if word}


def plain(name: str) -> str:
    """Spell a name so that letter case, spaces and underscores do not count."""
    return re.sub(r"[\s_%]", "", name.casefold()).replace("/", ".")
