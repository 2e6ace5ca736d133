"""The poses in a bag's messages.

Odometry and TF are most of a robot's bag, and `rosbags` takes longer to decode them than the
tracker takes to use them. So the seven numbers of a standard type are unpacked here.
"""

from __future__ import annotations

import struct

from robust_toa_ros.files.bags.channels import Channel
from robust_toa_ros.messages.epochs import SECOND

Placed = tuple[int, str, str, tuple[float, ...]]  # stamp, frame, child, and x, y, z, qx, qy, qz, qw

_TF = "tf2_msgs/msg/TFMessage"
_HAS_CHILD = {
    _TF: True,
    "nav_msgs/msg/Odometry": True,
    "geometry_msgs/msg/PoseStamped": False,
    "geometry_msgs/msg/PoseWithCovarianceStamped": False,
}
_LITTLE_ENDIAN_CDR = b"\0\1"
_COUNT, _HEADER, _POSE = (struct.Struct(form).unpack_from for form in ("<I", "<iII", "<7d"))


def unpacked_poses(channel: Channel, data: bytes) -> list[Placed]:
    """Return none if the message is of another type or encoding, or is damaged."""
    has_child = _HAS_CHILD.get(channel.type_name)
    if has_child is None or channel.is_ros1 or data[:2] != _LITTLE_ENDIAN_CDR:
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
            poses.append((seconds * SECOND + nanoseconds, frame, child, _POSE(data, start)))
            start += 7 * 8
    except (struct.error, UnicodeDecodeError):
        return []
    return poses
