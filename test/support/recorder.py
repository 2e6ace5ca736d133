"""Real bags, written with `rosbags` from definitions and plain values."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from support import room

from robust_toa_ros.messages.epochs import SECOND

pytest.importorskip("rosbags")
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

VENDOR = {
    "acme/msg/Echo": "string name\nint32 millimetres\ngeometry_msgs/Point where\nbool ok",
    "acme/msg/Round": "std_msgs/Header header\nuint8 robot\nacme/Echo[] echoes",
}
VENDOR_PATHS = {
    "input.range_field": "echoes[].millimetres",
    "input.id_field": "echoes[].name",
    "input.scale": 0.001,
}
ARRAY = "std_msgs/msg/Float64MultiArray"


def header(stamp, frame_id=""):
    sec, nanosec = divmod(stamp, SECOND)
    return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame_id}


def point(position):
    return dict(zip("xyz", map(float, position), strict=True))


def arrays(count=50, topic="/ranges", start=room.START):
    """Return the room's walk as (topic, type, time, values) records."""
    return [
        (topic, ARRAY, stamp, {"data": room.ranges_at(room.place_at(stamp))})
        for stamp in room.stamps(count, start)
    ]


def vendor_rounds(count=50):
    records = []
    for stamp in room.stamps(count):
        echoes = [
            {"name": str(n), "millimetres": round(1000 * r), "where": point(room.ANCHORS[n])}
            for n, r in enumerate(room.ranges_at(room.place_at(stamp)))
        ]
        values = {"header": header(stamp), "echoes": echoes}
        records.append(("/uwb", "acme/msg/Round", stamp + 5_000_000, values))
    return records


def store_with(definitions, distribution="ROS2_JAZZY"):
    store = get_typestore(Stores[distribution])
    for name, text in definitions.items():
        store.register(get_types_from_msg(text, name))
    return store


def build(store, type_name, values):
    """Make a message from nested dicts. What they leave out is zero."""
    fields = store.fielddefs[type_name][1]
    return store.types[type_name](**{k: _value(store, f, values.get(k)) for k, f in fields})


def _value(store, field, value):
    kind, details = field
    if kind == Nodetype.NAME:
        return build(store, details, value or {})
    if kind == Nodetype.BASE:
        return value if value is not None else "" if details[0] == "string" else 0
    item, length = details
    values = [None] * length if value is None else value
    items = [_value(store, item, each) for each in values]
    return items if item[0] == Nodetype.NAME else np.array(items, item[1][0])


def record(
    path, records, definitions=None, storage="SQLITE3", compression="", store=None, by_time=True
):
    """Write a ROS 2 folder, or a ROS 1 file if the name ends in .bag."""
    is_ros1 = path.suffix == ".bag"
    store = store or store_with(definitions or {}, "ROS1_NOETIC" if is_ros1 else "ROS2_JAZZY")
    if is_ros1:
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 4096
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    serialize, connections = store.serialize_ros1 if is_ros1 else store.serialize_cdr, {}
    with writer:
        for topic, name, stamp, values in sorted(records, key=lambda r: r[2] * by_time):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, name, typestore=store)
            is_raw = isinstance(values, bytes)
            data = values if is_raw else serialize(build(store, name, values), name)
            writer.write(connections[topic], stamp, data)
    return path


def storage_file(bag):
    return bag if bag.is_file() else next(bag.glob(bag.name + "*"))


def drop_definitions(bag):
    """Make a sqlite3 bag like one from Humble."""
    with closing(sqlite3.connect(storage_file(bag))) as database, database:
        database.execute("DELETE FROM message_definitions")
    return bag
