"""Numbers, times and units as they stand in the cells of a table."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal

from robust_toa_ros.core.errors import InputError

MAX_SECONDS = 2**32
TIME_NAMES = ("t", "time", "timestamp", "stamp")
# A column without a unit in its heading has the first.
LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}
TIME_UNITS = {"s": 10**9, "sec": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


class Numbers:
    """Reads one file's numbers, which have decimal points or decimal commas, but not both."""

    def __init__(self, error: Callable[[str], InputError]) -> None:
        self._error = error
        self._marks: set[str] = set()

    def any(self, cell: str, name: str) -> float:
        """Read a number, which may be NaN or infinite."""
        if "." in self._marks:
            try:  # the common case, and a log's hot path
                return float(cell)
            except ValueError:
                pass
        text = self._with_decimal_point(cell, name)
        try:
            return float(text)
        except ValueError:
            raise self._not_a_number(cell, name) from None

    def finite(self, cell: str, name: str) -> float:
        number = self.any(cell, name)
        if not math.isfinite(number):
            raise self._not_a_number(cell, name)
        return number

    def stamp(self, cell: str, unit: float) -> int:
        """Read a time in whole nanoseconds, without the rounding of a float."""
        if abs(self.finite(cell, "t")) * unit > MAX_SECONDS * 1e9:
            raise self._error(f"t is too large at {cell}; head the column with its unit: t (ns)")
        return round(Decimal(self._with_decimal_point(cell, "t")) * int(unit))

    def _with_decimal_point(self, cell: str, name: str) -> str:
        if "." in cell:
            self._marks.add(".")
        if "," in cell:
            self._marks.add(",")
        if len(self._marks) > 1:
            raise self._error(f"{name} is ambiguous at {cell}: the file has both 0.1 and 0,1")
        return cell.replace(",", ".").replace("−", "-")

    def _not_a_number(self, cell: str, name: str) -> InputError:
        cell = cell.strip()
        cause = f"is {cell[:40]!r}, not a number" if cell else "is missing"
        return self._error(f"{name} {cause}")
