"""Each known driver's message, with the field names and types of its source, gives the pose."""

import numpy as np
import pytest
from support import recorder, room
from support.recorder import point

from robust_toa_ros.messages.drivers import drivers
from robust_toa_ros.messages.layouts import Layout
from robust_toa_ros.settings import Settings

RANGES = room.ranges_at()
EACH = list(enumerate(RANGES))
SLOTS = [*RANGES, 0.0, 0.0]
POINT = "geometry_msgs/Point"
HEADER = "std_msgs/Header header"


def at(n):
    return point(room.ANCHORS[n])


def items(id_field, range_field, position_field="unused", spell=int, **others):
    return [{id_field: spell(n), range_field: r, position_field: at(n), **others} for n, r in EACH]


def in_millimetres(messages, field):
    return [{**message, field: round(1000 * message[field])} for message in messages]


NODEFRAME = (
    "uint8 id;Item[] nodes",
    "uint8 id;float32 dis",
    [{"id": 7, "nodes": items("id", "dis")}],
)
P4XX = (
    f"{HEADER};uint32 nodeId;uint32 responderId;uint32 precisionRangeMm",
    "",
    in_millimetres(items("responderId", "precisionRangeMm", nodeId=7), "precisionRangeMm"),
)
GTEC = (
    "int16 anchorId;int16 tagId;int32 range",
    "",
    in_millimetres(items("anchorId", "range", tagId=7), "range"),
)
UWB_RANGE = f"{HEADER};string anchor_id;float64 range;float64 std_dev"
UWB_RANGES = items("anchor_id", "range", spell=str, std_dev=0.1)
ANTENNAS = (
    f"{HEADER};uint8 requester_id;uint8 responder_id;uint8 antenna;float32 distance;"
    f"{POINT} responder_location;{POINT} rspd_antenna_offset"
)
# name: the message's fields, its items' fields, and one round of messages
CASES = {
    "LinktrackNodeframe2": NODEFRAME,
    "LinktrackNodeframe3": NODEFRAME,
    "LinktrackNodeframe5": NODEFRAME,
    "LinktrackNodeframe4": (
        "uint8 id;Item[] tags",
        "uint8 id;Link[] anchors",
        [{"tags": [{"id": 7, "anchors": items("id", "dis")}]}],
    ),
    "LinktrackTagframe0": ("uint8 id;float32[8] dis_arr", "", [{"id": 7, "dis_arr": SLOTS}]),
    "LinktrackAnchorframe0": (
        "uint8 id;Item[] nodes",
        "uint8 id;float32[8] dis_arr",
        [{"nodes": [{"id": 7, "dis_arr": SLOTS}]}],
    ),
    "UWBMeas": (
        "Item[] measurements",
        f"string id;{POINT} location;float64 dist",
        [{"measurements": []}, {"measurements": items("id", "dist", "location", "{:04X}".format)}],
    ),
    "BeaconDistance": (
        "uint8 address_hedge;uint8 address_beacon;float64 distance_m",
        "",
        items("address_beacon", "distance_m", address_hedge=7),
    ),
    **dict.fromkeys(["Ranging", "GenericRanging", "UWBRanging", "DWRanging"], GTEC),
    "PozyxRanging": (
        "int32 origin_id;int16 origin_type;int32 destination_id;int32 range",
        "",
        in_millimetres(
            items("destination_id", "range", origin_id=7)[:3]
            + items("origin_id", "range", origin_type=1, destination_id=7)[3:],
            "range",
        ),
    ),
    "RangeStamped": (
        f"{HEADER};float32 range;uint64 from_id;uint64 to_id",
        "",
        items("to_id", "range", from_id=7),
    ),
    "UWBRange": (UWB_RANGE, "", UWB_RANGES),
    "UWBMultiRange": (f"{HEADER};Item[] ranges", UWB_RANGE, [{"ranges": UWB_RANGES}]),
    "Ranges": (
        f"{HEADER};Item[] ranges",
        f"{HEADER};uint16 network_id;uint16 remote_network_id;float64 distance",
        [{"ranges": items("remote_network_id", "distance", network_id=7)}],
    ),
    "UwbRange": (
        ANTENNAS,
        "",
        [
            *items("responder_id", "distance", "responder_location", requester_id=7),
            {"requester_id": 7, "responder_id": 9, "responder_location": point([99999] * 3)},
        ],
    ),
    "UWB_FullRangeInfo": P4XX,
    "UWBFullRangeInfo": (
        f"{HEADER};uint32 node_id;uint32 responder_id;uint32 precision_range_mm",
        "",
        in_millimetres(
            items("responder_id", "precision_range_mm", node_id=7), "precision_range_mm"
        ),
    ),
    "RtlsTrackerFrame": (
        "Item[] anchors",
        f"uint16 id;{POINT} position;float64 distance",
        [{"anchors": items("id", "distance", "position")}],
    ),
    "RTLSStick": (
        f"{HEADER};uint16 id;Item[] ranges",
        f"uint16 id;{POINT} pos;float32 range;uint8 ra",
        [{"id": 7, "ranges": items("id", "range", "pos", ra=1)}],
    ),
    "RangeArray": (
        "float32[] ranges;bool[] valid",
        "",
        [{"ranges": [*RANGES, 9.0, 9.0], "valid": [True] * 6 + [False] * 2}],
    ),
    "SensorUwb": (
        "uint16 mac;uint16 mac_dest;uint16 status;float32 distance",
        "",
        items("mac_dest", "distance", mac=7),
    ),
    "RangeWithCovarianceArrayStamped": (
        f"{HEADER};Item[] ranges",
        "uint64 id;sensor_msgs/Range range;float64 variance",
        [{"ranges": [{"id": n, "range": {"range": r}, "variance": 0.01} for n, r in EACH]}],
    ),
    "ObservationRangeBeacon": (
        f"{HEADER};Item[] sensed_data",
        "float64 range;int32 id",
        [{"sensed_data": items("id", "range")}],
    ),
}


def run(name, anchors_file):
    fields, item_fields, messages = CASES[name]
    type_name = f"any_fork/msg/{name}"
    texts = {"Link": "uint8 id;float32 dis", "Item": item_fields or "bool unused", name: fields}
    store = recorder.store_with(
        {f"any_fork/msg/{k}": v.replace(";", "\n") for k, v in texts.items()}
    )
    site = room.Site(anchors_file)
    for stamp in room.stamps(20):
        for place, values in enumerate(messages):
            message = recorder.build(store, type_name, values)
            site.receive(type_name, message, stamp + place * 1_000_000)
    return site


def test_every_driver_has_a_case():
    assert {name for name in drivers() if "/" not in name} == {*CASES, "Tdoa"}


@pytest.mark.parametrize("name", CASES)
def test_a_driver_needs_only_an_anchors_file(name, anchors_file):
    site = run(name, anchors_file)
    assert len(site.poses) >= 19
    assert site.error() < 0.02
    assert site.poses[-1].tag == ("7" if "tag" in drivers()[name] else "")
    assert site.warnings == []


@pytest.mark.parametrize("name", [name for name in CASES if "position" in drivers()[name]])
def test_positions_come_from_the_message_without_a_file(name):
    site = run(name, "")
    np.testing.assert_array_equal(site.pipeline.anchors.positions, room.ANCHORS)
    assert site.error() < 0.02


def test_the_anchors_file_wins_over_the_message(tmp_path):
    shifted = room.write_anchors(tmp_path / "shifted.csv", positions=room.ANCHORS + 100)
    assert run("RTLSStick", shifted).error(room.TAG + 100) < 0.02


def read(type_name, fields, values, **parameters):
    store = recorder.store_with({type_name: fields.replace(";", "\n")} if fields else {})
    message = recorder.build(store, type_name, values)
    (reading,) = Layout(type_name, Settings(**parameters)).read(message, room.START)
    return reading


@pytest.mark.parametrize(
    ("least", "most", "parameters", "kept"),
    [
        (0, 0, {}, True),
        (1, 0, {}, True),
        (1, 5, {}, True),
        (1, 4, {}, False),
        (6, 9, {}, False),
        (1, 4, {"input_valid_field": "range"}, True),
    ],
)
def test_a_range_outside_its_own_limits_is_discarded(least, most, parameters, kept):
    values = {"range": 5.0, "min_range": least, "max_range": most}
    assert (read("sensor_msgs/msg/Range", "", values, **parameters).ranges == [5.0]) == kept


@pytest.mark.parametrize(
    ("fields", "values", "parameters"),
    [
        ("int16 anchor_id;int16 tag_id;float32 range", {"range": 2.5}, {}),
        ("string anchor_id;float64 range", {"range": 2.5}, {}),
        ("int16 anchor_id;float32 metres", {"metres": 2.5}, {"input_range_field": "metres"}),
        ("int16 anchorId;int32 range;int32 raw", {"raw": 2500}, {"input_range_field": "raw"}),
    ],
)
def test_only_the_drivers_own_ranging_is_in_millimetres(fields, values, parameters):
    assert read("mine/msg/Ranging", fields, values, **parameters).ranges == [2.5]


def test_a_failed_ranging_is_discarded():
    values = {"distance": 5.0, "status": 0x21}
    assert np.isnan(read("px4_msgs/msg/SensorUwb", CASES["SensorUwb"][0], values).ranges[0])


def test_a_standard_deviation_is_taken_as_one():
    assert read("uwb/msg/UWBRange", UWB_RANGE, UWB_RANGES[0]).sigmas == pytest.approx([0.1])


@pytest.mark.parametrize(
    ("antenna", "tag", "anchor"), [(0x00, "200", 101), (0x01, "200_1", 101), (0x10, "200", "101_1")]
)
def test_each_antenna_is_a_tag_or_an_anchor_of_its_own(antenna, tag, anchor):
    values = {"requester_id": 200, "responder_id": 101, "antenna": antenna}
    values |= {"responder_location": point([1, 2, 3]), "rspd_antenna_offset": point([0, 0.5, 0])}
    reading = read("uwb_driver/msg/UwbRange", ANTENNAS, values)
    assert (reading.tag, reading.ids, reading.positions) == (tag, [anchor], [(1, 2.5, 3)])


def test_a_time_difference_is_to_the_second_anchor_less_the_first():
    values = {"idA": 7, "idB": 0, "data": -1.5}
    reading = read("cf_msgs/msg/Tdoa", f"{HEADER};int32 idA;int32 idB;float32 data", values)
    assert (reading.ids, reading.reference_ids, reading.ranges) == ([0], [7], [-1.5])
