"""Units as people write them."""

from __future__ import annotations

import math
import re

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import SECOND

# A number without a unit has the first.
LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}
TIME_UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}

EARLIEST_DATE = 10**9 * SECOND  # 2001: a clock that says less counts from some start of its own
LATEST_DATE = 2**32 * SECOND
SAME_CLOCK = 60 * SECOND  # no queue or network puts more between a stamp and its receipt

_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "ft": "foot feet",
    "in": "inch inches",
    "rad": "radian radians",
    "deg": "° degree degrees",
    "s": "sec secs second seconds",
    "ms": "msec msecs millis millisec millisecond milliseconds",
    "us": "μs usec usecs micros microsec microsecond microseconds",
    "ns": "nsec nsecs nanos nanosec nanosecond nanoseconds",
}
UNIT_NAMES = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}

_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]\d][^()\[\]]*?|)\s*[)\]]", re.DOTALL)


def split_unit(text: str) -> tuple[str, str]:
    """Split `x (mm)` or `t [seconds]` into the name and the unit's symbol. `data[0]` has none."""
    match = _BRACKETED.fullmatch(text.strip().replace("（", "(").replace("）", ")"))
    if not match:
        return text.strip(), ""
    unit = match[2].casefold()
    return match[1], UNIT_NAMES.get(unit, unit)


def split_time_field(time_field: str) -> tuple[str, str]:
    """Return the name in `input.time_field`, and its unit if it has one."""
    name, unit = split_unit(time_field.partition(",")[0])
    if unit not in ("", *TIME_UNITS):
        raise InputError(f"the unit of input.time_field is not one of {', '.join(TIME_UNITS)}")
    return name, unit


def unix_unit(time: float) -> str | None:
    """Return the unit in which this number is a date of our century, if there is one."""
    dated = (unit for unit, ns in TIME_UNITS.items() if EARLIEST_DATE <= time * ns < LATEST_DATE)
    return next(dated, None)
