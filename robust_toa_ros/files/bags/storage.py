"""One file of a bag: MCAP, sqlite3 or ROS 1, perhaps compressed, perhaps cut short."""

from __future__ import annotations

import itertools
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.channels import Channel, RawMessage, rosbags
from robust_toa_ros.files.bags.mcap import MCAP_MAGIC, McapIndex, scan_mcap
from robust_toa_ros.files.bags.records import MAX_RECORD, ZSTD_MAGIC, zstd
from robust_toa_ros.files.bags.ros1 import ROS1_MAGIC, Ros1Index, scan_ros1
from robust_toa_ros.files.bags.sqlite import SQLITE_MAGIC, scan_sqlite
from robust_toa_ros.files.unpacking import copy_unpacked
from robust_toa_ros.messages.notices import Notices

SUFFIXES = (".mcap", ".db3", ".bag", ".zstd", ".active")
BAG_RATIO = 1000  # of a .zstd file: blank images and maps pack far better than text
_SCANNERS: dict[bytes, Any] = {
    MCAP_MAGIC: scan_mcap,
    SQLITE_MAGIC: scan_sqlite,
    ROS1_MAGIC: scan_ros1,
}


def magic_of(path: Path) -> bytes | None:
    """Return the bytes that mark the file as part of a bag, or None."""
    with path.open("rb") as file:
        start = file.read(16)
    return next(filter(start.startswith, (*_SCANNERS, ZSTD_MAGIC)), None)


class Storage:
    """Reads through the file's index as far as that leads, and scans for the rest."""

    def __init__(self, path: Path, scratch: Path, notices: Notices) -> None:
        self._name = str(path)
        self._notices = notices
        self._path = _readable_copy(path, scratch)
        self._magic = magic_of(self._path)
        self._index: Ros1Index | McapIndex | SqliteIndex | None = None
        self._is_whole = False
        indexes: dict[bytes | None, Any] = {ROS1_MAGIC: Ros1Index, MCAP_MAGIC: McapIndex}
        with self._surviving_damage():
            self._index = indexes.get(self._magic, SqliteIndex)(self._path)
        if self._index:
            self.counts = +self._index.counts
        else:
            self.counts = Counter(channel for channel, _, _ in self._scan())
            if not self._is_whole:  # a whole MCAP file need not have a summary
                self._warn_of_damage()

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """Yield the topics' messages in the order they were recorded."""
        read, total = 0, sum(n for channel, n in self.counts.items() if channel.topic in topics)
        if self._index and total:
            with self._surviving_damage():
                for message in self._index.messages(topics):
                    read += 1
                    yield message
        if read < total:
            scanned = (message for message in self._scan() if message[0].topic in topics)
            for message in itertools.islice(scanned, read, total):
                read += 1
                yield message
        if read < total:
            self._warn_of_damage()

    def _scan(self) -> Iterator[RawMessage]:
        if self._magic in _SCANNERS:
            with self._path.open("rb") as file, self._surviving_damage():
                self._is_whole = bool((yield from _SCANNERS[self._magic](file)))

    @contextmanager
    def _surviving_damage(self) -> Iterator[None]:
        """Damage shows as any exception at all, from a library, a decompressor or SQLite."""
        try:
            yield
        except InputError as error:  # a limit, or a library that is missing
            raise InputError(f"{self._name}: {error}") from None
        except Exception:
            pass

    def _warn_of_damage(self) -> None:
        text = f"{self._name} is cut short or damaged, and is read up to that point"
        self._notices.once(text, self._name)


class SqliteIndex:
    """A whole sqlite3 file, as `rosbags` reads it."""

    def __init__(self, path: Path) -> None:
        self.counts: Counter[Channel] = Counter()
        self._path = path
        with rosbags("rosbag2").Reader(path) as reader:
            for connection in reader.connections:
                self.counts[_channel(connection)] += connection.msgcount

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        with rosbags("rosbag2").Reader(self._path) as reader:
            wanted = [each for each in reader.connections if each.topic in topics]
            channels = {connection.id: _channel(connection) for connection in wanted}
            for connection, recorded, data in reader.messages(wanted):
                yield channels[connection.id], recorded, data


def _channel(connection: Any) -> Channel:
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data)


def _readable_copy(path: Path, scratch: Path) -> Path:
    """Return the file decompressed, with its journal applied, and named as `rosbags` expects."""
    copy = Path(tempfile.mkdtemp(dir=scratch), "storage")
    journals = [ending for ending in ("-wal", "-journal") if _has_data(Path(f"{path}{ending}"))]
    if magic_of(path) == ZSTD_MAGIC:
        codec = zstd()
        cut_short = suppress(EOFError, codec.ZstdError)
        with codec.open(path) as source, copy.open("wb") as target, cut_short:
            copy_unpacked(source, target, path, max(MAX_RECORD, BAG_RATIO * path.stat().st_size))
    elif journals:
        for ending in ("", *journals):
            shutil.copyfile(f"{path}{ending}", f"{copy}{ending}")
        with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
    else:
        copy.symlink_to(path.resolve())
    return copy.rename(copy.with_suffix(".db3"))


def _has_data(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0
