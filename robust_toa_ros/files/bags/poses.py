"""The poses in a bag's messages.

Odometry and TF are most of a robot's bag, and `rosbags` takes longer to decode them than the
tracker takes to use them. So the numbers of a standard type are unpacked here.
"""

from __future__ import annotations

import math
import struct

from robust_toa_ros.files.bags.records import Channel
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.samples import Sample, yaw_of

Placed = tuple[int, str, str, tuple[float, ...]]  # stamp, frame, child, and x, y, z, qx, qy, qz, qw

_POSE = struct.Struct("<7d")
_POSE_AND_VARIANCES = struct.Struct("<7dd48xd216xd")  # of x, y and yaw
_TF = "tf2_msgs/msg/TFMessage"
_FORMS = {  # whether the type has a child frame, and its numbers
    _TF: (True, _POSE),
    "nav_msgs/msg/Odometry": (True, _POSE_AND_VARIANCES),
    "geometry_msgs/msg/PoseStamped": (False, _POSE),
    "geometry_msgs/msg/PoseWithCovarianceStamped": (False, _POSE_AND_VARIANCES),
}
_LITTLE_ENDIAN_CDR = b"\0\1"
_COUNT, _HEADER = (struct.Struct(form).unpack_from for form in ("<I", "<iII"))


def unpacked_sample(channel: Channel, recorded: int, data: bytes) -> Sample | None:
    """Return what `pose_of` would, if the message is one that can be unpacked."""
    if channel.type_name == _TF or not (found := unpacked_poses(channel, data)):
        return None
    ((stamp, parent, child, (x, y, z, qx, qy, qz, qw, *variances)),) = found
    var_x, var_y, var_yaw = variances or (math.nan, math.nan, math.nan)
    values = x, y, z, yaw_of(qx, qy, qz, qw), max(var_x, var_y), var_yaw
    return Sample(stamp or recorded, values, recorded, child.lstrip("/"), parent.lstrip("/"))


def unpacked_poses(channel: Channel, data: bytes) -> list[Placed]:
    """Return none if the message is of another type or encoding, or is damaged."""
    has_child, numbers = _FORMS.get(channel.type_name, (False, None))
    if not numbers or channel.is_ros1 or data[:2] != _LITTLE_ENDIAN_CDR:
        return []
    poses, child = [], ""
    try:
        count, start = (*_COUNT(data, 4), 8) if channel.type_name == _TF else (1, 4)
        for _ in range(count):
            seconds, nanoseconds, size = _HEADER(data, start)
            end = start + 12 + size  # a string's size counts its closing zero
            frame = data[start + 12 : end - 1].decode()
            if has_child:
                start = end + -end % 4
                end = start + 4 + _COUNT(data, start)[0]
                child = data[start + 4 : end - 1].decode()
            start = end + (4 - end) % 8  # alignment counts from the fifth byte
            poses.append(
                (seconds * SECOND + nanoseconds, frame, child, numbers.unpack_from(data, start))
            )
            start += numbers.size
    except (struct.error, UnicodeDecodeError):
        return []
    return poses
