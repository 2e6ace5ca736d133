"""Tracking with a measured height, and under level anchors without one."""

import functools

import numpy as np
import pytest
from support.flights import ROOM, Flight, errors_of, follow

from robust_toa_ros import Tracker

SITES = {
    "room": ROOM,
    "ceiling": ROOM[:4],
    "three": ROOM[:3],
    "floor": ROOM[4:],
    "low ceiling": ROOM[:4] - (0, 0, 1),
}


@functools.cache
def flown(site="ceiling", seconds=15, **changes):
    return Flight(seconds=seconds, imu_rate=60, anchors=SITES[site], **changes).log()


def flight(log, spoil=lambda t, z: z, imu=False, differences=False, **settings):
    t, z = log.heights.T
    tracker, log = Tracker(log.anchors, **settings), log._replace(heights=np.c_[t, spoil(t, z)])
    estimates = follow(tracker, log, imu, True, differences)
    return tracker, errors_of(estimates, log), estimates[-1]


def between(t, first, last):
    return (first < t) & (t < last)


@pytest.mark.parametrize(
    ("site", "differences"),
    [("ceiling", False), ("three", False), ("floor", False), ("ceiling", True)],
)
def test_it_settles_the_height_and_the_side(site, differences):
    _, errors, last = flight(flown(site), differences=differences)
    assert len(errors.t) > 280
    assert not last.ambiguous
    assert np.abs(errors.position[:, 2]).max() < 0.15
    assert errors.rmse < 0.3


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda t, z: z - 0.7 * between(t, 5, 10), id="table"),
        pytest.param(lambda t, z: z - 0.4 * between(t, 4, 9) - 0.4 * between(t, 6, 11), id="steps"),
        pytest.param(lambda t, z: z + 3.0 * (np.arange(len(z)) % 11 == 10), id="spikes"),
        pytest.param(lambda t, z: np.where(between(t, 6, 9), 8.19, z), id="out of range"),
        pytest.param(lambda t, z: np.where(between(t, 6, 9), np.inf, z), id="infinite"),
        pytest.param(lambda t, z: np.minimum(z, np.quantile(z, 0.8)), id="saturated"),
    ],
)
def test_outliers_leave_the_height_right_and_honest(spoil):
    _, errors, _ = flight(flown(), spoil)
    misses = np.abs(errors.position[:, 2])
    assert misses.mean() < 0.08
    assert np.mean(misses < 3 * errors.sigmas[:, 2]) > 0.95


def test_a_start_over_a_table_is_mended_once_the_floor_is_seen():
    _, errors, _ = flight(flown(seconds=30), lambda t, z: z - 0.7 * (t < 3))
    assert np.abs(errors.position[-50:, 2]).max() < 0.15


def test_the_tilt_is_removed_with_an_imu():
    log = flown(is_handheld=True, seed=1)
    slant, level = (flight(log, imu=imu)[1].position[100:, 2].mean() for imu in (False, True))
    assert abs(level) < 0.03 < slant


def test_the_offset_is_added():
    _, errors, _ = flight(flown(), lambda t, z: z - 5, height_offset=5)
    assert np.abs(errors.position[:, 2]).max() < 0.15


@pytest.mark.parametrize(
    ("spoil", "seconds", "words"),
    [
        (lambda t, z: z * 1000, 15, "millimetres"),
        (lambda t, z: np.where(t < 5, z, np.nan), 15, "has stopped"),
        (lambda t, z: z + 1.5, 35, "height.offset"),
    ],
)
def test_a_bad_height_is_named_and_the_ranges_carry_on(spoil, seconds, words):
    tracker, errors, _ = flight(flown("room", seconds), spoil)
    assert words in tracker.sensor_troubles()["height"]
    assert errors.rmse < 0.2


def test_it_is_not_used_in_a_plane():
    tracker, _, last = flight(flown(), dimensions=2, tag_height=1.4)
    assert "dimensions is 2" in tracker.sensor_troubles()["height"]
    assert last.position[2] == 1.4


@pytest.mark.parametrize("side", [None, "below"])
def test_without_it_the_height_is_honest_and_keeps_its_side(side):
    log = flown("low ceiling", 30)
    estimates = follow(Tracker(log.anchors, mirror_side=side), log, imu=False)
    errors, last = errors_of(estimates, log), estimates[-1]
    assert max(each.position[2] for each in estimates if each) < 2.0
    assert np.mean(np.abs(errors.position[:, 2]) < 3 * errors.sigmas[:, 2]) > 0.95
    assert last.ambiguous
    assert abs(last.range_offset) < 0.15


def test_the_side_that_it_showed_holds_once_it_stops():
    log = flown("floor")
    raised = np.add(log.anchors, (0, 0, 1.5)), np.add(log.positions, (0, 0, 1.5))
    log = log._replace(anchors=raised[0], positions=raised[1])
    _, errors, last = flight(log, lambda t, z: np.where(t < 5, z + 1.5, np.nan))
    assert last.ambiguous
    assert np.abs(errors.position[:, 2]).mean() < 0.5
