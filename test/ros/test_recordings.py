"""The node gives the same poses over DDS as `replay` does from a log."""

import bisect
import csv
import time

import numpy as np
from geometry_msgs.msg import PoseStamped
from ros.probe import PATIENCE, position_of, stamp_of

from robust_toa_ros.cli.main import main
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.intake import Intake
from robust_toa_ros.pipeline.recordings import open_recording
from robust_toa_ros.ros import messages
from robust_toa_ros.settings import Settings

IN_FLIGHT = 10  # epochs: too few for the node to fall behind, however busy the machine is


def replay(log, track, **parameters):
    """Return t, x, y, z and yaw, with 0 for a yaw that is unknown."""
    options = [word for item in parameters.items() for word in ("-p", "{}:={}".format(*item))]
    assert main(["replay", str(log), "--out", str(track), *options]) == 0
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

    probe.status("input", "waiting for messages")
    probe.status("input")  # by when both sides have found each other's topics
    for number, message in enumerate(ranges):
        answered = stamp_of(ranges[max(number - IN_FLIGHT, 0)]) / SECOND
        wait_for(bisect.bisect(times, answered - 1e-4))
        publisher.publish(message)
    wait_for(len(times))
    probe.node.destroy_subscription(queue)
    yaws = [messages.planar_pose(pose.pose)[2] for pose in poses]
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
