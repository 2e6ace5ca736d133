"""Numbers as they stand in the cells of a table."""

from __future__ import annotations

import math
from collections.abc import Callable

from robust_toa_ros.core.errors import InputError

_NO_VALUE = ("", "na", "n/a", "#n/a", "null", "none", "-")
# Full-width digits, typographic minus signs, and the spaces between thousands.
_TO_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_TO_ASCII |= str.maketrans("−", "-", "\xa0\u202f\u2009")  # type: ignore[arg-type]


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

    def optional(self, cell: str, name: str) -> float:
        """Read a measurement, which is NaN if the cell says that there is none."""
        try:
            return self.any(cell, name)
        except InputError:
            if cell.strip().lower() in _NO_VALUE:
                return math.nan
            raise

    def quickest(self) -> Callable[[str], float]:
        """Return a reader of the usual cell, for a hot path. On ValueError, use `optional`."""
        return float if self._mark == "." else lambda cell: self.optional(cell, "")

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
    return (cell if cell.isascii() else cell.translate(_TO_ASCII)).replace(",", ".")


def loose_number(cell: str) -> float:
    """Read a cell for a guess at what its column holds. What is no finite number is NaN."""
    try:
        number = float(with_decimal_point(cell))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan
