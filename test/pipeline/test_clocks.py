import math

import pytest
from support import room
from support.room import START, Fields, Site, ranges_at, stamps

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.samples import Sample
from robust_toa_ros.pipeline.sensors import SENSORS

UPTIME, LAST_YEAR = 48 * SECOND, START - 365 * 86_400 * SECOND


@pytest.mark.parametrize(
    ("ranges", "odometry", "expected"),
    [
        (UPTIME, None, START),
        (UPTIME, START, START),
        (LAST_YEAR, START, START),
        (START, UPTIME, START),
        (UPTIME, 900 * SECOND, START),
        (UPTIME, UPTIME, UPTIME),  # a simulation
        (LAST_YEAR, None, LAST_YEAR),  # a played bag
        (LAST_YEAR, LAST_YEAR, LAST_YEAR),
    ],
)
def test_receipt_stands_in_for_a_clock_that_nothing_shares(
    anchors_file, ranges, odometry, expected
):
    site = Site(anchors_file)
    for since in stamps(5, start=0):
        if odometry:
            used = site.pipeline.add_odometry(odometry + since, 0, 0, 0, received=START + since)
        site.epoch(ranges_at(), ranges + since, received=START + since)
    assert [pose.stamp for pose in site.poses] == list(stamps(5, expected))
    assert not odometry or used == expected + since
    replaced = {ranges, odometry or expected} - {expected}
    assert len(site.said("time of receipt")) == len(site.warnings) == len(replaced)


@pytest.mark.parametrize("ranges", [START, UPTIME, LAST_YEAR])
@pytest.mark.parametrize("poses", [START, UPTIME, LAST_YEAR])
def test_measured_poses_count_on_any_clock(anchors_file, ranges, poses):
    site, place = Site(anchors_file), room.TAG[:2] + 0.1
    for since in stamps(30, start=0):
        pose = Sample(poses + since, (*place, 0, math.nan, 1e-5, 0), received=START + since)
        SENSORS["poses"].give(site.pipeline, pose)
        site.epoch(ranges_at(), ranges + since, received=START + since)
    assert site.poses[-1].estimate.position[:2] == pytest.approx(place, abs=0.01)
    is_on_their_clock = poses == site.poses[0].stamp
    assert len(site.said("stamps of the poses")) == (0 if is_on_their_clock else 1)


def test_naming_the_headers_stamp_keeps_it(anchors_file):
    site = Site(anchors_file, input_time_field="header.stamp")
    assert [pose.stamp for pose in site.epoch(ranges_at(), UPTIME, received=START)] == [UPTIME]
    assert not site.warnings


@pytest.mark.parametrize(
    ("field", "value"),
    [("at", room.header(START).stamp), ("at", START // 10**6), ("at (us)", START / 1000)],
)
def test_a_field_holds_the_time_and_one_for_each_anchor_the_ranges(anchors_file, field, value):
    site = Site(anchors_file, input_time_field=field, input_range_field="a,b,c,d,e,f")
    message = Fields(at=value, **dict(zip("abcdef", ranges_at(), strict=True)))
    assert [pose.stamp for pose in site.receive("acme/Six", message, START + 5)] == [START]
    assert site.error() < 0.05
    with pytest.raises(InputError, match=r"input\.time_field .*The fields: a, b"):
        site.receive("acme/Other", Fields(**dict.fromkeys("abcdef", 1.0)), START)
