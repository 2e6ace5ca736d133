"""Several tags on one body give one pose, with its yaw."""

import dataclasses
import math

import numpy as np
import pytest

from benchmarks.mishaps import DRONE, MISHAPS, PAIR, SCENES, TRIPLE, trial
from benchmarks.scenes import Scene
from benchmarks.simulation import Motion, Radio, room
from robust_toa_ros import Tracker

ANCHORS = room()
WALK = Scene(ANCHORS, Motion(), Radio(noise=0.03), rig=TRIPLE)
MAST = (1.5, 0.5, 0.4), (0.7, 0.5, 0.2)  # well away from the body's origin
VARIANTS = {
    "moving": {},
    "parked": {"motion": Motion(speed=0), "turn_rate": 0.0},
    "in turn": {"radio": Radio(noise=0.03, in_turn=True)},
    "two tags": {"rig": PAIR},
    "off centre": {"rig": MAST, "motion": Motion(low=(3, 3, 1), high=(7, 7, 1))},
    "3-D": {"motion": DRONE, "dimensions": 3},
}


def rms(values):
    return np.sqrt(np.sum(np.square(values)) / len(values))


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_bodys_origin_and_yaw_are_found(variant):
    scene = dataclasses.replace(WALK, **VARIANTS[variant])
    log = scene.record(15)
    errors = log.errors(log.track(scene.tracker()))[log.times[log.firsts()] > 3]
    assert rms(errors[:, :3]) < 0.15
    assert rms(errors[:, 3]) < math.radians(6)


def test_odometry_makes_the_yaw_steadier():
    log = dataclasses.replace(WALK, radio=Radio(noise=0.1)).record(20)
    tracker, estimates = WALK.tracker(), []
    for epoch, (x, y, _, yaw) in zip(log.epochs(), log.truth[log.firsts()], strict=True):
        tracker.add_odometry(epoch["t"], 3 - y, x, yaw + math.pi / 2)  # in a frame of its own
        estimates.append(tracker.update(**epoch))
    driven, alone = log.errors(estimates)[50:], log.errors(log.track(WALK.tracker()))[50:]
    assert rms(driven[:, :3]) < rms(alone[:, :3])
    assert rms(driven[:, 3]) < 0.7 * rms(alone[:, 3])


def test_when_a_tag_falls_silent_the_position_goes_on_and_the_yaw_grows_vague():
    scene = dataclasses.replace(WALK, rig=PAIR)
    log = scene.record(20)
    log = log.only((log.times < 8) | (log.tags == 0))
    estimates = log.track(scene.tracker())
    assert np.linalg.norm(log.errors(estimates)[30:, :2], axis=1).max() < 0.5
    assert estimates[79].yaw_variance < estimates[85].yaw_variance
    assert estimates[-1].yaw_variance > 10 * estimates[79].yaw_variance


@pytest.mark.parametrize(
    "rig", [((0.01, 0, 0), (-0.01, 0, 0)), ((0, 0, 0), (0, 0, 0.5)), ((0, 0, 0),)]
)
def test_a_rig_that_is_too_small_gives_a_position_and_no_yaw(rig):
    scene = dataclasses.replace(WALK, rig=rig)
    log = scene.record(10)
    errors = log.errors(log.track(scene.tracker()))
    assert rms(errors[20:, :3]) < 0.1
    assert np.isnan(errors[:, 3]).all()


@pytest.mark.parametrize(
    ("settings", "tags", "cause"),
    [
        ({"rig": PAIR}, None, "a rig's ranges need `tags`"),
        ({}, 0, "`tags` need a rig"),
        ({"rig": PAIR}, 2, "tags must be from 0 to 1, not 2"),
        ({"rig": np.ones((17, 3))}, 0, "1 to 16 tags, not 17"),
        ({"rig": [(0, 0, 0), (np.nan, 0, 0)]}, 0, "the rig's tag"),
        ({"rig": PAIR, "motion_model": "none"}, 0, "a rig needs a motion model"),
    ],
)
def test_bad_input_is_refused(settings, tags, cause):
    with pytest.raises(ValueError, match=cause):
        Tracker(ANCHORS, **settings).update(0, [5.0] * 8, tags=tags)


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_mishap_does_not_mislead(mishap):
    outcome = trial(SCENES["Rig: two tags 0.4 m apart"], mishap, seed=0)
    assert not outcome.misleads
    assert outcome.served >= 0.9 * outcome.seconds


@pytest.mark.parametrize("seed", [3, 6])
def test_a_drone_that_is_left_with_two_anchors_notices_in_time(seed):
    assert not trial(SCENES["Rig: those on a drone, in turn"], "two", seed).misleads
