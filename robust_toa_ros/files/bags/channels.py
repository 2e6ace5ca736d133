"""What every kind of bag file holds."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from robust_toa_ros.core.errors import require


class Channel(NamedTuple):
    """A topic, with the text that defines its type if the bag has it."""

    topic: str
    type_name: str
    definition: str = ""
    is_ros1: bool = False


RawMessage = tuple[Channel, int, bytes]  # with the time it was recorded, in nanoseconds
# Counts of messages, and what reads those of some topics in the order of time.
Index = tuple[list[tuple[Channel, int]], Callable[[Collection[str]], Iterator[RawMessage]]]


@functools.cache
def rosbags(module: str) -> Any:
    return require(f"rosbags.{module}", "reading or writing a bag", "rosbags mcap")
