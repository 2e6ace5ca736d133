"""What every kind of bag file holds, and the chunks of which MCAP files and ROS 1 bags are made.

The libraries unpack a chunk only if it is whole, and to any size, and that of ROS 1 holds an
entry for every message in memory. So the chunks are read here.
"""

from __future__ import annotations

import bz2
import functools
import heapq
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from operator import itemgetter
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO, NamedTuple

from robust_toa_ros.core.errors import require
from robust_toa_ros.files.unpacking import TooLarge

MAX_RECORD = 2**28
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class Channel(NamedTuple):
    """A topic, with the text that defines its type if the bag has it."""

    topic: str
    type_name: str
    definition: str = ""
    is_ros1: bool = False


RawMessage = tuple[Channel, int, bytes]  # with the time it was recorded, in nanoseconds
# Counts of messages, and what reads those of some topics in the order of time.
Index = tuple[Counter[Channel], Callable[[Collection[str]], Iterator[RawMessage]]]
Chunk = tuple[int, int, set[str]]  # its first time, its place in the file, and its topics


@functools.cache
def rosbags(module: str) -> Any:
    return require(f"rosbags.{module}", "reading or writing a bag", "rosbags mcap")


def zstd() -> ModuleType:
    name = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return require(name, "reading a compressed bag", "backports.zstd")


def decompress_start(data: bytes, compression: str) -> bytes:
    """Return as much as can be had of data whose end may be missing."""
    if compression == "zstd":
        data = zstd().ZstdDecompressor().decompress(data, MAX_RECORD)
    elif compression == "bz2":
        data = bz2.BZ2Decompressor().decompress(data, MAX_RECORD)
    elif compression == "lz4":
        frame = require("lz4.frame", "reading a compressed bag")
        data = frame.LZ4FrameDecompressor().decompress(data, MAX_RECORD)
    if len(data) >= MAX_RECORD:
        raise TooLarge("a chunk or a message", MAX_RECORD)
    return data


def by_time(
    path: Path,
    chunks: list[Chunk],
    read: Callable[[BinaryIO], Iterator[RawMessage]],
    topics: Collection[str],
) -> Iterator[RawMessage]:
    """Merge the chunks' messages. Chunks overlap if a script wrote one topic after another."""

    def in_order(first_time: int, place: int) -> Iterator[Any]:
        yield None, first_time  # so that a chunk is unpacked only when its turn comes
        file.seek(place)
        messages: list[RawMessage] = []
        try:
            messages.extend(each for each in read(file) if each[0].topic in topics)
        finally:  # those before any damage still count
            yield from sorted(messages, key=time_of)

    time_of = itemgetter(1)
    wanted = [in_order(time, place) for time, place, own in chunks if not own.isdisjoint(topics)]
    with path.open("rb") as file:
        yield from filter(itemgetter(0), heapq.merge(*wanted, key=time_of))
