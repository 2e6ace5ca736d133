import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import chi2
from support.room import ANCHORS, TAG

from robust_toa_ros import locate
from robust_toa_ros.core.losses import LOSS_NAMES, make_loss


def ranges_to(anchors, tag=TAG):
    return np.linalg.norm(np.subtract(anchors, tag), axis=1)


RANGES = ranges_to(ANCHORS)
LEVEL = ANCHORS * [1, 1, 0] + [0, 0, 2.5]


@pytest.mark.parametrize("loss", [None, *LOSS_NAMES])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_exact_ranges_give_the_exact_position_from_cold(loss, dimensions):
    random = np.random.default_rng(0)
    for count in (dimensions + 1, 8, 300):
        tag, *anchors = random.uniform(0, 20, (count + 1, dimensions))
        fix = locate(anchors, ranges_to(anchors, tag), loss)
        assert fix.converged
        np.testing.assert_allclose(fix.position, tag, atol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"range_sigma": 0.1}, {"start": (7, 5, 0)}, {"accelerate": False}]
)
@pytest.mark.parametrize("wrong", [0.0, 8.0, 40.0, 65535.0])
def test_a_gross_outlier_is_left_out_untold(wrong, options):
    for row in range(6):
        ranges = np.where(np.arange(6) == row, wrong, RANGES.round(3))
        fix = locate(ANCHORS, ranges, **options)
        np.testing.assert_allclose(fix.position, TAG, atol=0.01)
        np.testing.assert_allclose(fix.residuals, ranges - RANGES, atol=0.01)


def epochs_in_a_hall(size, sigma, outliers, count=500):
    """Return eight anchors, the tag's places, ranges, and which of those are far off."""
    random = np.random.default_rng(0)
    anchors = size * np.array([(x, y, z) for x in (0, 1) for y in (0, 0.7) for z in (0, 0.3)])
    tags = size * random.uniform(0.1, (0.9, 0.6, 0.2), (count, 3))
    ranges = random.normal(np.linalg.norm(tags[:, None] - anchors, axis=2), sigma)
    is_wrong = random.random(ranges.shape).argsort() < outliers
    errors = np.exp(random.uniform(np.log(30 * sigma), np.log(5 * size), ranges.shape))
    return anchors, tags, np.where(is_wrong, ranges + errors, ranges), is_wrong


@pytest.mark.parametrize(("size", "sigma"), [(2, 0.005), (10, 0.05), (300, 0.03), (30, 1.0)])
@pytest.mark.parametrize("outliers", [0, 1, 2])
def test_untold_it_is_nearly_as_good_as_if_told_and_honest(size, sigma, outliers):
    anchors, tags, ranges, is_wrong = epochs_in_a_hall(size, sigma, outliers)
    fix, told = locate(anchors, ranges), locate(anchors, np.where(is_wrong, np.nan, ranges), "l2")
    errors, least = (np.linalg.norm(each.position - tags, axis=1) for each in (fix, told))
    assert np.quantile(errors, 0.9) < 1.15 * np.quantile(least, 0.9)
    off = fix.position - tags
    squares = np.einsum("ni,nij,nj->n", off, np.linalg.inv(fix.covariance), off)
    assert 0.88 < np.mean(squares < chi2.ppf(0.95, 3)) < 0.995


def test_a_stated_sigma_sets_the_covariance_unless_the_ranges_belie_it():
    anchors, _, ranges, _ = epochs_in_a_hall(10, 0.05, 0)
    exact = locate(anchors, ranges, "l2", range_sigma=0.05).covariance[:, 0, 0]
    for sigma, least in (0.05, 0.9), (0.001, 0.5):
        variances = locate(anchors, ranges, range_sigma=sigma).covariance[:, 0, 0]
        assert least < np.median(variances / exact) < 1 / least


def test_the_covariance_reaches_a_mirror_image_that_nothing_rules_out():
    untold, told = (locate(LEVEL, ranges_to(LEVEL), mirror_side=side) for side in (None, "below"))
    assert told.covariance[2, 2] < 0.1**2 < (3 / 2) ** 2 < untold.covariance[2, 2]


@pytest.mark.parametrize("loss", [None, "huber", lambda z: np.log1p(z**2)])
@pytest.mark.parametrize("count", [0, 30, 2100])
def test_many_epochs_give_the_fixes_of_a_loop(loss, count):
    anchors, tags, ranges, _ = epochs_in_a_hall(10, 0.05, 1, count)
    ranges[::7, 2], ranges[::10, 2:] = np.nan, np.nan
    starts, sigmas = tags + 0.2, 0.02 + abs(ranges) / 100
    starts[::3] = np.nan
    together = locate(anchors, ranges, loss, range_sigma=sigmas, start=starts)
    assert together.covariance.shape == (count, 3, 3)
    for row in range(0, count, 1 + count // 100 * 2):
        if row % 10 == 0:
            assert np.isnan([*together.position[row], *together.residuals[row]]).all()
            assert not together.converged[row]
            continue
        start = starts[row] if row % 3 else None
        alone = locate(anchors, ranges[row], loss, range_sigma=sigmas[row], start=start)
        for name in alone.__slots__:
            np.testing.assert_array_equal(getattr(together, name)[row], getattr(alone, name))


def test_a_known_height_makes_slant_ranges_a_problem_in_the_plane():
    fix = locate(ANCHORS[:3], RANGES[:3], tag_height=1.0)
    np.testing.assert_allclose(fix.position, TAG, atol=1e-5)
    assert fix.covariance[2, 2] == 0


@pytest.mark.parametrize("loss", ["l1", "cauchy", "welsch"])
def test_an_outlier_stays_in_its_own_residual(loss):
    fix = locate(ANCHORS[:, :2], ranges_to(ANCHORS[:, :2], (3, 2)) + 30 * np.eye(6)[1], loss)
    np.testing.assert_allclose(fix.residuals, 30 * np.eye(6)[1], atol=0.03)


def test_a_small_radius_for_one_anchor_limits_its_pull():
    ranges = RANGES + 3 * np.eye(6)[1]
    alike = locate(ANCHORS, ranges, "huber", tag_height=1.0)
    apart = locate(ANCHORS, ranges, tag_height=1.0, huber_radius=[1, 0.01, 1, 1, 1, 1])
    assert np.linalg.norm(apart.position - TAG) < 0.02 < 0.2 < np.linalg.norm(alike.position - TAG)


def test_a_missing_range_is_left_out():
    fix = locate(ANCHORS, [np.nan, *RANGES[1:]])
    np.testing.assert_allclose(fix.position, TAG, atol=1e-5)
    assert np.isnan(fix.residuals).tolist() == [True] + [False] * 5


def test_a_warm_start_does_not_stop_early():
    ranges = RANGES + np.random.default_rng(0).normal(0, 0.05, 6)
    warm = locate(ANCHORS, ranges, start=np.add(TAG, 0.3))
    np.testing.assert_allclose(warm.position, locate(ANCHORS, ranges).position, atol=1e-4)


def test_the_cap_on_iterations_is_kept_and_reported():
    ranges = RANGES + np.arange(6) / 5
    fix = locate(ANCHORS, ranges, "huber", start=(9, 9, 9), delta=1e-15, max_iterations=2)
    assert (fix.iterations, fix.converged) == (2, False)


@pytest.mark.parametrize(("loss", "sigma"), [("huber", 1e3), (None, None)])
def test_scaling_all_lengths_scales_the_answer(loss, sigma):
    ranges = RANGES + np.array([0.1, 3, -0.2, 0, 0.4, 0])
    metres, millimetres = (
        locate(ANCHORS, ranges, loss),
        locate(1e3 * ANCHORS, 1e3 * ranges, loss, range_sigma=sigma),
    )
    np.testing.assert_allclose(millimetres.position, 1e3 * metres.position, rtol=1e-6)


def test_the_covariance_is_that_of_the_errors():
    noise = np.random.default_rng(0).normal(0, 0.02, (2000, 6))
    fixes = [locate(ANCHORS, RANGES + row, "l2", range_sigma=0.02) for row in noise]
    spread = np.cov([fix.position for fix in fixes], rowvar=False)
    np.testing.assert_allclose(np.diag(fixes[0].covariance), np.diag(spread), rtol=0.15)


@pytest.mark.parametrize(("side", "height"), [(None, 1.0), ("below", 1.0), ("above", 4.0)])
@pytest.mark.parametrize("loss", [None, "huber"])
def test_level_anchors_are_ambiguous_and_a_side_is_picked(side, height, loss):
    fix = locate(LEVEL, ranges_to(LEVEL), loss, mirror_side=side)
    assert fix.ambiguous
    np.testing.assert_allclose(fix.position, (3, 2, height), atol=1e-4)


def test_spread_anchors_are_not_ambiguous():
    assert not locate(ANCHORS, RANGES, range_sigma=0.05).ambiguous


def test_bounds_rule_out_the_mirror_image_and_hold_the_answer():
    fix = locate(LEVEL, ranges_to(LEVEL), range_sigma=0.05, bounds=((0, 0, 3), (8, 6, 9)))
    np.testing.assert_allclose(fix.position, (3, 2, 4), atol=1e-4)
    assert locate(ANCHORS, RANGES, bounds=((4, 0, 0), (8, 6, 3))).position[0] == 4


def test_a_fix_can_be_sent_to_another_process():
    fix = locate(ANCHORS, RANGES)
    assert repr(pickle.loads(pickle.dumps(fix))) == repr(fix)


def test_threads_do_not_share_a_solver():
    tags = np.random.default_rng(0).uniform(1, 5, (500, 3))
    with ThreadPoolExecutor(4) as pool:
        fixes = pool.map(lambda tag: locate(ANCHORS, ranges_to(ANCHORS, tag)).position, tags)
    np.testing.assert_allclose(list(fixes), tags, atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"anchors": [1, 2, 3]}, "L×2 or L×3"),
        ({"anchors": ANCHORS * np.nan}, "anchor 0 has the coordinate nan"),
        ({"ranges": RANGES[:5]}, "must hold 6 numbers"),
        ({"ranges": ["far"] * 6}, "ranges must be an array of numbers"),
        ({"ranges": [1, 1] + [np.nan] * 4}, "at least 3 ranges, not 2"),
        ({"ranges": np.ones((4, 5))}, "rows of 6"),
        ({"ranges": [RANGES] * 4, "start": np.ones((3, 3))}, "start must hold"),
        ({"ranges": [RANGES] * 4000, "range_sigma": 0.0}, "range_sigma must be a positive"),
        ({"loss": "hubert"}, "loss"),
        ({"rho": 0}, "rho"),
        ({"delta": np.nan}, "delta"),
        ({"range_sigma": -1}, "range_sigma"),
        ({"start": [np.inf, 0, 0]}, "start must be finite"),
        ({"bounds": 3}, "bounds must be two corners"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        locate(**{"anchors": ANCHORS, "ranges": RANGES, **arguments})


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("cauchy", lambda z: np.log1p(z**2)),
        ("huber", lambda z: np.where(abs(z) < 1, z**2, 2 * abs(z) - 1)),
        ("welsch", lambda z: 2 - 2 * np.exp(-(z**2) / 2)),
        ("lp", lambda z: abs(z) ** 1.3),
    ],
)
@pytest.mark.parametrize("accelerate", [True, False])
def test_a_users_own_loss_gives_the_built_in_ones_fix(name, function, accelerate):
    random = np.random.default_rng(0)
    for _ in range(10):
        ranges = RANGES + random.normal(0, 0.1, 6) + (np.arange(6) == random.integers(6))
        own, built_in = (
            locate(ANCHORS, ranges, loss, range_sigma=0.1, accelerate=accelerate)
            for loss in (function, name)
        )
        assert np.linalg.norm(own.position - built_in.position) < 1e-3


def test_a_function_is_tabulated_once():
    assert make_loss(lambda z: np.log1p(z**2), 1) is make_loss(lambda z: np.log1p(z**2), 1)


@pytest.mark.parametrize(
    "shape", [lambda z, c: np.minimum(z**2, c**2), lambda z, c: np.where(abs(z) < c, z**2, 100)]
)
def test_a_function_whose_variables_change_is_tabulated_anew(shape):
    def loss(z):
        return shape(z, edges[-1])

    edges = [3.0]
    before = make_loss(loss, 1).value(3.05, 1)
    edges.append(3.1)
    assert make_loss(loss, 1).value(3.05, 1) == pytest.approx(3.05**2, rel=1e-3)
    assert before != pytest.approx(3.05**2, rel=1e-2)


def test_a_lopsided_loss_is_minimised_too():
    def loss(z):
        return np.where(z > 0.5, np.log1p((z - 0.5) ** 2), np.cosh(z - 0.5) - 1)

    ranges = RANGES + np.array([0, 2, 0.1, 0, -0.1, 0])
    found = locate(ANCHORS, ranges, loss, range_sigma=0.1).position
    best = minimize(lambda at: loss((ranges - ranges_to(ANCHORS, at)) / 0.1).sum(), TAG).x
    np.testing.assert_allclose(found, best, atol=1e-3)


@pytest.mark.parametrize(
    ("loss", "cause"),
    [(math.cosh, "an array"), (np.sum, "shape"), (np.log, "finite"), (np.negative, "least near")],
)
def test_a_function_that_is_no_loss_is_refused(loss, cause):
    with pytest.raises(ValueError, match=cause):
        locate(ANCHORS, RANGES, loss)


def test_a_series_is_matched_by_its_labels_or_refused():
    pd = pytest.importorskip("pandas")
    anchors, ranges = (pd.DataFrame(ANCHORS, [*"abcdef"]), pd.Series(RANGES, [*"abcdef"]))
    for table, series in (
        (anchors, ranges[::-1]),
        (anchors, ranges[[*"fbdca"]]),
        (anchors, pd.Series(RANGES)),
        (ANCHORS, pd.Series(RANGES)[::-1]),
        (ANCHORS, pd.Series(RANGES, range(12, 18))),
    ):
        np.testing.assert_allclose(locate(table, series).position, TAG, atol=1e-4)
    for table, series in ((ANCHORS, ranges), (anchors, ranges.rename({"c": "z"}))):
        with pytest.raises(ValueError, match="no anchor has the label"):
            locate(table, series)


def test_the_columns_of_a_table_of_epochs_are_matched_or_refused():
    pd = pytest.importorskip("pandas")
    anchors = pd.DataFrame(ANCHORS, [*"abcdef"])
    ranges = pd.DataFrame([RANGES] * 4, columns=[*"abcdef"])
    for table, epochs in (
        (anchors, ranges[[*"fbdca"]]),
        (anchors, ranges),
        (ANCHORS, pd.DataFrame([RANGES] * 4)),
    ):
        np.testing.assert_allclose(locate(table, epochs).position, [TAG] * 4, atol=1e-4)
    with pytest.raises(ValueError, match="no anchor has the label 't'"):
        locate(anchors, ranges.assign(t=0))
