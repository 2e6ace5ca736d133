"""Every form of bag gives the same poses."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from cli.command import assert_follows_the_walk, assert_same
from support import recorder, room
from support.recorder import ARRAY, VENDOR, arrays, record, storage_file, vendor_rounds
from support.room import START, STEP

from robust_toa_ros.files.bags import records as bag_records
from robust_toa_ros.files.bags import storage as bag_storage
from robust_toa_ros.files.bags.records import zstd

PATHS = [
    word for name, value in recorder.VENDOR_PATHS.items() for word in ("-p", f"{name}:={value}")
]
FORMS = [
    *(("bag", kind, mode) for kind in ("SQLITE3", "MCAP") for mode in ("", "FILE", "MESSAGE")),
    ("bag", "MCAP", "STORAGE"),
    *(("old.bag", "", compression) for compression in ("", "BZ2", "LZ4")),
]


@pytest.mark.parametrize(("name", "storage", "compression"), FORMS)
def test_a_type_that_only_the_bag_defines(in_room, tmp_path, name, storage, compression):
    bag = record(tmp_path / name, vendor_rounds(), VENDOR, storage, compression)
    track = in_room.track(bag, *PATHS)
    assert_follows_the_walk(track, 50)
    assert in_room.warnings == ""
    bare = shutil.copy(storage_file(bag), tmp_path / f"bare_{storage_file(bag).name}")
    assert_same(in_room.track(bare, *PATHS), track)


def test_the_metadata_file_stands_for_its_bag(in_room, tmp_path):
    bag = record(tmp_path / "bag", arrays()).rename(tmp_path / "odd name #1?")
    assert_follows_the_walk(in_room.track(bag / "metadata.yaml"), 50)


@pytest.mark.parametrize(
    ("storage", "suffix"), [("SQLITE3", ".db3"), ("MCAP", ".mcap"), ("", ".bag")]
)
def test_a_split_bag_is_read_in_the_order_of_its_numbers(in_room, tmp_path, storage, suffix):
    (split := tmp_path / "split").mkdir()
    for n in range(12):
        name = f"part{n}{'' if storage else suffix}"
        part = record(tmp_path / name, arrays(5, start=START + 5 * n * STEP), storage=storage)
        storage_file(part).rename(split / f"split_{n}{suffix}")
    listed = "".join(f"  - split_{n}{suffix}\n" for n in range(12))
    (split / "metadata.yaml").write_text(f"relative_file_paths:\n{listed}")
    assert_follows_the_walk(in_room.track(split), 60)
    assert in_room.warnings == ""
    (split / f"split_11{suffix}").unlink()
    assert_follows_the_walk(in_room.track(split), 55)
    assert not storage or f"lacks split_11{suffix}" in in_room.warnings


def test_a_ros_1_bag_that_was_written_topic_by_topic_is_read_by_time(replay, tmp_path):
    records = [
        (
            f"/uwb/{n}",
            "std_msgs/msg/Float64",
            at + n,
            {"data": room.ranges_at(room.place_at(at))[n]},
        )
        for n in range(6)
        for at in room.stamps(200)
    ]
    rows = [(n, *position, f"/uwb/{n}") for n, position in enumerate(room.ANCHORS)]
    anchors = room.write_rows(tmp_path / "a.csv", [("id", "x", "y", "z", "topic"), *rows])
    bag = record(tmp_path / "old.bag", records, by_time=False)
    assert_follows_the_walk(replay.track(bag, "--anchors", anchors), 200)


def test_a_ros_1_definition_need_not_be_utf_8(in_room, tmp_path):
    bag = record(tmp_path / "old.bag", vendor_rounds(), VENDOR)
    bag.write_bytes(
        bag.read_bytes().replace(
            b"=" * 80 + b"\nMSG: acme/Echo\nstring name",
            b"=" * 80 + b"\nMSG: acme/Echo\nstring n #\xb5",
        )
    )
    assert b"#\xb5" in bag.read_bytes()
    options = ["-p", "input.range_field:=echoes[].millimetres", "-p", "input.scale:=0.001"]
    assert_follows_the_walk(in_room.track(bag, *options), 50)


@pytest.mark.parametrize("lacks", ["nothing", "chunks", "message indexes", "statistics"])
def test_an_mcap_file_with_any_of_its_optional_parts(in_room, tmp_path, lacks):
    library, store = pytest.importorskip("mcap.writer"), recorder.store_with({})
    with (file := tmp_path / "bare.mcap").open("wb") as stream:
        writer = library.Writer(
            stream,
            chunk_size=500,
            index_types=library.IndexType["CHUNK" if lacks == "message indexes" else "ALL"],
            use_chunking=lacks != "chunks",
            use_statistics=lacks != "statistics",
        )
        writer.start("mine")
        schema = writer.register_schema(ARRAY, "ros2msg", b"")
        channel = writer.register_channel("/ranges", "cdr", schema)
        for _, _, at, values in arrays():
            data = store.serialize_cdr(recorder.build(store, ARRAY, values), ARRAY)
            writer.add_message(channel, at, bytes(data), at)
        writer.finish()
    assert_follows_the_walk(in_room.track(file), 50)
    assert in_room.warnings == ""


def test_a_bag_without_definitions_takes_a_folder_of_them(in_room, tmp_path):
    bag = recorder.drop_definitions(record(tmp_path / "bag", vendor_rounds(), VENDOR))
    assert "does not define acme/msg/Round; name a folder" in in_room.refusal(bag, *PATHS)
    (folder := tmp_path / "src" / "acme" / "msg").mkdir(parents=True)
    options = (*PATHS, "--definitions", tmp_path / "src")
    (folder / "Round.msg").write_text(VENDOR["acme/msg/Round"].replace("acme/", ""))
    assert "has no Echo.msg" in in_room.refusal(bag, *options)
    (folder / "Echo.msg").write_text("string name\nfloat64[99] millimetres")
    assert "does not fit its type" in in_room.refusal(bag, *options)
    (folder / "Echo.msg").write_text("[not a definition]")
    assert "Echo.msg cannot be read" in in_room.refusal(bag, *options)
    (folder / "Echo.msg").write_text(VENDOR["acme/msg/Echo"], encoding="utf-16")
    assert_follows_the_walk(in_room.track(bag, *options), 50)


@pytest.mark.parametrize("distribution", ["ROS2_HUMBLE", "ROS2_JAZZY"])
def test_range_is_read_in_either_layout_without_definitions(in_room, tmp_path, distribution):
    records = [
        ("/uwb", "sensor_msgs/msg/Range", at, {"header": recorder.header(at, str(n)), "range": r})
        for at in room.stamps(50)
        for n, r in enumerate(room.ranges_at(room.place_at(at)))
    ]
    bag = record(tmp_path / "bag", records, store=recorder.store_with({}, distribution))
    assert_follows_the_walk(in_room.track(recorder.drop_definitions(bag)), 50)


@pytest.mark.parametrize("kept", [0.45, 0.8, 0.99])
@pytest.mark.parametrize(
    ("name", "storage", "compression"),
    [form for form in FORMS if form[2] not in ("FILE", "STORAGE")],
)
def test_a_bag_cut_short_gives_the_poses_up_to_the_cut(
    in_room, tmp_path, name, storage, compression, kept
):
    bag = record(tmp_path / name, vendor_rounds(300), VENDOR, storage, compression)
    whole, file = in_room.track(bag, *PATHS), storage_file(bag)
    file.write_bytes(cut := file.read_bytes()[: int(kept * file.stat().st_size)])
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
    track = in_room.track(bag, *PATHS)
    assert "cut short" in in_room.warnings
    assert len(track["t"]) >= 300 * (kept - 0.3)
    assert_same(track, {key: column[: len(track["t"])] for key, column in whole.items()})
    assert file.read_bytes() == cut


@pytest.mark.parametrize(
    ("storage", "compression"), [("MCAP", "STORAGE"), ("MCAP", "FILE"), ("SQLITE3", "FILE")]
)
def test_a_cut_in_compressed_data_keeps_the_blocks_before_it(
    in_room, tmp_path, storage, compression
):
    file = storage_file(record(tmp_path / "bag", vendor_rounds(2000), VENDOR, storage, compression))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10])
    track = in_room.track(file, *PATHS)
    assert "cut short" in in_room.warnings
    assert len(track["t"]) > 600
    assert_follows_the_walk(track, len(track["t"]))


def test_damage_within_a_chunk_keeps_the_messages_before_it(in_room, tmp_path):
    file = storage_file(record(tmp_path / "bag", records := arrays(), storage="MCAP"))
    data = bytearray(file.read_bytes())
    channel = data.index(records[30][2].to_bytes(8, "little")) - 6
    data[channel : channel + 2] = b"??"
    file.write_bytes(data)
    assert_follows_the_walk(in_room.track(file), 30)
    assert "damaged" in in_room.warnings


def test_a_ros_1_bag_that_was_never_closed(in_room, tmp_path):
    data = record(tmp_path / "old.bag", arrays()).read_bytes()
    start = data.index(b"index_pos=") + len(b"index_pos=")
    end = int.from_bytes(data[start : start + 8], "little")
    (active := tmp_path / "old.bag.active").write_bytes(
        data[:start] + bytes(8) + data[start + 8 : end]
    )
    assert_follows_the_walk(in_room.track(active), 50)
    assert "cut short" in in_room.warnings


def test_messages_that_are_still_in_the_write_ahead_log(in_room, tmp_path):
    file = storage_file(record(tmp_path / "bag", arrays()))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages").fetchall()
        database.execute("DELETE FROM messages")
        database.execute("PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        lost_power = shutil.copytree(file.parent, tmp_path / "lost_power")
    assert_follows_the_walk(in_room.track(lost_power), 50)


def test_a_bag_caught_while_it_was_being_compressed_is_read_once(in_room, tmp_path):
    file = storage_file(record(tmp_path / "bag", arrays()))
    file.with_name(file.name + ".zstd").write_bytes(zstd().compress(file.read_bytes()))
    assert_follows_the_walk(in_room.track(file.parent), 50)


def test_a_broken_message_is_skipped_with_a_warning(in_room, tmp_path):
    broken = [
        ("/ranges", ARRAY, START + 1, b"\0\1\0\0\xff"),
        ("/ranges", ARRAY, START + 2, {"data": [1.0]}),
    ]
    assert_follows_the_walk(in_room.track(record(tmp_path / "bag", arrays() + broken)), 50)
    assert "does not fit its type" in in_room.warnings
    assert "has 1 ranges" in in_room.warnings


@pytest.mark.parametrize(
    "content", [b"", b"junk" * 99, b"\x89MCAP0\r\n\5", b"SQLite format 3\0", b"#ROSBAG V2.0\n\xff"]
)
def test_what_is_no_bag_is_refused(in_room, tmp_path, content):
    (file := tmp_path / "file.mcap").write_bytes(content)
    assert "file.mcap" in in_room.refusal(file)


@pytest.mark.parametrize(
    ("name", "storage", "compression"),
    [
        ("bag", "MCAP", "STORAGE"),
        ("bag", "SQLITE3", "FILE"),
        ("bag", "SQLITE3", "MESSAGE"),
        ("old.bag", "", "LZ4"),
    ],
)
def test_a_bag_that_unpacks_to_too_much_is_refused(
    in_room, tmp_path, monkeypatch, name, storage, compression
):
    for module in (bag_records, bag_storage):
        monkeypatch.setattr(module, "MAX_RECORD", 2**20)
    monkeypatch.setattr(bag_storage, "BAG_RATIO", 10)
    huge = [("/ranges", ARRAY, START, bytes(2**23))]
    bag = record(tmp_path / name, huge, storage=storage, compression=compression)
    assert "unpacks to over the limit of" in in_room.refusal(bag)
