"""A robot that drives a figure of eight, with odometry that fails in each of the usual ways."""

import math

import numpy as np
import pytest

from benchmarks.simulation import room
from robust_toa_ros import Tracker
from robust_toa_ros.core.models.odometry import Frame

ANCHORS = room(14)
MOUNT = Frame(0.3, 0.1)
STEP = 0.05


def drive(report, duration=60.0):
    """Return the errors of position and heading. `report` turns a move into odometry's samples."""
    tracker = Tracker(ANCHORS, dimensions=2, tag_height=1.0, tag_offset=MOUNT[:2])
    pose, random, errors = Frame(7, 7, 2.0), np.random.default_rng(0), []
    for index, t in enumerate(np.arange(0, duration, STEP)):
        move = Frame(0.6 * STEP, 0, math.copysign(0.3 * STEP, math.sin(0.15 * t)))
        pose = pose.then(move)
        for sample in report(t, move):
            tracker.add_odometry(*sample)
        if index % 2:
            ranges = np.linalg.norm(ANCHORS - (*pose.then(MOUNT)[:2], 1), axis=1)
            estimate = tracker.update(t, random.normal(ranges, 0.1))
            turn = math.nan if estimate.yaw is None else estimate.yaw - pose.yaw
            errors.append((math.dist(estimate.position[:2], pose[:2]), abs(np.sin(turn / 2)) * 2))
    return np.array(errors)


class Wheels:
    def __init__(self, fault=None):
        self.fault, self.pose, self.held = fault, Frame(-40, 9, -1.0), []

    def __call__(self, t, move):
        if self.fault == "drifts":
            move = Frame(1.05 * move.x, 0, move.yaw + 0.01 * STEP)
        if self.fault == "slips" and 30 < t < 31:
            move = move.times(2.5)
        self.pose = self.pose.then(move)
        if self.fault == "resets" and math.isclose(t, 30):
            self.pose = Frame()
        self.held.append((t, *self.pose))
        if self.fault == "pauses" and 30 < t < 36:
            self.held.clear()
        if self.fault == "is late":
            return self.held[-7:-6]
        return self.held[-1:]


@pytest.mark.parametrize("fault", [None, "drifts", "slips", "resets", "pauses", "is late"])
def test_the_robots_centre_and_heading_are_found(fault):
    errors = drive(Wheels(fault))
    assert np.isnan(errors[0, 1])
    assert errors[100:, 0].max() < 0.6  # the tag's offset, while the heading is not known
    position, heading = np.sqrt(np.mean(errors[420:] ** 2, axis=0))
    assert position < 0.06
    assert heading < math.radians(3)


def test_without_odometry_the_ranges_carry_on_and_the_heading_is_unknown():
    wheels = Wheels()
    errors = drive(lambda t, move: wheels(t, move) if t < 20 else [], duration=30)
    assert np.isnan(errors[220:, 1]).all()
    assert errors[220:, 0] == pytest.approx(math.hypot(*MOUNT), abs=0.2)


def test_a_given_pose_is_the_heading_of_a_parked_robot_but_cannot_move_it():
    tracker = Tracker(ANCHORS, dimensions=2, tag_height=1.0)
    tracker.set_pose(5, 9, 2.3, 0.5, math.radians(15))
    for t in np.arange(0, 3, 0.1):
        tracker.add_odometry(t, 1, 2, 0.3)
        estimate = tracker.update(t, np.linalg.norm(ANCHORS - (3, 4, 1), axis=1))
        if t > 0:
            assert estimate.yaw == pytest.approx(2.3, abs=0.01)
    placed = Frame(*estimate.odometry_frame).then(Frame(1, 2, 0.3))
    assert placed == pytest.approx((3, 4, 2.3), abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_one_range_for_each_long_step_is_enough_from_an_unknown_heading(seed):
    """Steps of a metre and turns of a right angle, on a grid, under anchors far apart."""
    anchors, random = room(60), np.random.default_rng(seed)
    tracker = Tracker(anchors, dimensions=2, tag_height=1.0)
    pose, wheels, errors = Frame(30, 30, random.uniform(-3, 3)), Frame(), []
    for step in range(300):
        move = Frame(1, 0, random.choice([0, 0, 0, -1, 1]) * math.pi / 2)
        pose = pose.then(move)
        wheels = wheels.then(Frame(*random.normal(move, (0.02, 0.02, 0.01))))
        tracker.add_odometry(step, *wheels)
        distance = math.dist(anchors[step % 8], (*pose[:2], 1))
        estimate = tracker.update(step, [random.normal(distance, 0.1)], [step % 8])
        if step >= 60 and estimate and estimate.yaw is not None:
            turn = math.remainder(estimate.yaw - pose.yaw, math.tau)
            errors.append((math.dist(estimate.position[:2], pose[:2]), turn))
    position, heading = np.sqrt(np.mean(np.square(errors), axis=0))
    assert len(errors) > 0.85 * 240
    assert position < 0.3
    assert heading < math.radians(8)


class Handled:
    """A robot that has driven in a circle, and whose odometry is 2% long."""

    def __init__(self, seed, **settings):
        self.tracker = Tracker(room(30), dimensions=2, tag_height=1.0, **settings)
        self.pose, self.wheels, self.t = Frame(15, 15, seed), Frame(), 0.0
        self.random = np.random.default_rng(seed)
        for _ in range(150):
            self.step(Frame(0.05, 0, 0.03))

    def step(self, move, is_heard=True):
        self.t += 0.1
        self.pose, self.wheels = self.pose.then(move), self.wheels.then(move.times(1.02))
        self.tracker.add_odometry(self.t, *self.wheels)
        if not is_heard:
            return self.tracker.predict(self.t)
        ranges = np.linalg.norm(room(30) - (*self.pose[:2], 1), axis=1)
        return self.tracker.update(self.t, self.random.normal(ranges, 0.08))


@pytest.mark.parametrize(("angle", "distance"), [(1.0, 0), (-1.6, 0), (3.1, 0), (2.0, 3)])
def test_a_robot_that_is_turned_or_carried_finds_its_heading_again(angle, distance):
    robot = Handled(seed=1)
    for _ in range(30):
        robot.pose = robot.pose.then(Frame(0, distance / 30, angle / 30))
        robot.step(Frame())
    turns = []  # after each 5 cm
    for _ in range(100):
        yaw = robot.step(Frame(0.05)).yaw
        turns.append(math.nan if yaw is None else math.remainder(yaw - robot.pose.yaw, math.tau))
    assert np.sum(np.abs(turns) > math.radians(30)) <= 20
    assert np.abs(turns[40:]).max() < math.radians(20)


def test_dead_reckoning_states_about_its_error():
    robot = Handled(seed=2, max_dead_reckoning=0)
    *_, last = (robot.step(Frame(0.05, 0, 0.01), is_heard=False) for _ in range(300))
    assert last.dead_reckoned == pytest.approx(1.02 * 15, abs=0.1)
    assert 0.5 < last.covariance.trace() ** 0.5 / math.dist(last.position[:2], robot.pose[:2]) < 6


@pytest.mark.parametrize(("name", "limit"), [("max_dead_reckoning", 2.0), ("max_uncertainty", 0.2)])
def test_a_limit_stops_a_blind_robots_poses_until_ranges_come(name, limit):
    robot = Handled(seed=3, **{"max_dead_reckoning": 0, name: limit})
    estimates = [robot.step(Frame(0.05, 0, 0.01), is_heard=False) for _ in range(200)]
    assert all(estimates[:10])
    assert not estimates[-1]
    assert name in robot.tracker.trouble
    assert [robot.step(Frame()) for _ in range(20)][-1]


def test_with_neither_ranges_nor_a_heading_a_moving_robot_is_not_followed():
    tracker = Tracker(ANCHORS, dimensions=2, tag_height=1.0)
    for t in np.arange(0, 2, 0.1):
        tracker.add_odometry(t, 0, 0, 0)
        tracker.update(t, np.linalg.norm(ANCHORS - (3, 4, 1), axis=1))
    for t in np.arange(2, 3, 0.1):
        tracker.add_odometry(t, (t - 2) / 2, 0, 0)
    assert tracker.predict(2.1)
    assert tracker.predict(2.9) is None
    assert "no heading" in tracker.trouble
