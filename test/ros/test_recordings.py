"""The node gives the same poses over DDS as `replay` does from a log."""

import bisect
import cmath
import csv
import itertools
import math
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from ros.probe import PATIENCE, position_of, stamp_of
from sensor_msgs.msg import PointCloud2, PointField
from std_srvs.srv import Trigger
from support import racks, room
from visualization_msgs.msg import MarkerArray

from robust_toa_ros.cli.main import main
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.pipeline.recordings import open_recording
from robust_toa_ros.ros import messages
from robust_toa_ros.settings import Settings

IN_FLIGHT = 10  # epochs: too few for the node to fall behind, however busy the machine is
RIG = {1: 0.4 + 0j, 2: -0.4 + 0.2j}


def replay(log, track, *words, **parameters):
    """Return t, x, y, z and yaw, with 0 for a yaw that is unknown."""
    options = [word for item in parameters.items() for word in ("-p", "{}:={}".format(*item))]
    assert main(["replay", str(log), "--out", str(track), *words, *options]) == 0
    with track.open() as file:
        rows = [[row[name] or 0 for name in ("t", *"xyz", "yaw")] for row in csv.DictReader(file)]
    return np.nan_to_num(np.array(rows, float))


def clouds_of(log, **parameters):
    intake = Intake(Settings(**parameters), Notices(print))
    with open_recording(log, intake, None) as recording:
        return [messages.range_cloud(epoch, intake.anchors) for epoch in recording.epochs()]


def feed(probe, ranges, times):
    """Send the messages as fast as the node gives the poses that are due at these times."""
    poses, queue = [], probe.node.create_subscription(PoseStamped, "pose", print, 4000)
    publisher = probe.publisher(type(ranges[0]), "ranges")

    def wait_for(count):  # with no executor, which would take longer than the node does
        deadline = time.monotonic() + PATIENCE
        while len(poses) < count:
            assert time.monotonic() < deadline, probe.log
            if taken := queue.handle.take_message(PoseStamped, False):
                poses.append(taken[0])
            else:
                time.sleep(0.002)

    probe.until(publisher.get_subscription_count)
    probe.status("input")  # by when both sides have found each other's topics
    for number, message in enumerate(ranges):
        answered = stamp_of(ranges[max(number - IN_FLIGHT, 0)]) / SECOND
        wait_for(bisect.bisect(times, answered - 1e-4))
        publisher.publish(message)
    wait_for(len(times))
    probe.node.destroy_subscription(queue)
    probe.drop_unread_reports()
    yaws = [messages.pose_on_map(pose, "map", "pose")[0].yaw for pose in poses]
    stamps = np.array(list(map(stamp_of, poses))) / SECOND
    return np.column_stack([stamps, list(map(position_of, poses)), yaws])


def test_a_real_recording(probe, shared, tmp_path):
    folder = shared / "recordings/lias_trolley"
    parameters = {"anchors_file": folder / "anchors.csv", "dimensions": 2, "tag_height": 0.97}
    probe.start(**parameters)
    replayed = replay(folder / "ranges.csv", tmp_path / "track.csv", **parameters)
    clouds = clouds_of(folder / "ranges.csv", **parameters)
    live = feed(probe, clouds, replayed[:, 0].tolist())

    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, usecols=range(3))
    errors = [live[:, k] - np.interp(live[:, 0], truth[:, 0], truth[:, k]) for k in (1, 2)]
    assert len(live) >= 0.99 * len(clouds)
    assert np.sqrt(np.mean(np.hypot(*errors) ** 2)) <= 0.20
    np.testing.assert_allclose(live, replayed, rtol=0, atol=1e-4)


def test_a_calibration_and_a_reload_of_it(probe, tmp_path):
    site, log = racks.calibrated(tmp_path / "site"), racks.drive(tmp_path, 1, duration=20)
    listed = {"anchors_file": site / "anchors.csv", **racks.PLANE}
    probe.start(calibration_file=(file := site / "site.npz"), **listed)
    plain = replay(log / "ranges.csv", tmp_path / "track.csv", **listed)
    replayed = replay(log / "ranges.csv", tmp_path / "track.csv", calibration_file=file, **listed)
    live = feed(probe, clouds_of(log / "ranges.csv", **listed), replayed[:, 0].tolist())
    np.testing.assert_allclose(live, replayed, rtol=0, atol=1e-4)
    assert np.abs(live[-100:] - plain[-100:]).max() > 0.01

    file.write_bytes(file.read_bytes()[:-100])
    assert "site.npz is damaged" in probe.call(Trigger, "reload").message
    racks.calibrated(site, seed=2)
    assert probe.call(Trigger, "reload").message == "10 anchors, of which 10 are new or changed"


def write_differences(path, pairs_at_once):
    """Each difference is to the next anchor from the last, or else to all from the first."""
    random, rows = np.random.default_rng(0), []
    for turn, stamp in enumerate(room.stamps(66 * 6, step=SECOND // 50)):
        ranges = random.normal(room.ranges_at(room.place_at(stamp)), 0.03)
        pairs = [(n, 0) for n in range(1, 6)] if pairs_at_once else [((turn + 1) % 6, turn % 6)]
        rows += [(stamp, a, b, float(np.float32(ranges[a] - ranges[b]))) for a, b in pairs]
    seconds = [(f"{stamp / SECOND:.2f}", *rest) for stamp, *rest in rows]
    room.write_rows(path, [("t", "anchor", "reference", "difference"), *seconds])
    return rows


def assert_shown(probe, live, drawings, transforms):
    """The diagnostics, the markers and TF all agree with the last pose."""
    assert probe.status("tag")[1] == "tracking"
    assert probe.status("anchor 3")[1] == "answering"
    last = round(live[-1, 0] * 1e3)
    probe.until(lambda: transforms and round(stamp_of(transforms[-1].transforms[0]) / 1e6) == last)
    link = transforms[-1].transforms[0].transform
    shift, yaw = link.translation, 2 * math.atan2(link.rotation.z, link.rotation.w)
    assert (shift.x, shift.y, shift.z, yaw) == pytest.approx(live[-1, 1:], abs=1e-6)
    lines = probe.next(drawings).markers[-1]
    assert len(lines.points) >= 2 * 5
    assert all(math.dist((end.x, end.y, end.z), live[-1, 1:4]) < 0.3 for end in lines.points[1::2])


@pytest.mark.parametrize("as_epochs", [True, False], ids=["whole epochs", "single pairs"])
def test_time_differences(probe, anchors_file, tmp_path, driver_messages, tf_message, as_epochs):
    # With a clock that stands still, no pause of a busy machine can cut an epoch short.
    probe.start(anchors_file=anchors_file, tf_broadcast=True, use_sim_time=True)
    shown = probe.listen(MarkerArray, "markers", depth=1), probe.listen(tf_message, "/tf")
    rows = write_differences(tmp_path / "log.csv", as_epochs)
    replayed = replay(tmp_path / "log.csv", tmp_path / "track.csv", anchors_file=anchors_file)
    if as_epochs:
        sent = clouds_of(tmp_path / "log.csv", anchors_file=anchors_file)
    else:
        sent = [
            driver_messages.Tdoa(header=messages.header(stamp, ""), id_a=b, id_b=a, data=value)
            for stamp, a, b, value in rows
        ]
    live = feed(probe, sent, replayed[:, 0].tolist())
    np.testing.assert_allclose(live, replayed, rtol=0, atol=1e-4)
    assert math.dist(live[-1, 1:4], room.place_at(rows[-1][0])) < 0.3
    assert_shown(probe, live, *shown)


def test_a_rig(probe, anchors_file, tmp_path, tf_message):
    places = [(place.real, place.imag, 0) for place in RIG.values()]
    rig_file = room.write_anchors(tmp_path / "rig.csv", RIG, places)
    files = {"anchors_file": anchors_file, "rig_file": rig_file}
    probe.start(**files, input__tag_field="points[].tag", tf_broadcast=True, timeout=60)
    shown = probe.listen(MarkerArray, "markers", depth=1), probe.listen(tf_message, "/tf")

    random, rows, sent = np.random.default_rng(0), [], []
    names = "tag", "id", "range"
    fields = [PointField(name=n, offset=8 * k, datatype=8, count=1) for k, n in enumerate(names)]
    for turn, stamp in enumerate(room.stamps(100)):
        yaw, points = 1 + turn / 100, []
        for (tag, place), anchor in itertools.product(RIG.items(), range(6)):
            arm = place * cmath.rect(1, yaw)
            distance = room.ranges_at(np.add(room.place_at(stamp), (arm.real, arm.imag, 0)))[anchor]
            points.append((tag, anchor, random.normal(distance, 0.03)))
        rows += [(f"{stamp / SECOND:.1f}", *point) for point in points]
        shape = {"height": 1, "width": len(points), "point_step": 24, "fields": fields}
        data = np.array(points, "<f8").tobytes()
        sent.append(PointCloud2(header=messages.header(stamp, ""), data=data, **shape))

    log = room.write_rows(tmp_path / "log.csv", [("t", "tag", "anchor", "range"), *rows])
    replayed = replay(log, tmp_path / "track.csv", **files)
    live = feed(probe, sent, replayed[:, 0].tolist())
    np.testing.assert_allclose(live, replayed, rtol=0, atol=1e-4)
    assert live[-1, 1:] == pytest.approx([*room.place_at(stamp), yaw], abs=0.15)
    assert float(probe.status("tag")[2]["heading (deg)"]) == pytest.approx(
        math.degrees(yaw), abs=15
    )
    assert_shown(probe, live, *shown)
