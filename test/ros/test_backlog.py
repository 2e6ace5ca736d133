"""How messages are sorted by tag before they are read: fair shares and shards."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ros.probe import cloud
from support.room import ranges_at

from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.ros.backlog import evenly_spread, fair_share
from robust_toa_ros.ros.tag_reader import TagReader
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.shards import is_in_shard

seeded = settings(max_examples=50, derandomize=True, deadline=None, database=None)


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


@pytest.mark.parametrize(
    ("field", "tag", "is_skipped"),
    [("", "", False), ("header.frame_id", "7", True), ("points[].x", "0", False)],
)
def test_another_tags_message_is_skipped_if_one_field_names_it(field, tag, is_skipped):
    intake = Intake(Settings(input_tag_field=field, tags=("8",)), None)
    message, reader = cloud(1, ranges_at(), "7"), TagReader("sensor_msgs/msg/PointCloud2", intake)
    assert reader.first_tag(message) == tag
    assert reader.skips(message) == is_skipped
    assert intake.counts.filtered == is_skipped
