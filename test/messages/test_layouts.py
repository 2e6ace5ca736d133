import math
import struct

import pytest
from support import room
from support.room import START, Fields

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages import point_cloud
from robust_toa_ros.messages.epochs import MAX_RANGES, Epoch
from robust_toa_ros.messages.layouts import Layout
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.settings import Settings

CLOUD = "sensor_msgs/msg/PointCloud2"
ROUND = Fields(
    header=room.header(START),
    robotName="r2",
    echoes=[
        Fields(name="a", length=1500, where=[1.0, 2.0, 3.0], ok=True, spread=400.0),
        Fields(name="b", length=2500, where=[4.0, 5.0, 6.0], ok=False, spread=0.0),
    ],
)


def read(message, type_name="acme/msg/Round", **paths):
    settings = Settings().updated({f"input.{name}": value for name, value in paths.items()})
    return Layout(type_name, settings).read(message, received=5)


def test_field_paths_fill_every_role():
    (reading,) = read(
        ROUND,
        range_field="echoes[].length",
        id_field="echoes[].name",
        position_field="echoes[].where",
        valid_field="echoes[].ok",
        variance_field="echoes[].spread",
        tag_field="robot_name",
        scale=0.001,
    )
    assert (reading.tag, reading.stamp, reading.ids) == ("r2", START, ["a", "b"])
    assert reading.ranges == pytest.approx([1.5, math.nan], nan_ok=True)
    assert reading.sigmas == pytest.approx([0.02, math.nan], nan_ok=True)
    assert reading.positions == [(1, 2, 3), (4, 5, 6)]


def test_brackets_may_be_left_out_or_hold_an_index():
    assert read(ROUND, range_field="echoes.length")[0].ranges == [1500, 2500]
    (single,) = read(Fields(data=[7.0, 2.5]), range_field="data[1]", id_field="data[0]")
    assert (single.ids, single.ranges, single.is_round, single.stamp) == ([7.0], [2.5], False, 5)


def test_ranges_of_several_tags_in_one_list_are_kept_apart():
    readings = read(ROUND, range_field="echoes[].length", tag_field="echoes[].name")
    assert [(each.tag, each.ranges) for each in readings] == [("a", [1500]), ("b", [2500])]


@pytest.mark.parametrize(
    ("paths", "cause"),
    [
        ({}, "is not a known type"),
        ({"range_field": "echoes[].lenght"}, "there is no field lenght"),
        ({"range_field": "echoes[].name"}, "text, not a number"),
        ({"range_field": "echoes[]"}, "is a message"),
        ({"range_field": "robotName[]"}, "no list"),
        ({"range_field": "echoes[5].length"}, "past the end"),
        ({"range_field": "echoes[0].length", "id_field": "echoes[].name"}, "more lists"),
        ({"range_field": "echoes[].length", "position_field": "header"}, "no x and y"),
        ({"range_field": "__class__"}, "not a field path"),
    ],
)
def test_a_wrong_path_lists_the_fields(paths, cause):
    with pytest.raises(InputError, match=cause) as error:
        read(ROUND, **paths)
    assert "header.stamp.sec" in str(error.value)
    assert "echoes[].length, echoes[].where[]" in str(error.value)


def test_lists_of_different_lengths_are_refused():
    with pytest.raises(InputError, match="3 ranges, and 2 of valid"):
        read(Fields(ranges=[1.0] * 3, valid=[True] * 2), "lps/msg/RangeArray")


def test_too_many_ranges_are_refused():
    with pytest.raises(InputError, match=f"limit of {MAX_RANGES}"):
        read(Fields(data=[1.0] * (MAX_RANGES + 1)), "std_msgs/msg/Float32MultiArray")


def cloud(fields, step, data, **others):
    values = {"height": 1, "width": len(data) // step, "row_step": 0, "is_bigendian": False}
    return Fields(
        header=room.header(START),
        fields=[Fields(name=n, offset=at, datatype=kind) for n, at, kind in fields],
        point_step=step,
        data=data,
        **{**values, **others},
    )


def test_a_cloud_may_be_big_endian_padded_and_in_any_order():
    fields = [("range", 20, 7), ("x", 0, 7), ("y", 4, 7), ("z", 8, 7), ("id", 16, 4)]
    rows = [struct.pack(">3f4xH2xf8x", n, 2, 3, 40000 + n, 1.5) for n in range(2)]
    message = cloud(fields, 24, b"".join(rows), width=1, height=2, row_step=32, is_bigendian=True)
    (reading,) = read(message, CLOUD)
    assert (reading.ids, reading.ranges) == ([40000, 40001], [1.5, 1.5])
    assert reading.positions == [(0, 2, 3), (1, 2, 3)]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (cloud([("x", 0, 7)], 4, bytes(8)), "no field range"),
        (cloud([("range", 0, 7)], 4, bytes(8), width=3), "8 bytes for 3 points"),
        (cloud([("range", 2, 7)], 4, bytes(8)), "point_step is 4"),
        (cloud([("range", 0, 99)], 4, bytes(8)), "no known type"),
        (cloud([("range", 0, 7)], 4, bytes(8), width=2**31), "over the limit"),
    ],
)
def test_a_broken_cloud_is_refused(message, cause):
    with pytest.raises(InputError, match=cause):
        read(message, CLOUD)


@pytest.mark.parametrize("ids", [range(6), ["north", "east", "south", "west", "door", "shelf"]])
@pytest.mark.parametrize("has_file", [True, False])
def test_a_packed_epoch_gives_its_pose_with_or_without_a_file(tmp_path, ids, has_file):
    file = room.write_anchors(tmp_path / "anchors.csv", ids)
    rows = [5, 0, 3, 1, 2]
    epoch = Epoch("", START, START, rows, [room.ranges_at()[row] for row in rows])
    site = room.Site(file if has_file else "")
    anchors = Anchors(Settings(anchors_file=file))
    site.receive(
        CLOUD, cloud(*point_cloud.pack(epoch, anchors.positions, anchors.index.numbers)), 1
    )
    assert site.poses[0].stamp == START
    assert site.error() < 0.05


def test_rclpy_messages_are_read_like_those_of_a_bag():
    std_msgs = pytest.importorskip("std_msgs.msg")
    sensor_msgs = pytest.importorskip("sensor_msgs.msg")
    message = sensor_msgs.JointState(name=["a", "b"], position=[1.0, 2.0])
    message.header.stamp.sec = 3
    (reading,) = read(message, range_field="position", id_field="name")
    assert (reading.stamp, reading.ids, reading.ranges) == (3 * 10**9, ["a", "b"], [1.0, 2.0])
    with pytest.raises(InputError, match=r"Its fields: data$"):
        read(std_msgs.String(data="3.2"))
