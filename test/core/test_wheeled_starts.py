"""A wheeled robot's first seconds, on a sound radio whose outliers can pass for blocked paths."""

import math

import pytest

from robust_toa_ros import Tracker
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.settings import Settings
from robust_toa_ros.simulation.mishaps import read_mishap
from robust_toa_ros.simulation.radio import Radio
from robust_toa_ros.simulation.routes import steer
from robust_toa_ros.simulation.vehicles import Command, FloorPose
from robust_toa_ros.simulation.world import ROOM, Scenario, World

TAG = {"tag_height": 0.4, "tag_offset": [0.3, 0.0]}
RATE, PARKED = 20, Command()


def new_world(seed, **radio):
    settings = Settings().updated(TAG | {"anchors_file": str(ROOM)})
    world = World(Scenario(settings, Radio(**radio), start=FloorPose(4 + 3j, 0.4), seed=seed))
    world.vehicle.RATE = RATE
    return world


def run(world, tracker, seconds, command, odometry_after=0.0):
    estimates, start = [], world.time
    for _ in range(round(seconds * RATE)):
        sample = world.step(int((world.time + 1) * SECOND), command)
        t, (place, yaw) = sample.stamp / SECOND, sample.odometry[0]
        if world.time > start + odometry_after:
            tracker.add_odometry(t, place.real, place.imag, yaw)
        if sample.epoch:
            estimates.append(tracker.update(t, sample.epoch.ranges, sample.epoch.rows))
    return estimates


@pytest.mark.parametrize("case", [6, 17, 23, 31, 40, 56, 66])
def test_a_parked_robot_keeps_a_restored_heading_though_its_odometry_comes_late(case):
    world = new_world(case % 3, offset=0.3, bias=0.05)
    first, second = (Tracker(world.anchors.array, dimensions=2, **TAG) for _ in range(2))
    for seconds, command in (1 + case / 10, PARKED), (12, Command(0.5, 0.3)), (3, PARKED):
        run(world, first, seconds, command)
    second.resume(first.learned())
    run(world, first, 2, PARKED)
    later = [each for each in run(world, second, 4, PARKED, case % 5 * 0.15)[10:] if each]
    assert len(later) > 25
    assert all(each.yaw is not None for each in later)
    errors = [abs(complex(*each.position[:2]) - world.vehicle.pose.place) for each in later]
    assert sum(errors) / len(errors) < 0.1


def find_the_heading(seed, mishaps):
    """Return the metres that it took, and its error."""
    world = new_world(seed)
    tracker = Tracker(world.anchors.array, dimensions=2, **TAG)
    run(world, tracker, 1 + seed % 7 / RATE, PARKED)
    run(world, tracker, 5, Command(0.5, 0))
    for mishap in mishaps:
        world.suffer(read_mishap(mishap.split()))
        while world.is_handled:
            run(world, tracker, 1 / RATE, PARKED)
        run(world, tracker, seed % 4 / RATE, PARKED)
    estimate, driven = run(world, tracker, 1, PARKED)[-1], 0.0
    while estimate.yaw is None and driven < 1:
        guess = estimate.odometry_frame[2] + world.vehicle.odometry.yaw
        command = steer(FloorPose(complex(*estimate.position[:2]), guess), 9 + 3j, 0.5)
        estimate, driven = run(world, tracker, 0.1, command)[-1], driven + command[0] / 10
    return driven, abs(math.remainder(estimate.yaw - world.vehicle.pose.yaw, math.tau))


@pytest.mark.parametrize("seed", [1, 3, 73, 75])
def test_a_robot_that_is_carried_on_as_it_stops_finds_its_heading_within_a_metre(seed):
    """Such a move can pass for a latency, which then excuses the wrong heading."""
    driven, error = find_the_heading(seed, ["carry 1 1", "turn -90"])
    assert driven < 1
    assert error < 0.35


@pytest.mark.parametrize("mishaps", [["turn 150"], ["carry 1 1", "turn -90"]], ids=" ".join)
def test_a_robot_that_was_moved_finds_its_heading_before_it_has_to_brake(mishaps):
    for seed in *range(20), 82, 122, 130, 139:
        driven, error = find_the_heading(seed, mishaps)
        assert driven < 0.6, seed
        assert error < math.radians(30), seed


def test_the_first_heading_takes_less_than_a_metre():
    for seed in range(30):
        world = new_world(seed)
        tracker = Tracker(world.anchors.array, dimensions=2, **TAG)
        run(world, tracker, 1, PARKED)
        estimates = run(world, tracker, 1.9, Command(0.5, (0, 0.3, 0.8)[seed % 3]))
        assert any(each and each.yaw is not None for each in estimates), seed
