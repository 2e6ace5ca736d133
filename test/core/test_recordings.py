"""The default tracker on the real recordings, against a peer that was tuned on each."""

import dataclasses

import pytest
from scipy.stats import gmean

from benchmarks.recordings import read_index

MEAN_OVER_EXPERT, MOST_OVER_EXPERT = 1.0, 1.4
LEAST_COVERAGE = 0.90
USUAL_IN_ELLIPSE, LEAST_IN_ELLIPSE, MEAN_DEVIATION = 0.90, 0.75, 1.3
MEAN_SMOOTH_OVER_LIVE, MOST_SMOOTH_OVER_LIVE = 0.85, 1.05
LEAST_LIBRSF_POSES, MOST_LIBRSF_RMSE = 3400, 0.23  # m
WIFI = "intel_wifi_office", "intel_office5", "rtt_canteen", "rtt_conference", "epfl_wifi"
MOST_ERRORS_WITH_ODOMETRY = {  # m: the RMSE, and the worst error
    "chemnitz_labyrinth": (0.07, 1.0),
    "cmu_plaza": (0.42, 5.0),
    "plaza1": (0.35, 5.0),
}


@pytest.fixture(scope="module")
def recordings(shared):
    return read_index(shared / "recordings")


@pytest.fixture(scope="module")
def live(recordings):
    return {name: recording.score() for name, recording in recordings.items()}


def test_it_matches_the_expert_with_no_tuning_by_the_user(recordings, live):
    ratios = {name: live[name].rmse / recordings[name].peer for name in live}
    assert gmean([*ratios.values()]) <= MEAN_OVER_EXPERT, ratios
    assert max(ratios.values()) <= MOST_OVER_EXPERT, ratios


def test_nearly_every_second_has_a_pose(live):
    assert min(score.coverage for score in live.values()) >= LEAST_COVERAGE, live


def test_the_covariance_is_neither_too_small_nor_useless(live):
    least, second, *_ = sorted(score.in_ellipse for score in live.values())
    assert least >= LEAST_IN_ELLIPSE, live
    assert second >= USUAL_IN_ELLIPSE, live
    assert gmean([score.deviation for score in live.values()]) <= MEAN_DEVIATION, live


def test_smoothing_gains(recordings, live):
    """The five longest would take two thirds of the time. `benchmarks.accuracy` has them too."""
    names = sorted(live, key=lambda name: live[name].poses)[:-5]
    ratios = {name: recordings[name].score("--smooth").rmse / live[name].rmse for name in names}
    assert gmean([*ratios.values()]) <= MEAN_SMOOTH_OVER_LIVE, ratios
    assert max(ratios.values()) <= MOST_SMOOTH_OVER_LIVE, ratios


@pytest.mark.parametrize("name", WIFI)
def test_rounding_decides_nothing(recordings, name):
    recording, log = recordings[name], recordings[name].load()
    nudged = dataclasses.replace(log, values=log.values + 1e-11)
    first, second = (recording.judge(each.track(recording.tracker())) for each in (log, nudged))
    assert second.rmse == pytest.approx(first.rmse, rel=0.01)


@pytest.mark.parametrize("name", MOST_ERRORS_WITH_ODOMETRY)
def test_real_odometry(recordings, name):
    score, (rmse, worst) = recordings[name].score_with_odometry(), MOST_ERRORS_WITH_ODOMETRY[name]
    assert score.rmse <= rmse
    assert score.worst <= worst
    assert score.coverage >= LEAST_COVERAGE


@pytest.mark.parametrize("noise", ["heavy_tailed", "multimodal", "skewed"])
def test_odometry_with_sparse_ranges_whose_noise_is_far_from_normal(shared, noise):
    score = read_index(shared / "librsf")[f"m3500_{noise}"].score_with_odometry()
    assert score.rmse <= MOST_LIBRSF_RMSE
    assert score.poses >= LEAST_LIBRSF_POSES
