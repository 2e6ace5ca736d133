"""The README's live steps: a radio on a serial port, through the launch file, to a pose."""

from geometry_msgs.msg import PoseStamped
from ros.test_launch import launch, prefix
from ros.test_serial_port import IDS, radio
from support.manual import command
from support.radios import les
from support.room import write_anchors

from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.parameter_files import write_parameters

__all__ = ["launch", "prefix", "radio"]  # fixtures


def test_play_and_launch_give_a_pose(probe, launch, radio, tmp_path):
    anchors = write_anchors(tmp_path / "anchors.csv", IDS)
    write_parameters(tmp_path / "site.yaml", Settings(anchors_file=str(anchors)))
    _, *options, _, topic = command("README.md", "robust-toa", "play")
    file, *assignments = command("README.md", "ros2", "launch", "robust_toa_ros")
    arguments = dict(each.split(":=") for each in assignments)
    assert arguments["topic"] == topic
    poses = probe.listen(PoseStamped, "pose")
    radio.printer = les
    radio.play(*options)  # on a topic of this test's own
    launch(file.removesuffix(".launch.yaml"), **arguments | {"topic": f"{probe.namespace}/ranges"})
    probe.until_at(poses)
