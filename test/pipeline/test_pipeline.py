import math

import pytest
from support import room
from support.room import START, STEP, Fields, Site, ranges_at, stamps

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.notices import MAX_OF_A_KIND
from robust_toa_ros.pipeline.intake import MAX_TAGS

PLACES = {"1": (1, 1, 1), "2": (7, 5, 0.5), "3": (4, 3, 2)}


def hear_fleet(site, times, places=PLACES):
    for stamp in times:
        for tag, place in places.items():
            site.epoch(ranges_at(place), stamp, tag=int(tag))


def test_each_tag_has_its_own_track(anchors_file):
    site = Site(anchors_file)
    hear_fleet(site, stamps(10))
    assert len(site.poses) == 30
    assert all(math.dist(pose.estimate.position, PLACES[pose.tag]) < 0.05 for pose in site.poses)


def test_interleaved_single_ranges_are_grouped_by_tag(anchors_file):
    site = Site(anchors_file)
    for stamp in stamps(10):
        for anchor in range(6):
            for tag, place in PLACES.items():
                distance = ranges_at(place)[anchor]
                message = Fields(address_hedge=int(tag), address_beacon=anchor, distance_m=distance)
                site.receive("m/msg/BeaconDistance", message, stamp + anchor * 1_000_000)
    assert len(site.poses) == 30
    assert all(math.dist(pose.estimate.position, PLACES[pose.tag]) < 0.05 for pose in site.poses)


def test_the_tag_filter_shares_a_site_between_nodes(anchors_file):
    sites = [Site(anchors_file, tags=tags) for tags in (["0x01", "3"], ["2"])]
    for site in sites:
        hear_fleet(site, stamps(3))
    assert [list(site.pipeline.tags) for site in sites] == [["1", "3"], ["2"]]


def test_a_changed_filter_forgets_the_tags_that_it_excludes(anchors_file):
    site = Site(anchors_file)
    hear_fleet(site, [START])
    site.pipeline.configure(site.pipeline.settings.updated({"tags": "2"}))
    assert list(site.pipeline.tags) == ["2"]
    site.pipeline.configure(site.pipeline.settings.updated({"input.tag_field": "nodes[0].id"}))
    assert not site.pipeline.tags


def test_a_silent_tag_is_forgotten_and_may_come_back(anchors_file):
    site = Site(anchors_file, tag_timeout=5)
    hear_fleet(site, [START])
    hear_fleet(site, [START + 4 * SECOND], {"2": PLACES["2"]})
    site.pipeline.tick(START + 6 * SECOND)
    assert list(site.pipeline.tags) == ["2"]
    assert site.epoch(ranges_at(), START + 7 * SECOND, tag=1)


def test_tags_past_the_limit_are_skipped_with_one_warning(anchors_file):
    site = Site(anchors_file)
    for tag in range(MAX_TAGS + 20):
        site.epoch(ranges_at(), START, tag=tag)
    assert len(site.pipeline.tags) == len(site.poses) == MAX_TAGS
    assert len(site.said(f"limit of {MAX_TAGS} tags")) == 1


def test_a_stream_of_new_ids_cannot_flood_the_log(anchors_file):
    site = Site(anchors_file)
    for n, stamp in enumerate(stamps(200)):
        site.epoch([*ranges_at(), 1.0], stamp, ids=[*range(6), 1000 + n])
    assert len(site.warnings) == MAX_OF_A_KIND


def test_a_topic_for_each_anchor(tmp_path):
    rows = [(n, *position, f"/uwb/{n}") for n, position in enumerate(room.ANCHORS)]
    site = Site(room.write_rows(tmp_path / "a.csv", [("id", "x", "y", "z", "topic"), *rows]))
    for anchor, distance in enumerate(ranges_at()):
        site.receive("std_msgs/msg/Float32", Fields(data=distance), START, f"/uwb/{anchor}")
    assert len(site.poses) == 1
    assert site.error() < 0.05


def test_the_files_offsets_and_sigmas_reach_the_epoch(tmp_path):
    rows = [(n, *position, 0.1 * n, 0.5 if n else "") for n, position in enumerate(room.ANCHORS)]
    file = room.write_rows(tmp_path / "a.csv", [("id", "x", "y", "z", "offset", "sigma"), *rows])
    message = Fields(data=[5.0, 5.0, 5.0, 5.0, 5.0, 0.0])
    (epoch,) = Site(file).pipeline.intake.receive("", "std_msgs/Float32MultiArray", message, 1)
    assert epoch.ranges == pytest.approx([5.0, 4.9, 4.8, 4.7, 4.6, 0.0])
    assert epoch.sigmas == pytest.approx([math.nan] + [0.5] * 5, nan_ok=True)


def test_anchors_from_messages_may_appear_and_move():
    def send(ids, positions, stamp):
        anchors = [
            Fields(id=name, position=Fields(x=x, y=y, z=z), distance=math.dist((x, y, z), room.TAG))
            for name, (x, y, z) in zip(ids, positions.tolist(), strict=False)
        ]
        site.receive("t/msg/RtlsTrackerFrame", Fields(anchors=anchors), stamp)

    site, ids = Site(), ["0E15", "3605", "c", "d", "e", "f"]
    moved = room.ANCHORS + (room.ANCHORS > 7)
    send(ids[:2], room.ANCHORS, START - STEP)
    assert site.poses == []
    for stamp in stamps(20):
        send(ids if stamp > START + SECOND else ids[:5], moved, stamp)
    assert site.pipeline.anchors.positions == list(map(tuple, moved))
    assert site.error() < 0.02


def test_refused_settings_change_nothing(tmp_path):
    flat = room.write_rows(tmp_path / "a.csv", [("id", "x", "y"), (0, 0, 0), (1, 8, 0), (2, 0, 6)])
    site = Site(flat, dimensions=2, tag_height=1.5)
    with pytest.raises(InputError, match="z is missing"):
        site.pipeline.configure(site.pipeline.settings.updated({"dimensions": 3}))
    site.array([5.0, 5.0, 5.0], START)
    assert site.error((4, 3, 1.5)) < 0.05


def test_reset_starts_afresh(anchors_file):
    site = Site(anchors_file)
    for stamp in stamps(20):
        site.array(ranges_at(), stamp)
    site.pipeline.reset()
    site.array(ranges_at((7, 5, 2)), START + 20 * STEP)
    assert site.error((7, 5, 2)) < 0.05
