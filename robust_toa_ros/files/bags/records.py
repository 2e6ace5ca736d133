"""The counted bytes and the compressed chunks of which MCAP files and ROS 1 bags are made."""

from __future__ import annotations

import bz2
import sys
from types import ModuleType
from typing import BinaryIO

from robust_toa_ros.core.errors import require

MAX_RECORD = 2**30
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def integer(file: BinaryIO, size: int) -> int:
    return int.from_bytes(file.read(size), "little")


def sized(file: BinaryIO) -> bytes:
    """Read bytes that follow their 32-bit count. They are empty if the file ends among them."""
    size = integer(file, 4)
    data = file.read(min(size, MAX_RECORD))
    return data if len(data) == size else b""


def zstd() -> ModuleType:
    name = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return require(name, "reading a compressed bag")


def decompress_start(data: bytes, compression: str) -> bytes:
    """Return as much as can be had of data whose end may be missing."""
    if compression == "zstd":
        return zstd().ZstdDecompressor().decompress(data, MAX_RECORD)
    if compression == "lz4":
        frame = require("lz4.frame", "reading a compressed bag")
        return frame.LZ4FrameDecompressor().decompress(data)
    return bz2.BZ2Decompressor().decompress(data, MAX_RECORD) if compression == "bz2" else data
