"""Any message type, from publishers that come and go."""

from geometry_msgs.msg import Point, PoseStamped
from ros.probe import array
from std_msgs.msg import Float32MultiArray, Float64MultiArray
from support.room import ANCHORS, ranges_at

from robust_toa_ros.ros.messages import header

ELSEWHERE = (6.0, 4.0, 1.0)


def sweep(driver_messages, stamp):
    echoes = [
        driver_messages.Echo(
            beacon=f"B{x}{y}", millimetres=round(1000 * r), place=Point(x=x, y=y, z=z)
        )
        for (x, y, z), r in zip(ANCHORS.tolist(), ranges_at(), strict=True)
    ]
    return driver_messages.Sweep(header=header(stamp, ""), echoes=echoes)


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
    probe.repeat("ranges", lambda: Float32MultiArray(data=ranges_at(ELSEWHERE)))
    probe.until_at(poses, ELSEWHERE)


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
