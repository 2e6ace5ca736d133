"""The messages of a ROS 1 bag, a chunk at a time.

`rosbags` reads the records' headers. Its own reader would hold an entry for every message in
memory, and cannot read a bag that was cut short.
The format is at https://wiki.ros.org/Bags/Format/2.0.
"""

from __future__ import annotations

import io
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from robust_toa_ros.files.bags.channels import Channel, RawMessage, rosbags
from robust_toa_ros.files.bags.records import MAX_RECORD, by_time, decompress_start

ROS1_MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"


class Ros1Index:
    """The summary at the end of a whole bag: its topics, and which chunks hold them."""

    def __init__(self, path: Path) -> None:
        self.counts: Counter[Channel] = Counter()
        self._path = path
        self._channels: dict[bytes, Channel] = {}
        self._chunks: list[tuple[int, int, set[str]]] = []  # first time, place, topics
        with path.open("rb") as file:
            file.seek(len(ROS1_MAGIC))
            summary, _ = next(_records(file))
            file.seek(summary.get_uint64("index_pos") or path.stat().st_size)  # 0 until closed
            for header, data in _records(file):
                if header["op"] == _CONNECTION:
                    self._channels[header["conn"]] = _channel(header, data)
                elif header["op"] == _CHUNK_INFO:
                    self._add_chunk(header, data)
        if not 0 < len(self._chunks) == summary.get_uint32("chunk_count"):
            raise EOFError("the summary is incomplete")

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        def read(place: int) -> Iterator[RawMessage]:
            file.seek(place)
            for header, data in _unpack(*next(_outer_records(file))):
                if header["op"] == _MESSAGE:
                    channel = self._channels[header["conn"]]
                    if channel.topic in topics:
                        yield channel, header.get_time("time"), data

        wanted = sorted((time, place) for time, place, own in self._chunks if own & set(topics))
        with self._path.open("rb") as file:
            yield from by_time((time, read(place)) for time, place in wanted)

    def _add_chunk(self, header: Any, data: bytes) -> None:
        counts = [(self._channels[key], count) for key, count in struct.iter_unpack("<4sI", data)]
        for channel, count in counts:
            self.counts[channel] += count
        topics = {channel.topic for channel, _ in counts}
        self._chunks.append((header.get_time("start_time"), header.get_uint64("chunk_pos"), topics))


def scan_ros1(file: BinaryIO) -> Iterator[RawMessage]:
    """Yield the messages in the order they were written, without the summary."""
    channels = {}
    file.seek(len(ROS1_MAGIC))
    for header, data in _records(file):
        if header["op"] == _CONNECTION:
            channels[header["conn"]] = _channel(header, data)
        elif header["op"] == _MESSAGE:
            yield channels[header["conn"]], header.get_time("time"), data


def _records(file: BinaryIO) -> Iterator[tuple[Any, bytes]]:
    for header, data in _outer_records(file):
        yield from _unpack(header, data) if header["op"] == _CHUNK else [(header, data)]


def _outer_records(file: BinaryIO) -> Iterator[tuple[Any, bytes]]:
    """Yield each whole record, and what there is of a last chunk."""
    reader = rosbags("rosbag1.reader")
    while True:
        try:
            header, size = reader.Header.read(file), reader.read_uint32(file)
        except reader.ReaderError:
            return
        if "op" not in header:
            return
        is_chunk = header["op"] == _CHUNK
        # An open chunk's size is still 0. If it is not compressed, its records simply follow.
        is_open = is_chunk and not size and header["compression"] != b"none"
        data = file.read(MAX_RECORD if is_open else min(size, MAX_RECORD))
        if is_chunk or 0 < len(data) == size:
            yield header, data


def _unpack(header: Any, chunk: bytes) -> Iterator[tuple[Any, bytes]]:
    return _outer_records(io.BytesIO(decompress_start(chunk, header.get_string("compression"))))


def _channel(header: Any, data: bytes) -> Channel:
    fields = rosbags("rosbag1.reader").Header.read(io.BytesIO(struct.pack("<I", len(data)) + data))
    type_name = fields.get_string("type").replace("/", "/msg/")
    definition = fields["message_definition"].decode(errors="replace")
    return Channel(header.get_string("topic"), type_name, definition, is_ros1=True)
