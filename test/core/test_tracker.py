"""Tracker's interface: what it takes, what it refuses, and how its settings act."""

import numpy as np
import pytest
from support.room import ANCHORS, TAG

from benchmarks.runs import FLAT, errors, rmse, track
from benchmarks.simulation import Motion, Radio, room, simulate
from robust_toa_ros import Tracker, locate
from robust_toa_ros.core.settings import TrackerSettings

RANGES = np.linalg.norm(ANCHORS - TAG, axis=1)
WALK = simulate(room(), Motion(), Radio(spikes=0.1), duration=20)


def settled(**settings):
    tracker = Tracker(ANCHORS, **settings)
    for step in range(20):
        tracker.update(step / 10, RANGES)
    return tracker


def test_the_first_epoch_gives_a_pose():
    estimate = Tracker(ANCHORS).update(0, RANGES)
    np.testing.assert_allclose(estimate.position, TAG, atol=2e-3)
    assert estimate.yaw is None


def test_anchors_with_two_coordinates_mean_a_plane():
    ranges = np.linalg.norm(ANCHORS[:, :2] - (3, 2), axis=1)
    estimate = Tracker(ANCHORS[:, :2]).update(0, ranges)
    np.testing.assert_allclose(estimate.position, (3, 2, 0), atol=1e-3)
    assert not estimate.ambiguous


def test_no_motion_model_is_locate_from_the_last_estimate():
    run = simulate(room(), Motion(), Radio(blocked=1), duration=10)
    estimates = track(run, motion_model="none", **FLAT)
    for last, estimate, ranges in zip(estimates, estimates[1:], run.ranges[1:], strict=False):
        fix = locate(run.anchors, ranges, "huber", start=last.position, tag_height=1.0)
        np.testing.assert_allclose(estimate.position, fix.position, atol=1e-3)
    assert (estimate.range_offset, estimate.range_scale, estimate.range_sigma) == (0, 1, 1)


def test_the_loss_governs_the_update():
    robust, plain = (rmse(WALK, track(WALK, loss=loss, **FLAT)) for loss in ("cauchy", "l2"))
    assert plain > 5 * robust


def test_rho_and_delta_govern_the_update():
    loose, tight = (track(WALK, delta=delta, **FLAT) for delta in (10.0, 1e-9))
    assert sum(e.iterations for e in loose) < sum(e.iterations for e in tight)
    soft, stiff = (track(WALK, rho=rho, max_iterations=1, **FLAT) for rho in (1, 100))
    assert not np.allclose(errors(WALK, soft), errors(WALK, stiff), atol=1e-3, equal_nan=True)


def test_given_values_are_not_learned():
    given = {"range_offset": 0.2, "range_scale": 1.01, "range_sigma": 0.3}
    last = track(WALK, **given, **FLAT)[-1]
    assert {name: getattr(last, name) for name in given} == pytest.approx(given)


def test_the_track_stays_in_the_workspace():
    estimates = track(WALK, workspace_min=(4, 4, 0), workspace_max=(6, 6, 1.2))
    positions = np.array([estimate.position for estimate in estimates if estimate])
    assert len(positions) > 50
    assert np.all((positions >= (4, 4, 0)) & (positions <= (6, 6, 1.2)))


def test_one_range_at_a_time_keeps_the_track_going():
    tracker = settled()
    for step in range(60):
        estimate = tracker.update(2 + step / 10, [RANGES[step % 6]], [step % 6])
        np.testing.assert_allclose(estimate.position, TAG, atol=0.01)


def test_each_range_counts_at_its_own_time():
    anchors, ages = room(40), np.linspace(0.35, 0, 8)

    def last_error(is_dated):
        tracker = Tracker(anchors, **FLAT)
        for t in np.arange(1, 9, 0.4):
            places = np.column_stack([4 * (t - ages), [20] * 8, [1] * 8])
            ranges = np.linalg.norm(places - anchors, axis=1)
            estimate = tracker.update(t, ranges, times=t - ages if is_dated else None)
        return np.linalg.norm(estimate.position - places[-1])

    assert last_error(True) < 0.15 < 0.4 < last_error(False)


def test_a_range_that_the_radio_calls_noisy_counts_for_less():
    ranges, sigmas = RANGES + 0.02 * np.eye(6)[0], [5, 0, 0, 0, 0, 0]
    plain, stated = settled().update(2, ranges), settled().update(2, ranges, sigmas=sigmas)
    assert np.linalg.norm(stated.position - TAG) < np.linalg.norm(plain.position - TAG) / 10


def test_a_prediction_goes_on_grows_vaguer_and_changes_nothing():
    asked, unasked = Tracker(WALK.anchors, **FLAT), Tracker(WALK.anchors, **FLAT)
    assert asked.predict(0) is None
    for t, ranges in zip(WALK.times, WALK.ranges, strict=True):
        last, expected, ahead = (
            asked.update(t, ranges),
            unasked.update(t, ranges),
            asked.predict(t + 0.2),
        )
    assert last.position.tolist() == expected.position.tolist()
    np.testing.assert_allclose(ahead.position, last.position + 0.2 * last.velocity, atol=0.01)
    assert ahead.covariance.trace() > last.covariance.trace()


def test_new_settings_and_more_anchors_keep_the_track():
    tracker = settled()
    tracker.configure(TrackerSettings(loss="huber"))
    tracker.set_anchors([*ANCHORS, (3, 2, 3)])
    np.testing.assert_allclose(tracker.update(2, [2.0], [6]).position, TAG, atol=0.01)


def test_reset_forgets_the_track():
    tracker = settled()
    tracker.reset()
    assert tracker.update(2, RANGES[:1], [0]) is None
    assert tracker.trouble == "too few anchors answer: 1 of 6"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.nan, RANGES), "t must be a time"),
        ((2, RANGES[:5]), "ranges must hold 6 numbers"),
        ((2, [1.0], [6]), "indices must be from 0 to 5, not 6"),
        ((2, [1.0], [0.5]), "indices must be from 0 to 5, not 0.5"),
        ((2, [1.0], [0], [1, 2]), "times must hold 1 numbers"),
    ],
)
def test_a_bad_epoch_is_refused_and_loses_nothing(arguments, cause):
    tracker = settled()
    with pytest.raises(ValueError, match=cause):
        tracker.update(*arguments)
    assert (
        tracker.update(2, RANGES).position.tolist() == settled().update(2, RANGES).position.tolist()
    )


@pytest.mark.parametrize(
    ("anchors", "settings", "cause"),
    [(ANCHORS[:2], {}, "at least 3 anchors, not 2"), (ANCHORS, {"los": "l1"}, "los")],
)
def test_a_bad_tracker_is_refused(anchors, settings, cause):
    with pytest.raises(ValueError, match=cause):
        Tracker(anchors, **settings)
