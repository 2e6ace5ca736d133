"""The messages of a ROS 1 bag. The format is at https://wiki.ros.org/Bags/Format/2.0."""

from __future__ import annotations

import io
import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from robust_toa_ros.files.bags.records import (
    MAX_RECORD,
    Channel,
    Index,
    RawMessage,
    by_time,
    decompress_start,
    rosbags,
)

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"


def index(path: Path) -> Index:
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        summary, _ = next(_records(file))
        file.seek(summary.get_uint64("index_pos") or path.stat().st_size)  # 0 until closed
        records = list(_records(file))
    channels = {h["conn"]: _channel(h, data) for h, data in records if h["op"] == _CONNECTION}
    counts, chunks = Counter[Channel](), []
    for header, data in records:
        if header["op"] == _CHUNK_INFO:
            topics = set()
            for key, count in struct.iter_unpack("<4sI", data):
                counts[channels[key]] += count
                topics.add(channels[key].topic)
            chunks.append((header.get_time("start_time"), header.get_uint64("chunk_pos"), topics))
    if not 0 < len(chunks) == summary.get_uint32("chunk_count"):
        raise EOFError("the summary is incomplete")
    return counts, partial(
        by_time, path, chunks, lambda f: _messages(islice(_records(f), 1), channels)
    )


def scan(file: BinaryIO) -> Iterator[RawMessage]:
    file.seek(len(MAGIC))
    return _messages(_records(file), {})


def _messages(records: Iterable[Any], channels: dict[bytes, Channel]) -> Iterator[RawMessage]:
    for header, data in records:
        if header["op"] == _MESSAGE:
            yield channels[header["conn"]], header.get_time("time"), data
        elif header["op"] == _CONNECTION:
            channels.setdefault(header["conn"], _channel(header, data))
        elif header["op"] == _CHUNK:
            unpacked = decompress_start(data, header.get_string("compression"))
            yield from _messages(_records(io.BytesIO(unpacked)), channels)


def _records(file: BinaryIO) -> Iterator[tuple[Any, bytes]]:
    """Yield each whole record, and what there is of a last chunk."""
    library = rosbags("rosbag1.reader")
    while file.read(1):
        file.seek(-1, io.SEEK_CUR)
        header, size = library.Header.read(file), library.read_uint32(file)
        is_chunk = header["op"] == _CHUNK
        # An open chunk's size is still 0. If it is not compressed, its records simply follow.
        is_open = is_chunk and not size and header["compression"] != b"none"
        data = file.read(MAX_RECORD if is_open else min(size, MAX_RECORD))
        if is_chunk or 0 < len(data) == size:
            yield header, data


def _channel(header: Any, data: bytes) -> Channel:
    fields = rosbags("rosbag1.reader").Header.read(io.BytesIO(struct.pack("<I", len(data)) + data))
    type_name = fields.get_string("type").replace("/", "/msg/")
    definition = fields["message_definition"].decode(errors="replace")
    return Channel(header.get_string("topic"), type_name, definition, is_ros1=True)
