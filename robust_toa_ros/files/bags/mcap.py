"""The messages of an MCAP file in the order they were written, without its index.

A file that was cut short lacks the index. The format is at https://mcap.dev/spec.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Generator, Iterator
from typing import BinaryIO

from robust_toa_ros.files.bags.channels import Channel, RawMessage
from robust_toa_ros.files.bags.records import MAX_RECORD, decompress_start, integer, sized

MCAP_MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6


def scan_mcap(file: BinaryIO) -> Generator[RawMessage, None, bool]:
    """Yield the messages, and return whether the file is whole."""
    schemas = {0: ("", "")}
    channels = {}
    file.seek(len(MCAP_MAGIC))
    for kind, record in _records(file):
        if kind == _SCHEMA:
            key, name, _encoding = integer(record, 2), sized(record), sized(record)
            schemas[key] = (name.decode(), sized(record).decode(errors="replace"))
        elif kind == _CHANNEL:
            key, schema = integer(record, 2), integer(record, 2)
            channels[key] = Channel(sized(record).decode(), *schemas[schema])
        elif kind == _MESSAGE:
            key, _sequence, recorded, _published = struct.unpack("<HIQQ", record.read(22))
            yield channels[key], recorded, record.read()
        elif kind == _FOOTER:
            return True
    return False


def _records(file: BinaryIO) -> Iterator[tuple[int, BinaryIO]]:
    while kind := integer(file, 1):
        size = integer(file, 8)
        data = file.read(min(size, MAX_RECORD))
        record = io.BytesIO(data)
        if kind == _CHUNK:
            record.seek(28)  # past its times, size and checksum
            compression, _size = sized(record).decode(), integer(record, 8)
            yield from _records(io.BytesIO(decompress_start(record.read(), compression)))
        elif len(data) == size:
            yield kind, record
