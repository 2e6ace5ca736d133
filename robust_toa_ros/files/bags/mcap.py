"""The messages of an MCAP file. The `mcap` library reads the summary and each record."""

from __future__ import annotations

import io
import struct
from collections import Counter
from collections.abc import Collection, Generator, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from robust_toa_ros.core.errors import require
from robust_toa_ros.files.bags.channels import Channel, RawMessage
from robust_toa_ros.files.bags.records import MAX_RECORD, by_time, decompress_start

MCAP_MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_RECORD_START = struct.Struct("<BQ")  # its kind and its size
_MESSAGE_START = struct.Struct("<H4xQ8x")  # its channel, and when it was recorded


def mcap(module: str) -> Any:
    return require(f"mcap.{module}", "reading an MCAP bag", "rosbags mcap")


class McapIndex:
    """The summary at the end of a whole file: its topics, and which chunks hold them."""

    def __init__(self, path: Path) -> None:
        self.counts: Counter[Channel] = Counter()
        self._path = path
        with path.open("rb") as file:
            summary = mcap("reader").SeekingReader(file, record_size_limit=MAX_RECORD).get_summary()
        self._channels = {key: _channel(c, summary.schemas) for key, c in summary.channels.items()}
        self._chunks = sorted(summary.chunk_indexes, key=lambda chunk: chunk.message_start_time)
        for key, count in summary.statistics.channel_message_counts.items():
            self.counts[self._channels[key]] += count
        if self.counts.total() != summary.statistics.message_count:
            raise EOFError("the summary does not count each channel")

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        wanted = {key: each for key, each in self._channels.items() if each.topic in topics}

        def read(chunk: Any) -> Iterator[RawMessage]:
            if wanted.keys() & (chunk.message_index_offsets or wanted):
                file.seek(chunk.chunk_start_offset)
                for kind, data in _records(
                    io.BytesIO(file.read(min(chunk.chunk_length, MAX_RECORD)))
                ):
                    if kind == _MESSAGE and (message := _message(data, wanted)):
                        yield message

        with self._path.open("rb") as file:
            yield from by_time((chunk.message_start_time, read(chunk)) for chunk in self._chunks)


def scan_mcap(file: BinaryIO) -> Generator[RawMessage, None, bool]:
    """Yield the messages in the order they were written, and return whether the file is whole."""
    schemas, channels = {}, {}
    file.seek(len(MCAP_MAGIC))
    for kind, data in _records(file):
        if kind == _SCHEMA:
            schema = _parsed("Schema", data)
            schemas[schema.id] = schema
        elif kind == _CHANNEL:
            channel = _parsed("Channel", data)
            channels[channel.id] = _channel(channel, schemas)
        elif kind == _MESSAGE and (message := _message(data, channels)):
            yield message
        elif kind == _FOOTER:
            return True
    return False


def _records(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Yield each whole record, also from a chunk that is cut short, which the library drops."""
    while len(start := file.read(_RECORD_START.size)) == _RECORD_START.size and start[0]:
        kind, size = _RECORD_START.unpack(start)
        data = file.read(min(size, MAX_RECORD))
        if kind == _CHUNK:
            chunk = _parsed("Chunk", data)
            yield from _records(io.BytesIO(decompress_start(chunk.data, chunk.compression)))
        elif len(data) == size:
            yield kind, data


def _parsed(kind: str, data: bytes) -> Any:
    return getattr(mcap("records"), kind).read(mcap("data_stream").ReadDataStream(io.BytesIO(data)))


def _message(data: bytes, channels: dict[int, Channel]) -> RawMessage | None:
    key, recorded = _MESSAGE_START.unpack_from(data)
    return (channels[key], recorded, data[_MESSAGE_START.size :]) if key in channels else None


def _channel(channel: Any, schemas: dict[int, Any]) -> Channel:
    schema = schemas.get(channel.schema_id)
    if not schema:
        return Channel(channel.topic, "")
    return Channel(channel.topic, schema.name, schema.data.decode(errors="replace"))
