"""The default tracker on simulated radios: what it learns, and what it recovers from."""

import dataclasses

import numpy as np
import pytest

from benchmarks.runs import FLAT, MOTIONS, best_ekf_rmse, errors, rmse, share_inside, track
from benchmarks.simulation import Motion, Radio, Run, room, simulate
from robust_toa_ros import Tracker


@pytest.mark.parametrize("name", MOTIONS)
@pytest.mark.parametrize("in_turn", [False, True])
def test_on_an_ideal_radio_it_is_close_to_an_ekf_tuned_with_the_truth(name, in_turn):
    motion, settings = MOTIONS[name]
    run = simulate(room(), motion, Radio(rate=5, in_turn=in_turn, noise=0.1))
    best = best_ekf_rmse(run, settings.get("dimensions", 3))
    assert rmse(run, track(run, **settings)) < 1.25 * best


def test_a_parked_tag_is_far_steadier_than_its_fixes():
    run = simulate(room(), Motion(speed=0), Radio(noise=0.1))
    assert (
        rmse(run, track(run, **FLAT), 100) < rmse(run, track(run, motion_model="none", **FLAT)) / 2
    )


@pytest.mark.parametrize("name", MOTIONS)
@pytest.mark.parametrize("radio", [Radio(noise=0.1), Radio(spikes=0.05, offset=0.2)])
def test_the_95_percent_ellipse_holds_the_truth_about_that_often(name, radio):
    motion, settings = MOTIONS[name]
    runs = [simulate(room(), motion, radio, seed=seed) for seed in range(5)]
    assert 0.90 <= np.mean([share_inside(run, track(run, **settings)) for run in runs]) <= 0.99


@pytest.mark.parametrize("bias", [0, 0.1])
def test_averaging_does_not_shrink_a_parked_tags_covariance_below_its_error(bias):
    run = simulate(room(), Motion(speed=0), Radio(rate=100, noise=0.02, bias=bias), duration=120)
    assert share_inside(run, track(run, **FLAT)) > 0.9


@pytest.mark.parametrize("noise", [0.005, 0.05, 0.5])
def test_the_noise_is_learned(noise):
    run = simulate(room(), Motion(), Radio(noise=noise))
    assert track(run, **FLAT)[-1].range_sigma == pytest.approx(noise, rel=0.3)


@pytest.mark.parametrize(("offset", "scale"), [(0.3, 1.0), (0.0, 1.05), (-0.2, 0.97)])
def test_the_offset_and_the_scale_are_learned(offset, scale):
    run = simulate(room(), Motion(), Radio(offset=offset, scale=scale))
    estimates = track(run, **FLAT)
    assert estimates[-1].range_offset == pytest.approx(offset, abs=0.03)
    assert estimates[-1].range_scale == pytest.approx(scale, abs=0.005)
    assert rmse(run, estimates, 100) < 0.05


def test_calibration_holds_back_where_an_offset_looks_like_movement():
    far = Motion(low=(20, -5, 1), high=(30, 5, 1))
    last = track(simulate(room(2, 4), far, Radio(noise=0.02, bias=0.01)), **FLAT)[-1]
    assert abs(last.range_offset + 25 * (last.range_scale - 1)) < 0.15


@pytest.mark.parametrize("name", MOTIONS)
@pytest.mark.parametrize("seed", range(3))
def test_two_of_eight_anchors_that_read_long_for_seconds_cost_little(name, seed):
    motion, settings = MOTIONS[name]
    clear, blocked = (simulate(room(), motion, Radio(blocked=n), seed=seed) for n in (0, 2))
    assert rmse(blocked, track(blocked, **settings)) <= 1.5 * rmse(clear, track(clear, **settings))


@pytest.mark.parametrize("settings", [FLAT, {}])
@pytest.mark.parametrize("speed", [0, 1])
@pytest.mark.parametrize("blocked", [0, 2])
def test_a_tag_that_is_carried_5_m_is_found_within_10_epochs(settings, speed, blocked):
    here, there = (
        simulate(
            room(), Motion(speed, low=(x, 1, 1), high=(x + 3, 9, 1)), Radio(blocked=blocked), 30
        )
        for x in (1, 6)
    )
    there.ranges[:205], there.truth[:205] = here.ranges[:205], here.truth[:205]
    assert np.linalg.norm(errors(there, track(there, **settings))[214:], axis=1).max() < 0.4


def test_a_start_on_the_wrong_side_of_nearly_level_anchors_is_put_right():
    anchors = room(heights=(2.6, 3.0))
    run = simulate(anchors, Motion(speed=0.3), Radio(noise=0.02), duration=20)
    run.ranges[:3] = np.linalg.norm(anchors - run.truth[0] - (0, 0, 3.6), axis=1)
    assert np.abs(errors(run, track(run))[100:, 2]).max() < 0.2


def test_noise_is_not_mistaken_for_movement_after_a_lucky_start():
    run = simulate(room(3, 4), Motion(0.3, high=(2, 2, 1)), Radio(2, True, noise=0.15))
    exact = np.linalg.norm(run.truth[:, None] - run.anchors, axis=2) + 0 * run.ranges
    lucky = dataclasses.replace(run, ranges=np.vstack([exact[:40], run.ranges[40:]]))
    assert rmse(run, track(lucky, **FLAT), 160) < 1.3 * rmse(run, track(run, **FLAT), 160)


def test_an_outlier_in_the_first_epoch_is_soon_forgotten():
    run = simulate(room(count=4), Motion(), Radio(), duration=10)
    run.ranges[0, 0] += 5
    assert rmse(run, track(run, **FLAT), 20) < 0.1


def test_a_long_hall_with_more_anchors_than_the_filter_has_slots():
    anchors = np.array([(x, y, 3.0) for x in range(0, 201, 5) for y in (0, 8)])
    run = simulate(anchors, Motion(2, low=(0, 1, 1), high=(200, 7, 1)), Radio(offset=0.2), 120)
    run.ranges[run.ranges > 14] = np.nan
    tracker = Tracker(anchors, **FLAT)
    assert rmse(run, track(run, tracker), 50) < 0.08
    assert np.isfinite(tracker.anchor_health().last_heard).sum() > 40


def test_a_coarse_radios_offset_of_metres_is_learned():
    radio = Radio(rate=2, noise=0.6, multipath=0.4, offset=3.0)
    run = simulate(room(20), Motion(0.5, high=(19, 19, 1)), radio, duration=120)
    assert track(run, **FLAT)[-1].range_offset == pytest.approx(3.0, abs=0.5)


@pytest.mark.parametrize("speed", [10, 45])
def test_a_fast_vehicle_is_followed(speed):
    radius, times = speed**2 / 5, np.arange(0, 15, 0.1)
    angles, anchors = speed * times / radius, room(2.5 * radius, 6)
    truth = np.column_stack(
        [*(radius * (1.25 + f(angles)) for f in (np.cos, np.sin)), 1 + 0 * times]
    )
    ranges = np.random.default_rng(0).normal(np.linalg.norm(truth[:, None] - anchors, axis=2), 0.05)
    run = Run(anchors, times, ranges, truth)
    assert rmse(run, track(run, **FLAT), 50) < 0.8


def test_pings_that_come_in_turn_seconds_apart_keep_the_track():
    boat = Motion(1.5, 20, low=(200, 200, 1), high=(800, 800, 1))
    run = simulate(room(1000, 4, (-500, -520)), boat, Radio(0.05, True, noise=0.3), duration=400)
    estimates = track(run, **FLAT)
    assert all(estimates[12:])
    assert rmse(run, estimates, 12) < 5


def test_a_prediction_over_months_has_a_finite_covariance():
    tracker, ranges = Tracker(room(), max_iterations=1), np.linalg.norm(room() - (3, 2, 1), axis=1)
    for t in (0, 0.1, 0.2, 1e7, 1e7 + 0.1, 1e7 + 0.2):
        estimates = tracker.predict(t), tracker.update(t, ranges)
        assert all(np.isfinite(each.covariance).all() for each in estimates if each)
    assert estimates[1]


@pytest.mark.parametrize("seed", [4, 5])
@pytest.mark.parametrize(("distance", "expected"), [(0, "names none"), (2, "names it first")])
def test_among_walls_only_a_moved_anchor_is_suspect(seed, distance, expected):
    pytest.importorskip("PIL")
    from benchmarks import blame

    assert blame.live_outcome(blame.drive(seed, distance)) == expected


@pytest.mark.parametrize("error", [-3, 3, 30])
def test_a_parked_tag_suspects_the_one_anchor_that_is_far_off(error):
    run, tracker = simulate(room(), Motion(speed=0), Radio(), 20), Tracker(room(), **FLAT)
    farthest = run.ranges[0].argmax()
    run.ranges[:, farthest] += error
    track(run, tracker)
    assert np.flatnonzero(tracker.anchor_health().suspect).tolist() == [farthest]


def test_spikes_make_no_anchor_a_suspect():
    for seed in range(10):
        run, tracker = simulate(room(), Motion(), Radio(spikes=0.05), 12, seed), Tracker(room())
        for second in range(12):
            track(run.during(run.times // 1 == second), tracker)
            assert not tracker.anchor_health().suspect.any()
