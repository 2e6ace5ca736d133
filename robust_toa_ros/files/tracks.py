"""Reading a track of poses, such as odometry or ground truth: CSV, TUM, or a topic of the bag."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.bag import Bag
from robust_toa_ros.files.bags.poses import unpacked_poses
from robust_toa_ros.files.cells import loose_number
from robust_toa_ros.files.lines import BadRows
from robust_toa_ros.files.ordering import sorted_rows
from robust_toa_ros.files.tables import Table, open_table
from robust_toa_ros.files.time_columns import TimeColumns, named_time
from robust_toa_ros.messages.layouts import has_header, stamp_of
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.poses import TrackPoint
from robust_toa_ros.messages.units import ANGLE_UNITS, LENGTH_UNITS

TUM_COLUMNS = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")

_EXPECTED = "the columns t, x, y and perhaps z and yaw; or the eight numbers of a TUM row"
_NAMES = {
    **{n: (n, f"position.{n}", f"translation.{n}", f"pos_{n}") for n in "xyz"},
    **{f"q{n}": (f"q{n}", f"orientation.{n}", f"rotation.{n}") for n in "xyzw"},
    "yaw": ("yaw", "theta", "heading"),
}


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """Return the heading of a quaternion, which need not be of unit length."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def track_of_file(
    path: Path, notices: Notices, may_be_uptime: bool = False
) -> Iterator[TrackPoint]:
    """Yield a file's poses in the order of time.

    With `may_be_uptime`, times that state no unit may be a device's milliseconds, as a log's may.
    """
    with open_table(path, _is_header, _EXPECTED, notices) as table:
        found = {name: table.column(*names) for name, names in _NAMES.items()}
        columns = {name: column for name, column in found.items() if column is not None}
        units = {
            name: table.unit(column, ANGLE_UNITS if name == "yaw" else LENGTH_UNITS)
            for name, column in columns.items()
        }
        time = TimeColumns(table, notices)
        time.prepare(
            lambda cells: (None, loose_number(cells[columns["x"]]) * units["x"]), may_be_uptime
        )

        def points(bad: BadRows) -> Iterator[TrackPoint]:
            for cells in table.rows(bad):
                values = dict.fromkeys(_NAMES, math.nan)
                try:
                    stamp = time.parse(time.key(cells))
                    for name, column in columns.items():
                        if name in ("x", "y") or cells[column].strip():
                            values[name] = table.numbers.any(cells[column], name) * units[name]
                except InputError as error:
                    bad.add(error)
                    continue
                x, y, z, *quaternion, yaw = values.values()
                if math.isfinite(x + y):  # motion capture writes NaN when it loses sight
                    yield TrackPoint(
                        stamp, x, y, z, yaw_of(*quaternion) if math.isnan(yaw) else yaw
                    )

        has_bare_yaw = "yaw" in columns and not table.headings[columns["yaw"]].unit
        if has_bare_yaw and _is_in_degrees(points(BadRows())):
            notices.once(
                f"{path}: the yaw is read in degrees, since only so does it follow the track"
            )
            units["yaw"] = ANGLE_UNITS["deg"]
        yield from sorted_rows(points, time.is_in_order(), notices)


def _is_in_degrees(points: Iterator[TrackPoint]) -> bool:
    """Compare the yaw, in each unit, with the direction of travel, forward or in reverse."""
    last, as_radians, as_degrees, length, largest = None, 0j, 0j, 0.0, 0.0
    for point in points:
        if last and math.isfinite(point.yaw):
            step = complex(point.x - last.x, point.y - last.y)
            course = math.atan2(step.imag, step.real)
            as_radians += cmath.rect(abs(step), 2 * (course - point.yaw % math.tau))
            as_degrees += cmath.rect(abs(step), 2 * (course - math.radians(point.yaw)))
            length, largest = length + abs(step), max(largest, abs(point.yaw))
        last = point
    return largest > 7 and abs(as_degrees) > 0.7 * length > 2 * abs(as_radians)


def _is_header(table: Table) -> bool:
    texts = [heading.text for heading in table.headings]
    if len(texts) == len(TUM_COLUMNS) and not any(math.isnan(loose_number(t)) for t in texts):
        table.assume_header(TUM_COLUMNS)
    return None not in (named_time(table), table.column(*_NAMES["x"]), table.column(*_NAMES["y"]))


def track_of_topic(bag: Bag, topic: str) -> Iterator[TrackPoint]:
    for channel, recorded, data in bag.messages([topic]):
        if "/TFMessage" not in channel.type_name and (found := unpacked_poses(channel, data)):
            ((stamp, _, _, (x, y, z, qx, qy, qz, qw)),) = found
            if math.isfinite(x + y):
                yield TrackPoint(stamp or recorded, x, y, z, yaw_of(qx, qy, qz, qw), recorded)
            continue
        message = pose = bag.decode(channel, data)
        while inner := _field(pose, "pose", "transform"):
            pose = inner
        point = _field(pose, "position", "translation", "point") or pose
        if not hasattr(point, "x"):
            raise InputError(f"{topic} holds {channel.type_name}, which is no pose or odometry")
        turn = _field(pose, "orientation", "rotation")
        yaw = yaw_of(turn.x, turn.y, turn.z, turn.w) if turn else getattr(pose, "theta", math.nan)
        stamp = (has_header(message) and stamp_of(message)) or recorded
        if math.isfinite(point.x + point.y):
            yield TrackPoint(stamp, point.x, point.y, getattr(point, "z", math.nan), yaw, recorded)


def _field(message: Any, *names: str) -> Any:
    """Return the first of these fields that is itself a message, or None."""
    values = (getattr(message, name, None) for name in names)
    return next((value for value in values if hasattr(value, "__msgtype__")), None)
