"""Measured poses, as from a dock's marker, among anchors that are 0.2 m off."""

import math
import pickle

import numpy as np
import pytest

from robust_toa_ros import Tracker
from robust_toa_ros.core.smoother import Smoother
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.settings import Settings
from robust_toa_ros.simulation.radio import Radio
from robust_toa_ros.simulation.vehicles import Command, FloorPose
from robust_toa_ros.simulation.world import ROOM, Scenario, World

RATE, SIGMA = 20, 0.005
ROUTE = [(2, Command()), (14, Command(0.4, 0.25)), (6, Command(0.15, 0.0)), (3, Command())]


def drive(seed, seen=(14, 99), odometry=True, has_yaw=True, mount=0.3, late=0.0, **changes):
    """Return the tracker, and rows of time, error, deviation, the yaw's error and its χ²."""
    tag = {"tag_height": 0.4, "tag_offset": [mount, 0.0]}
    settings = Settings().updated(tag | {"anchors_file": str(ROOM)})
    world = World(Scenario(settings, Radio(), start=FloorPose(5 + 2j, 0.0), seed=seed))
    world.vehicle.RATE, random = RATE, np.random.default_rng(seed)
    bearings = random.uniform(0, math.tau, len(world.anchors.array))
    listed = world.anchors.array + 0.2 * np.column_stack(
        [np.cos(bearings), np.sin(bearings), 0 * bearings]
    )
    tracker = changes.get("kind", Tracker)(listed, dimensions=2, **tag)
    rows, pending, start = [], [], world.time
    for command in [each for seconds, each in ROUTE for _ in range(seconds * RATE)]:
        sample = world.step(int((world.time + 1) * SECOND), command)
        t, (place, yaw), truth = sample.stamp / SECOND, sample.odometry[0], world.vehicle.pose
        if odometry:
            tracker.add_odometry(t, place.real, place.imag, yaw)
        if seen[0] < t - start < seen[1]:
            size = random.uniform(0.1, 1) if random.random() < 0.04 else SIGMA
            x, y, turn = random.normal((truth.place.real, truth.place.imag, truth.yaw), size)
            pending.append((t, x + changes.get("aisle", 0), y, turn if has_yaw else None))
        while pending and pending[0][0] <= t - late:
            tracker.add_pose(*pending.pop(0), SIGMA, SIGMA)
        if not sample.epoch:
            continue
        heard = changes.get("heard", 99) if t - start > 16 else 99
        ranges, anchors = sample.epoch.ranges[:heard], sample.epoch.rows[:heard]
        if each := tracker.update(t, ranges, anchors) if heard else tracker.predict(t):
            is_tag = each.yaw is None and (has_yaw or t - start < seen[0])
            place = truth.place + (mount * np.exp(1j * truth.yaw) if is_tag else 0)
            error, spread = each.position[:2] - (place.real, place.imag), each.covariance[:2, :2]
            turn = math.nan if each.yaw is None else math.remainder(each.yaw - truth.yaw, math.tau)
            square = error @ np.linalg.solve(spread, error)
            rows.append((t - start, math.hypot(*error), spread.trace() ** 0.5, abs(turn), square))
    return tracker, np.array(rows)


WAYS = {
    "odometry": {},
    "no yaw": {"has_yaw": False},
    "late": {"late": 0.15},
    "no odometry": {"odometry": False},
    "neither": {"odometry": False, "has_yaw": False, "mount": 0.0},
    "one anchor": {"heard": 1},
    "dead radio": {"heard": 0},
}


@pytest.mark.parametrize("way", WAYS)
def test_a_robot_docks_within_two_centimetres(way):
    for seed in range(3):
        _, rows = drive(seed, **WAYS[way])
        _, errors, deviations, turns, squares = rows[rows[:, 0] > 17].T
        assert len(errors) > 75
        assert np.sqrt(np.mean(errors**2)) < 0.02
        assert errors[-20:].max() < 0.02
        assert np.median(deviations) < 0.03
        assert np.mean(squares < 5.99) > 0.85
        if WAYS[way].get("has_yaw", True):
            assert np.median(turns) < 0.02


@pytest.mark.parametrize("odometry", [True, False])
def test_the_covariance_widens_again_once_the_poses_end(odometry):
    for seed in range(3):
        _, rows = drive(seed, seen=(4, 8), odometry=odometry)
        _, errors, deviations, _, squares = rows[rows[:, 0] > 9].T
        assert deviations[-1] > 0.08
        assert errors.max() < 0.5
        assert np.mean(squares < 5.99) > 0.8


def test_a_matcher_in_the_wrong_aisle_is_named_and_left_out():
    tracker, rows = drive(0, aisle=3.0)
    assert len(rows) > 240
    assert rows[rows[:, 0] > 10, 1].max() < 0.4
    assert "left out" in tracker.sensor_troubles()["poses"]


def test_poses_tell_the_side_of_anchors_in_a_line():
    anchors, random = np.array([(0.0, 0), (5, 0), (10, 0), (15, 0)]), np.random.default_rng(0)
    for y in -3.0, 3.0:
        tracker, distances = Tracker(anchors), np.linalg.norm(anchors - (6, y), axis=1)
        for t in np.arange(60) / 10:
            tracker.add_pose(t, 6, y, None, SIGMA, None)
            estimate = tracker.update(t, random.normal(distances, 0.05))
        assert math.dist(estimate.position[:2], (6, y)) < 0.02


def test_the_smoother_and_a_copy_have_the_poses():
    tracker, _ = drive(0, kind=Smoother)
    live, copied = tracker.predict(tracker._latest), pickle.loads(pickle.dumps(tracker))
    *_, last = copied.smooth()
    np.testing.assert_allclose(last.position, live.position, atol=1e-3)


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e300, -1e8, 0.0])
def test_no_value_in_a_pose_spoils_the_track(value):
    anchors = np.array([(0.0, 0), (8, 0), (8, 6), (0, 6)])
    for field in range(6):
        tracker = Tracker(anchors)
        for t in np.arange(30) / 10:
            pose = [t, 3, 2, 0.5, SIGMA, SIGMA]
            pose[field] = value
            tracker.add_pose(*pose)
            estimate = tracker.update(t, np.linalg.norm(anchors - (3, 2), axis=1))
        assert math.dist(estimate.position[:2], (3, 2)) < 0.02
        assert np.isfinite(estimate.covariance).all()
