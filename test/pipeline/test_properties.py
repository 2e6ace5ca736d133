"""No ranges, stamps or ids make the pipeline raise, hang or give a pose that is not finite."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import room
from support.room import Fields, Site

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.poses import covariance36

seeded = settings(max_examples=60, derandomize=True, deadline=None, phases=[Phase.generate])

lengths = st.floats() | st.floats(0, 20) | st.sampled_from([1e-300, 1e9, 1e154, 3.4e38])
ids = st.integers(0, 6) | st.integers(-(2**63), 2**64) | st.floats() | st.text(max_size=6)
steps = st.sampled_from([0, 1, room.STEP, -room.STEP, 30 * SECOND]) | st.integers(-(2**60), 2**60)
tags = st.sampled_from([1, 1, 1, 2, "=a/b"])
true_links = st.sampled_from(list(enumerate(room.ranges_at())))
epochs = st.just(list(enumerate(room.ranges_at()))) | st.lists(
    true_links | st.tuples(st.integers(0, 5), lengths) | st.tuples(ids, lengths), max_size=9
)
parameters = st.fixed_dictionaries(
    {
        "dimensions": st.sampled_from([2, 3]),
        "motion_model": st.sampled_from(["constant_velocity", "none"]),
        "loss": st.sampled_from(["auto", "huber", "l1", "lp", "l2", "welsch"]),
    }
)


@pytest.fixture(scope="module")
def anchors_file(tmp_path_factory):
    return room.write_anchors(tmp_path_factory.mktemp("site") / "anchors.csv")


def after(stamp, step):
    """Step through the times that a ROS header holds."""
    return min(max(stamp + step, -(2**31) * SECOND), 2**31 * SECOND - 1)


def check(poses):
    last = {}
    for tag, stamp, estimate in poses:
        assert np.isfinite([estimate.position, estimate.velocity, *estimate.covariance]).all()
        assert min(covariance36(estimate)[::7]) > 0
        assert stamp != last.get(tag)
        last[tag] = stamp


@seeded
@given(parameters, st.lists(st.tuples(steps, tags, epochs), max_size=25))
def test_any_epochs(anchors_file, parameters, messages):
    site, stamp = Site(anchors_file, tag_height=1.0, **parameters), room.START
    for step, tag, links in messages:
        stamp = after(stamp, step)
        site.epoch([r for _, r in links], stamp, [name for name, _ in links], tag=tag)
    check(site.poses)


@pytest.mark.parametrize("loss", ["auto", "huber", "l1", "welsch", "l2"])
def test_the_track_is_right_again_after_any_nonsense(anchors_file, loss):
    errors = []
    for seed in range(40):
        site, stamp = Site(anchors_file, loss=loss), room.START
        random = np.random.default_rng(seed)
        for _ in range(random.integers(1, 12)):
            stamp += random.choice([0, room.STEP, room.STEP, 30 * SECOND]).item()
            rows = random.permutation(6)[: random.integers(1, 7)]
            wild = 10 ** random.uniform(-3, random.choice([2, 10]), 6)
            ranges = np.where(random.random(6) < 0.3, wild, room.ranges_at())
            site.epoch(ranges[rows].tolist(), stamp, rows.tolist())
        for later in room.stamps(50, stamp + 2 * SECOND):
            poses = site.epoch(room.ranges_at(), later)
        errors.append(site.error() if poses else math.inf)
    assert {seed: error for seed, error in enumerate(errors) if error > 0.2} == {}


@seeded
@given(parameters, st.lists(st.tuples(steps, epochs, st.booleans()), max_size=25))
def test_any_single_ranges_and_ticks(anchors_file, parameters, bursts):
    site, stamp = Site(anchors_file, **parameters), room.START
    for step, links, ticks in bursts:
        for name, distance in links:
            stamp = after(stamp, step // 8)
            site.single(f"{name} ", distance, stamp)
        site.poses += site.pipeline.tick(stamp + step) if ticks else []
    check(site.poses)


coordinates = st.floats(-10, 10) | st.floats()
points = st.builds(Fields, x=coordinates, y=coordinates, z=coordinates)
echoes = st.builds(Fields, id=ids, r=lengths, at=points, v=lengths)


@seeded
@given(parameters, st.lists(st.tuples(steps, st.lists(echoes, max_size=8)), max_size=10))
def test_any_positions_and_variances_in_messages(parameters, messages):
    paths = {"id": "e[].id", "range": "e[].r", "position": "e[].at", "variance": "e[].v"}
    site = Site(**{f"input_{role}_field": path for role, path in paths.items()}, **parameters)
    stamp = room.START
    for step, echoes in messages:
        stamp = after(stamp, step)
        site.receive("acme/msg/Round", Fields(e=echoes), stamp)
    check(site.poses)


moves = st.tuples(coordinates, coordinates, coordinates)


@seeded
@given(parameters, st.lists(st.tuples(steps, moves, steps, epochs), max_size=25))
def test_any_odometry(anchors_file, parameters, messages):
    site, stamp = Site(anchors_file, **parameters), room.START
    for step, move, delay, links in messages:
        stamp = after(stamp, step)
        with contextlib.suppress(InputError):
            site.pipeline.add_odometry(after(stamp, delay), *move)
        site.epoch([r for _, r in links], stamp, [name for name, _ in links])
    check(site.poses)


small = st.integers(0, 9) | st.sampled_from([12, 16, 24, 2**32 - 1])
names = st.sampled_from(["x", "y", "z", "range", "id", "variance", "time", "", "_x", "class"])
clouds = st.builds(
    Fields,
    header=st.just(room.header(room.START)),
    fields=st.lists(st.builds(Fields, name=names, offset=small, datatype=small), max_size=5),
    width=small,
    height=small,
    point_step=small,
    row_step=small,
    is_bigendian=st.booleans(),
    data=st.binary(max_size=200),
)


@settings(seeded, max_examples=200)
@given(st.lists(clouds, max_size=3))
def test_any_cloud_is_read_or_refused(anchors_file, messages):
    site = Site(anchors_file)
    for message in messages:
        with contextlib.suppress(InputError):
            site.receive("sensor_msgs/msg/PointCloud2", message, room.START)
    assert site.pipeline.intake.counts.messages == len(messages)
    check(site.poses)
