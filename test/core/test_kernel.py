"""Each step of the kernel against plain NumPy, and each Jacobian against finite differences."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from benchmarks.mishaps import SCENES
from robust_toa_ros import Tracker
from robust_toa_ros.core.kernel.kalman import Filter
from robust_toa_ros.core.kernel.processes import Coasting, Steering, Transition
from robust_toa_ros.core.models.range import predicted_ranges

SIZE, MODES, STEP = 15, 3, 0.3
VELOCITY, SCALE, HEADING = 5, 4, 10  # not the tracker's own offsets
SHARES, SWITCHING = np.array([0.5, 0.3, 0.2]), 0.7
FORCES = np.array([[0.1, 0.01], [1.0, 0.1], [4.0, 2.0]])


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def filter(random):
    means, roots = random.normal(size=(MODES, SIZE)), random.normal(size=(MODES, SIZE, SIZE))
    covariances, probabilities = roots @ roots.swapaxes(1, 2) / SIZE, random.dirichlet([3] * MODES)
    mean, covariance = mixed(probabilities, means, covariances)
    stacks = np.vstack([[mean], means]), np.vstack([[covariance], covariances])
    return Filter(*stacks, probabilities, np.zeros((0, 4)))


@pytest.fixture
def rows(random):
    return [
        (random.permutation(SIZE)[:4].tolist(), random.normal(size=4), random.normal(), 0.1 + n)
        for n in range(5)
    ]


def mixed(weights, means, covariances):
    mean = weights @ means
    spreads = covariances + np.einsum("ki,kj->kij", means - mean, means - mean)
    return mean, np.tensordot(weights, spreads, 1)


def dense(rows):
    jacobian = np.zeros((len(rows), SIZE))
    for line, (indices, coefficients, _, _) in zip(jacobian, rows, strict=True):
        line[indices] = coefficients
    return jacobian, np.array([row[2] for row in rows]), np.diag([row[3] for row in rows])


def kalman_update(mean, covariance, jacobian, innovations, noise):
    total = jacobian @ covariance @ jacobian.T + noise
    gain = covariance @ jacobian.T @ np.linalg.inv(total)
    density = multivariate_normal(cov=total).pdf(innovations)
    return mean + gain @ innovations, covariance - gain @ total @ gain.T, density


def transition_of(processes, variances, rates):
    arrays = variances, rates, np.zeros(SIZE)
    transition = Transition(processes, VELOCITY, SHARES, SWITCHING, *arrays)
    transition.duration = STEP
    return transition


def central_differences(function, point, step=1e-6):
    changes = [function(point + way) - function(point - way) for way in step * np.eye(len(point))]
    return np.transpose(changes) / (2 * step)


def assert_holds(filter, probabilities, means, covariances):
    mean, covariance = mixed(probabilities, np.array(means), np.array(covariances))
    np.testing.assert_allclose(filter.probabilities, probabilities, atol=1e-10)
    np.testing.assert_allclose(filter.means, [mean, *means], atol=1e-10)
    np.testing.assert_allclose(filter.covariances, [covariance, *covariances], atol=1e-10)


def test_predict_is_that_of_interacting_multiple_models(filter, random):
    variances, rates = random.uniform(size=(2, SIZE)) * (np.arange(SIZE) > 2)
    rates[VELOCITY] = variances[VELOCITY : VELOCITY + 3] = 0
    drift, speeds = np.diag(-rates), VELOCITY + np.arange(3)
    drift[range(3), speeds] = 1
    stays = np.exp(-SWITCHING * STEP)
    joint = filter.probabilities[:, None] * (stays * np.eye(MODES) + (1 - stays) * SHARES)
    means, covariances = [], []
    for weights, (level, upright) in zip(joint.T, FORCES, strict=True):
        mean, covariance = mixed(weights / weights.sum(), filter.means[1:], filter.covariances[1:])
        density = 2 * rates * variances
        density[speeds] += level, level, upright
        both = expm(STEP * np.block([[-drift, np.diag(density)], [0 * drift, drift.T]]))  # Van Loan
        matrix = both[SIZE:, SIZE:].T
        noise = matrix @ both[:SIZE, SIZE:]
        means.append(matrix @ mean)
        covariances.append(matrix @ covariance @ matrix.T + noise)
    filter.predict(transition_of([Coasting(VELOCITY, FORCES)], variances, rates))
    assert_holds(filter, joint.sum(axis=0), means, covariances)


def test_the_jacobian_of_a_step_on_wheels(filter, random):
    steering = Steering(HEADING, np.zeros((MODES, 4)))
    steering.forward, steering.left, steering.turn = random.normal(size=3)
    processes = [Coasting(VELOCITY, FORCES), steering]
    transition = transition_of(processes, *random.uniform(size=(2, SIZE)))

    def predicted(mean):
        other = filter.copy()
        other.means[:] = mean
        other.predict(transition)
        return other.means[0]

    expected = central_differences(predicted, filter.means[0])
    np.testing.assert_allclose(transition.jacobian(filter.means[0]), expected, atol=1e-7)


def test_update_is_each_modes_kalman_update(filter, rows):
    jacobian, innovations, noise = dense(rows)
    results = [
        kalman_update(
            mean, spread, jacobian, innovations - jacobian @ (mean - filter.means[0]), noise
        )
        for mean, spread in zip(filter.means[1:], filter.covariances[1:], strict=True)
    ]
    means, covariances, densities = zip(*results, strict=True)
    odds = filter.probabilities * densities
    filter.update(rows)
    assert_holds(filter, odds / odds.sum(), means, covariances)


def test_leaving_a_row_out_is_the_update_by_the_others(filter, rows):
    expected = []
    for n, row in enumerate(rows):
        others = dense(rows[:n] + rows[n + 1 :])
        change, covariance, _ = kalman_update(np.zeros(SIZE), filter.covariances[0], *others)
        slopes = dense([row])[0][0]
        expected.append((row[2] - slopes @ change, slopes @ covariance @ slopes))
    np.testing.assert_allclose(filter.leave_each_out(rows), expected, atol=1e-9)


def test_transport_is_a_linear_map_of_the_errors(filter, random):
    (bend, twist), (move, boost) = random.normal(size=(2, 3, 3)), random.normal(size=(2, 3))
    matrix, speeds = np.eye(SIZE), slice(VELOCITY, VELOCITY + 3)
    matrix[:3, :3] -= bend
    matrix[speeds, speeds] -= bend
    matrix[speeds, :3] -= twist
    matrix[:3, SCALE], matrix[speeds, SCALE] = -move, -boost
    expected = matrix @ filter.covariances @ matrix.T
    parts = {"bend": bend.flat, "twist": twist.flat, "move": move, "boost": boost}
    filter.transport({"velocity": VELOCITY, "scale": SCALE} | {n: [*parts[n]] for n in parts})
    np.testing.assert_allclose(filter.covariances, expected, atol=1e-10)


@pytest.mark.parametrize(
    "name", ["Rig: those on a drone, in turn", "Differences: a drone, single ones"]
)
def test_the_jacobian_of_ranges_that_are_a_little_old(name):
    tracker = SCENES[name].tracker()
    for epoch in SCENES[name].record(3).epochs():
        tracker.update(**epoch, times=[epoch["t"] - 0.01] * len(epoch["ranges"]))
    engine = tracker._engine
    filter, linearised = engine.bank.best.filter, engine.errors.kernel.linearised

    def predicted(mean):
        other = filter.copy()
        other.means[0] = mean
        return -linearised(other, engine.links.readings)[0]

    filter.means[0, engine.state.scale.first] = 0  # which the small slopes leave out
    expected = central_differences(predicted, filter.means[0])
    np.testing.assert_allclose(linearised(filter, engine.links.readings)[1], expected, atol=1e-6)


def test_the_kernels_ranges_are_those_that_the_survey_fits():
    anchors = np.random.default_rng(0).uniform(0, 10, (6, 3))
    tracker = Tracker(anchors, range_offset=0.2, range_scale=1.03)
    values = predicted_ranges((4, 5, 1) - anchors, 0.2, 1.03)[0]
    tracker.update(0.0, values)
    engine = tracker._engine
    filter, scale = engine.bank.best.filter, engine.state.scale.first
    filter.means[0, :3], filter.means[0, scale + 1 :] = (4.3, 4.8, 1.2), 0
    residuals, jacobian = engine.errors.kernel.linearised(filter, engine.links.readings)
    ranges, slopes, distances = predicted_ranges(filter.position - anchors, 0.2, 1.03)
    np.testing.assert_allclose(residuals, values - ranges, atol=1e-8)
    np.testing.assert_allclose(jacobian[:, [0, 1, 2, scale]], np.c_[slopes, distances], atol=1e-8)
