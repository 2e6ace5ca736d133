"""What the survey finds, on real and on simulated sites, and what it declines to."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulation import Motion, Radio, room, simulate
from benchmarks.survey import PEERS, hall, plaza_track_error, real_error, simulated
from benchmarks.unsurveyed import (
    SOURCES,
    all_links,
    pairs_of,
    random_site,
    site_with,
    unsettled_sites,
)

ROOM = room(count=5) + np.random.default_rng(0).normal(0, 0.3, (5, 3))
WALK = simulate(ROOM, Motion(), Radio(rate=2, noise=0.03), 40)
UNSETTLED = unsettled_sites(0)


def knowing(site, *rows):
    given = site.given.copy()
    given[list(rows)] = site.anchors[list(rows)]
    return replace(site, given=given)


@pytest.fixture(scope="module")
def real_surveys(shared, tmp_path_factory):
    """The folder of each survey, and its error as a multiple of the peer's."""
    folders = {(name, source): tmp_path_factory.mktemp(name) for name, source, *_ in PEERS}
    ratios = [real_error(*row, folders[row[0], row[1]]) / peer for *row, peer in PEERS]
    return folders, ratios


def test_real_sites_are_surveyed_as_well_as_by_tuned_peers(real_surveys):
    _, ratios = real_surveys
    assert max(ratios) < 1.3
    assert np.exp(np.log(ratios).mean()) < 1


def test_the_surveyed_plaza_tracks_as_well_as_the_true_one(shared, real_surveys):
    folder, tmp_path = shared / "recordings" / "cmu_plaza", real_surveys[0]["cmu_plaza", "odometry"]
    found, true = (
        plaza_track_error(tmp_path, "--odometry", folder / "odometry.csv", *options)
        for options in (("--params", tmp_path / "site.yaml"), ("--anchors", folder / "anchors.csv"))
    )
    assert found < 1.2 * true


def test_the_uncertainty_holds_the_truth_on_varied_sites(tmp_path):
    ratios = []
    for seed, source in enumerate([*SOURCES, "pairs", "track", "pairs", "track"]):
        result, errors = simulated(random_site(source, seed + 200), tmp_path)
        assert result.placed.all(), result.said
        ratios += list(errors[result.radii > 0] / result.radii[result.radii > 0])
    assert np.mean(np.less(ratios, 1)) >= 0.9
    assert np.median(ratios) > 0.1


@pytest.mark.parametrize("name", UNSETTLED)
def test_what_the_data_cannot_settle_is_named_and_gets_no_coordinates(tmp_path, name):
    site, rows = UNSETTLED[name]
    result, errors = simulated(site, tmp_path)
    assert not result.placed[rows].all()
    assert np.delete(result.placed, rows).all()
    assert (errors <= result.radii[result.placed]).all()
    advice = result.said.partition("Cannot place")[2]
    assert all(str(row) in advice for row in np.flatnonzero(~result.placed))
    assert "Record" in advice or "heights" in advice


def test_ranges_between_anchors_settle_a_straight_drive_but_for_its_mirror_image(tmp_path):
    site = UNSETTLED["straight, odometry"][0]
    pairs = pairs_of(site.anchors, all_links(range(6)), Radio())
    result, errors = simulated(replace(site, pairs=pairs), tmp_path)
    assert "mirror image fits as well" in result.said
    assert len(errors) == 6
    assert errors.max() < 0.15


def test_a_hall_whose_anchors_are_never_all_in_reach(tmp_path):
    site = hall("tag", 5, 6, 17)
    run = replace(site.run, times=site.run.times[::10], ranges=site.run.ranges[::10])
    result, errors = simulated(replace(site, run=run), tmp_path)
    assert result.placed[np.isfinite(run.ranges).sum(axis=0) > 12].all()  # one corner has fewer
    assert errors.max() < 0.2


def test_odometry_carries_a_survey_where_one_or_two_anchors_are_heard_at_a_time(tmp_path):
    grid = np.array([(10 * x, 10 * y, 3) for x in range(3) for y in range(2)], float)
    run = simulate(grid, Motion(1, 0.5, (-3, -3, 1), (23, 13, 1)), Radio(rate=1), 300, seed=2)
    run.ranges[run.ranges > 7.5] = np.nan
    result, errors = simulated(site_with("odometry", run, seed=2), tmp_path)
    assert result.placed.all()
    assert errors.max() < 0.5


def test_the_convention_is_the_one_that_is_stated(tmp_path):
    site = replace(
        site_with("tag", WALK), run=None, pairs=pairs_of(ROOM, all_links(range(5)), Radio())
    )
    result, _ = simulated(site, tmp_path)
    assert "anchor 0 at the origin, 1 along +x and 2 toward +y" in result.said
    assert "mirror image fits as well" in result.said
    (x0, y0), (x1, y1), (_, y2) = result.anchors[:3, :2]
    assert x0 == y0 == y1 == 0 < min(x1, y2)
    assert result.anchors[:, 2] == pytest.approx(ROOM[:, 2], abs=1e-8)


def test_odometry_gives_the_frame_in_which_it_starts(tmp_path):
    result, _ = simulated(site_with("odometry", WALK), tmp_path)
    start, step, anchors = (
        points[..., :2] @ [1, 1j] for points in (WALK.truth[0], WALK.truth[1] - WALK.truth[0], ROOM)
    )
    assert (
        np.abs(result.anchors[:, :2] @ [1, 1j] - (anchors - start) * abs(step) / step).max() < 0.4
    )
    assert "that of the odometry" in result.said
    assert "mirror" not in result.said


@pytest.mark.parametrize("source", SOURCES[1:])
def test_known_anchors_stay_and_give_the_frame(tmp_path, source):
    site = knowing(site_with(source, WALK), 0, 1, 3)
    if source == "track":  # SLAM has a frame of its own
        site = replace(site, track=site.track[:, [0, 2, 1, 3]] * [1, -1, 1, 1] + [0, 30, 5, 0])
    far = np.array([5e5, 6e6, 0])
    result, errors = simulated(replace(site, anchors=ROOM + far, given=site.given + far), tmp_path)
    assert "Frame: that of the known anchors.\n" in result.said
    assert "mirror" not in result.said
    assert errors[[0, 1, 3]].max() < 1e-3  # the file has ten digits
    assert errors.max() < 0.15


def test_two_known_anchors_leave_a_mirror_image_and_one_a_direction(tmp_path):
    site = replace(
        site_with("tag", WALK), run=None, pairs=pairs_of(ROOM, all_links(range(5)), Radio())
    )
    assert (
        "mirror image fits as well, with anchor" in simulated(knowing(site, 0, 2), tmp_path)[0].said
    )
    result, errors = simulated(knowing(site, 2), tmp_path)
    assert "through the known anchor 2; its direction is by convention" in result.said
    assert result.anchors[2] == pytest.approx(ROOM[2])
    assert result.anchors[0, 1] == pytest.approx(ROOM[2, 1], abs=1e-3)
    assert errors.max() < 0.1
