"""The node takes a map as AMCL does."""

import array

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import OccupancyGrid
from ros.probe import array as ranges_message
from ros.test_recordings import clouds_of, feed, replay
from support import room

from benchmarks.floors import along_the_outer_wall, drawn, save_floor, save_map
from robust_toa_ros.cli.main import main
from robust_toa_ros.files.maps import read_map
from robust_toa_ros.ros.inbox import LATCHED


def message_of(file, frame="map"):
    """Return what map_server sends."""
    grid, message = read_map(file), OccupancyGrid()
    message.header.frame_id, info = frame, message.info
    (info.height, info.width), info.resolution = grid.free.shape, grid.resolution
    info.origin.position.x, info.origin.position.y = grid.origin
    cells = np.select([grid.occupied, grid.free], [100, 0], -1).astype(np.int8)
    message.data = array.array("b", cells.tobytes())
    return message


def test_the_node_follows_a_new_map_and_gives_the_poses_of_replay(probe, tmp_path):
    publisher = probe.node.create_publisher(OccupancyGrid, "map", LATCHED)
    publisher.publish(message_of(save_floor(tmp_path, "two_rooms")))  # before the node is there
    floor, log = save_floor(tmp_path, "shop"), tmp_path / "drive.csv"
    anchors = room.write_anchors(tmp_path / "a.csv", range(10), along_the_outer_wall("shop", 10))
    parameters = {"anchors_file": anchors, "dimensions": 2, "tag_height": 0.4}
    probe.start(map__topic="map", **parameters)
    options = [word for item in parameters.items() for word in ("-p", "{}:={}".format(*item))]
    tour = "--duration", "20", "--speed", "1"
    assert main(["simulate", "--map", str(floor), "--out", str(log), *tour, *options]) == 0
    without = replay(log, tmp_path / "track.csv", **parameters)
    replayed = replay(log, tmp_path / "track.csv", "--map", str(floor), **parameters)
    assert np.abs(replayed[-100:] - without[-100:]).max() > 0.01

    probe.until(lambda: probe.status("input")[2]["map"] == "360 × 200 cells")
    publisher.publish(message_of(floor))
    probe.until(lambda: probe.status("input")[2]["map"] == "440 × 360 cells")
    live = feed(probe, clouds_of(log, **parameters), replayed[:, 0].tolist())
    np.testing.assert_allclose(live, replayed, rtol=0, atol=1e-3)


def test_a_silent_anchor_is_warned_of_only_if_it_is_in_sight(probe, anchors_file, tmp_path):
    floor = save_map(tmp_path, drawn((8, 6), [(6, 3.5, 6.5, 6)]))  # which hides anchor 2
    publisher = probe.node.create_publisher(OccupancyGrid, "map", LATCHED)
    publisher.publish(message_of(floor, "odom"))
    probe.start(map__topic="map", anchors_file=anchors_file, dimensions=2, tag_height=1.0)
    probe.until_logged("the map must be in the frame 'map', not 'odom'")
    publisher.publish(message_of(floor))
    message = ranges_message()
    message.data[2] = message.data[3] = np.nan
    probe.repeat("ranges", lambda: message)
    assert probe.status("anchor 2", "out of sight")[0] == DiagnosticStatus.OK
    assert probe.status("anchor 3")[:2] == (DiagnosticStatus.WARN, "never heard")
