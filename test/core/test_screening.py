"""Frozen ranges, and the values that mean out of reach, count as missing."""

import numpy as np
import pytest

from benchmarks.runs import FLAT, errors, rmse, track
from benchmarks.simulation import Motion, Radio, room, simulate
from robust_toa_ros import Tracker

MODELS = ["constant_velocity", "none"]


@pytest.mark.parametrize(("model", "in_turn"), [*((m, False) for m in MODELS), (MODELS[0], True)])
def test_a_frozen_anchor_is_named_and_left_out_until_it_thaws(model, in_turn):
    run = simulate(room(count=5), Motion(), Radio(in_turn=in_turn), duration=20)
    is_stuck = (run.times > 5) & (run.times < 15) & np.isfinite(run.ranges[:, 2])
    run.ranges[is_stuck, 2] = run.ranges[is_stuck, 2][0]
    tracker = Tracker(run.anchors, motion_model=model, **FLAT)

    track(run.during(run.times < 7), tracker)
    frozen = run.during((run.times >= 7) & (run.times < 14.9))
    assert rmse(frozen, track(frozen, tracker)) < 0.2
    health = tracker.anchor_health()
    assert np.flatnonzero(health.frozen).tolist() == [2]
    assert health.trust[2] == 0

    track(run.during(run.times >= 14.9), tracker)
    assert not tracker.anchor_health().frozen.any()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("sentinel", [65.535, 999.0])
def test_half_the_anchors_may_read_the_value_for_out_of_reach(model, sentinel):
    run = simulate(room(), Motion(), Radio(), duration=10)
    run.ranges[:, ::2] = sentinel
    tracker = Tracker(run.anchors, motion_model=model, **FLAT)
    assert np.abs(errors(run, track(run, tracker))[10:]).max() < 0.3
    health = tracker.anchor_health()
    assert np.flatnonzero(health.out_of_reach).tolist() == [0, 2, 4, 6]
    assert not health.frozen.any()


@pytest.mark.parametrize("model", MODELS)
def test_a_tag_that_is_out_of_reach_of_all_has_no_pose(model):
    run = simulate(room(), Motion(), Radio(), duration=10)
    run.ranges[50:] = 65.535
    estimates = track(run, motion_model=model, **FLAT)
    assert all(estimates[10:50])
    assert not any(estimates[60:])


@pytest.mark.parametrize(
    ("noise", "resolution"), [(0.0, 0.001), (0.01, 0.1), (0.03, 0.1), (0.1, 1)]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_parked_tag_with_a_coarse_radio_is_not_frozen(noise, resolution, seed):
    run = simulate(room(), Motion(speed=0), Radio(noise=noise), duration=20, seed=seed)
    tracker = Tracker(run.anchors, **FLAT)
    for t, ranges in zip(run.times, resolution * np.round(run.ranges / resolution), strict=True):
        assert tracker.update(t, ranges) or t < 1
        assert not tracker.anchor_health().frozen.any()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("count", [4, 6])
def test_a_range_that_truly_stays_the_same_is_not_frozen(model, count):
    """The tag circles under the last anchor, with a radio that has no noise."""
    anchors = np.vstack([room(count=count, heights=(2.4, 2.8))[:-1], (5, 5, 4)])
    tracker = Tracker(anchors, motion_model=model)
    for t in np.arange(0, 20, 0.1):
        place = 5 + 2 * np.cos(t / 3), 5 + 2 * np.sin(t / 3), 0.4
        estimate = tracker.update(t, np.linalg.norm(anchors - place, axis=1).round(4))
        assert t < 2 or estimate.position == pytest.approx(place, abs=0.15)
        assert not tracker.anchor_health().frozen.any()


@pytest.mark.parametrize("model", MODELS)
def test_equal_ranges_high_above_a_pad_are_distances(model):
    pad = room(1, 4, heights=(0, 0))
    tracker = Tracker(pad, motion_model=model, mirror_side="above")
    for t in np.arange(0, 3, 0.1):
        assert tracker.update(t, [30.0] * 4).position == pytest.approx((0.5, 0.5, 30), abs=0.1)


def test_an_anchor_that_refreshes_slowly_goes_on_counting():
    run = simulate(room(count=4), Motion(0.5), Radio(rate=50, noise=0.02), duration=10)
    run.ranges[:, 3] = np.repeat(run.ranges[::8, 3], 8)[: len(run.times)]
    assert np.mean([*map(bool, track(run))]) > 0.95
