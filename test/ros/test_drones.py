"""An IMU and a height sensor, through the real node."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3
from ros.probe import array, position_of, stamp_of
from sensor_msgs.msg import Imu, PointCloud2, Range
from std_msgs.msg import Float32
from support.room import TAG

import robust_toa_ros
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros import messages
from robust_toa_ros.simulation.recording import write_recording
from robust_toa_ros.simulation.world import Scenario, World


def imu_message(stamp, readings):
    force, rate = (Vector3(x=x, y=y, z=z) for x, y, z in np.reshape(readings, (2, 3)).tolist())
    return Imu(header=messages.header(stamp, ""), linear_acceleration=force, angular_velocity=rate)


@pytest.mark.parametrize("start", ["start", "start_with_cyclones_stamps"])
def test_the_node_gives_the_poses_of_replay(probe, tmp_path, start):
    getattr(probe, start)(imu__topic="imu", height__topic="height")
    world = World(Scenario(flies=True))
    samples = list(world.roam(4.0, start=probe.now() // SECOND * SECOND))
    write_recording(tmp_path / "flight.mcap", samples, world.anchors, "map")
    track = robust_toa_ros.replay(tmp_path / "flight.mcap", imu="/imu", height="/height")
    due = np.round(track.t * 1000).tolist()

    poses = probe.listen(PoseWithCovarianceStamped, "pose_with_covariance")
    for kind, topic in (Imu, "imu"), (Range, "height"), (PointCloud2, "ranges"):
        probe.until(probe.publisher(kind, topic).get_subscription_count)
    values = probe.status("input")[2]  # by when both sides have found each other's topics
    assert start == "start" or values["lost messages"].startswith("unknown")
    for sample in samples:
        probe.send("imu", imu_message(sample.stamp, sample.imu))
        if sample.height is not None:
            header = messages.header(sample.stamp, "")
            probe.send("height", Range(header=header, max_range=40.0, range=sample.height))
        if sample.epoch:
            probe.send("ranges", messages.range_cloud(sample.epoch, world.anchors))
            if (millisecond := sample.stamp // 10**6) in due:
                probe.until(lambda: len(poses) > due.index(millisecond))

    turns = [pose.pose.pose.orientation for pose in poses]
    np.testing.assert_allclose([stamp_of(pose) / SECOND for pose in poses], track.t, rtol=1e-15)
    np.testing.assert_allclose(list(map(position_of, poses)), track.position, atol=1e-5)
    np.testing.assert_allclose([(q.x, q.y, q.z, q.w) for q in turns], track.orientation, atol=1e-5)
    assert poses[-1].pose.covariance[21] == pytest.approx(
        track.orientation_covariance[-1, 0, 0], 1e-3
    )


def test_steady_poses_turn_with_the_imu_and_its_faults_are_reported(probe, anchors_file):
    topics = {"imu__topic": "imu", "height__topic": "height"}
    probe.start(anchors_file=anchors_file, publish_rate=50.0, **topics)
    poses = probe.listen(PoseWithCovarianceStamped, "pose_with_covariance")
    probe.repeat("ranges", array, rate=10)
    probe.repeat("imu", lambda: imu_message(probe.now(), [0, 1.7, 9.66, 0, 0, 0.0]), rate=50)
    probe.status("tag", "nothing usable has come on height")
    assert probe.next(poses).pose.pose.orientation.x == pytest.approx(
        np.sin(np.radians(5)), abs=0.01
    )
    probe.repeat("height", lambda: Float32(data=1000.0 * TAG[2]))
    probe.status("tag", "millimetres")
    probe.silence("imu")
    probe.status("tag", "the IMU has stopped")
    probe.until_at(poses)
