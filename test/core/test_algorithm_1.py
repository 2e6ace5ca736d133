"""The compiled kernel against a plain transcription of the paper's Algorithm 1."""

from itertools import islice, pairwise

import numpy as np
import pytest

from benchmarks.recordings import read_index
from benchmarks.runs import FLAT, errors, rmse, track
from benchmarks.simulation import Motion, Radio, room, simulate
from robust_toa_ros import Tracker, locate
from robust_toa_ros.core.losses import LOSS_NAMES

RHO = 20.0  # at the paper's 5, the plain algorithm does not always settle with ℓ1
PROXES = {
    "huber": lambda b, tau: b - 2 * tau * b / np.maximum(abs(b), 1 + 2 * tau),
    "l1": lambda b, tau: np.sign(b) * np.maximum(abs(b) - tau, 0),
    "l2": lambda b, tau: b / (1 + 2 * tau),
}


def iterates(anchors, ranges, loss, x, rho=RHO):
    """Yield the position and the multipliers after each iteration."""
    d = np.linalg.norm(x - anchors, axis=1)
    beta = (x - anchors) / d[:, None]
    multipliers = np.zeros_like(anchors)
    while True:
        x = np.mean(anchors + beta * d[:, None] - multipliers / rho, axis=0)
        v = x - anchors + multipliers / rho
        length = np.linalg.norm(v, axis=1)
        beta = v / length[:, None]
        d = ranges - PROXES[loss](ranges - length, 1 / rho)
        multipliers = multipliers + rho * (x - anchors - beta * d[:, None])
        yield x, multipliers


def algorithm_1(*problem):
    """Run from a start until nothing moves."""
    for before, after in pairwise(islice(iterates(*problem), 50_000)):
        if np.abs(np.append(*after) - np.append(*before)).max() < 1e-7:
            return after[0]
    raise AssertionError("Algorithm 1 did not settle")


def draw(seed, dimensions):
    random = np.random.default_rng(seed)
    directions = random.normal(size=(8, dimensions))
    anchors = 12 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    tag = random.uniform(-2, 2, dimensions)
    ranges = random.normal(np.linalg.norm(anchors - tag, axis=1), 0.3) + 4 * np.eye(8)[0]
    return anchors, ranges, random.normal(tag, 1)


@pytest.mark.parametrize("loss", PROXES)
@pytest.mark.parametrize("dimensions", [2, 3])
def test_both_end_at_the_same_position(loss, dimensions):
    for seed in range(5):
        anchors, ranges, start = draw(seed, dimensions)
        fix = locate(anchors, ranges, loss, RHO, delta=1e-7, start=start, max_iterations=5000)
        assert fix.converged
        np.testing.assert_allclose(
            fix.position, algorithm_1(anchors, ranges, loss, start), atol=1e-3
        )


@pytest.mark.parametrize("loss", PROXES)
@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("rho", [5.0, RHO])
def test_without_acceleration_each_iterate_is_the_papers(loss, dimensions, rho):
    anchors, ranges, start = draw(0, dimensions)
    expected = islice(iterates(anchors, ranges, loss, start, rho), 40)
    for count, (x, _) in enumerate(expected, 1):
        fix = locate(
            anchors, ranges, loss, rho, 1e-15, start=start, max_iterations=count, accelerate=False
        )
        assert fix.iterations == count
        np.testing.assert_allclose(fix.position, x, rtol=0, atol=1e-10)


def cluttered(dimensions, epochs=100):
    """Six anchors anywhere, and a fifth of the ranges far too long."""
    random = np.random.default_rng(0)
    anchors, tags = np.split(random.uniform(0, 20, (6 + epochs, dimensions)), [6])
    ranges = random.normal(np.linalg.norm(tags[:, None] - anchors, axis=2), 0.3)
    ranges += (random.random(ranges.shape) < 0.2) * random.uniform(0, 10, ranges.shape)
    return anchors, ranges, random.normal(tags, 0.3)


@pytest.mark.parametrize("loss", [None, *LOSS_NAMES])
def test_with_acceleration_every_rho_converges_to_the_same_place(loss):
    for anchors, ranges, starts in map(cluttered, (2, 3)):
        for start in (None, starts):
            usual = locate(anchors, ranges, loss, start=start)
            for rho in (1e-6, 0.01, 1, 5, 1e3, 1e6):
                fix = locate(anchors, ranges, loss, rho, start=start)
                assert fix.converged.all()
                assert np.median(abs(fix.position - usual.position)) < 1e-4


def test_rho_and_delta_govern_the_plain_iteration():
    anchors, ranges, start = draw(0, 2)

    def plain(rho, delta):
        fix = locate(anchors, ranges, "huber", rho, delta, start=start, accelerate=False)
        assert fix.converged
        return fix.iterations, np.linalg.norm(fix.position - minimum)

    minimum = algorithm_1(anchors, ranges, "huber", start)
    by_rho = [plain(rho, 1e-5)[0] for rho in (1, 3, 8)]
    assert 1.5 * by_rho[0] < by_rho[1] < by_rho[2] / 1.5
    iterations, errors = np.transpose([plain(5, delta) for delta in (1, 1e-2, 1e-4)])
    assert (np.diff(iterations) > 5).all()
    assert (errors[1:] < errors[:-1] / 10).all()
    assert not locate(anchors, ranges, "huber", 1e3, start=start, accelerate=False).converged


@pytest.fixture(scope="module")
def trolley(shared):
    """Ten seconds from the middle of a real recording."""
    run = read_index(shared / "recordings")["lias_trolley"].as_run()
    return run.during(slice(2000, 3000))


def single_epochs(run, **settings):
    return track(run, dimensions=2, tag_height=0.97, motion_model="none", loss="huber", **settings)


def test_acceleration_saves_iterations_and_moves_no_pose_by_a_millimetre(trolley):
    plain, quick = (single_epochs(trolley, accelerate=each) for each in (False, True))
    assert all(estimate.converged for estimate in plain)
    assert np.linalg.norm(errors(trolley, plain) - errors(trolley, quick), axis=1).max() < 1e-3
    assert sum(e.iterations for e in plain) > 3 * sum(e.iterations for e in quick)


def test_without_acceleration_the_iterations_depend_on_rho(trolley):
    usual, stiff = (single_epochs(trolley, accelerate=False, rho=rho) for rho in (5, 50))
    assert sum(e.iterations for e in stiff) > 2 * sum(e.iterations for e in usual)


def test_without_acceleration_a_warm_start_needs_fewer_iterations_than_a_distant_one(trolley):
    warm = single_epochs(trolley, accelerate=False)[1:]
    distant = [
        locate(trolley.anchors, ranges, "huber", start=place, tag_height=0.97, accelerate=False)
        for ranges, place in zip(
            trolley.ranges[1:], np.add(trolley.truth[1:], (4, 3, 0)), strict=True
        )
    ]
    assert sum(e.iterations for e in warm) < 0.9 * sum(fix.iterations for fix in distant)


def test_without_acceleration_the_multipliers_go_on_from_the_last_epoch():
    anchors, ranges, _ = draw(0, 2)
    tracker = Tracker(anchors, motion_model="none", loss="huber", accelerate=False)
    *_, again = (tracker.update(t, ranges) for t in (0, 0.1, 0.2))
    place = again.position[:2]
    from_place_alone = locate(anchors, ranges, "huber", start=place, accelerate=False)
    assert again.iterations <= 2 < from_place_alone.iterations / 10


def test_the_default_tracker_runs_without_acceleration_too():
    run = simulate(room(), Motion(), Radio(spikes=0.05), duration=15)
    plain, quick = (track(run, accelerate=each, **FLAT) for each in (False, True))
    assert rmse(run, plain, 20) < 1.2 * rmse(run, quick, 20)
    assert sum(e.iterations for e in plain if e) > sum(e.iterations for e in quick if e)
