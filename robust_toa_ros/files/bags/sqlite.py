"""The messages of a sqlite3 bag.

No library reads one that was cut short, since SQLite reaches rows through pages that may lie past
the cut. So `scan` reads the rows' own pages, as in https://www.sqlite.org/fileformat.html.
"""

from __future__ import annotations

import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from robust_toa_ros.files.bags.records import Channel, Index, RawMessage

MAGIC = b"SQLite format 3\0"

_DEFINITIONS = "SELECT topic_type, encoded_message_definition FROM message_definitions"
_MESSAGES = (
    "SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({}) ORDER BY timestamp"
)
_TABLE_LEAF = 0x0D
_INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)  # by serial type; 7 is a float, which no bag has


def index(path: Path) -> Index:
    """SQLite is asked directly, since importing the reader of `rosbags` slows a short replay."""
    query = sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True).execute
    definitions = {}
    if query("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'").fetchall():
        definitions = dict(query(_DEFINITIONS).fetchall())
    channels = _channels(query("SELECT id, name, type FROM topics"), definitions)
    counts: Counter[Channel] = Counter()
    for key, count in query("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"):
        counts[channels[key]] += count

    def read(topics: Collection[str]) -> Iterator[RawMessage]:
        keys = ",".join(str(key) for key, channel in channels.items() if channel.topic in topics)
        return ((channels[key], at, data) for key, at, data in query(_MESSAGES.format(keys)))

    return counts, read


def _channels(topics: Iterable[Any], definitions: dict[str, str]) -> dict[int, Channel]:
    return {int(n): Channel(topic, kind, definitions.get(kind, "")) for n, topic, kind in topics}


def scan(file: BinaryIO) -> Iterator[RawMessage]:
    """A page does not say which table it is of, so rows are told apart by their shape."""
    pages = _Pages(file)
    topics, definitions, message_pages = [], {}, []
    for number in range(2, pages.count + 1):
        for row_id, row in pages.rows(number):
            if list(map(type, row[1:])) == [int, int, bytes]:
                message_pages.append((row_id, number))
                break
            if len(row) >= 4 and row[3] == "cdr":
                topics.append((row_id, row[1], row[2]))
            elif len(row) >= 4 and row[2] in ("ros2msg", "ros2idl"):
                definitions[row[1]] = row[3]
    channels = _channels(topics, definitions)
    for _, number in sorted(message_pages):
        for _, (_, topic, recorded, data) in pages.rows(number):
            if topic in channels:
                yield channels[topic], recorded, data


class _Pages:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.seek(16)
        size, reserved = struct.unpack(">H2xB", file.read(5))
        self._size = 65536 if size == 1 else size
        self._usable = self._size - reserved
        self.count = file.seek(0, 2) // self._size

    def rows(self, number: int) -> Iterator[tuple[int, list[Any]]]:
        """Yield the id and the values of each whole row, if the page is a leaf of a table."""
        page = self._read(number)
        cell_count = int.from_bytes(page[3:5], "big") if page[0] == _TABLE_LEAF else 0
        for start in struct.unpack_from(f">{cell_count}H", page, 8):
            size, start = _varint(page, start)
            row_id, start = _varint(page, start)
            payload = self._payload(page, start, size)
            if len(payload) == size:
                yield row_id, _values(payload)

    def _read(self, number: int) -> bytes:
        self._file.seek((number - 1) * self._size)
        return self._file.read(self._usable)

    def _payload(self, page: bytes, start: int, size: int) -> bytes:
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if size <= most:
            return page[start : start + size]
        local = least + (size - least) % (self._usable - 4)
        end = start + (local if local <= most else least)
        payload, following = bytearray(page[start:end]), page[end : end + 4]
        while len(payload) < min(size, self.count * self._size):
            number = int.from_bytes(following, "big")
            if not 0 < number <= self.count:
                break
            overflow = self._read(number)
            following = overflow[:4]
            payload += overflow[4:]
        return bytes(payload[:size])


def _values(record: bytes) -> list[Any]:
    header_end, place = _varint(record, 0)
    values: list[Any] = []
    start = header_end
    while place < header_end:
        serial, place = _varint(record, place)
        size = (serial - 12) // 2 if serial >= 12 else _INTEGER_SIZES[serial]
        data, start = record[start : start + size], start + size
        if serial >= 12:
            values.append(data.decode(errors="replace") if serial % 2 else data)
        else:
            values.append(1 if serial == 9 else int.from_bytes(data, "big", signed=True))
    return values


def _varint(data: bytes, place: int) -> tuple[int, int]:
    """Return the number that starts here, and where it ends."""
    number = 0
    for end in range(place, place + 8):
        number = number << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return number, end + 1
    return number << 8 | data[place + 8], place + 9
