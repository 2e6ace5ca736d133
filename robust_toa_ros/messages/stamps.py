"""A message's time from the field that `input.time_field` names."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.field_paths import (
    EmptyList,
    NoSuchField,
    all_paths,
    compile_path,
    field_names,
)
from robust_toa_ros.messages.units import LATEST_DATE, TIME_UNITS, split_unit, unix_unit


def stamp_reader(time_field: str, message: Any) -> Callable[[Any], int]:
    """Return a function that gives nanoseconds, or 0 where a message has no usable time.

    The field is a ROS time or a number. Without a unit, that is Unix time in any unit, or seconds.
    """
    name, unit = split_unit(time_field)
    try:
        path = compile_path(name, message)
        is_number = hasattr(path.example, "real")
        if path.depth or not (is_number or "nanosec" in field_names(path.example)):
            raise NoSuchField("it is not one time or one number")
        if unit and unit not in TIME_UNITS:
            raise NoSuchField(f"the unit is not one of {', '.join(TIME_UNITS)}")
    except (NoSuchField, EmptyList) as error:
        fields = ", ".join(all_paths(message))
        raise InputError(f"input.time_field {time_field}: {error}. The fields: {fields}") from None

    def read(message: Any) -> int:
        value = path.get(message)
        if not is_number:
            return value.sec * SECOND + value.nanosec
        stamp = value * TIME_UNITS[unit or unix_unit(value) or "s"]
        return round(stamp) if abs(stamp) < LATEST_DATE else 0

    return read
