"""From a bag's bytes to messages, by its own definitions, the user's, or ROS's standard ones."""

from __future__ import annotations

import functools
import re
from collections import ChainMap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.records import ZSTD_MAGIC, Channel, decompress_start, rosbags
from robust_toa_ros.settings.text_files import read_text

# sqlite3 bags have no definitions up to Humble, and sensor_msgs/Range has since grown a field.
_DISTRIBUTIONS = ("ROS2_HUMBLE", "LATEST")
_IDL_DIVIDER = "=" * 80 + "\nIDL: "


class Decoder:
    """Decodes messages. `definitions` is a folder of .msg files for types that the bag lacks."""

    def __init__(self, definitions: Path | None) -> None:
        if definitions and not definitions.is_dir():
            raise InputError(f"{definitions} is not a folder")
        self._folder = definitions
        self._files = sorted(definitions.rglob("*.msg")) if definitions else []
        self._reader = functools.cache(self._new_reader)

    def decode(self, channel: Channel, data: bytes) -> Any:
        for distribution in _DISTRIBUTIONS:
            read = self._reader(channel, distribution)
            try:
                is_compressed = data[:4] == ZSTD_MAGIC and not channel.is_ros1
                whole = decompress_start(data, "zstd") if is_compressed else data
                return read(whole, channel.type_name)
            except InputError:
                raise
            except Exception as error:  # bad bytes raise errors of many kinds
                cause = error
        raise InputError(f"a message does not fit its type, {channel.type_name}") from cause

    def _new_reader(self, channel: Channel, distribution: str) -> Callable[[bytes, str], Any]:
        types = {}
        if channel.definition:
            where = f"the bag's definition of {channel.type_name}"
            types = _parse(channel.definition, channel.type_name, where)
        needed = [channel.type_name]
        for name in needed:
            if name not in types:
                types.update(self._find(name, distribution))
            needed += [used for used in _types_used(types[name]) if used not in needed]
        typesys = rosbags("typesys")
        store = typesys.get_typestore(typesys.Stores.EMPTY)
        own = {name: types[name] for name in needed if name not in store.fielddefs}
        with _reading(channel.type_name):
            store.register(own)
        return store.deserialize_ros1 if channel.is_ros1 else store.deserialize_cdr

    def _find(self, name: str, distribution: str) -> dict[str, Any]:
        package, stem = name.partition("/")[0], name.rpartition("/")[2]
        files = [file for file in self._files if file.stem == stem]
        in_package = [file for file in files if package in file.resolve().parts]
        if not in_package and name in _standard_types(distribution):
            return {name: _standard_types(distribution)[name]}
        if not files:
            advice = "name a folder of its .msg files with --definitions"
            if self._folder:
                advice = f"{self._folder} has no {stem}.msg"
            raise InputError(f"the bag does not define {name}; {advice}")
        path = (in_package or files)[0]
        return _parse(read_text(path), name, str(path))


@functools.cache
def _standard_types(distribution: str) -> dict[str, Any]:
    typesys = rosbags("typesys")
    return typesys.get_typestore(typesys.Stores[distribution]).fielddefs


def _parse(text: str, name: str, where: str) -> dict[str, Any]:
    typesys = rosbags("typesys")
    with _reading(where):
        if not text.startswith(_IDL_DIVIDER) and "module msg {" not in text:
            return typesys.get_types_from_msg(text, name)
        parts = filter(None, re.split(f"{_IDL_DIVIDER}.*\n", text))
        return dict(ChainMap(*map(typesys.get_types_from_idl, parts)))


@contextmanager
def _reading(where: str) -> Iterator[None]:
    try:
        yield
    except rosbags("typesys").TypesysError as error:
        raise InputError(f"{where} cannot be read: {str(error)[:200]}") from None


def _types_used(definition: Any) -> list[str]:
    """Return the message types of a definition's fields, and of its lists' items."""
    kinds = rosbags("interfaces").Nodetype
    used = []
    for _, (kind, details) in definition[1]:
        if kind in (kinds.ARRAY, kinds.SEQUENCE):
            kind, details = details[0]
        if kind == kinds.NAME:
            used.append(details)
    return used
