"""Numbers as they stand in the cells of a table."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable

from robust_toa_ros.core.errors import InputError


class Numbers:
    """Reads one file's numbers, which have decimal points or decimal commas, but not both."""

    def __init__(self, error: Callable[[str], InputError]) -> None:
        self._error = error
        self._mark = ""

    def any(self, cell: str, name: str) -> float:
        """Read a number, which may be NaN or infinite."""
        if self._mark == "." or cell.isdigit():
            try:  # the common case, and a log's hot path
                return float(cell)
            except ValueError:
                pass
        try:
            number = float(with_decimal_point(cell))
        except ValueError:
            raise self._not_a_number(cell, name) from None
        mark = "." if "." in cell else "," if "," in cell else self._mark
        if self._mark not in ("", mark):
            raise self._error(f"{name} is ambiguous at {cell}: the file has both 0.1 and 0,1")
        self._mark = mark
        return number

    def quickest(self) -> Callable[[str], float]:
        """Return a reader of the usual cell, for a hot path. On ValueError, use `any`."""
        return float if self._mark == "." else self._until_a_point

    def _until_a_point(self, cell: str) -> float:
        if "." in cell:
            raise ValueError
        return float(cell) if cell.isdigit() else self.any(cell, "")

    def finite(self, cell: str, name: str) -> float:
        number = self.any(cell, name)
        if not math.isfinite(number):
            raise self._not_a_number(cell, name)
        return number

    def _not_a_number(self, cell: str, name: str) -> InputError:
        cell = cell.strip()
        cause = f"is {cell[:40]!r}, not a number" if cell else "is missing"
        return self._error(f"{name} {cause}")


def with_decimal_point(cell: str) -> str:
    if not cell.isascii():  # full-width digits, typographic minus signs, spaced thousands
        cell = "".join(_ascii(letter) for letter in cell.replace("−", "-"))
    return cell.replace(",", ".")


def _ascii(letter: str) -> str:
    if letter in "\xa0\u202f\u2009":
        return ""
    is_wide = unicodedata.east_asian_width(letter) == "F"
    return unicodedata.normalize("NFKC", letter) if is_wide else letter


def loose_number(cell: str) -> float:
    """Read a cell for a guess at what its column holds. What is no finite number is NaN."""
    try:
        number = float(with_decimal_point(cell))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan
