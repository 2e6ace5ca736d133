"""What every kind of bag file holds."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

from robust_toa_ros.core.errors import require


class Channel(NamedTuple):
    """A topic, with the text that defines its type if the bag has it."""

    topic: str
    type_name: str
    definition: str = ""
    is_ros1: bool = False


RawMessage = tuple[Channel, int, bytes]  # with the time it was recorded, in nanoseconds


@functools.cache
def rosbags(module: str) -> Any:
    return require(f"rosbags.{module}", "reading or writing a bag", "rosbags mcap")
