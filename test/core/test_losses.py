import pickle

import numpy as np
import pytest
from scipy.special import logsumexp

from robust_toa_ros.core.kernel.mixture import Mixture
from robust_toa_ros.core.losses import LOSS_NAMES, make_loss

RADIUS = 1.5
FORMULAS = {
    "huber": lambda z, p: np.where(abs(z) <= RADIUS, z**2, 2 * RADIUS * abs(z) - RADIUS**2),
    "l1": lambda z, p: abs(z),
    "l2": lambda z, p: z**2,
    "lp": lambda z, p: abs(z) ** p,
    "cauchy": lambda z, p: RADIUS**2 * np.log1p(z**2 / RADIUS**2),
    "welsch": lambda z, p: 2 * RADIUS**2 * (1 - np.exp(-(z**2) / (2 * RADIUS**2))),
}
CASES = [*((name, 1.3) for name in LOSS_NAMES), ("lp", 1.0), ("lp", 1.02), ("lp", 1.9), ("lp", 2.0)]


@pytest.mark.parametrize(("name", "p"), CASES)
@pytest.mark.parametrize("tau", [0.01, 0.2, 1.0, 20.0])
def test_the_prox_is_as_good_as_the_best_point_of_a_fine_grid(name, p, tau):
    loss, random = make_loss(name, p), np.random.default_rng(0)
    for point in [0.0, 1e-8, *random.normal(0, 3, 20), *random.normal(0, 40, 10)]:
        found = loss.prox(point, tau, RADIUS, random.normal(0, 3))
        candidates = np.append(np.linspace(-0.1, 1.1, 24_001) * point, found)
        costs = FORMULAS[name](candidates, p) + (candidates - point) ** 2 / (2 * tau)
        assert costs[-1] <= costs.min() + 1e-9


@pytest.mark.parametrize(("name", "p"), CASES)
@pytest.mark.parametrize("z", [-7.0, -0.4, 0.9, 2.5])
def test_value_weight_and_curvature_follow_from_the_formula(name, p, z):
    loss, step = make_loss(name, p), 1e-4
    before, value, after = FORMULAS[name](z + np.array([-step, 0, step]), p)
    weight = loss.weight(z, RADIUS)
    assert loss.value(z, RADIUS) == pytest.approx(value)
    assert 2 * z * weight == pytest.approx((after - before) / (2 * step), abs=1e-6)
    bend = (after - 2 * value + before) / step**2
    assert 2 * loss.curvature(z, weight, RADIUS) == pytest.approx(bend, abs=1e-4)


MIXTURES = {  # weights, means and deviations, in metres
    "skewed": ([0.88, 0.08, 0.03, 0.01], [0, 0.1, 2, 0], [0.1, 0.3, 2, 10]),
    "multimodal": ([0.5, 0.25, 0.2, 0.05], [0, 1, -2, 0], [0.1, 0.2, 0.2, 10]),
    "heavy-tailed": ([0.6, 0.2, 0.1, 0.1], [0, 0, 0, 0], [1, 2, 8, 50]),
}


def mixture_and_formula(name):
    """The loss takes residuals in units of the first deviation."""
    weights, means, deviations = np.array(MIXTURES[name])
    mixture = Mixture()
    mixture.configure(weights.tolist(), means.tolist(), (deviations**2).tolist(), 0.0, 1.0)
    means, deviations = means / deviations[0], deviations / deviations[0]

    def formula(z):
        exponents = -(((np.asarray(z)[..., None] - means) / deviations) ** 2) / 2
        return -2 * logsumexp(exponents, axis=-1, b=weights / deviations)

    return mixture, formula


@pytest.mark.parametrize("name", MIXTURES)
def test_the_mixtures_value_is_twice_its_negative_log_density(name):
    mixture, formula = mixture_and_formula(name)
    points = np.linspace(-60, 60, 241)
    assert [mixture.value(z, 1.0) for z in points] == pytest.approx(formula(points))


@pytest.mark.parametrize("name", MIXTURES)
@pytest.mark.parametrize("tau", [0.01, 0.2, 1.0, 20.0])
def test_the_mixtures_prox_is_as_good_as_the_best_point_of_a_fine_grid(name, tau):
    (mixture, formula), random = mixture_and_formula(name), np.random.default_rng(0)
    grid = np.linspace(-70, 70, 28_001)
    values = formula(grid)
    slack = 0.1 if (name, tau) == ("multimodal", 0.2) else 1e-6  # a short step keeps a near mode
    for point in [0.0, *random.normal(0, 3, 30), *random.uniform(-60, 60, 30)]:
        found = mixture.prox(point, tau, 1.0, random.normal(0, 3))
        best = np.min(values + (grid - point) ** 2 / (2 * tau))
        assert formula(found) + (found - point) ** 2 / (2 * tau) <= best + slack


@pytest.mark.parametrize("name", [*LOSS_NAMES, lambda z: np.log1p((z - 1) ** 2)])
def test_a_loss_survives_pickling(name):
    loss = make_loss(name, 1.4)
    assert pickle.loads(pickle.dumps(loss)).value(3.0, RADIUS) == loss.value(3.0, RADIUS)
