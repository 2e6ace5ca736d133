"""Paths to the fields of any message, from rclpy or from a bag: `nodes[].dis`, `data[1]`."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Iterator
from operator import attrgetter, itemgetter
from typing import Any

from robust_toa_ros.core.errors import InputError

Getter = Callable[[Any], Any]

_PATH = re.compile(r"[A-Za-z]\w*(\[\d*\])*(\.[A-Za-z]\w*(\[\d*\])*)*", re.ASCII)
_STEP = re.compile(r"\[\d*\]|\w+")


class NoSuchField(InputError):
    """The message's type lacks the field."""


class EmptyList(Exception):
    """This message cannot show whether the path is right, since a list on the way is empty."""


@dataclasses.dataclass(frozen=True)
class FieldPath:
    """`get(message)` gives a value, or lists of them nested `depth` deep, one for each `[]`."""

    get: Getter
    depth: int
    example: Any


def compile_path(path: str, message: Any, convert: Getter | None = None) -> FieldPath:
    """Follow the path through one message, and return a quick way to follow it through others.

    Letter case and underscores do not count, as ROS 2 ports rename `anchorId` to `anchor_id`.
    `convert` is applied to each value at the end of the path.
    """
    if not _PATH.fullmatch(path):
        raise NoSuchField(f"{path!r} is not a field path like nodes[].dis")
    stretches: list[list[Getter]] = [[]]  # the steps between one `[]` and the next
    value = message
    for step in _STEP.findall(path):
        if not step.startswith("["):
            if _is_list(value):  # the `[]` was left out
                stretches.append([])
                value = _first(value)
            stretches[-1].append(attrgetter(_field_named(step, value)))
        elif not _is_list(value):
            raise NoSuchField(f"{path} has {step} after a field that is no list")
        elif step == "[]":
            stretches.append([])
            value = _first(value)
            continue
        elif int(step[1:-1]) >= len(value):
            raise NoSuchField(f"{path} is past the end of a list of {len(value)}")
        else:
            stretches[-1].append(itemgetter(int(step[1:-1])))
        value = stretches[-1][-1](value)
    if convert:
        stretches[-1].append(convert)
    return FieldPath(_nested(stretches), len(stretches) - 1, value)


def compile_leaf(path: str, message: Any) -> FieldPath:
    """Compile a path to numbers or text. A last `[]` may be left out; `x,y,z` makes a list."""
    if "," in path:
        return _listed([compile_leaf(part.strip(), message) for part in path.split(",")])
    compiled = compile_path(path, message)
    if _is_list(compiled.example):
        compiled = compile_path(path + "[]", message)
    if field_names(compiled.example):
        raise NoSuchField(f"{path} is a message, not a value")
    return compiled


def field_names(message: Any) -> list[str]:
    """Return the fields of an rclpy message, a rosbags message or a named tuple."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    if dataclasses.is_dataclass(message):
        names = (field.name for field in dataclasses.fields(message))
        return [name for name in names if not name.startswith("_") and not name.isupper()]
    return list(getattr(message, "_fields", ()))


def all_paths(value: Any, path: str = "") -> Iterator[str]:
    """Yield the path to every value in a message."""
    if names := field_names(value):
        for name in names:
            yield from all_paths(getattr(value, name), f"{path}.{name}".lstrip("."))
    elif _is_list(value):
        yield from all_paths(value[0] if len(value) else None, path + "[]")
    else:
        yield path


def _listed(parts: list[FieldPath]) -> FieldPath:
    if any(part.depth or isinstance(part.example, (str, bytes)) for part in parts):
        raise NoSuchField("each of several paths must lead to one number")
    getters = [part.get for part in parts]
    return FieldPath(lambda message: [get(message) for get in getters], 1, parts[0].example)


def _field_named(name: str, message: Any) -> str:
    names = field_names(message)
    for candidate in sorted(names, key=name.__ne__):
        if candidate.replace("_", "").lower() == name.replace("_", "").lower():
            return candidate
    raise NoSuchField(f"there is no field {name}")


def _is_list(value: Any) -> bool:
    is_sized = hasattr(value, "__len__") and not isinstance(value, (str, bytes))
    return is_sized and not field_names(value)


def _first(values: Any) -> Any:
    if not len(values):
        raise EmptyList
    return values[0]


def _nested(stretches: list[list[Getter]]) -> Getter:
    outer = _chained(stretches[0])
    if len(stretches) == 1:
        return outer
    if stretches[1:] == [[]]:
        return lambda message: _as_list(outer(message))
    inner = _nested(stretches[1:])
    return lambda message: list(map(inner, outer(message)))


def _chained(steps: list[Getter]) -> Getter:
    if len(steps) <= 1:
        return steps[0] if steps else lambda value: value
    first, rest = steps[0], _chained(steps[1:])
    return lambda value: rest(first(value))


def _as_list(values: Any) -> list[Any]:
    return values.tolist() if hasattr(values, "tolist") else list(values)
