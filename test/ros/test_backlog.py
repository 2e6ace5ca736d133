"""How messages are sorted by tag before they are read: fair shares, shards and serialized tags."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from ros.probe import cloud
from sensor_msgs.msg import NavSatFix, Range
from support.room import ranges_at
from visualization_msgs.msg import Marker

from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.ros.backlog import evenly_spread, fair_share
from robust_toa_ros.ros.cdr import field_reader
from robust_toa_ros.ros.tag_reader import TagReader
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.shards import is_in_shard

seeded = settings(max_examples=50, derandomize=True, deadline=None, database=None)
texts = st.text(st.characters(exclude_categories=["C"]), max_size=9)


def test_arrivals_are_estimated_where_the_middleware_does_not_stamp_them():
    assert evenly_spread(3, taken=100, away=60) == [60, 80, 100]


def test_the_chatty_tag_loses_its_oldest_and_the_others_none():
    assert fair_share("abaaacaaba", allowance=5) == [1, 5, 7, 8, 9]


@seeded
@given(st.text("aaaabcd"), st.integers(0, 30))
def test_a_fair_share_fits_the_allowance_and_starves_nobody(senders, allowance):
    kept, sent = (
        Counter(senders[place] for place in fair_share(senders, allowance)),
        Counter(senders),
    )
    assert kept.keys() == sent.keys()
    assert min(allowance - len(sent), len(senders)) <= kept.total() <= max(allowance, len(sent))
    assert all(kept[name] in (sent[name], max(kept.values())) for name in sent)


@pytest.mark.parametrize(
    "spell", [str, "{:04X}".format, "forklift {}".format, lambda n: f"{8 * n}"]
)
@pytest.mark.parametrize("count", [1, 2, 3, 8])
def test_each_tag_is_in_one_shard_and_the_shards_are_alike(spell, count):
    shards = [f"{number}/{count}" for number in range(1, count + 1)]
    owners = [[each for each in shards if is_in_shard(spell(tag), each)] for tag in range(1000)]
    loads = Counter(owner for (owner,) in owners)
    assert max(loads.values()) < 1.25 * 1000 / count


def test_the_hash_does_not_change_between_releases():
    assert [is_in_shard(tag, "1/2") for tag in ("", "1", "2", "0E15")] == [False, True, False, True]


@seeded
@given(texts, texts)
def test_a_field_is_read_from_the_bytes(frame, name):
    odometry, marker, fix = Odometry(child_frame_id=name), Marker(ns=name, id=-7), NavSatFix()
    odometry.twist.twist.linear.y, fix.status.service = 2.5, 9
    for message, path, expected in [
        (odometry, "header.frame_id", frame),
        (odometry, "childFrameId", name),
        (odometry, "twist.twist.linear.y", 2.5),
        (marker, "id", -7),
        (fix, "status.service", 9),
    ]:
        message.header.frame_id = frame
        assert field_reader(type(message), path)(serialize_message(message)) == expected


def test_what_cannot_be_read_from_the_bytes_is_refused():
    assert field_reader(Marker, "text") is None
    assert field_reader(Odometry, "pose.covariance") is None
    assert field_reader(Range, "nothing") is None
    for data in (b"", b"\0\0\0\0" + bytes(40), serialize_message(Range())[:20]):
        with pytest.raises(ValueError):  # noqa: PT011
            field_reader(Range, "range")(data)


@pytest.mark.parametrize(
    ("field", "tag"), [("", ""), ("header.frame_id", "7"), ("points[].x", "0")]
)
def test_the_tag_is_the_same_in_a_message_and_in_its_bytes(field, tag):
    message, intake = cloud(1, ranges_at(), "7"), Intake(Settings(input_tag_field=field), None)
    reader = TagReader(type(message), "sensor_msgs/msg/PointCloud2", intake)
    assert reader.tag_of(message) == reader.tag_of(serialize_message(message)) == tag
