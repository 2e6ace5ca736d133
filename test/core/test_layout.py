"""Swapped ids and a left-handed frame are named, and a sound site is left alone."""

import itertools
import math
import pickle

import numpy as np
import pytest

from robust_toa_ros import Tracker
from robust_toa_ros.core.smoother import Smoother

FLOOR = {"dimensions": 2, "tag_height": 0.4}
CORNERS = np.array([(0, 0, 1.6), (9, 0, 1.6), (9, 6, 1.6), (0, 6, 1.6)])
SQUARE = CORNERS * (1, 1.5, 1)
SIDES = np.array([(4.5, 0, 0.3), (4, 6, 2.6), (0, 3, 2.8), (9, 3.5, 0.2)])
HALL = np.vstack([CORNERS, SIDES])
TIMES = np.arange(150) / 10
YAWS = 0.35 * TIMES + math.pi / 2
TRACK = np.column_stack([4.2 + 2.2 * np.sin(YAWS), 3.2 - 2.2 * np.cos(YAWS), 0.4 + 0 * YAWS])
ODOMETRY = np.column_stack([TRACK[:, :2], YAWS])


def swapped(anchors, pair):
    listed = anchors.copy()
    listed[[*pair]] = anchors[[*pair[::-1]]]
    return listed


def ranges_to(anchors, track=TRACK, seed=0):
    random = np.random.default_rng(seed)
    ranges = np.linalg.norm(track[:, None] - anchors, axis=2)
    ranges += random.normal(0, 0.04, ranges.shape) + random.normal(0, 0.02, len(anchors))
    return ranges + (random.random(ranges.shape) < 0.02) * random.uniform(0.5, 3, ranges.shape)


def follow(tracker, ranges, odometry=None, **keywords):
    estimates = []
    for n, t in enumerate(TIMES[: len(ranges)]):
        if odometry is not None:
            tracker.add_odometry(t, *odometry[n])
        estimates.append(tracker.update(t, ranges[n], **keywords))
    return estimates


def errors(estimates, track=TRACK):
    return [math.dist(e.position[:2], track[round(10 * e.t), :2]) for e in estimates if e]


@pytest.mark.parametrize("settings", [FLOOR, {}], ids=["2-D", "3-D"])
@pytest.mark.parametrize("pair", list(itertools.combinations(range(4), 2)))
def test_each_swap_of_four_corners_is_named_and_stops_the_poses(pair, settings):
    tracker = Tracker(swapped(CORNERS, pair), **settings)
    estimates = follow(tracker, ranges_to(CORNERS)[:70])
    assert not any(estimates[50:])
    assert "{} and {}".format(*pair) in tracker.trouble
    assert "swapped" in tracker.trouble
    assert tracker.refusal() == tracker.trouble
    assert tracker.predict(7.0) is None
    assert tracker.learned() is None


@pytest.mark.parametrize("pair", [(0, 2), (1, 4), (5, 6)])
def test_enough_other_anchors_track_the_tag_without_the_swapped_ones(pair):
    tracker = Tracker(swapped(HALL, pair))
    tracker.anchor_ids = "ABCDEFGH"
    estimates = follow(tracker, ranges_to(HALL))
    assert all(estimates[30:])
    assert max(errors(estimates[30:])) < 0.3
    names = [tracker.anchor_ids[row] for row in pair]
    assert (
        "anchors '{}' and '{}' look swapped:".format(*names) in tracker.sensor_troubles()["anchors"]
    )
    assert not tracker.refusal()
    assert tracker.anchor_health().suspect.nonzero()[0].tolist() == [*pair]


@pytest.mark.parametrize("reference", [0, 1])
def test_a_swap_is_found_in_time_differences(reference):
    tracker, ranges = Tracker(swapped(HALL, (1, 6)), **FLOOR), ranges_to(HALL)
    estimates = follow(tracker, ranges - ranges[:, [reference]], references=reference)
    assert "1 and 6 look swapped" in tracker.sensor_troubles()["anchors"]
    assert all(estimates[50:])
    assert max(errors(estimates[50:])) < 0.3


def test_a_swap_is_found_with_a_rig():
    rig = np.array([(0.3, 0, 0), (-0.3, 0, 0)])
    tracker = Tracker(swapped(CORNERS, (1, 3)), rig=rig, **FLOOR)
    ranges = np.hstack([ranges_to(CORNERS, TRACK + tag) for tag in rig])
    follow(tracker, ranges[:70], indices=[0, 1, 2, 3] * 2, tags=[0] * 4 + [1] * 4)
    assert "1 and 3" in tracker.refusal()


def test_ranges_that_come_one_by_one_are_smoothed_without_the_swapped_anchors():
    smoother = Smoother(swapped(HALL, (0, 2)), **FLOOR)
    for t, ranges in zip(TIMES[:60], ranges_to(HALL), strict=False):
        for row, value in enumerate(ranges):
            smoother.update(t + row / 200, [value], [row])
    smoothed = errors(smoother.smooth())
    assert len(smoothed) > 300
    assert max(smoothed) < 0.3


def test_hindsight_withholds_the_poses_of_a_wrong_listing_and_keeps_those_after_it():
    smoother, ranges = Smoother(swapped(CORNERS, (1, 3)), **FLOOR), ranges_to(CORNERS)
    assert any(follow(smoother, ranges[:70]))
    smoother = pickle.loads(pickle.dumps(smoother))
    assert smoother.refusal()
    smoother.set_anchors(CORNERS, [0, -1, 2, -1])
    assert not smoother.refusal()
    for t, each in zip(TIMES[70:], ranges[70:], strict=True):
        smoother.update(t, each)
    smoothed = [*smoother.smooth()]
    assert smoothed[0].t >= 7
    assert max(errors(smoothed[-30:])) < 0.3


@pytest.mark.parametrize("settings", [FLOOR, {}], ids=["2-D", "3-D"])
def test_a_left_handed_frame_gives_positions_but_no_heading(settings):
    smoother = Smoother(HALL[:, [1, 0, 2]], **settings)
    estimates = follow(smoother, ranges_to(HALL), ODOMETRY)[70:]
    assert "left-handed" in smoother.sensor_troubles()["odometry"]
    for track in [*estimates, smoother.predict(14.94)], [*smoother.smooth()]:
        assert {(each.yaw, each.odometry_frame) for each in track} == {(None, None)}
        assert max(errors(track, TRACK[:, [1, 0]])) < 0.3


def test_odometry_shows_a_swap_that_only_mirrors_a_square():
    tracker = Tracker(swapped(SQUARE, (1, 3)), **FLOOR)
    assert not any(follow(tracker, ranges_to(SQUARE), ODOMETRY)[70:])
    assert "mirror image" in tracker.trouble
    assert "anchors 0 and 2 look swapped, or else 1 and 3" in tracker.trouble


@pytest.mark.parametrize("anchors", [CORNERS, SQUARE, HALL], ids=["corners", "square", "hall"])
@pytest.mark.parametrize("fault", ["uncalibrated", "blocked", "misplaced", "slipping", "reversing"])
def test_other_troubles_are_not_taken_for_these(anchors, fault):
    ranges, odometry = ranges_to(anchors), ODOMETRY.copy()
    if fault == "uncalibrated":
        ranges = 1.02 * ranges - 0.4
    elif fault == "blocked":
        ranges[:80, 1] += 1.5
    elif fault == "misplaced":
        ranges[:, 2] = ranges_to(anchors + np.array([0.8, -0.5, 0]))[:, 2]
    elif fault == "slipping":
        odometry[20:] = ODOMETRY[np.r_[[20] * 20, 20:130]]
    else:
        odometry[:, 2] += math.pi
    tracker = Tracker(anchors, **FLOOR)
    for t, each, pose in zip(TIMES, ranges, odometry, strict=True):
        tracker.add_odometry(t, *pose)
        tracker.update(t, each)
        assert (tracker.sensor_troubles(), tracker.refusal()) == ({}, "")
