"""Reading the tables of an IMU and of a height sensor."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from robust_toa_ros.core.models.imu_path import GRAVITY
from robust_toa_ros.files.ordering import sorted_rows
from robust_toa_ros.files.tables import Table, open_table
from robust_toa_ros.files.time_columns import TimeColumns, named_time
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.samples import HeightSample, ImuSample, Sample
from robust_toa_ros.messages.units import LENGTH_UNITS

Column = tuple[tuple[str, ...], Mapping[str, float]]  # its names, and its units

_FORCE_UNITS = {"m/s²": 1.0, "m/s^2": 1.0, "m/s2": 1.0, "m/s/s": 1.0, "g": GRAVITY}
_RATE_UNITS = {"rad/s": 1.0} | dict.fromkeys(("deg/s", "°/s", "dps"), math.pi / 180)
_IMU: list[Column] = [
    *(
        ((f"a{n}", f"acc_{n}", f"accel_{n}", f"linear_acceleration.{n}"), _FORCE_UNITS)
        for n in "xyz"
    ),
    *(((f"w{n}", f"g{n}", f"gyro_{n}", f"angular_velocity.{n}"), _RATE_UNITS) for n in "xyz"),
]
_SLANT = "height", "range"
_HEIGHT: list[Column] = [((*_SLANT, "z"), LENGTH_UNITS)]


def imu_of_file(path: Path, notices: Notices, may_be_uptime: bool) -> Iterator[Sample]:
    with _opened(path, _IMU, notices) as table:
        for stamp, values in _rows(table, _IMU, notices, may_be_uptime):
            yield ImuSample(stamp, values[:3], values[3:])


def heights_of_file(path: Path, notices: Notices, may_be_uptime: bool) -> Iterator[Sample]:
    """A column `z` is vertical, and a `height` is a rangefinder's."""
    with _opened(path, _HEIGHT, notices) as table:
        is_vertical = table.column(*_SLANT) is None
        for stamp, (height,) in _rows(table, _HEIGHT, notices, may_be_uptime):
            yield HeightSample(stamp, height, is_vertical)


def _opened(path: Path, wanted: list[Column], notices: Notices) -> AbstractContextManager[Table]:
    def is_header(table: Table) -> bool:
        return None not in (named_time(table), *(table.column(*names) for names, _ in wanted))

    expected = "the columns t, " + ", ".join(names[0] for names, _ in wanted)
    return open_table(path, is_header, expected, notices)


class _Row(NamedTuple):
    stamp: int
    values: list[float]


def _rows(
    table: Table, wanted: list[Column], notices: Notices, may_be_uptime: bool
) -> Iterator[_Row]:
    """Return the rows in the order of time. One with only other topics' cells is NaN."""
    places = [table.required(*names) for names, _ in wanted]
    used = [
        (place, names[0], table.unit(place, units))
        for place, (names, units) in zip(places, wanted, strict=True)
    ]
    time, number = TimeColumns(table, notices), table.numbers.any
    time.prepare(lambda _: (None, math.nan), may_be_uptime)

    def read(cells: list[str]) -> _Row:
        is_blank = not any(cells[place].strip() for place in places)
        values = [math.nan if is_blank else unit * number(cells[n], name) for n, name, unit in used]
        return _Row(time.parse(time.key(cells)), values)

    return sorted_rows(partial(table.records, read), time.is_in_order(), notices)
