"""The messages of an MCAP file. The `mcap` library reads the summary and each record."""

from __future__ import annotations

import io
import struct
from collections import Counter
from collections.abc import Generator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from robust_toa_ros.core.errors import require
from robust_toa_ros.files.bags.records import (
    MAX_RECORD,
    Channel,
    Index,
    RawMessage,
    by_time,
    decompress_start,
)

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_RECORD_START = struct.Struct("<BQ")  # its kind and its size
_MESSAGE_START = struct.Struct("<H4xQ8x")  # its channel, and when it was recorded


def index(path: Path) -> Index:
    with path.open("rb") as file:
        summary = _mcap("reader").SeekingReader(file, record_size_limit=MAX_RECORD).get_summary()
    channels = {key: _channel(each, summary.schemas) for key, each in summary.channels.items()}
    counts = summary.statistics.channel_message_counts
    if not summary.chunk_indexes or sum(counts.values()) != summary.statistics.message_count:
        raise EOFError("the summary does not lead to every message")
    chunks = []
    for chunk in summary.chunk_indexes:
        topics = {channels[key].topic for key in chunk.message_index_offsets or channels}
        chunks.append((chunk.message_start_time, chunk.chunk_start_offset, topics))
    read = partial(_messages, schemas=summary.schemas, channels=channels, one_record=True)
    by_channel = sum((Counter({channels[key]: n}) for key, n in counts.items()), Counter[Channel]())
    return by_channel, partial(by_time, path, chunks, read)


def scan(file: BinaryIO) -> Generator[RawMessage, None, bool]:
    file.seek(len(MAGIC))
    return _messages(file, {}, {})


def _messages(
    file: BinaryIO, schemas: dict[int, Any], channels: dict[int, Channel], one_record: bool = False
) -> Generator[RawMessage, None, bool]:
    """Yield each whole message, also of a chunk that is cut. Return whether a footer ends them."""
    while len(start := file.read(_RECORD_START.size)) == _RECORD_START.size and start[0]:
        kind, size = _RECORD_START.unpack(start)
        data = file.read(min(size, MAX_RECORD))
        if kind == _MESSAGE and len(data) == size:
            key, recorded = _MESSAGE_START.unpack_from(data)
            yield channels[key], recorded, data[_MESSAGE_START.size :]
        elif kind == _CHUNK:
            chunk = _parsed("Chunk", data)
            records = io.BytesIO(decompress_start(chunk.data, chunk.compression))
            yield from _messages(records, schemas, channels)
        elif kind == _SCHEMA:
            schema = _parsed("Schema", data)
            schemas[schema.id] = schema
        elif kind == _CHANNEL:
            channel = _parsed("Channel", data)
            channels.setdefault(channel.id, _channel(channel, schemas))
        if one_record or kind == _FOOTER:
            return True
    return False


def _mcap(module: str) -> Any:
    return require(f"mcap.{module}", "reading an MCAP bag", "rosbags mcap")


def _parsed(kind: str, data: bytes) -> Any:
    stream = _mcap("data_stream").ReadDataStream(io.BytesIO(data))
    return getattr(_mcap("records"), kind).read(stream)


def _channel(channel: Any, schemas: dict[int, Any]) -> Channel:
    if schema := schemas.get(channel.schema_id):
        return Channel(channel.topic, schema.name, schema.data.decode(errors="replace"))
    return Channel(channel.topic, "")
