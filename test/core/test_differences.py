"""Time differences: the distance to an anchor less that to a reference."""

import dataclasses

import numpy as np
import pytest

from benchmarks.mishaps import DRONE, MISHAPS, SCENES, trial
from benchmarks.runs import FLAT
from benchmarks.scenes import Scene
from benchmarks.simulation import Motion, Radio, room
from robust_toa_ros import Tracker

ANCHORS = room()
WALK = Scene(ANCHORS, Motion(), Radio())


def differences_at(place, reference=0):
    distances = np.linalg.norm(ANCHORS - place, axis=1)
    return distances - distances[reference]


def misses(log, tracker):
    """Return the errors after the first 2 s, with NaN for a pose that is withheld."""
    errors = log.errors(log.track(tracker))[log.times[log.firsts()] > 2]
    return np.linalg.norm(errors[:, :3], axis=1)


@pytest.mark.parametrize("in_turn", [False, True], ids=["whole", "single"])
@pytest.mark.parametrize(("motion", "dimensions", "limit"), [(Motion(), 2, 0.1), (DRONE, 3, 0.3)])
def test_a_tag_is_tracked_among_spikes(in_turn, motion, dimensions, limit):
    scene = Scene(ANCHORS, motion, Radio(in_turn=in_turn, spikes=0.03), dimensions)
    errors = misses(scene.record(12), scene.tracker())
    assert np.isfinite(errors).mean() > 0.8
    assert np.sqrt(np.nanmean(errors**2)) < limit


@pytest.mark.parametrize("model", ["constant_velocity", "none"])
@pytest.mark.parametrize("place", [(2, 3, 1), (8, 8, 1), (13, 4, 1)])
def test_differences_may_be_negative_and_the_references_own_may_stand_as_zero(model, place):
    tracker = Tracker(ANCHORS, motion_model=model, **FLAT)
    for t in np.arange(0, 2, 0.1):
        estimate = tracker.update(t, differences_at(place, 4), references=4)
    assert estimate.position == pytest.approx(place, abs=0.2 if model == "none" else 0.05)


def test_differences_that_stay_zero_are_neither_missing_nor_frozen():
    tracker = Tracker(room(count=4, heights=(2, 2)), **FLAT)
    for t in np.arange(0, 5, 0.1):
        estimate = tracker.update(t, [0, 0, 0], [1, 2, 3], references=0)
    assert estimate.position == pytest.approx((5, 5, 1), abs=0.01)


@pytest.mark.parametrize("wrong", [30.0, -30.0, np.nan, np.inf])
def test_a_difference_that_is_longer_than_its_anchors_distance_is_an_outlier(wrong):
    log = WALK.record(10)
    log.values[(log.indices == 3) & (np.arange(len(log.values)) % 3 == 0)] = wrong
    assert misses(log, WALK.tracker()).max() < 0.25


def test_the_reference_can_be_the_outlier():
    log = WALK.record(10)
    log.values[(log.times > 4) & (log.times < 7)] -= 3
    assert misses(log, WALK.tracker()).max() < 0.25


def test_an_offset_that_all_anchors_share_makes_no_difference():
    late = dataclasses.replace(WALK, radio=Radio(offset=50))
    assert misses(late.record(5), late.tracker()).max() < 0.2


def test_too_few_anchors_give_no_pose_and_say_so():
    tracker, log = WALK.tracker(), WALK.record(3)
    assert not any(log.only(log.is_among([0, 3])).track(tracker))
    assert tracker.trouble == "too few anchors answer: 2 of 8"


@pytest.mark.parametrize(
    ("indices", "references", "cause"),
    [
        ([1, 2], [0, 2], "anchor 2 is its own reference"),
        ([1, 2], 8, "references must be from 0 to 7, not 8"),
        ([1, 2], [0, -1], "references must be from 0 to 7, not -1"),
        ([1, 2], [0, 0, 0], "references must hold 2 numbers"),
    ],
)
def test_a_bad_reference_is_refused(indices, references, cause):
    with pytest.raises(ValueError, match=cause):
        WALK.tracker().update(0, [0.5, -0.5], indices, references=references)


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_mishap_does_not_mislead(mishap):
    outcome = trial(SCENES["Differences: a walker, whole epochs"], mishap, seed=0)
    assert not outcome.misleads
    assert outcome.served >= 0.9 * outcome.seconds


@pytest.mark.parametrize("seed", [10, 15, 20])
def test_differences_from_before_a_short_outage_are_not_joined_to_those_after(seed):
    outcome = trial(SCENES["Differences: a drone, single ones"], "outage", seed)
    assert not outcome.misleads
    assert outcome.served >= 0.9 * outcome.seconds
