"""An epoch as a `sensor_msgs/PointCloud2`: a point for each anchor, with its range."""

from __future__ import annotations

import functools
import math
import struct
from collections import namedtuple
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import MAX_RANGES, SECOND, Epoch, Position

CLOUD_TYPE = "sensor_msgs/PointCloud2"
RECORDED = "recorded"  # a field that says: keep the stamp, whatever clock it is on

Field = tuple[str, int, int]  # name, offset, datatype

_FORMATS = dict(enumerate("bBhHiIfd", start=1))  # by PointField's datatype
_FLOAT64 = 8
_LARGEST_ID = 2**53  # that a float holds exactly


class Cloud(NamedTuple):
    """A cloud as field paths see it: `points[].range`."""

    header: Any
    points: list[Any]


def unpack(message: Any) -> Cloud:
    """Turn the bytes of a cloud into points that have its fields as attributes."""
    width, step, data = message.width, message.point_step, message.data
    count = width * message.height
    if count > MAX_RANGES:
        raise InputError(f"a cloud of {count} points is over the limit of {MAX_RANGES} ranges")
    if not count:
        return Cloud(message.header, [])
    fields = tuple([(field.name, field.offset, field.datatype) for field in message.fields])
    split, make_point = _point_format(fields, step, message.is_bigendian)
    if len(data) != count * step:  # the rows are padded
        data, stride = bytes(data), max(message.row_step, width * step)
        data = b"".join(data[row * stride :][: width * step] for row in range(message.height))
        if len(data) != count * step:
            raise InputError(f"a cloud has {len(data)} bytes for {count} points of {step} bytes")
    return Cloud(message.header, list(map(make_point, split(data))))


@functools.lru_cache(maxsize=16)
def _point_format(
    fields: tuple[Field, ...], step: int, is_bigendian: bool
) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    layout, end = ">" if is_bigendian else "<", 0
    in_order = sorted(fields, key=lambda field: field[1])
    for name, offset, datatype in in_order:
        if datatype not in _FORMATS or offset < end:
            raise InputError(f"a cloud's field {name!r} has no known type, or overlaps another")
        layout += f"{offset - end}x{_FORMATS[datatype]}"
        end = offset + struct.calcsize(_FORMATS[datatype])
    if not 0 < end <= step:
        raise InputError(f"a cloud's fields take {end} bytes, and its point_step is {step}")
    point = namedtuple("Point", [field[0] for field in in_order], rename=True)  # type: ignore[misc]
    split = struct.Struct(f"{layout}{step - end}x").iter_unpack
    return split, functools.partial(tuple.__new__, point)


def is_recorded(message: Any) -> bool:
    """Tell whether a message is a cloud that `pack` made."""
    fields = message.fields if hasattr(message, "point_step") else ()
    return any(field.name == RECORDED for field in fields)


def pack(
    epoch: Epoch, positions: Sequence[Position], numbers: Sequence[int | None]
) -> tuple[list[Field], int, bytes]:
    """Return the fields, point step and little-endian data of a cloud that holds the epoch."""
    points = [positions[row] for row in epoch.rows]
    columns: dict[str, Any] = dict(zip("xyz", zip(*points, strict=True), strict=False))
    columns["range"] = epoch.ranges
    exact = {number for number in numbers if number is not None and abs(number) <= _LARGEST_ID}
    if len(exact) == len(numbers):
        columns["id"] = [numbers[row] for row in epoch.rows]
    if epoch.references:
        if "id" not in columns:
            raise InputError("a cloud can hold time differences only if the ids are numbers")
        columns["reference"] = [numbers[row] for row in epoch.references]
    columns[RECORDED] = [1] * len(points)
    if epoch.sigmas:
        columns["variance"] = [
            0.0 if math.isnan(sigma) else sigma * sigma for sigma in epoch.sigmas
        ]
    if epoch.times:
        columns["time"] = [time - epoch.stamp / SECOND for time in epoch.times]
    point = struct.Struct(f"<{len(columns)}d")
    fields = [(name, 8 * place, _FLOAT64) for place, name in enumerate(columns)]
    return fields, point.size, b"".join(map(point.pack, *columns.values()))
