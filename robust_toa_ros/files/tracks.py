"""Reading a track of poses, such as odometry or ground truth: CSV, TUM, or a topic of the bag."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.bag import Bag
from robust_toa_ros.files.cells import ANGLE_UNITS, LENGTH_UNITS, TIME_NAMES, TIME_UNITS
from robust_toa_ros.files.tables import Table, open_table
from robust_toa_ros.messages.layouts import has_header, stamp_of
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.poses import TrackPoint

TUM_COLUMNS = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
_EXPECTED = "the columns t, x, y and perhaps z and yaw; or the eight numbers of a TUM row"


def read_track(source: str, bag: Bag | None, notices: Notices) -> Iterator[TrackPoint]:
    """Return the poses of a file, or else of the bag's topic of that name."""
    if bag and not Path(source).is_file() and "." not in source:
        return _of_topic(bag, bag.topic_named(source))
    return _of_file(Path(source), notices)


def read_truth(source: str, bag: Bag | None, notices: Notices) -> list[TrackPoint]:
    """Return a whole track in the order of its stamps."""
    points = sorted(read_track(source, bag, notices), key=lambda point: point.stamp)
    if not points:
        raise InputError(f"{source} holds no poses")
    return points


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """Return the heading of a quaternion, which need not be of unit length."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _of_file(path: Path, notices: Notices) -> Iterator[TrackPoint]:
    with open_table(path, _is_header, _EXPECTED) as table:
        time = table.required(*TIME_NAMES)
        time_unit = table.unit(time, TIME_UNITS)
        columns = {name: table.column(name) for name in TUM_COLUMNS[1:]}
        columns["yaw"] = table.column("yaw", "theta", "heading")
        present = {name: column for name, column in columns.items() if column is not None}
        units = {
            name: table.unit(column, ANGLE_UNITS if name == "yaw" else LENGTH_UNITS)
            for name, column in present.items()
        }
        for cells in table.rows(notices):
            values = dict.fromkeys(columns, math.nan)
            for name, column in present.items():
                if name in ("x", "y") or cells[column].strip():
                    values[name] = table.numbers.any(cells[column], name) * units[name]
            x, y, z, *quaternion, yaw = values.values()
            heading = yaw_of(*quaternion) if math.isnan(yaw) else yaw
            if math.isfinite(x + y):  # motion capture writes NaN when it loses sight
                yield TrackPoint(table.numbers.stamp(cells[time], time_unit), x, y, z, heading)


def _is_header(table: Table) -> bool:
    if len(table.headings) == len(TUM_COLUMNS) and all(map(_is_number, table.headings)):
        table.assume_header(TUM_COLUMNS)
    return None not in (table.column(*TIME_NAMES), table.column("x"), table.column("y"))


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _of_topic(bag: Bag, topic: str) -> Iterator[TrackPoint]:
    for channel, recorded, data in bag.messages([topic]):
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
