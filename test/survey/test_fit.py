"""The batch fit's arithmetic, against plain dense versions of it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from benchmarks.simulation import Motion, Radio, room, simulate
from benchmarks.unsurveyed import all_links, odometry_of, pairs_of
from robust_toa_ros.core.batch.least_squares import NormalEquations, linearized
from robust_toa_ros.core.batch.measurements import Pairs, Path, TagRanges
from robust_toa_ros.core.batch.model import Model, Noise
from robust_toa_ros.core.batch.problem import Adjustment
from robust_toa_ros.core.batch.rounds import sample_rounds


@pytest.mark.parametrize("drifts", [True, False])
def test_the_slopes_are_those_of_the_residuals(drifts):
    random, anchors, radio = np.random.default_rng(0), room(count=4), Radio(rate=2, in_turn=True)
    run = simulate(anchors, Motion(), radio, 3)
    times, x, y, yaws = odometry_of(run, random).T
    steps, rows = np.nonzero(np.isfinite(run.ranges))
    alone = TagRanges(times[steps], rows, run.ranges[steps, rows], rows * np.nan, np.ones(3) / 5)
    guided = alone.along(Path(times, np.column_stack([x, y, times / 9]), yaws, drifts))
    table = pairs_of(anchors, all_links(range(4)), radio)
    pairs = Pairs.of(table[:, :2].astype(int), table[:, 2])
    problem = Adjustment.of(sample_rounds([guided, alone], 3, 1000), pairs, anchors, 3, 0)
    problem = problem.with_prior(np.arange(problem.site_size), 1.0)
    values = problem.means + random.normal(0, 0.1, len(problem.means))
    model = Model(problem, values, Noise(), np.ones(len(problem.rounds)))

    def scores(values):
        groups = replace(model, values=values).factors.values()
        return np.concatenate([group.scores for group in groups])

    jacobian, weighted = linearized(list(model.factors.values()), problem.columns)
    nudges = 1e-6 * np.eye(len(values))[problem.active]
    expected = np.transpose([scores(values - h) - scores(values + h) for h in nudges]) / 2e-6
    expected *= (weighted / scores(values))[:, None]
    np.testing.assert_allclose(jacobian.toarray(), expected, atol=1e-4)


@pytest.mark.parametrize("site_size", [3, 70])
def test_eliminating_the_poses_solves_the_whole_system(site_size):
    random = np.random.default_rng(0)
    chain = np.tril(np.triu(random.normal(size=(40, 40))), 3)
    jacobian = np.hstack([random.normal(size=(40, site_size)), chain])
    damping, pulls = np.full(site_size + 40, 0.1), random.normal(size=site_size + 40)
    normal = sparse.csr_matrix(jacobian.T @ jacobian)
    found = NormalEquations(normal, site_size, damping).solve(pulls)
    assert found == pytest.approx(np.linalg.solve(jacobian.T @ jacobian + np.diag(damping), pulls))


def test_a_lost_range_does_not_join_two_epochs_into_one_round():
    times, rows = np.repeat([0.0, 0.1, 0.2], [3, 4, 4]), np.array([1, 2, 3, *range(4), *range(4)])
    rounds = sample_rounds([TagRanges(times, rows, 5 + 0 * times, np.nan * times)], 2, 100)
    assert rounds.sizes.tolist() == [3, 4, 4]
