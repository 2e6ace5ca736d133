"""Reads one field of a serialized message, so that the node can skip or drop it unread.

rclpy can only read all of it. Under overload, that costs the node a third of its poses.
"""

from __future__ import annotations

import functools
import re
import struct
from collections.abc import Callable, Iterator
from typing import Any

_LITTLE_ENDIAN = b"\x00\x01"  # plain CDR, which opens every message on x86 and Arm
_START = 4  # of the fields, which are aligned from there
_LENGTH = struct.Struct("<I")
_TYPES = "boolean octet int8 uint8 int16 uint16 int32 uint32 int64 uint64 float double"
_NUMBERS = {
    name: struct.Struct(f"<{code}")
    for name, code in zip(_TYPES.split(), "?BbBhHiIqQfd", strict=True)
}


def field_reader(kind: Any, path: str) -> Callable[[bytes], Any] | None:
    """Return a way to read a number or a text, or None if a list of any length comes before it.

    It raises ValueError for bytes that it cannot read.
    """
    skipped: list[tuple[int, int]] = []  # sizes and counts; a size of 0 stands for a text
    for name, type_name in _leaves(kind()):
        item, _, length = type_name.rstrip("]").partition("[")
        number, is_text = _NUMBERS.get(item), item.startswith("string") and not length
        if not (number or is_text):
            return None
        if _folded(name) == _folded(path):
            return None if length else functools.partial(_read, skipped, number)
        skipped.append((number.size, int(length or 1)) if number else (0, 1))
    return None


def _read(skipped: list[tuple[int, int]], number: struct.Struct | None, data: bytes) -> Any:
    if not data.startswith(_LITTLE_ENDIAN):
        raise ValueError
    at = 0
    try:
        for size, count in skipped:
            at += -at % (size or _LENGTH.size)
            at += size * count or _LENGTH.size + _LENGTH.unpack_from(data, _START + at)[0]
        at += _START + -at % (number or _LENGTH).size
        (value,) = (number or _LENGTH).unpack_from(data, at)
    except struct.error:
        raise ValueError from None
    return value if number else data[at + _LENGTH.size : at + _LENGTH.size + value - 1].decode()


def _leaves(message: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield each field's path and type, in the order in which they are serialized."""
    fields = message.get_fields_and_field_types() or {"": "uint8"}  # An empty one takes a byte.
    for name, type_name in fields.items():
        if re.fullmatch(r"\w+/[\w/]+", type_name):
            yield from _leaves(getattr(message, name), f"{prefix}{name}.")
        else:
            yield prefix + name, type_name


def _folded(path: str) -> str:
    return path.replace("_", "").lower()
