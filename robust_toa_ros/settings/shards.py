"""How several nodes split the tags among them, with no list of tags to keep."""

from __future__ import annotations

import zlib
from typing import Any

MAX_SHARDS = 1024


class Shard:
    """The kind of the parameter: `K/N`, or empty. 0/N is N/N, so K may count from 0 or from 1."""

    def read(self, value: Any) -> str:
        if value == "":
            return ""
        number, count = map(int, str(value).split("/"))
        if not (0 <= number <= count and 0 < count <= MAX_SHARDS):
            raise ValueError
        return f"{number}/{count}"

    def __str__(self) -> str:
        return f"K/N, with K from 1 to N and N at most {MAX_SHARDS}"


def is_in_shard(tag: str, shard: str) -> bool:
    """Tell by a hash that is the same on every machine, and deals consecutive ids out in turn."""
    if not shard:
        return True
    number, count = map(int, shard.split("/"))
    name = tag.encode()
    return (zlib.crc32(name[:-1]) + sum(name[-1:]) - number) % count == 0
