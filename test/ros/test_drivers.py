"""Any message type, from publishers that come and go, for any number of tags."""

import signal

from geometry_msgs.msg import Point, PoseStamped
from ros.probe import array, cloud, distance, stamp_of
from std_msgs.msg import Float32MultiArray, Float64MultiArray
from support.room import ANCHORS, TAG, ranges_at

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros.messages import header

PLACES = {"a": TAG, "b": (6.0, 4.0, 1.0), "c": (1.0, 5.0, 1.5)}


def sweep(driver_messages, stamp):
    echoes = [
        driver_messages.Echo(
            beacon=f"B{x}{y}", millimetres=round(1000 * r), place=Point(x=x, y=y, z=z)
        )
        for (x, y, z), r in zip(ANCHORS.tolist(), ranges_at(), strict=True)
    ]
    return driver_messages.Sweep(header=header(stamp, ""), echoes=echoes)


def repeat_fleet(probe, names):
    turns = iter(names * 10_000)

    def next_cloud():
        name = next(turns)
        return cloud(probe.now(), ranges_at(PLACES[name]), name)

    probe.repeat("ranges", next_cloud, rate=60)


def test_the_node_waits_for_a_late_publisher_and_follows_a_change_of_type(probe, anchors_file):
    probe.start(anchors_file=anchors_file)
    poses = probe.listen(PoseStamped, "pose")
    probe.until_logged(f"waiting for a publisher on {probe.namespace}/ranges")
    first = probe.publisher(Float64MultiArray, "ranges")
    probe.status("input", "waiting for messages on")
    probe.repeat("ranges", array)
    probe.until_at(poses)

    probe.silence("ranges")
    probe.node.destroy_publisher(first)
    probe.repeat("ranges", lambda: Float32MultiArray(data=ranges_at(PLACES["b"])))
    probe.until_at(poses, PLACES["b"])


def test_a_type_other_than_the_given_one_is_named(probe, anchors_file):
    probe.start(anchors_file=anchors_file, input__type="sensor_msgs/Range")
    probe.repeat("ranges", array)
    probe.status("input", "carries std_msgs/msg/Float64MultiArray")


def test_a_known_driver_needs_no_configuration(probe, anchors_file, driver_messages):
    probe.start(anchors_file=anchors_file, input__topic="nlink_linktrack_nodeframe2")
    nodes = [driver_messages.LinktrackNode2(id=n, dis=r) for n, r in enumerate(ranges_at())]
    frame = driver_messages.LinktrackNodeframe2(id=7, nodes=nodes[::-1])
    probe.repeat("nlink_linktrack_nodeframe2", lambda: frame)
    probe.until_at(probe.listen(PoseStamped, "pose"))
    probe.until_at(probe.listen(PoseStamped, "tag_7/pose"))


def test_an_unknown_type_lists_its_fields_and_field_paths_read_it(probe, driver_messages):
    probe.start()
    probe.repeat("ranges", lambda: sweep(driver_messages, probe.now()))
    probe.until_logged("echoes[].millimetres")

    assert probe.set("input.range_field", "echoes[].metres").successful
    assert "echoes[].millimetres" in probe.status("input", "echoes[].metres")[1]

    probe.set("input.scale", 0.001)
    probe.set("input.id_field", "echoes[].beacon")
    probe.set("input.position_field", "echoes[].place")
    probe.set("input.range_field", "echoes[].millimetres")
    probe.until_at(probe.listen(PoseStamped, "pose"))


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


def test_overload_drops_old_epochs_and_counts_them(probe):
    # A tolerance that cannot be met makes every solve slow.
    probe.start(loss="lp", rho=1e6, delta=1e-15, max_iterations=20_000, motion_model="none")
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
