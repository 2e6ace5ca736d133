"""The messages of a ROS 1 bag, a chunk at a time.

`rosbags` would hold an entry for every message in memory, and cannot read a bag that was cut
short. The format is at https://wiki.ros.org/Bags/Format/2.0.
"""

from __future__ import annotations

import heapq
import io
import itertools
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from robust_toa_ros.files.bags.channels import Channel, RawMessage
from robust_toa_ros.files.bags.records import MAX_RECORD, decompress_start, integer, sized
from robust_toa_ros.messages.epochs import SECOND

ROS1_MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"

Fields = dict[str, bytes]


class Ros1Index:
    """The summary at the end of a whole bag: its topics, and which chunks hold them."""

    def __init__(self, path: Path) -> None:
        self.counts: Counter[Channel] = Counter()
        self._path = path
        self._channels: dict[bytes, Channel] = {}
        self._chunks: list[tuple[int, int, set[str]]] = []  # first time, place, topics
        with path.open("rb") as file:
            file.seek(len(ROS1_MAGIC))
            summary = _fields(sized(file))
            place = int.from_bytes(summary["index_pos"], "little")  # 0 until the bag is closed
            file.seek(place or path.stat().st_size)
            for header, data in _records(file):
                if header["op"] == _CONNECTION:
                    self._channels[header["conn"]] = _channel(header, data)
                elif header["op"] == _CHUNK_INFO:
                    self._add_chunk(header, data)
        if not 0 < len(self._chunks) == int.from_bytes(summary["chunk_count"], "little"):
            raise EOFError("the summary is incomplete")

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """Yield by time. Chunks overlap in a bag that a script wrote one topic after another."""
        held: list[tuple[int, int, Channel, bytes]] = []
        order = itertools.count()
        with self._path.open("rb") as file:
            for first_time, place, own_topics in sorted(self._chunks):
                yield from _release(held, first_time)
                if own_topics.isdisjoint(topics):
                    continue
                file.seek(place)
                for header, data in _unpack(_fields(sized(file)), sized(file)):
                    channel = self._channels[header["conn"]]
                    if header["op"] == _MESSAGE and channel.topic in topics:
                        heapq.heappush(held, (_time(header["time"]), next(order), channel, data))
        yield from _release(held, 2**64)

    def _add_chunk(self, header: Fields, data: bytes) -> None:
        counts = [(self._channels[key], count) for key, count in struct.iter_unpack("<4sI", data)]
        for channel, count in counts:
            self.counts[channel] += count
        place = int.from_bytes(header["chunk_pos"], "little")
        topics = {channel.topic for channel, _ in counts}
        self._chunks.append((_time(header["start_time"]), place, topics))


def scan_ros1(file: BinaryIO) -> Iterator[RawMessage]:
    """Yield the messages in the order they were written, without the summary."""
    channels = {}
    file.seek(len(ROS1_MAGIC))
    for header, data in _records(file):
        if header["op"] == _CONNECTION:
            channels[header["conn"]] = _channel(header, data)
        elif header["op"] == _MESSAGE:
            yield channels[header["conn"]], _time(header["time"]), data


def _release(held: list[tuple[int, int, Channel, bytes]], before: int) -> Iterator[RawMessage]:
    while held and held[0][0] < before:
        recorded, _, channel, data = heapq.heappop(held)
        yield channel, recorded, data


def _records(file: BinaryIO) -> Iterator[tuple[Fields, bytes]]:
    while "op" in (header := _fields(sized(file))):
        size = integer(file, 4)
        if header["op"] != _CHUNK:
            data = file.read(min(size, MAX_RECORD))
            if 0 < len(data) == size:
                yield header, data
        elif header["compression"] != b"none":  # a plain chunk's records simply follow
            yield from _unpack(header, file.read(min(size, MAX_RECORD) or MAX_RECORD))  # 0 if open


def _unpack(header: Fields, chunk: bytes) -> Iterator[tuple[Fields, bytes]]:
    return _records(io.BytesIO(decompress_start(chunk, header["compression"].decode())))


def _fields(data: bytes) -> Fields:
    stream, fields = io.BytesIO(data), {}
    while field := sized(stream):
        name, _, value = field.partition(b"=")
        fields[name.decode()] = value
    return fields


def _channel(header: Fields, data: bytes) -> Channel:
    fields = _fields(data)
    type_name = fields["type"].decode().replace("/", "/msg/")
    definition = fields["message_definition"].decode(errors="replace")
    return Channel(header["topic"].decode(), type_name, definition, is_ros1=True)


def _time(data: bytes) -> int:
    seconds, nanoseconds = struct.unpack("<II", data)
    return seconds * SECOND + nanoseconds
