"""The compressed chunks of which MCAP files and ROS 1 bags are made.

The libraries unpack a chunk only if it is whole, and to any size.
"""

from __future__ import annotations

import bz2
import heapq
import itertools
import sys
from collections.abc import Iterable, Iterator
from types import ModuleType

from robust_toa_ros.core.errors import require
from robust_toa_ros.files.bags.channels import Channel, RawMessage
from robust_toa_ros.files.unpacking import TooLarge

MAX_RECORD = 2**28
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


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


def by_time(chunks: Iterable[tuple[int, Iterable[RawMessage]]]) -> Iterator[RawMessage]:
    """Merge chunks that come with their first times, in that order.

    They overlap in a bag that a script wrote one topic after another.
    """
    held: list[tuple[int, int, Channel, bytes]] = []
    order = itertools.count()
    for first_time, messages in itertools.chain(chunks, [(2**64, ())]):
        while held and held[0][0] < first_time:
            recorded, _, channel, data = heapq.heappop(held)
            yield channel, recorded, data
        for channel, recorded, data in messages:
            heapq.heappush(held, (recorded, next(order), channel, data))
