"""The live simulator's lidar."""

import sys

import pytest
from ros.probe import running
from sensor_msgs.msg import LaserScan


def test_the_live_simulator_scans_its_map(probe, anchors_file, tmp_path):
    floors = pytest.importorskip("benchmarks.floors")
    words = [sys.executable, "-m", "robust_toa_ros", "simulate", "--namespace", probe.namespace]
    words += ["--map", floors.save_floor(tmp_path), "--anchors", anchors_file]
    probe.keep(running([*words, "--start", "2", "1", "0"], **probe.output))
    scans = probe.listen(LaserScan, "scan")
    probe.until(lambda: scans)
    assert scans[0].header.frame_id == "base_link"
    assert list(scans[0].ranges[::90]) == pytest.approx([2, 1, 5.9, 7], abs=0.05)
