"""A simulated robot as a live node: it obeys `cmd_vel`, and publishes what its sensors read."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.ros import messages
from robust_toa_ros.simulation.mishaps import read_mishap
from robust_toa_ros.simulation.topics import TYPES, messages_of
from robust_toa_ros.simulation.vehicles import Command
from robust_toa_ros.simulation.world import Sample, World

COMMAND_TIMEOUT = 0.5  # s, after which the robot stops, as real drivers do
COMMAND_TYPES = {"geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"}


class Simulator:
    """Steps the world in real time, or at `clock_rate` times that, with the time on /clock.

    A vehicle that `roams` tours the site whenever nothing commands it.
    """

    def __init__(
        self,
        node: Node,
        world: World,
        frame: str,
        warn: Callable[[str], object],
        roams: bool = False,
        clock_rate: float | None = None,
    ) -> None:
        self.world = world
        self.stamp = time.time_ns()
        self._node, self._frame, self._warn = node, frame, warn
        self._idle = None if roams else Command()
        self._command, self._commanded_at = Command(), -math.inf
        self._publishers: dict[str, Any] = {}
        if world.walls:
            self._publishers["scan"] = self._advertise("scan")
        self._clock = messages.create_publisher(node, Clock, "/clock", 1) if clock_rate else None
        node.create_subscription(String, "mishap", self._on_mishap, 10)
        node.create_timer(world.period / 1e9 / (clock_rate or 1), self._tick)
        self._search = node.create_timer(0.1, self._subscribe_to_commands)

    def obey(self, command: Command) -> None:
        if math.isfinite(sum(command)):
            self._command, self._commanded_at = command, self.world.time

    def _tick(self) -> None:
        if self._clock:  # A busy machine slows this time down.
            self._step()
            self._clock.publish(Clock(clock=messages.header(self.stamp, "").stamp))
        while not self._clock and self.stamp + self.world.period <= time.time_ns():
            self._step()

    def _step(self) -> None:
        self.stamp += self.world.period
        is_fresh = self.world.time - self._commanded_at < COMMAND_TIMEOUT
        bumps = self.world.bumps
        if scans := self._publishers.get("scan"):
            self.world.is_scanning = scans.get_subscription_count() > 0
        self.publish(self.world.step(self.stamp, self._command if is_fresh else self._idle))
        if self.world.bumps and not bumps:
            self._warn(f"the robot ran into a wall after {self.world.time:.1f} s")

    def publish(self, sample: Sample) -> None:
        for topic, data in messages_of(sample, self.world.anchors, self._frame):
            if topic not in self._publishers:
                self._publishers[topic] = self._advertise(topic)
            publisher = self._publishers[topic]
            if publisher and publisher.get_subscription_count():
                publisher.publish(data)

    def _advertise(self, topic: str) -> Any:
        try:
            return messages.create_publisher(self._node, messages.message_type(TYPES[topic]), topic)
        except InputError as error:  # ROS's wheels have no tf2_msgs.
            self._warn(f"nothing is sent on {topic}, since {error}")
            return None

    def _subscribe_to_commands(self) -> None:
        """Take the publisher's type: Nav2 sends a Twist until Jazzy, and then a TwistStamped."""
        topic = messages.full_name(self._node, "cmd_vel")
        offered = {each.topic_type for each in self._node.get_publishers_info_by_topic(topic)}
        if names := offered & COMMAND_TYPES:
            kind = messages.message_type(min(names))
            self._node.create_subscription(kind, topic, self._on_command, qos_profile_sensor_data)
            self._search.cancel()

    def _on_command(self, message: Any) -> None:
        twist = message if isinstance(message, Twist) else message.twist
        self.obey(Command(twist.linear.x, twist.angular.z, twist.linear.y, twist.linear.z))

    def _on_mishap(self, message: String) -> None:
        try:
            self.world.suffer(read_mishap(message.data.split()))
        except InputError as error:
            self._warn(str(error))


def run_live(world: World, duration: float, namespace: str, **options: Any) -> None:
    """Simulate for so many seconds. The options are those of `Simulator`."""
    try:
        node = Node("toa_simulator", namespace=namespace)
    except InvalidNamespaceException as error:
        raise InputError(" ".join(str(error).split())) from None
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    Simulator(node, world, **options)
    while world.time < duration:
        executor.spin_once()
