"""The tables beside a simulated log, whose names the user did not choose."""

from __future__ import annotations

import hashlib
from functools import partial
from pathlib import Path

from robust_toa_ros.core.errors import InputError


def claim_side_files(staged: list[Path], log: Path) -> None:
    """Refuse to replace a table beside `log`, unless it is just as a simulation wrote it.

    A hidden file beside the log keeps the tables' checksums.
    """
    record = log.with_name(f".{log.name}.simulated")
    ours = set(record.read_bytes().split()) if record.is_file() else set()
    tables = [path for path in staged if path.name != log.name]
    ours.update(map(_checksum, tables))
    for old in (log.with_name(path.name) for path in tables):
        if old.is_file() and _checksum(old) not in ours:
            raise InputError(
                f"{old} would be replaced, and simulate did not write it: choose another --out"
            )
    if tables:
        tables[0].with_name(record.name).write_bytes(b"\n".join(sorted(ours)))


def _checksum(path: Path) -> bytes:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for block in iter(partial(file.read, 2**20), b""):
            digest.update(block)
    return digest.hexdigest().encode()
