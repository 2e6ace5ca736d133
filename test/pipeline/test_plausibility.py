"""Values that are not what they are taken for get no pose, and a message that says why."""

import math

import numpy as np
import pytest
from support import room
from support.room import ANCHORS, Site, stamps

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import Epoch


def walk(site, change, references=None):
    """Check the walk's rounds, and return the complaint that stands."""
    random, plausibility = np.random.default_rng(0), site.pipeline.plausibility
    for stamp in stamps(20):
        values = change(room.ranges_at(room.place_at(stamp)) + random.normal(0, 0.03, 6)).tolist()
        rows = list(range(6 - len(values), 6))
        if not plausibility.is_settled:
            plausibility.check(Epoch("", stamp, stamp, rows, values, references=references))
    return plausibility.complaint


UNITS = [("mm", 0.001), ("cm", 0.01), ("inches", 0.0254), ("feet", 0.3048)]


@pytest.mark.parametrize(("unit", "factor"), UNITS)
def test_the_unit_of_the_ranges_is_named_and_no_pose_is_given(anchors_file, unit, factor):
    site = Site(anchors_file)
    for stamp in stamps(20):
        site.array([r / factor for r in room.ranges_at(room.place_at(stamp))], stamp)
    assert site.poses == []
    (warning,) = site.warnings
    assert f"only in {unit}" in warning
    assert warning.endswith(f"input.scale:={factor}")


@pytest.mark.parametrize(("unit", "factor"), UNITS)
def test_the_unit_of_the_anchors_is_named(tmp_path, unit, factor):
    site = Site(room.write_anchors(tmp_path / "a.csv", positions=ANCHORS / factor))
    assert f"the anchors fit the ranges only in {unit}" in walk(site, lambda ranges: ranges)


@pytest.mark.parametrize(("unit", "factor"), UNITS[:2])
def test_a_site_that_is_all_in_a_small_unit_is_named(tmp_path, unit, factor):
    site = Site(room.write_anchors(tmp_path / "a.csv", positions=ANCHORS / factor))
    walk(site, lambda ranges: (ranges / factor).round())
    assert site.said(f"look like {unit}")


@pytest.mark.parametrize("offset", [lambda n: 1e5 + 4e3 * n, lambda _: 154, lambda n: n - 300])
def test_a_common_offset_is_named_and_then_tracked(anchors_file, offset):
    site, told = Site(anchors_file, input_scale=1), Site(anchors_file, input_common_offset=True)
    for n, stamp in enumerate(stamps(10)):
        ranges = [r + offset(n) for r in room.ranges_at()]
        site.array(ranges, stamp)
        for anchor, value in enumerate(ranges):
            told.single(anchor, 0.0 if anchor == n else value, stamp + anchor * 10**6)
    assert site.poses == told.warnings == []
    assert site.said("input.common_offset")
    assert len(told.poses) >= 9
    assert told.error() < 0.02


@pytest.mark.parametrize("value", [65.535, 100_000.0])
def test_a_start_out_of_reach_is_no_common_offset(tmp_path, value):
    site = Site(room.write_anchors(tmp_path / "a.csv", range(4), ANCHORS[:4]), dimensions=2)
    for stamp in stamps(10):
        site.array([value] * 4, stamp)
    assert not site.said("input.")


def test_the_first_arrival_may_count_as_zero(anchors_file):
    intake = Site(anchors_file, input_common_offset=True).pipeline.intake
    ranges = [r - min(room.ranges_at()) for r in room.ranges_at()]
    (epoch,) = intake.add(Epoch("", 1, 1, [], ranges))
    assert {*epoch.rows, *epoch.references} == set(range(6))


@pytest.mark.parametrize("first", [0, 1])
def test_ids_that_count_from_another_start_get_no_pose(tmp_path, first):
    site = Site(room.write_anchors(tmp_path / "a.csv", range(first, first + 6)))
    ids = range(1 - first, 7 - first)
    for stamp in stamps(2):
        site.epoch(room.ranges_at(), stamp, ids)
    with pytest.raises(InputError, match=f"count from {1 - first}, .* from {first}"):
        site.epoch(room.ranges_at(), stamp + room.STEP, ids)
    assert site.poses == []


def test_an_unlisted_anchor_0_and_a_dead_last_one_are_no_other_start(tmp_path):
    site = Site(room.write_anchors(tmp_path / "a.csv", range(1, 7)))
    for stamp in stamps(10):
        site.epoch([9.0, *room.ranges_at()[:5]], stamp)
    assert len(site.poses) == 10
    assert site.error() < 0.02


@pytest.mark.parametrize(("altitude", "is_used"), [(312, False), (2.5, True)])
def test_an_altitude_is_z_unless_the_ranges_cannot_reach_it(tmp_path, altitude, is_used):
    rows = [(n, x, y, altitude) for n, (x, y, _) in enumerate(ANCHORS)]
    file = room.write_rows(tmp_path / "a.csv", [("id", "x", "y", "altitude"), *rows])
    site = Site(file, dimensions=2, tag_height=1)
    site.array([math.dist((x, y, 2.5 if is_used else 1), room.TAG) for _, x, y, _ in rows], 1)
    assert site.error() < 0.02
    assert bool(site.said("level with the tag")) != is_used


@pytest.mark.parametrize(("sigma", "is_named"), [(100, True), (1.5, False)])
def test_sigmas_larger_than_the_site_are_named(tmp_path, sigma, is_named):
    rows = [(n, *position, sigma) for n, position in enumerate(ANCHORS)]
    site = Site(room.write_rows(tmp_path / "a.csv", [("id", "x", "y", "z", "sigma"), *rows]))
    assert bool(site.said("sigma (mm)")) == is_named


def test_a_stated_scale_turns_the_refusal_into_a_warning(anchors_file):
    site = Site(anchors_file, input_scale=1)
    assert walk(site, lambda ranges: ranges / 0.3048) == ""
    assert site.said("feet")


@pytest.mark.parametrize(
    "errors", [(0, 0, 9), (0, 40, 0), (3, 2, 5), (65, 65, 65), (math.nan, -9, 0)]
)
def test_outliers_are_not_taken_for_a_unit(anchors_file, errors):
    site = Site(anchors_file)
    assert walk(site, lambda ranges: ranges + np.pad(errors, (0, 3))) == ""
    assert not site.said("only in")


def test_differences_and_ranges_are_told_apart(anchors_file):
    def differences(ranges):
        return ranges[1:] - ranges[0]

    assert walk(Site(anchors_file), differences, [0] * 5) == ""
    assert "time differences" in walk(Site(anchors_file), differences)
    assert "plain ranges" in walk(Site(anchors_file), lambda ranges: ranges[1:], [0] * 5)
    assert "in mm" in walk(Site(anchors_file), lambda r: 1000 * differences(r), [0] * 5)
