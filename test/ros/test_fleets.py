"""Many tags, several nodes, and more messages than a node can take."""

import os
import signal
from collections import Counter
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data
from rclpy.utilities import get_rmw_implementation_identifier
from ros.probe import array, cloud, distance, stamp_of
from std_msgs.msg import Float64MultiArray, MultiArrayDimension
from support.room import TAG, ranges_at

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros.messages import header

PLACES = {"a": TAG, "b": (6.0, 4.0, 1.0), "c": (1.0, 5.0, 1.5)}
# A tolerance that cannot be met makes every solve slow.
SLOW = {"loss": "lp", "rho": 1e6, "delta": 1e-15, "max_iterations": 20_000, "motion_model": "none"}


def repeat_fleet(probe, names):
    turns = iter(names * 10_000)

    def next_cloud():
        name = next(turns)
        return cloud(probe.now(), ranges_at(PLACES[name]), name)

    probe.repeat("ranges", next_cloud, rate=60)


def test_each_tag_has_its_topics_until_it_goes_silent(probe):
    probe.start(input__tag_field="header.frame_id", tag_timeout=1.5)
    poses = {name: probe.listen(PoseStamped, f"tag_{name}/pose") for name in PLACES}
    repeat_fleet(probe, "abc")
    for name, place in PLACES.items():
        probe.until_at(poses[name], place)
        assert all(distance(pose, place) < 0.5 for pose in poses[name])
    probe.until_logged("there are several tags")

    repeat_fleet(probe, "ab")
    probe.until(lambda: not probe.node.count_publishers(f"{probe.namespace}/tag_c/pose"))
    assert probe.status("input")[2]["tags"] == "2"
    repeat_fleet(probe, "abc")
    probe.until_at(poses["c"], PLACES["c"])


def test_a_filter_picks_the_robots_tag_out_of_a_fleet(probe):
    probe.start(input__tag_field="header.frame_id", tags="b")
    poses = probe.listen(PoseStamped, "pose")
    repeat_fleet(probe, "ac")
    probe.status("input", "waiting for the tags b")
    repeat_fleet(probe, "abc")
    probe.next(poses, 10)
    assert all(distance(pose, PLACES["b"]) < 0.5 for pose in poses)

    assert probe.set("tags", ["c"]).successful
    probe.until_at(poses, PLACES["c"])


def test_two_nodes_share_a_site(probe):
    for node, tags in (("east", "[a, b]"), ("west", "c")):
        probe.start("-r", f"__node:={node}", input__tag_field="header.frame_id", tags=tags)
    repeat_fleet(probe, "abc")
    for name, place in PLACES.items():
        probe.until_at(probe.listen(PoseStamped, f"tag_{name}/pose"), place)
    assert {probe.node.count_publishers(f"tag_{name}/pose") for name in PLACES} == {1}


def test_overload_drops_old_epochs_and_counts_them_even_with_cyclones_stamps(probe):
    probe.start_with_cyclones_stamps(**SLOW)
    poses, noisy = probe.listen(PoseStamped, "pose"), [r + 0.1 for r in ranges_at()]
    probe.repeat("ranges", lambda: cloud(probe.now(), noisy), rate=1000)
    probe.status("input", "overloaded")
    assert int(probe.status("input", "overloaded")[2]["dropped messages"]) > 0
    newest = probe.now()
    probe.until(lambda: stamp_of(poses[-1]) > newest)


def test_a_hiccup_loses_nothing(probe):
    probe.start()
    poses, stamps = probe.listen(PoseStamped, "pose"), []
    probe.repeat("ranges", lambda: stamps.append(probe.now()) or cloud(stamps[-1], ranges_at()))
    probe.next(poses, 5)
    probe.process.send_signal(signal.SIGSTOP)
    stopped = probe.now()
    probe.until(lambda: probe.now() > stopped + SECOND // 2)
    probe.process.send_signal(signal.SIGCONT)
    probe.next(poses, 20)
    answered = list(map(stamp_of, poses))
    assert answered == [stamp for stamp in stamps if answered[0] <= stamp <= answered[-1]]


def test_under_overload_a_chatty_tag_loses_most_and_starves_no_other(probe):
    probe.start(input__tag_field="header.frame_id", **SLOW)
    poses = {name: probe.listen(PoseStamped, f"tag_{name}/pose") for name in "bca"}
    noisy, sent = [r + 0.1 for r in ranges_at()], {name: [] for name in poses}
    message = cloud(0, noisy)

    def send_round():
        for name in "b" + "a" * 100 + "c" + "a" * 100:
            message.header = header(probe.now(), name)
            sent[name].append(stamp_of(message))
            probe.send("ranges", message)

    probe.node.create_timer(0.25, send_round)
    probe.status("input", "overloaded")
    shares = {}
    for name, received in poses.items():
        probe.next(received, 5)
        answered = list(map(stamp_of, received))
        shares[name] = len(answered) / sum(answered[0] <= at <= answered[-1] for at in sent[name])
    assert min(shares["b"], shares["c"]) > 2 * shares["a"]


@pytest.mark.parametrize("numbers", [(1, 2), (0, 1)])
def test_shards_answer_each_epoch_exactly_once(probe, numbers):
    for number in numbers:
        arguments = "-r", f"__node:=shard_{number}"
        probe.start(*arguments, input__tag_field="header.frame_id", shard=f"{number}/2")
    poses = {name: probe.listen(PoseStamped, f"tag_{name}/pose") for name in PLACES}
    plain = probe.listen(PoseStamped, "pose")
    repeat_fleet(probe, "abc")
    owners = Counter()
    for name, place in PLACES.items():
        probe.until_at(poses[name], place)
        probe.next(poses[name], 10)
        assert len(set(map(stamp_of, poses[name]))) == len(poses[name])
        (publisher,) = probe.node.get_publishers_info_by_topic(f"tag_{name}/pose")
        owners[publisher.node_name] += 1
    assert sorted(owners.values()) == [1, 2]
    assert not plain


def test_a_shard_with_no_tag_says_so(probe):
    probe.start(input__tag_field="header.frame_id", shard="1/2")
    repeat_fleet(probe, "b")
    probe.status("input", "waiting for the tags of shard 1/2: others are heard")


def test_a_lost_message_is_counted_as_lost_and_the_node_sleeps_on(probe, anchors_file):
    probe.start(anchors_file=anchors_file)
    poses = probe.listen(PoseStamped, "pose")
    radio = probe.node.create_publisher(Float64MultiArray, "ranges", qos_profile_sensor_data)
    probe.until(lambda: radio.publish(array()) or poses)

    if "fastrtps" not in get_rmw_implementation_identifier():
        assert probe.status("input")[2]["lost messages"].startswith("unknown")
        return

    # The node is stopped just after a report, until its buffers have overflowed.
    bulky = array()
    bulky.layout.dim = [MultiArrayDimension(label="x" * 50_000)]
    probe.status("input")
    probe.process.send_signal(signal.SIGSTOP)
    for _ in range(100):
        radio.publish(bulky)
    probe.process.send_signal(signal.SIGCONT)
    before, resumed = processor_time(probe.process), probe.now()
    probe.node.create_timer(0.2, lambda: radio.publish(array()))  # A later one shows the loss.

    values = probe.status("input", "lost on their way")[2]
    assert int(values["lost messages"]) > 0
    assert values["dropped messages"] == "0"
    assert "overloaded" not in probe.log
    seconds = max((probe.now() - resumed) / SECOND, 1)
    assert processor_time(probe.process) - before < 0.2 * seconds  # Spinning takes all of them.


def processor_time(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
