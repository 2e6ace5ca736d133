"""Values that are not what they are taken for get no pose, and a message that says why."""

import math

import numpy as np
import pytest
from support import room
from support.room import ANCHORS, Site, stamps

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
