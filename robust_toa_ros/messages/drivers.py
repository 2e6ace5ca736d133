"""Which field of a message holds what: by its known driver, or by the `input.*` parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from numbers import Integral
from operator import attrgetter
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.conventions import apply_conventions
from robust_toa_ros.messages.epochs import SECOND, Position
from robust_toa_ros.messages.field_paths import (
    EmptyList,
    FieldPath,
    NoSuchField,
    all_paths,
    compile_leaf,
    compile_path,
    field_names,
)
from robust_toa_ros.messages.units import LATEST_DATE, TIME_UNITS, split_time_field, unix_unit
from robust_toa_ros.settings.inputs import InputSettings
from robust_toa_ros.settings.yaml_files import package_data

_TEXT_ROLES = ("id", "reference", "tag")


def short_type(type_name: str) -> str:
    """Spell `package/msg/Name` as `package/Name`."""
    return type_name.replace("/msg/", "/")


def drivers() -> Mapping[str, Mapping[str, Any]]:
    """Return the rows of `drivers.yaml`."""
    return package_data("messages/drivers.yaml")


def known_driver(type_name: str, message: Any = None) -> Mapping[str, Any]:
    """Return the type's row, or an empty one. A message shows whether the row's unit holds."""
    row = drivers().get(short_type(type_name)) or drivers().get(type_name.rpartition("/")[2], {})
    if message is None or "scale" not in row or _has_unit(row, message):
        return row
    return {key: value for key, value in row.items() if key != "scale"}


def _has_unit(row: Mapping[str, Any], message: Any) -> bool:
    """Users define types of the same names as drivers do, in metres."""
    try:
        distance = compile_leaf(row["range"], message).example
    except NoSuchField:
        return False
    return "integer" not in row or isinstance(distance, Integral)


def compile_roles(type_name: str, settings: InputSettings, message: Any) -> dict[str, FieldPath]:
    """Return the path for each role that the type fills, or raise InputError with its fields."""

    def misfit(problem: str) -> InputError:
        fields = ", ".join(all_paths(message))
        return InputError(f"{short_type(type_name)} {problem}. Its fields: {fields}")

    own = {role: path for role, path in settings.field_paths.items() if path}
    wanted = {**known_driver(type_name), **own}
    if "range" not in wanted:
        raise misfit("is not a known type: set input.range_field")
    paths: dict[str, FieldPath] = {}
    for role in filter(wanted.get, (*settings.field_paths, "time")):
        text = wanted[role].rstrip("?")
        try:
            path = _compile_role(role, text, message)
            if path.depth > paths.get("range", path).depth:
                raise NoSuchField("it walks more lists than the ranges do")
            paths[role] = path
        except NoSuchField as error:
            # With the user's own ranges, the type may only share a driver's name.
            if role in own or ("range" not in own and text == wanted[role]):
                raise misfit(f"does not fit input.{role}_field {text}: {error}") from None
    derived = apply_conventions(known_driver(type_name), paths, message)
    return paths | {role: path for role, path in derived.items() if role not in own}


def compile_time(time_field: str, message: Any) -> Callable[[Any], int]:
    """Return a function that gives nanoseconds, or 0 where a message has no usable time.

    The field is a ROS time or a number. Without a unit, that is Unix time in any unit, or seconds.
    """
    name, unit = split_time_field(time_field)
    try:
        path = compile_path(name, message)
        is_number = hasattr(path.example, "real")
        if path.depth or not (is_number or "nanosec" in field_names(path.example)):
            raise NoSuchField("it is not one time or one number")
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


def _compile_role(role: str, path: str, message: Any) -> FieldPath:
    if role == "position":
        return _compile_position(path, message)
    compiled = compile_leaf(path, message)
    if role not in _TEXT_ROLES and isinstance(compiled.example, (str, bytes)):
        raise NoSuchField("it holds text, not a number")
    return compiled


def _compile_position(path: str, message: Any) -> FieldPath:
    """Lead to (x, y, z), from a point or from a list of coordinates."""
    names = set(field_names(compile_path(path, message).example))
    if not names:
        _compile_role("coordinate", path + "[]", message)
        return compile_path(path, message, _from_list)
    if not names >= {"x", "y"}:
        raise NoSuchField("it has no x and y")
    _compile_role("coordinate", path + ".x", message)
    return compile_path(path, message, attrgetter("x", "y", "z") if "z" in names else _from_plane)


def _from_plane(point: Any) -> Position:
    return point.x, point.y, 0.0


def _from_list(values: Any) -> Position | None:
    if len(values) not in (2, 3):
        return None
    return float(values[0]), float(values[1]), float(values[2]) if len(values) == 3 else 0.0
