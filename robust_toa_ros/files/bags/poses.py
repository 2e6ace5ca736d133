"""The poses in a bag's messages.

Odometry and TF are most of a robot's bag, and `rosbags` takes longer to decode them than the
tracker takes to use them. So those of the standard types are unpacked here, many at once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_toa_ros.files.bags.records import RawMessage
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.samples import Sample

_TF = "tf2_msgs/msg/TFMessage"
_FORMS = {  # whether the type has a child frame, and whether it has a covariance
    _TF: (True, False),
    "nav_msgs/msg/Odometry": (True, True),
    "geometry_msgs/msg/PoseStamped": (False, False),
    "geometry_msgs/msg/PoseWithCovarianceStamped": (False, True),
}
_POSE, _VARIANCES = [*range(7)], [7, 7 + 7, 7 + 35]  # places among a message's floats
_LITTLE_ENDIAN_CDR = b"\0\1"


class Poses(NamedTuple):
    stamps: NDArray
    received: NDArray
    parents: Sequence[str]
    children: Sequence[str]
    numbers: NDArray  # x, y, z, a quaternion, and perhaps the variances of x, y and yaw

    def samples(self) -> Iterator[Sample]:
        """Return what `pose_of` makes of each."""
        x, y, z, qx, qy, qz, qw, *variances = self.numbers.T
        var_x, var_y, var_yaw = variances or np.full((3, len(x)), math.nan)
        with np.errstate(all="ignore"):
            yaw = np.arctan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz)
        columns = (each.tolist() for each in (x, y, z, yaw, np.maximum(var_x, var_y), var_yaw))
        stamps, values = self.stamps.tolist(), zip(*columns, strict=True)
        return map(Sample, stamps, values, self.received.tolist(), self.children, self.parents)


def batches(messages: Iterator[RawMessage]) -> Iterator[list[RawMessage]]:
    """Yield lists of one channel's messages. Those of other types may be large, and come singly."""
    for channel, run in groupby(messages, itemgetter(0)):
        while batch := list(islice(run, 512 if channel.type_name in _FORMS else 1)):
            yield batch


def unpacked(batch: Sequence[RawMessage]) -> list[Poses]:
    """Return the first pose of each message, then TF's second ones, and so on.

    Return none if the messages are of another type or encoding, or if any is damaged.
    """
    (channel, *_), times, messages = zip(*batch, strict=True)
    is_plain = not channel.is_ros1 and {data[:2] for data in messages} == {_LITTLE_ENDIAN_CDR}
    if not (is_plain and channel.type_name in _FORMS):
        return []
    has_child, has_covariance = _FORMS[channel.type_name]
    places = 8 * np.array(_POSE + _VARIANCES if has_covariance else _POSE)
    cursor, received, found = _Cursor(messages), np.array(times), []
    try:
        counts = cursor.take("<u4") if channel.type_name == _TF else np.ones(len(batch), int)
        for number in range(counts.max()):
            left = counts > number
            cursor.keep(left)
            received, counts = received[left], counts[left]
            stamps = cursor.take("<i4").astype(np.int64) * SECOND + cursor.take("<u4")
            parents, children = cursor.names(), cursor.names() if has_child else [""] * len(stamps)
            numbers, stamps = cursor.take("<f8", places), np.where(stamps, stamps, received)
            found.append(Poses(stamps, received, parents, children, numbers))
    except (EOFError, UnicodeDecodeError):
        return []
    return found


class _Cursor:
    """Reads the same field of many messages."""

    def __init__(self, messages: Sequence[bytes]) -> None:
        self._data, sizes = b"".join(messages), np.array([*map(len, messages)])
        self.ends = sizes.cumsum()
        self.at = self.starts = self.ends - sizes + 4  # from where fields are aligned

    def keep(self, is_kept: NDArray) -> None:
        self.at, self.starts, self.ends = self.at[is_kept], self.starts[is_kept], self.ends[is_kept]

    def take(self, kind: str, places: Any = 0) -> NDArray:
        """Return the next number, or those at several `places`, in bytes from there."""
        size = np.dtype(kind).itemsize
        first = self.at + (self.starts - self.at) % size
        self._move_to(first + np.max(places) + size)
        count = len(self._data) - size + 1  # of the bytes at which such a number could start
        return np.ndarray(count, kind, self._data, strides=(1,))[np.add.outer(first, places)]

    def names(self) -> list[str]:
        sizes, first = self.take("<u4"), self.at
        self._move_to(first + sizes)
        ends = self.at.tolist()
        return [_frame(self._data[a:b]) for a, b in zip(first.tolist(), ends, strict=True)]

    def _move_to(self, at: NDArray) -> None:
        if (at > self.ends).any():
            raise EOFError
        self.at = at


@lru_cache(1024)
def _frame(name: bytes) -> str:
    return name[:-1].decode().lstrip("/")  # It ends in a zero.
