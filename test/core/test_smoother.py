"""The smoothed track uses the whole recording, and the live one never looks ahead."""

import numpy as np
import pytest

from benchmarks.mishaps import SCENES
from benchmarks.runs import FLAT, MOTIONS, errors, rmse, track
from benchmarks.simulation import Motion, Radio, Run, room, simulate
from robust_toa_ros.core.smoother import Smoother


def live_and_smoothed(run, **settings):
    smoother = Smoother(run.anchors, **settings)
    live = track(run, smoother)
    by_time = {estimate.t: estimate for estimate in smoother.smooth()}
    return live, [by_time.get(t) for t in run.times]


@pytest.mark.parametrize("name", ["walker", "drone"])
def test_the_smoother_improves_on_the_live_track(name):
    motion, settings = MOTIONS[name]
    radio, ratios = Radio(noise=0.1, spikes=0.05, offset=0.2), []
    for run in (simulate(room(), motion, radio, 30, seed) for seed in range(3)):
        live, smoothed = live_and_smoothed(run, **settings)
        ratios.append(rmse(run, smoothed) / rmse(run, live))
    assert np.mean(ratios) < 0.7


@pytest.mark.parametrize("gap", [0.5, 5, 600])
@pytest.mark.parametrize("distance", [0.5, 5])
@pytest.mark.parametrize("settings", [FLAT, {}], ids=["2-D", "3-D"])
def test_a_tag_that_is_parked_switched_off_moved_and_parked_again(gap, distance, settings):
    here, there = (
        simulate(room(), Motion(0, low=place, high=place), Radio(), duration=15, seed=seed)
        for seed, place in enumerate([(2, 4, 1), (2 + distance, 4, 1)])
    )
    run = Run(
        here.anchors,
        np.append(here.times, there.times + 15 + gap),
        np.vstack([here.ranges, there.ranges]),
        np.vstack([here.truth, there.truth]),
    )
    live, smoothed = live_and_smoothed(run, **settings)
    assert sum(map(bool, smoothed)) >= 0.95 * len(run.times)
    assert rmse(run, smoothed) <= 1.05 * rmse(run, live)


@pytest.mark.parametrize(
    "name", ["Differences: a walker, whole epochs", "Rig: two tags 0.4 m apart"]
)
def test_differences_and_rigs_are_smoothed_too(name):
    log, smoother = SCENES[name].record(20), SCENES[name].tracker(Smoother)
    live = log.errors(log.track(smoother))
    by_time = {estimate.t: estimate for estimate in smoother.smooth()}
    smoothed = log.errors([by_time.get(t) for t in log.times[log.firsts()]])
    assert np.nanmean(smoothed[:, :2] ** 2) < np.nanmean(live[:, :2] ** 2)
    assert np.isfinite(smoothed).sum() >= 0.95 * np.isfinite(live).sum()


def test_the_live_track_is_the_same_whatever_comes_later():
    run = simulate(room(), Motion(), Radio(spikes=0.05, offset=0.2), duration=20)
    start = run.during(slice(100))
    live, _ = live_and_smoothed(run, **FLAT)
    alone = track(start, **FLAT)
    np.testing.assert_array_equal(errors(start, live[:100]), errors(start, alone))
    np.testing.assert_array_equal(live[99].covariance, alone[99].covariance)


def test_anchors_that_move_are_followed():
    run = simulate(room(), Motion(), Radio(), duration=20)
    smoother, random = Smoother(run.anchors, **FLAT), np.random.default_rng(0)
    for t, place in zip(run.times, run.truth, strict=True):
        anchors = np.add(run.anchors, (0.1 * t, 0, 0))
        smoother.set_anchors(anchors)
        smoother.update(t, random.normal(np.linalg.norm(anchors - place, axis=1), 0.05))
    assert rmse(run, [*smoother.smooth()]) < 0.04
