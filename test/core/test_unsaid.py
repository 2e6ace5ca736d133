"""What the user has not said is estimated, and what the user has said is evidence."""

import numpy as np
import pytest

from benchmarks.runs import FLAT, errors, track
from benchmarks.simulation import Motion, Radio, room, simulate
from robust_toa_ros import Tracker

WALL = np.array([(0, 0, 2), (6, 0, 2), (12, 0, 2), (18, 0, 2)], float)


def ranges_to(anchors, place, random):
    return random.normal(np.linalg.norm(anchors - place, axis=1), 0.05)


def parked(tracker, anchors, place, seconds=5):
    random, estimates = np.random.default_rng(0), []
    for t in np.arange(0, seconds, 0.1):
        tracker.add_odometry(t, 0, 0, 0)
        estimates.append(tracker.update(t, ranges_to(anchors, place, random)))
    return estimates


@pytest.mark.parametrize("floor", [0, 350])
def test_the_height_is_found_above_any_floor(floor):
    anchors = room(heights=(floor + 2.5, floor + 4))
    box = Motion(low=(1, 1, floor + 1.5), high=(9, 9, floor + 1.5))
    run = simulate(anchors, box, Radio(), 30)
    assert np.abs(errors(run, track(run, dimensions=2))[150:]).max() < 0.25


@pytest.mark.parametrize("height", [0.0, 1.8])
def test_a_long_stay_does_not_draw_the_height_to_the_usual_one(height):
    anchors = room(count=6, heights=(0.3, 2.5))
    late = parked(Tracker(anchors, dimensions=2), anchors, (3, 4, height), 600)[-1000:]
    assert np.mean([abs(each.position[2] - height) for each in late]) < 0.06


def test_an_estimated_height_allows_for_the_anchors_own_errors():
    anchors, misses = room(count=6, heights=(0.3, 2.5)), []
    for seed in range(10):
        actual = np.random.default_rng(seed).normal(anchors, 0.03)
        last = parked(Tracker(anchors, dimensions=2), actual, (3, 4, 0.2), 20)[-1]
        misses.append(abs(last.position[2] - 0.2) / last.covariance[2, 2] ** 0.5)
    assert np.mean(np.square(misses)) < 1.5


@pytest.mark.parametrize("width", [2, 3])
def test_anchors_without_heights_stay_level_with_the_tag(width):
    anchors = room(heights=(0, 0))
    last = parked(Tracker(anchors[:, :width], dimensions=2), anchors, (3, 4, 0))[-1]
    assert last.position[2] == last.covariance[2, 2] == 0


def test_a_sound_radio_under_four_low_anchors_learns_no_false_offset():
    box = Motion(1.5, low=(1, 1, 0.5), high=(7, 7, 1.6))
    for seed in range(3):
        last = track(simulate(room(8, 4, (2, 2)), box, Radio(), seed=seed))[-1]
        assert abs(last.range_offset) < 0.05


@pytest.mark.parametrize("offset", [-1.5, 3.0, 8.0])
def test_a_large_offset_is_found_at_once_among_the_anchors(offset):
    box = Motion(0.5, low=(2, 2, 1), high=(18, 18, 1))
    for seed in range(8):
        run = simulate(room(20, 6), box, Radio(rate=5, offset=offset), 10, seed)
        assert np.abs(errors(run, track(run, **FLAT))[5:]).max() < 0.3, seed


@pytest.mark.parametrize("former", [Radio(offset=1.5), Radio(scale=1.08)], ids=["offset", "scale"])
def test_a_former_radios_calibration_is_dropped_even_outside_the_anchors(former):
    anchors, inside = room(20, 6), Motion(low=(2, 2, 1), high=(18, 18, 1))
    first, second = Tracker(anchors, **FLAT), Tracker(anchors, **FLAT)
    track(simulate(anchors, inside, former), first)
    second.resume(first.learned())
    run = simulate(anchors, Motion(low=(22, 2, 1), high=(34, 18, 1)), Radio(), 30)
    assert np.abs(errors(run, track(run, second))[200:]).max() < 0.4


def test_a_wall_of_anchors_gives_no_pose_and_names_the_cures():
    tracker = Tracker(WALL, **FLAT)
    assert not any(parked(tracker, WALL, (8, 3, 1))[10:])
    assert "mirror_side" in tracker.trouble


@pytest.mark.parametrize("y", [3, -3])
def test_a_restored_pose_tells_the_side(y):
    first = Tracker(WALL, mirror_side="above" if y > 0 else "below", **FLAT)
    parked(first, WALL, (8, y, 1))
    second = Tracker(WALL, **FLAT)
    second.resume(first.learned())
    for estimate in parked(second, WALL, (8, y, 1), 20)[10:]:
        assert estimate.position[1] == pytest.approx(y, abs=0.2)


def test_a_given_latency_needs_no_odometry():
    anchors, random = room(30), np.random.default_rng(0)
    tracker = Tracker(anchors, range_latency=0.4, **FLAT)
    for t in np.arange(0, 10, 0.1):
        last = tracker.update(t, ranges_to(anchors, (5 + 2 * (t - 0.4), 15, 1), random))
    assert last.position[0] == pytest.approx(5 + 2 * t, abs=0.2)


def test_odometry_gives_the_move_across_its_pause():
    """Meanwhile one anchor alone answers, and the robot turns a corner."""
    anchors, random, tracker = room(30), np.random.default_rng(0), Tracker(room(30), **FLAT)
    for t in np.arange(0, 20, 0.1):
        x, y, yaw = 5 + min(t, 15), 10 + max(t - 15, 0), np.pi / 2 if t > 15 else 0
        if not 13 < t < 17:
            tracker.add_odometry(t, x, y, yaw)
        heard = 8 if t < 13 else 1
        ranges = ranges_to(anchors[:heard], (x, y, 1), random)
        last = tracker.update(t, ranges, range(heard))
    assert last.position[:2] == pytest.approx((x, y), abs=0.4)


@pytest.mark.parametrize("change", [-0.8, 0.8])
def test_a_radio_that_restarts_with_another_delay_is_followed(change):
    run = simulate(room(), Motion(), Radio(), 30)
    run.ranges[150:] += change
    estimates = track(run, **FLAT)
    assert np.abs(errors(run, estimates)[200:]).max() < 0.25
    assert estimates[-1].range_offset == pytest.approx(change, abs=0.15)


def test_anchors_that_all_answer_are_not_called_too_few():
    stack = np.array([(0, 0, z) for z in range(6)], float)
    tracker = Tracker(stack, **FLAT)
    assert not any(parked(tracker, stack, (3, 4, 1), 1))
    assert "too few places" in tracker.trouble
