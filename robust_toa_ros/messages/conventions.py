"""What a driver says through several fields together. `drivers.yaml` names each convention."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from robust_toa_ros.messages.epochs import Position
from robust_toa_ros.messages.field_paths import FieldPath, NoSuchField, compile_leaf

Paths = dict[str, FieldPath]  # by role


def apply_conventions(driver: Mapping[str, Any], paths: Paths, message: Any) -> Paths:
    """Return the roles that the driver's conventions give, as far as the message has the fields."""
    derived: Paths = {}
    for name, convention in _CONVENTIONS.items():
        try:
            if name in driver:
                derived |= convention(paths, *(compile_leaf(p, message) for p in driver[name]))
        except (NoSuchField, KeyError):  # a fork, or a user's type of the same name
            continue
    return derived


def _status(_: Paths, status: FieldPath) -> Paths:
    return {"valid": _combined(lambda code: code == 0, status)}


def _limits(paths: Paths, least: FieldPath, most: FieldPath) -> Paths:
    def is_within(distance: float, least: float, most: float) -> bool:
        return not (distance < least or 0 < most < distance)  # Some drivers leave both 0.

    return {"valid": _combined(is_within, paths["range"], least, most)}


def _sigma(_: Paths, sigma: FieldPath) -> Paths:
    return {"variance": _combined(lambda value: value * abs(value), sigma)}


def _reversed(paths: Paths, flag: FieldPath) -> Paths:
    def pick(is_reversed: int, usual: Any, other: Any) -> Any:
        return other if is_reversed else usual

    anchor, tag = paths["id"], paths["tag"]
    return {"id": _combined(pick, flag, anchor, tag), "tag": _combined(pick, flag, tag, anchor)}


def _antennas(paths: Paths, antennas: FieldPath) -> Paths:
    def name(radio: Any, antenna: int) -> Any:
        return f"{radio}_{antenna}" if antenna else radio

    return {
        "tag": _combined(lambda radio, both: name(radio, int(both) % 16), paths["tag"], antennas),
        "id": _combined(lambda radio, both: name(radio, int(both) // 16), paths["id"], antennas),
    }


def _position_offset(paths: Paths, *offset: FieldPath) -> Paths:
    def shifted(place: Position, x: float, y: float, z: float) -> Position:
        return place[0] + x, place[1] + y, place[2] + z

    return {"position": _combined(shifted, paths["position"], *offset)}


def _combined(function: Callable[..., Any], *paths: FieldPath) -> FieldPath:
    """Lead to the function of several values, or of each item of several lists."""
    depth, getters = paths[0].depth, [path.get for path in paths]
    if depth > 1 or any(path.depth != depth for path in paths):
        raise NoSuchField("the fields are not side by side")

    def get(message: Any) -> Any:
        values = [getter(message) for getter in getters]
        return list(map(function, *values)) if depth else function(*values)

    return FieldPath(get, depth, paths[0].example)


_CONVENTIONS: dict[str, Callable[..., Paths]] = {
    "status": _status,
    "limits": _limits,
    "sigma": _sigma,
    "reversed": _reversed,
    "antennas": _antennas,
    "position_offset": _position_offset,
}
