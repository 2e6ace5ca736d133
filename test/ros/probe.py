"""The tests' side of the graph: it starts the node, feeds it, and records what it says."""

import contextlib
import os
import subprocess
import time
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from ros.forked import forked_node
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Float64MultiArray
from support.room import ANCHORS, TAG, ranges_at

from robust_toa_ros.messages.samples import stamp_of as stamp_of
from robust_toa_ros.ros import messages
from robust_toa_ros.ros.session import node_process

PATIENCE = 30.0  # s: only a failing test waits this long


class Probe:
    """It shares a namespace with the node, which no other test uses."""

    def __init__(self, namespace, log_file):
        self.namespace = namespace
        self.node = Node("probe", namespace=namespace, start_parameter_services=False)
        self.log_file = log_file
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._cleanup = contextlib.ExitStack()
        log = self._cleanup.enter_context(log_file.open("a"))
        self.output = {"stdout": log, "stderr": subprocess.STDOUT}
        self._publishers = {}
        self._repeated = {}
        self._reports, self._report_queue = [], None

    def start(self, *arguments, env=None, module="robust_toa_ros.ros.main", **parameters):
        """Start the node, in a new Python if given an `env`. `input__topic` is `input.topic`."""
        words = ["-r", f"__ns:={self.namespace}", *map(str, arguments)]
        for name, value in parameters.items():
            words += ["-p", f"{name.replace('__', '.')}:={value}"]
        if env:
            self.adopt(node_process(*words, module=module, env=env, **self.output))
        else:
            self.adopt(forked_node(words, self.log_file))

    def start_with_cyclones_stamps(self, **parameters):
        script = Path(__file__).parents[1] / "support" / "take_stamps.py"
        path = f"{os.getenv('PYTHONPATH', '')}:{script.parent}"
        self.start(env=os.environ | {"PYTHONPATH": path}, module=script.stem, **parameters)

    def adopt(self, process):
        self.process = self.keep(process)

    def keep(self, context):
        """Leave the context when the test ends."""
        return self._cleanup.enter_context(context)

    def close(self):
        self._cleanup.close()
        self._executor.shutdown()
        self.node.destroy_node()

    @property
    def log(self):
        return self.log_file.read_text()

    def now(self):
        return self.node.get_clock().now().nanoseconds

    def listen(self, kind, topic, depth=4000):
        """Return a list that grows with the topic's messages."""
        received = []
        self.node.create_subscription(kind, topic, received.append, depth)
        return received

    def publisher(self, kind, topic):
        if (kind, topic) not in self._publishers:
            self._publishers[kind, topic] = self.node.create_publisher(kind, topic, 1000)
        return self._publishers[kind, topic]

    def send(self, topic, message):
        self.publisher(type(message), topic).publish(message)

    def repeat(self, topic, make_message, rate=20):
        """Send a new message at this rate, in place of what was repeated on the topic before."""
        self.silence(topic)
        timer = self.node.create_timer(1 / rate, lambda: self.send(topic, make_message()))
        self._repeated[topic] = timer

    def silence(self, topic):
        if topic in self._repeated:
            self.node.destroy_timer(self._repeated.pop(topic))

    def until(self, condition, patience=PATIENCE):
        """Handle messages until the condition gives something true, and return that."""
        deadline = time.monotonic() + patience
        while not (result := condition()):
            assert time.monotonic() < deadline, f"waited in vain; the node said:\n{self.log}"
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def next(self, received, count=1):
        """Wait for so many more messages, and return the last."""
        wanted = len(received) + count
        self.until(lambda: len(received) >= wanted)
        return received[-1]

    def until_at(self, poses, position=TAG, within=0.05):
        """Wait for a new pose near the position."""
        old = len(poses)
        self.until(lambda: len(poses) > old and distance(poses[-1], position) < within)

    def until_logged(self, text):
        self.until(lambda: text in self.log)

    def status(self, name, saying=""):
        """Wait for a new diagnostic with these words. Return its level, message and values."""
        if self._report_queue is None:
            subscribe = self.node.create_subscription
            self._report_queue = subscribe(
                DiagnosticArray, "/diagnostics", self._reports.append, 4000
            )
        self._reports.clear()
        full_name = f"{self.namespace[1:]}/toa_tracker: {name}"

        def find():
            statuses = (status for report in self._reports for status in report.status)
            return next((s for s in statuses if s.name == full_name and saying in s.message), None)

        found = self.until(find)
        return found.level, found.message, {pair.key: pair.value for pair in found.values}

    def drop_unread_reports(self):
        """Those that came while no message was handled would pass for new."""
        while self._report_queue.handle.take_message(DiagnosticArray, True):
            pass

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, f"toa_tracker/{service}")
        self.until(client.service_is_ready)
        futures = []

        def ask():  # A service can answer before it has discovered where its answer should go.
            futures.append(client.call_async(kind.Request(**request)))

        ask()
        retry = self.node.create_timer(3.0, ask)
        answer = self.until(lambda: next((each.result() for each in futures if each.done()), None))
        self.node.destroy_timer(retry)
        return answer

    def set(self, name, value):
        change = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, "set_parameters", parameters=[change]).results[0]

    def get(self, name):
        answer = self.call(GetParameters, "get_parameters", names=[name])
        return parameter_value_to_python(answer.values[0])


@contextlib.contextmanager
def running(words, **options):
    with subprocess.Popen(words, **options) as process:
        try:
            yield
        finally:
            process.kill()


def array(position=TAG):
    return Float64MultiArray(data=ranges_at(position))


def cloud(stamp, ranges, tag=""):
    points = np.column_stack([ANCHORS, ranges]).astype("<f4")
    fields = [
        PointField(name=name, offset=4 * place, datatype=PointField.FLOAT32, count=1)
        for place, name in enumerate(("x", "y", "z", "range"))
    ]
    shape = {"height": 1, "width": len(points), "point_step": 16, "row_step": points.nbytes}
    header = messages.header(stamp, tag)
    return PointCloud2(header=header, fields=fields, data=points.tobytes(), **shape)


def position_of(message):
    point = getattr(message.pose, "pose", message.pose).position
    return np.array([point.x, point.y, point.z])


def distance(message, position):
    return np.linalg.norm(position_of(message)[: len(position)] - position)
