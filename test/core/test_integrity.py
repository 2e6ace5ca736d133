"""The tracker withholds a pose sooner than give a wrong one, and says why."""

import numpy as np
import pytest

from benchmarks.runs import FLAT, errors, share_inside, track
from benchmarks.simulation import Motion, Radio, room, simulate
from robust_toa_ros import Tracker

# The first four stand along one wall, so they cannot tell y from -y. The last two can.
HALL = np.array([(0, 0, 1), (4, 0, 1), (8, 0, 1), (12, 0, 1), (0, 9, 1), (12, -9, 1)], float)
WALL = slice(4)


def parked_in_the_hall(y, anchors=HALL):
    """Only the wall's anchors answer for the first 10 s."""
    place = (5, y, 1)
    run = simulate(anchors, Motion(0, low=place, high=place), Radio(noise=0.03), duration=15)
    run.ranges[:100, 4:] = np.nan
    return run


def test_stray_outliers_widen_a_pose_only_while_they_come():
    run = simulate(room(count=6), Motion(), Radio(noise=0.08, spikes=0.1), duration=90)
    estimates = track(run, **FLAT)
    deviations = [each.covariance[:2, :2].trace() ** 0.5 for each in estimates[100:] if each]
    assert np.percentile(deviations, 70) < 0.1
    assert share_inside(run, estimates) > 0.95


def test_a_slow_radios_ranges_from_before_a_pause_confirm_no_place():
    anchors = room(80, 4, (1, 1))
    for seed in range(40):
        random, tracker = np.random.default_rng(seed), Tracker(anchors, **FLAT)
        before, after = random.uniform((10, 10, 1), (70, 70, 1), (2, 3))
        for n in range(120):
            t, place = (n / 2, before) if n < 100 else (n / 2 + 2.5, after)
            measured = random.normal(np.linalg.norm(anchors[n % 4] - place), 0.3)
            if estimate := tracker.update(t, [measured], [n % 4]):
                error = (estimate.position - place)[:2]
                assert error @ np.linalg.solve(estimate.covariance[:2, :2], error) < 6**2, (seed, n)
        assert estimate


def test_a_robot_that_backs_away_from_its_odometry_is_not_taken_for_a_new_offset():
    for seed in range(20):
        random = np.random.default_rng(seed)
        anchors = random.uniform((0, 0, 2.7), (8, 8, 2.7), (12, 3))
        tracker = Tracker(anchors, **FLAT)
        for t in np.arange(0, 11, 0.5):
            place = np.array([6 - abs(t - 6.7) * 0.7] * 2 + [1])
            tracker.add_odometry(t, t, 0, 0)
            ranges = random.normal(np.linalg.norm(anchors - place, axis=1), 0.05)
            if estimate := tracker.update(t, ranges):
                assert np.linalg.norm(estimate.position - place) < 1, (seed, t)
        assert estimate


def test_a_path_that_clears_just_after_an_outlier_counts_again():
    place, anchors = (3, 4, 1), room(count=4)
    run = simulate(anchors, Motion(0, low=place, high=place), Radio(), duration=25)
    run.ranges[100:200, 0] += 1.8
    run.ranges[199, 0] += 3
    run.ranges[200:, 1] += 1.8
    assert np.abs(errors(run, track(run, **FLAT))[220:]).max() < 0.2


def test_a_rival_withholds_the_pose_and_the_prediction():
    run, tracker = parked_in_the_hall(3), Tracker(HALL, **FLAT)
    assert not any(track(run.during(slice(100)), tracker))
    assert "a rival position" in tracker.trouble
    assert tracker.predict(10.0) is None


@pytest.mark.parametrize("y", [3, -3])
def test_anchors_that_rule_the_rival_out_bring_the_pose(y):
    run, tracker = parked_in_the_hall(y), Tracker(HALL, **FLAT)
    misses = np.abs(errors(run, track(run, tracker)))
    assert np.nanmax(misses) < 0.3
    assert np.isfinite(misses[120:]).all()
    assert tracker.trouble == ""
    assert tracker.predict(15.0).position == pytest.approx(run.truth[-1], abs=0.2)


@pytest.mark.parametrize(
    ("y", "settings"),
    [
        (3, {"mirror_side": "above"}),
        (-3, {"mirror_side": "below"}),
        (3, {"workspace_min": (0, 0), "workspace_max": (12, 9)}),
        (-3, {"workspace_min": (0, -9), "workspace_max": (12, 0)}),
    ],
)
def test_a_setting_decides_between_the_sides(y, settings):
    run = parked_in_the_hall(y).during(slice(100))
    assert np.abs(errors(run, track(run, **settings, **FLAT))[10:]).max() < 0.3


@pytest.mark.parametrize("y", [3, -3])
def test_a_given_pose_decides_between_the_sides_of_a_site_on_one_line(y):
    run, tracker = parked_in_the_hall(y, HALL[WALL]), Tracker(HALL[WALL], **FLAT)
    track(run.during(slice(30)), tracker)
    tracker.set_pose(5.3, y, 0.0, 0.5, 0.3)
    rest = run.during(slice(30, 100))
    assert np.abs(errors(rest, track(rest, tracker))[10:]).max() < 0.3


def test_a_site_that_can_never_tell_the_sides_apart_gives_a_pose_and_says_so():
    run = simulate(room(heights=(3, 3)), Motion(), Radio(noise=0.03), duration=10)
    estimates = track(run)
    assert all(estimate.ambiguous for estimate in estimates[10:])
    assert np.abs(errors(run, estimates)[10:]).max() < 0.6


@pytest.mark.parametrize("y", [3, -3])
@pytest.mark.parametrize("anchors", [HALL, HALL[WALL]], ids=["hall", "wall"])
def test_a_given_pose_decides_between_the_sides(y, anchors):
    run, tracker = parked_in_the_hall(y, anchors), Tracker(anchors, **FLAT)
    track(run.during(slice(30)), tracker)
    tracker.set_pose(5.3, y, 0.0, 0.5, 0.3)
    rest = run.during(slice(30, 100))
    assert np.abs(errors(rest, track(rest, tracker))[10:]).max() < 0.3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("radio", [Radio(), Radio(noise=0.03, multipath=0.05, offset=0.2)])
def test_a_tag_that_may_have_crossed_between_two_anchors_is_not_put_on_the_wrong_side(radio, seed):
    run = simulate(room(count=4), Motion(), radio, duration=40, seed=seed)
    run.ranges[100:300, 1::2] = np.nan  # the two that are left span the room's diagonal
    estimates = track(run, **FLAT)
    for error, estimate in zip(errors(run, estimates)[:, :2], estimates, strict=True):
        if estimate and np.hypot(*error) > 1:
            assert error @ np.linalg.solve(estimate.covariance[:2, :2], error) < 36
    assert np.abs(errors(run, estimates)[330:]).max() < 0.3


def test_anchors_that_answered_only_once_do_not_go_on_confirming_the_track():
    anchors, tracker = room(), Tracker(room(), **FLAT)
    assert tracker.update(0.0, np.linalg.norm(anchors - (3, 2, 1), axis=1))
    elsewhere = np.linalg.norm(anchors[[0, 4]] - (8, 3, 1), axis=1)
    estimates = [tracker.update(step / 20, elsewhere, [0, 4]) for step in range(1, 80)]
    assert not any(estimates[20:])


def test_another_floor_that_is_never_heard_changes_nothing():
    run = simulate(room(heights=(2.6, 2.6)), Motion(), Radio(noise=0.03), duration=5)
    tracker = Tracker(np.vstack([run.anchors, room(heights=(6.6, 6.6))]))
    estimates = [tracker.update(t, r, range(8)) for t, r in zip(run.times, run.ranges, strict=True)]
    assert errors(run, estimates) == pytest.approx(errors(run, track(run)), abs=0.02)


def test_a_given_side_is_sharp_again_after_the_tag_has_touched_the_anchors_line():
    anchors, random = np.array([(0.0, 0), (5, 0), (10, 0), (15, 0)]), np.random.default_rng(0)
    tracker = Tracker(anchors, mirror_side="above")
    for t in np.arange(200) / 10:
        place = 6, abs(t - 6) / 2 if t < 14 else 4
        estimate = tracker.update(t, random.normal(np.linalg.norm(anchors - place, axis=1), 0.05))
    assert np.linalg.norm(estimate.position[:2] - place) < 0.15
    assert estimate.covariance[1, 1] < 0.3**2


def test_a_prediction_before_any_ranges_says_why_there_is_none():
    tracker = Tracker([(0, 0), (5, 0), (0, 5)])
    assert tracker.predict(1.0) is None
    assert "no ranges" in tracker.trouble
