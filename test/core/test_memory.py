"""What a tracker has learned survives a copy, a restart and a new list of anchors."""

import copy
import json
import math
import pickle

import numpy as np
import pytest

from benchmarks.mishaps import SCENES
from benchmarks.runs import FLAT, errors, rmse, track
from benchmarks.simulation import Motion, Radio, Run, room, simulate
from robust_toa_ros import Tracker
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.filter.learned import Learned

CORNER = room()[[0, 1, 2, 3]]  # from which an offset looks like a move
RADIO = Radio(offset=0.4, bias=0.02)


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
@pytest.mark.parametrize("name", ["Differences: a drone, single ones", "Rig: two tags 0.4 m apart"])
def test_a_copy_goes_on_as_the_original_does(name, twin_of):
    log, tracker = SCENES[name].record(4), SCENES[name].tracker()
    log.only(log.times < 2).track(tracker)
    twin, rest = twin_of(tracker), log.only(log.times >= 2)
    np.testing.assert_array_equal(rest.errors(rest.track(twin)), rest.errors(rest.track(tracker)))


@pytest.mark.parametrize("settings", [{"motion_model": "none"}, {"loss": "lp"}, {}])
def test_any_tracker_can_be_pickled(settings):
    run, tracker = simulate(room(), Motion(), RADIO, 2), Tracker(room(), **settings)
    for t in run.times:
        tracker.add_odometry(t, 0, 0, 0)
    track(run.during(slice(10)), tracker)
    twin, rest = pickle.loads(pickle.dumps(tracker)), run.during(slice(10, None))
    np.testing.assert_array_equal(*(errors(rest, track(rest, each)) for each in (twin, tracker)))


def parked(tracker, place, seconds=1.0):
    for t in np.arange(0, seconds, 0.1):
        tracker.add_odometry(t, 3, 4, 1)
        estimate = tracker.update(t, np.linalg.norm(CORNER - (*place, 1), axis=1) + RADIO.offset)
    return estimate


@pytest.fixture
def learned():
    tracker, run = Tracker(CORNER, **FLAT), simulate(CORNER, Motion(), Radio(offset=0.4), 60)
    track(run, tracker)
    tracker.set_pose(7, 3, 2.0, 1.0, 0.05)
    parked(tracker, (7, 3), 3.0)
    return Learned.from_dict(json.loads(json.dumps(tracker.learned().as_dict())))


@pytest.mark.parametrize(("place", "yaw"), [((7, 3), 2.0), ((5, 2), None)])
def test_a_restart_keeps_the_calibration_and_unless_moved_the_heading(learned, place, yaw):
    tracker = Tracker(CORNER, **FLAT)
    tracker.resume(learned)
    estimate = parked(tracker, place)
    cold = parked(Tracker(CORNER, **FLAT), place)
    assert math.dist(estimate.position[:2], place) < math.dist(cold.position[:2], place) / 2
    assert estimate.yaw == (yaw and pytest.approx(yaw, abs=0.02))


@pytest.mark.parametrize(
    "damage", [{"yaw": [1]}, {"offset": [0, -1]}, {"biases": 3}, {"position": "abc"}]
)
def test_damaged_values_are_refused(learned, damage):
    with pytest.raises(InputError, match="damaged"):
        Learned.from_dict(learned.as_dict() | damage)


def test_the_track_goes_on_while_anchors_are_dropped_moved_and_reordered():
    run, former = simulate(room(), Motion(), RADIO, 30), [6, 5, 0, 1, 3, 2]
    wrong = run.anchors + 2.0 * (np.arange(8) == 3)[:, None]
    tracker = Tracker(wrong, **FLAT)
    track(run.during(slice(200)), tracker)
    before = tracker.learned()
    tracker.set_anchors(run.anchors[former], former)
    after = tracker.learned()
    assert after.biases == {row: before.biases[old] for row, old in enumerate(former) if old != 3}
    rest = run.during(slice(200, None))
    rest = Run(rest.anchors[former], rest.times, rest.ranges[:, former], rest.truth)
    estimates = track(rest, tracker)
    assert all(estimates)
    assert rmse(rest, estimates) < 0.1
    assert not tracker.anchor_health().suspect.any()


@pytest.mark.parametrize("former", [[0, 0, 1, 2], [0, 1, 2, 9], [0, 1, 2], [0.5, 1, 2, 3]])
def test_former_rows_that_cannot_be_are_refused(former):
    with pytest.raises(InputError, match="former"):
        Tracker(CORNER).set_anchors(CORNER, former)
