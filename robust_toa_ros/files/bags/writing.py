"""Writing poses to a bag, on the topics that the node would publish them on."""

from __future__ import annotations

import heapq
import math
import pickle
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.bags.records import rosbags
from robust_toa_ros.files.outputs import OUR_BAG, OUR_MARK
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.ids import topic_token
from robust_toa_ros.messages.poses import Pose, TrackPoint, covariance36, quaternion
from robust_toa_ros.settings import Settings

Record = tuple[int, str, str, bytes]  # stamp, topic, type and serialized message

_ROSBAG2_VERSION = 8  # the oldest that rosbags writes


def write_bag(
    path: Path, poses: Iterator[Pose], settings: Settings, truth: Iterable[TrackPoint]
) -> None:
    """Write a ROS 2 folder, a bare .mcap or .db3, or a ROS 1 .bag. Several tags get namespaces.

    The truth goes on `/truth`, since tools such as evo compare the topics of one bag.
    """
    messages = _Messages(settings, is_ros1=path.suffix.lower() == ".bag")
    counts = Counter[str]()  # by tag
    # The topics' names depend on how many tags there are, which only the end shows.
    with tempfile.TemporaryFile(dir=path.parent) as spool:
        for pose in poses:
            counts[pose.tag] += 1
            pickle.dump((pose.tag, messages.of_pose(pose)), spool)
        spool.seek(0)
        estimated = (
            (stamp, f"/{topic_token(tag)}{topic}" if len(counts) > 1 else topic, type_name, data)
            for tag, records in (pickle.load(spool) for _ in range(counts.total()))
            for stamp, topic, type_name, data in records
        )
        with bag_writer(path) as writer:
            connect = cache(partial(writer.add_connection, typestore=messages.store))
            records = heapq.merge(estimated, map(messages.of_truth, truth))
            for stamp, topic, type_name, data in records:
                writer.write(connect(topic, type_name), stamp, data)


@contextmanager
def bag_writer(path: Path) -> Iterator[Any]:
    suffix = path.suffix.lower()
    if suffix == ".bag":
        with rosbags("rosbag1").Writer(path) as writer:
            yield writer
        return
    rosbag2 = rosbags("rosbag2")
    plugin = rosbag2.StoragePlugin.MCAP if suffix == ".mcap" else rosbag2.StoragePlugin.SQLITE3
    # rosbags hands SQLite the path as a URI, which a # or a ? in the user's path would cut short.
    with tempfile.TemporaryDirectory(prefix="robust-toa-") as scratch:
        folder = Path(scratch, OUR_BAG)
        with rosbag2.Writer(folder, version=_ROSBAG2_VERSION, storage_plugin=plugin) as writer:
            writer.set_custom_data(OUR_MARK, "yes")
            yield writer
        shutil.move(folder / f"{OUR_BAG}{suffix}" if suffix else folder, path)


class _Messages:
    def __init__(self, settings: Settings, is_ros1: bool) -> None:
        typesys = rosbags("typesys")
        self.store = typesys.get_typestore(typesys.Stores["ROS1_NOETIC" if is_ros1 else "LATEST"])
        self._serialize = self.store.serialize_ros1 if is_ros1 else self.store.serialize_cdr
        self._header = {"frame_id": settings.frame_id, **({"seq": 0} if is_ros1 else {})}
        self._tag_height = settings.nominal_height

    def of_pose(self, pose: Pose) -> list[Record]:
        _, stamp, estimate = pose
        plain = self._pose(estimate.position.tolist(), quaternion(estimate))
        uncertain = self._new("PoseWithCovariance", plain, np.array(covariance36(estimate)))
        return [
            self._record(stamp, "/pose", plain),
            self._record(stamp, "/pose_with_covariance", uncertain),
        ]

    def of_truth(self, point: TrackPoint) -> Record:
        place = [point.x, point.y, self._tag_height if math.isnan(point.z) else point.z]
        return self._record(point.stamp, "/truth", self._pose(place, quaternion(point)))

    def _new(self, name: str, *fields: Any) -> Any:
        return self.store.types[f"geometry_msgs/msg/{name}"](*fields)

    def _pose(self, place: list[float], turn: tuple[float, ...]) -> Any:
        return self._new("Pose", self._new("Point", *place), self._new("Quaternion", *turn))

    def _record(self, stamp: int, topic: str, body: Any) -> Record:
        if not 0 <= stamp < 2**31 * SECOND:
            raise InputError(f"a bag cannot hold the time {stamp / SECOND:g} s; write CSV")
        types, type_name = self.store.types, f"{body.__msgtype__}Stamped"
        time = types["builtin_interfaces/msg/Time"](*divmod(stamp, SECOND))
        message = types[type_name](types["std_msgs/msg/Header"](stamp=time, **self._header), body)
        return stamp, topic, type_name, bytes(self._serialize(message, type_name))
