"""The tables that go with a log of ranges: a track of poses, or any sensor's samples."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from robust_toa_ros.files.cells import is_number, loose_number
from robust_toa_ros.files.tables import Table, open_table
from robust_toa_ros.files.time_columns import TimeColumns, named_time
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.samples import Sample, yaw_of
from robust_toa_ros.messages.units import ANGLE_UNITS, LENGTH_UNITS


class Column(NamedTuple):
    names: Sequence[str]
    units: Mapping[str, float] = LENGTH_UNITS
    is_optional: bool = False


_TUM = "t", "x", "y", "z", "qx", "qy", "qz", "qw"
_YAW = Column(("yaw", "theta", "heading"), ANGLE_UNITS, is_optional=True)
_POSE = [
    *(
        Column((n, f"position.{n}", f"translation.{n}", f"pos_{n}"), is_optional=n == "z")
        for n in "xyz"
    ),
    _YAW,
    *(Column((f"q{n}", f"orientation.{n}", f"rotation.{n}"), is_optional=True) for n in "xyzw"),
]
SIGMAS = [
    Column(("position_sigma", "sigma", "sigma_xy", "sigma_x"), is_optional=True),
    Column(("yaw_sigma", "sigma_yaw"), ANGLE_UNITS, is_optional=True),
]


def samples_of_file(
    columns: Sequence[Column], path: Path, notices: Notices, may_be_uptime: bool
) -> Iterator[Sample]:
    """Yield the values of these columns in the order of time.

    With `may_be_uptime`, times that state no unit may be a device's milliseconds, as a log's may.
    """
    needed = [column for column in columns if not column.is_optional] or columns[:1]
    expected = "the columns t, " + ", ".join(column.names[0] for column in needed)
    with open_table(path, partial(_has, columns), expected, notices) as table:
        yield from _samples(table, columns, may_be_uptime)


def poses_of_file(
    path: Path, notices: Notices, may_be_uptime: bool = False, sigmas: Sequence[Column] = ()
) -> Iterator[Sample]:
    """Likewise for a table of poses or a TUM file. The values are those of `pose_of`."""
    expected = "the columns t, x, y and perhaps z and yaw; or the eight numbers of a TUM row"
    with open_table(path, _is_header_of_poses, expected, notices) as table:
        samples = partial(_samples, table, [*_POSE, *sigmas], may_be_uptime)
        place, unit = table.column(*_YAW.names), 1.0
        if place is not None and not table.headings[place].unit and _is_in_degrees(samples()):
            table.text.say("the yaw is read in degrees, since only so does it follow the track")
            unit = ANGLE_UNITS["deg"]
        for stamp, (x, y, z, yaw, qx, qy, qz, qw, *stated), *_ in samples():
            yaw = yaw_of(qx, qy, qz, qw) if math.isnan(yaw) else yaw * unit
            variances = [sigma * abs(sigma) for sigma in stated] or [math.nan, math.nan]
            yield Sample(stamp, (x, y, z, yaw, *variances))


def _has(columns: Sequence[Column], table: Table) -> bool:
    found = [column for column in columns if table.has(*column.names)]
    is_whole = all(column.is_optional or column in found for column in columns)
    return bool(found) and is_whole and named_time(table) is not None


def _is_header_of_poses(table: Table) -> bool:
    texts = [heading.text for heading in table.headings]
    if len(texts) == len(_TUM) and all(map(is_number, texts)):
        table.assume_header(_TUM)
    return _has(_POSE[:2], table)


def _samples(table: Table, columns: Sequence[Column], may_be_uptime: bool) -> Iterator[Sample]:
    """A row in which they are all blank is another topic's, and its values are NaN."""
    used = [
        (number, place, table.unit(place, column.units), column)
        for number, column in enumerate(columns)
        if (place := table.column(*column.names)) is not None
    ]
    _, first, first_unit, column = used[0]
    metres = first_unit if column.units is LENGTH_UNITS else math.nan
    time = TimeColumns(table)
    time.prepare(lambda cells: (None, loose_number(cells[first]) * metres), may_be_uptime)

    def read(cells: list[str]) -> Sample:
        values = [math.nan] * len(columns)
        if any(cells[place].strip() for _, place, _, _ in used):
            for number, place, unit, (names, _, is_optional) in used:
                values[number] = table.numbers.read(cells[place], names[0], is_optional) * unit
        return Sample(time.parse(time.key(cells)), values)

    return time.ordered(partial(table.records, read), lambda _: None)


def _is_in_degrees(samples: Iterator[Sample]) -> bool:
    """Compare the yaw, in each unit, with the direction of travel, forward or in reverse."""
    last, as_radians, as_degrees, length, largest = None, 0j, 0j, 0.0, 0.0
    for _, (x, y, _, yaw, *_), *_ in samples:
        if math.isfinite(x + y + yaw):
            distance, course = cmath.polar(0 if last is None else complex(x, y) - last)
            as_radians += cmath.rect(distance, 2 * (course - yaw % math.tau))
            as_degrees += cmath.rect(distance, 2 * (course - math.radians(yaw)))
            last, length, largest = complex(x, y), length + distance, max(largest, abs(yaw))
    return largest > 7 and abs(as_degrees) > 0.7 * length > 2 * abs(as_radians)
