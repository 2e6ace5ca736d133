"""What goes wrong in the field, and what the pipeline makes of it."""

import itertools
import math

import numpy as np
import pytest
from support import room
from support.room import START, STEP, Fields, Site, ranges_at, stamps

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import SECOND


@pytest.fixture
def site(anchors_file):
    """A site that has tracked a parked tag for the five seconds up to START."""
    site = Site(anchors_file)
    for stamp in stamps(50, START - 50 * STEP):
        site.epoch(ranges_at(), stamp)
    site.poses.clear()
    return site


def worst_error(site):
    return max(math.dist(pose.estimate.position, room.TAG) for pose in site.poses)


def rise_strictly(poses):
    return all(a.stamp / SECOND < b.stamp / SECOND for a, b in itertools.pairwise(poses))


@pytest.mark.parametrize("length", [1, 20])
def test_a_range_of_40_m_does_not_move_the_track_and_its_anchor_is_named(site, length):
    for n, stamp in enumerate(stamps(40, START)):
        ranges = ranges_at()
        if 3 <= n < 3 + length:
            ranges[2] += (40 - ranges[2]) * (1 - (n - 3) / length)
        site.epoch(ranges, stamp)
    assert len(site.poses) == 40
    assert worst_error(site) < 0.1
    assert len(site.said("anchor '2' gave an outlier")) == 1
    assert site.warnings == site.said("anchor '2'")


@pytest.mark.parametrize("bad", [0.0, -3.0, math.nan, math.inf, -math.inf])
def test_an_impossible_range_is_missing(site, bad):
    for stamp in stamps(20):
        site.array([bad, *ranges_at()[1:]], stamp)
    assert len(site.poses) == 20
    assert worst_error(site) < 0.02
    assert site.warnings == []


def test_15_s_of_zeros_give_no_pose_a_warning_and_a_clean_restart(site):
    for stamp in stamps(150):
        site.array([0.0] * 6, stamp)
    assert site.poses == []
    assert len(site.said("no pose")) == 1
    assert site.pipeline.trouble
    site.array(ranges_at([6, 4, 1.5]), START + 150 * STEP)
    assert site.error([6, 4, 1.5]) < 0.1
    assert not site.pipeline.trouble


def test_ranges_that_no_position_explains_give_no_confident_pose(anchors_file):
    site = Site(anchors_file)
    for stamp in stamps(30):
        site.array([0.5, 30.0, 0.4, 17.0, 55.0, 0.2], stamp)
    assert all(np.trace(pose.estimate.covariance) > 1 for pose in site.poses)
    assert site.poses or site.said("no pose")


def test_millimetres_give_no_pose_and_a_hint_that_works(anchors_file):
    site, millimetres = Site(anchors_file), [1000 * r for r in ranges_at()]
    for stamp in stamps(20):
        site.array(millimetres, stamp)
    assert site.poses == []
    assert site.said("input.scale")
    site.pipeline.configure(site.pipeline.settings.updated({"input.scale": 0.001}))
    site.array(millimetres, START + 20 * STEP)
    assert site.error() < 0.05


@pytest.mark.parametrize("motion_model", ["constant_velocity", "none"])
def test_epochs_close_on_time_when_one_anchor_never_answers(anchors_file, motion_model):
    site, prompt = Site(anchors_file, motion_model=motion_model), 0
    for stamp in stamps(30):
        for anchor, distance in enumerate(ranges_at()[:5]):
            poses = site.single(anchor, distance, stamp + anchor * 2_000_000)
        prompt += [pose.stamp for pose in poses] == [stamp + 8_000_000]
    assert len(site.poses) == 30
    assert prompt >= 28
    assert site.error() < 0.02


@pytest.mark.parametrize("one_by_one", [False, True])
def test_the_pose_is_right_when_epochs_come_10_s_apart_and_the_tag_was_carried(site, one_by_one):
    for stamp, place in zip(
        stamps(3, step=10 * SECOND), [room.TAG, (7, 5, 1.5), (1, 4, 0.5)], strict=True
    ):
        if one_by_one:
            for anchor, distance in enumerate(ranges_at(place)):
                site.single(anchor, distance, stamp + anchor * 2_000_000)
        else:
            site.epoch(ranges_at(place), stamp)
        assert site.poses[-1].stamp >= stamp
        assert site.error(place) < 0.1


def test_receive_time_stands_in_for_a_zero_stamp(site):
    for received in stamps(5):
        site.epoch(ranges_at(), 0, received=received)
    assert [pose.stamp for pose in site.poses] == list(stamps(5))


def test_output_stamps_rise_through_repeated_and_shuffled_ones(site):
    order = [0, 0, 0, 2, 1, 3, 3, 6, 4, 5, 7]
    for received, n in zip(stamps(len(order)), order, strict=True):
        site.epoch(ranges_at(), START + n * STEP, received=received)
    assert len(site.poses) == len(order)
    assert rise_strictly(site.poses)
    assert site.poses[-1].stamp == START + 7 * STEP
    assert site.warnings == []


def test_messages_that_share_a_receive_time_each_give_a_pose(site):
    for n in range(100):  # 200 Hz under a 40 Hz /clock
        stamp = START + n // 5 * SECOND // 40
        site.array(ranges_at(), stamp)
    assert len(site.poses) == 100
    assert rise_strictly(site.poses)


def test_the_track_restarts_when_time_jumps_back(site):
    earlier = START - 60 * SECOND
    site.epoch(ranges_at([7, 5, 2]), earlier)
    assert site.poses[0].stamp == earlier
    assert site.error([7, 5, 2]) < 0.05
    assert site.said("jumped back")


def test_an_unknown_id_is_skipped_and_named_once(site):
    for stamp in stamps(20):
        site.epoch([*ranges_at(), 1.0, 2.0], stamp, ids=[*range(6), 77, 78])
    assert worst_error(site) < 0.02
    assert [len(site.said(f"anchor '{name}' is not in")) for name in (77, 78)] == [1, 1]
    assert site.pipeline.intake.counts.unknown_ranges == 40


def test_ids_match_in_another_spelling(tmp_path):
    listed = ["0x0e15", "0x1151", "0x0010", "0xc694", "0x8a01", "0x000f"]
    site = Site(room.write_anchors(tmp_path / "hex.csv", listed))
    site.epoch(ranges_at(), START, ids=["0E15", "1151", "0010", "C694", "8A01", "000F"])
    site.epoch(ranges_at(), START + STEP, ids=[0xE15, 0x1151, 0x10, 0xC694 - 2**16, 0x8A01, 15])
    assert worst_error(site) < 0.05
    assert site.pipeline.intake.counts.unknown_ranges == 0


@pytest.mark.parametrize("count", [5, 7])
def test_an_array_of_another_length_is_refused_with_both_counts(site, count):
    with pytest.raises(InputError, match=rf"has {count} ranges, and \S+ has 6 anchors"):
        site.array([3.0] * count, START)
    assert site.pipeline.intake.counts.refused == 1
    assert site.array(ranges_at(), START + STEP)


def test_a_range_without_an_anchor_says_how_to_name_one(site):
    with pytest.raises(InputError, match=r"names no anchor: set input\.id_field"):
        site.single("", 3.0, START)


def test_radios_that_all_claim_the_origin_ask_for_an_anchors_file():
    site, origin = Site(), Fields(x=0.0, y=0.0, z=0.0)
    echoes = [Fields(id=f"{n:04X}", dist=r, location=origin) for n, r in enumerate(ranges_at())]
    assert site.receive("dwm/msg/UWBMeas", Fields(measurements=echoes), START) == []
    assert "no anchors file" in site.pipeline.trouble
