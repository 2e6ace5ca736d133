"""Tracking with an IMU, on simulated flights."""

import functools
import math
import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.flights import GRADES, Flight, errors_of, follow

from robust_toa_ros import Tracker
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.smoother import Smoother


@functools.cache
def flown(seconds=20, **changes):
    return Flight(seconds=seconds, imu_rate=100, **changes).log()


def flight(log, imu=True, differences=False, **settings):
    tracker = Tracker(log.anchors, **settings)
    return tracker, errors_of(follow(tracker, log, imu, differences=differences), log)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_jacobian_of_a_step(dimensions):
    log = flown(is_handheld=True, imu=GRADES["cheap"], seconds=4)
    tracker = Tracker(log.anchors, dimensions=dimensions, tag_height=1.4, tag_offset=(0.2, 0, 0.1))
    follow(tracker, log._replace(ranges=log.ranges[:-8]))
    motion, filter = tracker._engine.bank.motion, tracker._engine.bank.best.filter
    motion.look_ahead(filter.copy(), log.imu[-1, 0], 0.4)
    mean, transition = filter.means[0].copy(), motion.transition
    mean[motion.state.velocities] = 0  # by which the multipath fades, a slope that is left out

    def predicted(step):
        other = filter.copy()
        other.means[:] = mean + step
        other.predict(transition)
        return other.means[0]

    slopes = [(predicted(step) - predicted(-step)) / 2e-6 for step in 1e-6 * np.eye(len(mean))]
    np.testing.assert_allclose(transition.jacobian(mean), np.transpose(slopes), atol=1e-6)


@pytest.mark.parametrize("grade", GRADES)
@pytest.mark.parametrize("is_handheld", [False, True])
def test_it_finds_the_attitude_from_a_start_in_motion(grade, is_handheld):
    log = flown(imu=GRADES[grade], is_handheld=is_handheld, pace=1.2)
    (_, errors), (_, alone) = flight(log), flight(log, imu=False)
    assert np.isnan(errors.yaw[0])
    assert not np.isnan(errors.tilt).any()
    assert errors.tilt[-100:].mean() < 3
    assert errors.yaw[-100:].max() < 10
    assert errors.rmse < 1.05 * alone.rmse


def test_the_attitudes_region_holds_the_truth():
    """The IMU's axes are 1.5% off."""
    logs = [flown(seed=seed, is_handheld=seed % 2, imu=GRADES["cheap"]) for seed in range(10)]
    assert 0.9 < np.concatenate([flight(log)[1].is_inside for log in logs]).mean() < 0.995


def test_the_attitudes_region_allows_for_late_stamps():
    log = flown(pace=1.8)
    late = log._replace(imu=log.imu + 0.025 * np.eye(7)[0])
    assert flight(late)[1].is_inside.mean() > 0.9


def test_at_rest_the_tilt_is_known_at_once_and_the_yaw_never():
    log = flown(pace=0.0, is_handheld=True)
    _, errors = flight(log)
    assert errors.tilt.max() < 3
    assert np.isnan(errors.yaw).all()


def test_it_works_with_time_differences():
    _, errors = flight(flown(), differences=True)
    assert errors.yaw[-100:].max() < 5
    assert errors.rmse < 0.2


def test_a_mounting_and_a_lever_are_removed():
    log, angles = flown(is_handheld=True, lever=(0.3, 0.0, 0.4)), (3.0, 0.4, -1.2)
    to_imu, imu = Rotation.from_euler("xyz", angles).inv(), log.imu.copy()
    imu[:, 1:4], imu[:, 4:] = to_imu.apply(imu[:, 1:4]), to_imu.apply(imu[:, 4:])
    _, errors = flight(log._replace(imu=imu), imu_rotation=angles, tag_offset=(0.3, 0, 0.4))
    assert errors.tilt[-100:].max() < 2
    assert errors.yaw[-100:].max() < 5
    assert np.abs(errors.position[-100:]).mean() < 0.05


def test_a_rig_may_tilt():
    rig = (0.5, 0.0, 0.0), (-0.5, 0.0, 0.0)
    log, other = (flown(is_handheld=True, lever=lever, seconds=8) for lever in rig)
    tracker, estimates = Tracker(log.anchors, rig=rig), []
    for row, (t, *ranges) in enumerate(np.c_[log.ranges, other.ranges[:, 1:]]):
        for sample in log.imu[(log.imu[:, 0] <= t) & (log.imu[:, 0] > t - 0.05 - 9 * (row == 0))]:
            tracker.add_imu(sample[0], sample[1:4], sample[4:])
        estimates.append(tracker.update(t, ranges, [*range(8)] * 2, tags=[0] * 8 + [1] * 8))
    errors = errors_of(estimates, log)
    assert errors.yaw[20:].max() < 10
    assert errors.tilt[-50:].max() < 2


def test_predictions_follow_it_through_a_gap():
    log, misses = flown(pace=1.2), []
    for imu in (True, False):
        tracker = Tracker(log.anchors)
        follow(tracker, log._replace(ranges=log.ranges[:-20]), imu)
        misses.append(math.dist(tracker.predict(log.ranges[-1, 0]).position, log.positions[-1]))
    assert misses[0] < min(0.2, misses[1] / 2)


def test_samples_ahead_of_the_ranges_change_nothing():
    log = flown(seconds=4)
    tracker = Tracker(log.anchors)
    follow(tracker, log._replace(ranges=log.ranges[:0]))
    early, last = follow(tracker, log, imu=False)[-1], follow(Tracker(log.anchors), log)[-1]
    np.testing.assert_allclose(early.position, last.position, atol=1e-9)


def test_with_odometry_it_gives_only_roll_and_pitch():
    log, ends = flown(pace=0.0, is_handheld=True, seconds=4), []
    for imu in (True, False):
        tracker = Tracker(log.anchors)
        for t in log.ranges[:, 0]:
            tracker.add_odometry(t, 0, 0, 0)
        ends.append(follow(tracker, log, imu))
    np.testing.assert_array_equal(ends[0][-1].position, ends[1][-1].position)
    assert errors_of(ends[0], log).tilt.max() < 3


def test_smoothing_improves_it_and_knows_the_yaw_from_the_start():
    log = flown()
    smoother = Smoother(log.anchors)
    live = follow(smoother, log, height=True)
    by_time = {each.t: each for each in smoother.smooth()}
    smooth = errors_of([each and by_time[each.t] for each in live], log)
    assert smooth.rmse < errors_of(live, log).rmse
    assert smooth.yaw[20:].max() < 5


def test_a_pickled_tracker_goes_on_alike():
    log = flown(seconds=4)
    first, second = (
        log._replace(
            **{
                n: getattr(log, n)[part(getattr(log, n)[:, 0], 3)]
                for n in ("ranges", "imu", "heights")
            }
        )
        for part in (np.less, np.greater_equal)
    )
    tracker = Tracker(log.anchors)
    follow(tracker, first, height=True)
    ends = [
        follow(each, second, height=True)[-1]
        for each in (pickle.loads(pickle.dumps(tracker)), tracker)
    ]
    np.testing.assert_array_equal(ends[0].orientation, ends[1].orientation)
    np.testing.assert_array_equal(ends[0].position, ends[1].position)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda imu: imu / (1, 9.81, 9.81, 9.81, 1, 1, 1), "in g"),
        (lambda imu: imu - (0, 0, 0, 9.81, 0, 0, 0), "m/s²"),
        (lambda imu: imu * (1, 1, 1, 1, 57.3, 57.3, 57.3), "degrees"),
        (lambda imu: imu * (1, 1, -1, -1, 1, -1, -1), "upside down"),
        (lambda imu: imu[:300], "has stopped"),
        (lambda imu: imu * (1, 1, -1, 1, 1, -1, 1), "does not fit"),
    ],
)
def test_a_bad_imu_is_named_and_the_ranges_carry_on(spoil, words):
    log = flown(pace=1.2)
    (tracker, errors), (_, alone) = flight(log._replace(imu=spoil(log.imu))), flight(log, False)
    assert words in tracker.sensor_troubles()["imu"]
    assert len(errors.t) == len(alone.t)
    assert np.isnan(errors.tilt[-1])
    assert errors.rmse < 1.15 * alone.rmse


@pytest.mark.parametrize(("shift", "side"), [(100, "ahead of"), (-100, "behind")])
def test_another_clock_is_named(shift, side):
    log = flown(seconds=4)
    tracker = Tracker(log.anchors)
    for t, *ranges in log.ranges:
        tracker.add_imu(t + shift, (0, 0, 9.8), (0, 0, 0))
        estimate = tracker.update(t, ranges)
    assert f"100.0 s {side}" in tracker.sensor_troubles()["imu"]
    assert estimate.orientation is None


def test_the_yaw_is_found_anew_after_a_dropout():
    log = flown(pace=1.2)
    _, errors = flight(log._replace(imu=np.delete(log.imu, slice(800, 1100), axis=0)))
    assert np.isnan(errors.yaw[(errors.t > 8.6) & (errors.t < 11.3)]).all()
    assert np.nanmax(errors.yaw) < 30
    assert errors.yaw[-1] < 5


def test_wild_samples_are_skipped_and_misshapen_ones_refused():
    log = flown(seconds=4)
    imu = log.imu.copy()
    imu[50::40, 1], imu[60::40, 5] = math.nan, 1e300
    assert flight(log._replace(imu=imu))[0].sensor_troubles() == {"imu": ""}
    for force in (0, 9.8), None, "abc":
        with pytest.raises(InputError, match="3 numbers"):
            Tracker(log.anchors).add_imu(0, force, (0, 0, 0))
    with pytest.raises(InputError, match="radians"):
        Tracker(log.anchors, imu_rotation=(180, 0, 0))


def test_a_prediction_does_not_span_a_dropout():
    log = flown(seconds=8)
    tracker = Tracker(log.anchors)
    follow(
        tracker, log._replace(ranges=log.ranges[:-20], imu=np.delete(log.imu, range(700, 770), 0))
    )
    estimate = tracker.predict(log.ranges[-1, 0])
    assert estimate.yaw is None
    assert math.dist(estimate.position, log.positions[-1]) < 2 * estimate.covariance.trace() ** 0.5


@pytest.mark.parametrize("mistake", [0.0, 1.5, 3.0])
def test_a_given_yaw_holds_at_once_and_a_wrong_one_is_mended(mistake):
    log = flown()
    tracker = Tracker(log.anchors)
    tracker.set_pose(*log.positions[0, :2], log.attitudes[0].as_euler("ZYX")[0] + mistake, 0.5, 0.2)
    errors = errors_of(follow(tracker, log), log)
    assert mistake or errors.yaw[12] < 15
    assert not errors.yaw[-1] > 10
