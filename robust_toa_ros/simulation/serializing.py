"""Serializing many messages of one form.

rosbags takes several times as long for a message as the simulation does. So it serializes each form
once, with marks for its values. Later values are packed into the places where the marks landed.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from robust_toa_ros.simulation.topics import Fields, Form, Values


def serialized(store: Any, type_name: str, fields: Fields) -> bytes:
    message = _message(store, type_name, fields)
    return bytes(store.serialize_cdr(message, type_name, little_endian=True))


def serializer(store: Any, type_name: str, form: Form, like: Values) -> Callable[[Values], bytes]:
    """Return a function for values of the same lengths as those in `like`."""
    marks = [_mark(number, value) for number, value in enumerate(like)]
    example = serialized(store, type_name, form(*(mark for mark, _ in marks)))
    slots = sorted(
        (found.start(), found.end(), code, number)
        for number, (mark, codes) in enumerate(marks)
        for code in codes
        for found in re.finditer(re.escape(struct.pack(f"<{code}", mark)), example)
    )
    layout, order, constants, done = "<", list[int](), list[bytes](), 0
    for start, end, code, number in slots:
        layout += f"{start - done}s{code}"
        order += [len(like) + len(constants), number]
        constants.append(example[done:start])
        done = end
    pack, arranged, rest = struct.Struct(layout).pack, itemgetter(*order), tuple(constants)
    ending = example[done:]
    return lambda values: pack(*arranged(values + rest)) + ending


def _mark(number: int, value: float | bytes) -> tuple[Any, list[str]]:
    """Return a value that nothing else in a message has, and the ways it may be packed."""
    if isinstance(value, bytes):
        return b"\xa5" * len(value), [f"{len(value)}s"]
    if number < 2:  # the stamp
        return 0x7BFEFD80 + number, ["i"]
    return math.pi * (1000 + number), ["d", "f"]


def _message(store: Any, type_name: str, fields: Fields) -> Any:
    """Build a message of rosbags, which has no defaults of its own."""
    definitions = store.fielddefs[type_name][1]
    values = (_value(store, kind, fields.get(name)) for name, kind in definitions)
    return store.types[type_name](*values)


def _value(store: Any, definition: Any, given: Any) -> Any:
    kind, details = definition
    if kind.name == "BASE":
        return given or ("" if details[0] == "string" else 0)
    if kind.name == "NAME":
        return _message(store, details, given or {})
    element, length = details
    if element[0].name == "NAME":
        return [_value(store, element, each) for each in given]
    return np.fromiter(given or [0] * length, element[1][0])
