"""Which topics of a bag the command reads, and what it says when it cannot tell."""

import numpy as np
import pytest
from cli.command import assert_follows_the_walk, assert_same, read_csv
from support import recorder, room
from support.recorder import VENDOR, arrays, header, point, record, vendor_rounds
from support.room import START

from benchmarks.floors import drawn, save_map
from robust_toa_ros.files.maps import read_map
from robust_toa_ros.messages.epochs import SECOND

LIDAR = {"width": 1, "height": 1, "point_step": 4, "data": [0] * 4}
OTHERS = [
    ("/battery", "std_msgs/msg/Float32", START, {"data": 12.1}),
    ("/chatter", "std_msgs/msg/String", START, {"data": "hello"}),
    (
        "/lidar",
        "sensor_msgs/msg/PointCloud2",
        START,
        {**LIDAR, "fields": [{"name": "x", "datatype": 7}]},
    ),
]


def test_the_only_range_topic_is_found_among_others(in_room, tmp_path):
    bag = record(tmp_path / "bag", arrays(topic="/robot/uwb") + OTHERS)
    assert_follows_the_walk(in_room.track(bag), 50)


def test_several_range_topics_are_listed_and_one_can_be_named(in_room, tmp_path):
    bag = record(tmp_path / "bag", arrays(20, "/a/left") + arrays(30, "/a/right") + OTHERS)
    assert in_room.refusal(bag).endswith(": /a/left, /a/right\n")
    assert_follows_the_walk(in_room.track(bag, "-p", "input.topic:=/a/left"), 20)
    assert_follows_the_walk(in_room.track(bag, "-p", "input.topic:=right"), 30)
    assert "/a/left (std_msgs/" in in_room.refusal(bag, "-p", "input.topic:=/up")


def test_an_unknown_type_or_a_wrong_path_lists_the_fields(in_room, tmp_path):
    bag = record(tmp_path / "bag", vendor_rounds(), VENDOR)
    for options in ((), ("-p", "input.range_field:=echoes[].metres")):
        assert "robot, echoes[].name, echoes[].millimetres" in in_room.refusal(bag, *options)


def test_without_a_known_type_the_topics_are_listed(in_room, tmp_path):
    bag = record(tmp_path / "bag", vendor_rounds() + OTHERS[1:2], VENDOR)
    assert "/uwb (acme/msg/Round)" in in_room.refusal(bag)


def test_field_paths_find_the_topic_and_the_anchors(replay, tmp_path):
    bag = record(tmp_path / "bag", vendor_rounds() + OTHERS, VENDOR)
    paths = {**recorder.VENDOR_PATHS, "input.position_field": "echoes[].where"}
    options = [word for name, value in paths.items() for word in ("-p", f"{name}:={value}")]
    assert_follows_the_walk(replay.track(bag, *options), 50)


def test_ranges_without_positions_ask_for_an_anchors_file(replay, tmp_path):
    assert "give an anchors file" in replay.refusal(record(tmp_path / "bag", arrays()))


def test_arrays_of_another_length_are_refused_with_both_counts(replay, tmp_path):
    five = room.write_anchors(tmp_path / "five.csv", range(5), room.ANCHORS[:5])
    refusal = replay.refusal(record(tmp_path / "bag", arrays()), "--anchors", five)
    assert "has 6 ranges" in refusal
    assert "has 5 anchors" in refusal


@pytest.fixture
def driven(tmp_path):
    """The walk with odometry whose frame is a quarter turn off, as a bag and as a file."""
    rows, records = [("t", "x", "y", "yaw")], []
    for stamp in room.stamps(150):
        x, y, _ = room.place_at(stamp)
        yaw = (stamp - START) / SECOND / 3 + np.pi
        turn = {"z": np.sin(yaw / 2), "w": np.cos(yaw / 2)}
        pose = {"pose": {"position": point((-y, x, 0)), "orientation": turn}}
        values = {"header": header(stamp), "pose": pose}
        records.append(("/odom", "nav_msgs/msg/Odometry", stamp - 1000, values))
        rows.append((f"{stamp / SECOND:.3f}", -y, x, yaw))
    bag = record(tmp_path / "bag", records + arrays(150) + OTHERS)
    return bag, room.write_rows(tmp_path / "odometry.csv", rows)


def test_odometry_from_a_topic_a_parameter_or_a_file_gives_the_heading(in_room, driven):
    bag, file = driven
    track = in_room.track(bag, "--odometry", "/odom")
    assert_follows_the_walk(track, 150)
    assert np.isnan(track["yaw"][0])
    expected = read_csv(file)["yaw"][-1] - np.pi / 2
    assert abs(np.angle(np.exp(1j * (track["yaw"][-1] - expected)))) < 0.03
    assert_same(in_room.track(bag, "-p", "odometry.topic:=odom"), track)
    assert_same(in_room.track(bag, "--odometry", file), track)


def test_a_recorded_map_serves_as_its_file_does(in_room, tmp_path):
    file = save_map(tmp_path, drawn((8, 6), [(6.5, 3.5, 7, 6)], 0.2), resolution=0.2)
    grid = read_map(file)
    info = {
        "height": 40,
        "width": 50,
        "resolution": 0.2,
        "origin": {"position": point((-1, -1, 0))},
    }
    cells = np.select([grid.occupied, grid.free], [100, 0], -1).ravel().tolist()
    served = "/map", "nav_msgs/msg/OccupancyGrid", room.START - 1, {"info": info, "data": cells}
    bag = record(tmp_path / "bag", [served, *arrays()])
    track = in_room.track(bag, "-p", "map.topic:=map")
    np.testing.assert_array_equal(track["var_x"], in_room.track(bag, "--map", file)["var_x"])
    assert (track["var_x"] != in_room.track(bag)["var_x"]).any()

    info["width"] = 49
    damaged = record(tmp_path / "damaged", [served, *arrays()])
    assert_follows_the_walk(in_room.track(damaged, "-p", "map.topic:=map"), 50)
    assert "2000 cells, and not 49 × 40" in in_room.warnings


def test_odometry_that_cannot_serve_is_refused_or_warned_of(in_room, driven):
    bag, file = driven
    assert "no messages on /wheels" in in_room.refusal(bag, "--odometry", "/wheels")
    assert "no pose or odometry" in in_room.refusal(bag, "--odometry", "/chatter")
    file.write_text("t,x,y\n0,0,0\n")
    assert "has no yaw" in in_room.refusal(bag, "--odometry", file)
    file.write_text("t,x,y,yaw\n0,0,0,0\n1,1,0,0\n")
    assert_follows_the_walk(in_room.track(bag, "--odometry", file), 150)
    assert "do not overlap" in in_room.warnings


def test_several_bags_are_merged_by_time(in_room, driven, tmp_path):
    bag, _ = driven
    others = record(tmp_path / "others", OTHERS[1:2])
    first, second = (
        record(tmp_path / name, arrays(75, start=START + n * 75 * room.STEP))
        for n, name in enumerate(("first", "second"))
    )
    assert_follows_the_walk(in_room.track(second, first, others), 150)
    assert "no ranges are read from one input" in in_room.warnings
    assert "is given twice" in in_room.refusal(bag, bag / "metadata.yaml")


@pytest.mark.parametrize(
    ("stamp_of", "has_truth", "is_kept"),
    [
        (lambda at, _: at, False, True),
        (lambda at, _: at, True, False),
        (lambda at, anchor: at + 9 * SECOND * anchor, False, False),
        (lambda *_: 0, False, False),
    ],
    ids=["alone", "with a truth of today", "a clock for each anchor", "a clock that stands"],
)
def test_a_simulations_stamps_are_kept_while_they_make_sense(
    in_room, tmp_path, stamp_of, has_truth, is_kept
):
    kind = "sensor_msgs/msg/Range"
    messages = [
        (
            "/uwb",
            kind,
            at,
            {"header": header(5 * SECOND + stamp_of(at - START, n), str(n)), "range": r},
        )
        for at in room.stamps(10)
        for n, r in enumerate(room.ranges_at())
    ]
    rows = [(at / SECOND, *room.TAG) for at in room.stamps(10)]
    truth = ["--truth", room.write_rows(tmp_path / "truth.csv", ["txyz", *rows])] * has_truth
    track = in_room.track(record(tmp_path / "bag", messages), *truth)
    assert track["t"][-1] == pytest.approx(0.9 + (5 if is_kept else START / SECOND), abs=1e-3)
    assert ("time of receipt" in in_room.warnings) != is_kept
