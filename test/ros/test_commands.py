"""`robust-toa play`, `simulate` and `demo`, as users run them."""

import re
import subprocess
import sys
import time

import pytest
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from ros.probe import distance, position_of, running
from std_msgs.msg import String
from support.room import ANCHORS, TAG, ranges_at

COMMAND = [sys.executable, "-m", "robust_toa_ros"]


def play(probe, *arguments):
    """Play into the node, and return the poses that it gave."""
    poses = []
    queue = probe.node.create_subscription(PoseStamped, "pose", poses.append, 4000)

    def empty_queue():  # in bulk, since an executor would take the node's share of a busy machine
        while taken := queue.handle.take_message(PoseStamped, False):
            poses.append(taken[0])

    probe.status("input")
    words = [*COMMAND, "play", *map(str, arguments), "--topic", f"{probe.namespace}/ranges"]
    with subprocess.Popen(["timeout", "300", *words]) as player:
        while player.poll() is None:
            time.sleep(0.5)
            empty_queue()
    assert player.returncode == 0
    probe.status("input", "waiting")
    empty_queue()
    return poses


def test_an_anchors_offset_is_taken_off_once(probe, tmp_path):
    anchors, log = tmp_path / "anchors.csv", tmp_path / "log.csv"
    rows = [f"A{n},{x},{y},{z},{n / 5}\n" for n, (x, y, z) in enumerate(ANCHORS)]
    anchors.write_text("id,x,y,z,offset\n" + "".join(rows))
    epoch = [f"A{n},{r + n / 5}\n" for n, r in enumerate(ranges_at())]
    log.write_text("t,anchor,range\n" + "".join(f"{t / 20},{r}" for t in range(20) for r in epoch))
    probe.start(anchors_file=anchors)
    assert distance(play(probe, log, "--anchors", anchors)[-1], TAG) < 0.01


def test_a_bag_brings_its_own_anchors(probe, shared):
    pytest.importorskip("rosbags")
    probe.start()
    assert len(play(probe, shared / "bags/isas_walk1.bag", "--rate", 8)) > 700  # of 913


@pytest.mark.parametrize(
    ("option", "cause"), [("--rate=0", "--rate must be"), ("--topic=a b", "not a valid topic")]
)
@pytest.mark.usefixtures("probe")
def test_play_refuses_a_bad_option(anchors_file, tmp_path, option, cause):
    (tmp_path / "log.csv").write_text("t,anchor,range\n1,0,2.5\n")
    words = [*COMMAND, "play", tmp_path / "log.csv", "--anchors", anchors_file, option]
    result = subprocess.run(words, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert cause in result.stderr


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_the_live_simulator_obeys_commands_and_suffers_mishaps(probe, kind):
    words = [*COMMAND, "simulate", "--namespace", probe.namespace, "--start", "2", "3", "0"]
    probe.keep(running(words, **probe.output))
    probe.start(dimensions=2, tag_height=0.0)
    truth, poses = probe.listen(PoseStamped, "truth"), probe.listen(PoseStamped, "pose")
    command = kind()
    getattr(command, "twist", command).linear.x = 1.0
    probe.repeat("cmd_vel", lambda: command)
    probe.until(lambda: truth and truth[-1].pose.position.x > 3)
    probe.silence("cmd_vel")
    probe.until(lambda: truth[-1].pose == truth[-10].pose)
    probe.until_at(poses, position_of(truth[-1]), within=0.15)

    probe.repeat("mishap", lambda: String(data="fall"))
    probe.until_logged("'fall' is no mishap")
    probe.repeat("mishap", lambda: String(data="carry 0 0.1"))
    probe.until(lambda: truth[-1].pose.position.y > 3.2)


def test_the_demo_beats_least_squares_and_draws_both(tmp_path):
    pytest.importorskip("matplotlib")
    output = subprocess.check_output([*COMMAND, "demo"], cwd=tmp_path, text=True, timeout=120)
    least_squares, tracker = map(float, re.findall(r"(?:squares|tracker) +([\d.]+) m", output))
    assert tracker < min(0.15, least_squares / 4)
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
