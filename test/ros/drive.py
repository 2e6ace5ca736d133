"""The simulated robot in a room of 12 x 8 m, steered to its goals by TF alone."""

import bisect
import itertools
import math

from geometry_msgs.msg import PoseWithCovarianceStamped, Twist
from ros.probe import stamp_of
from std_srvs.srv import Trigger
from support.tf_buffer import TfBuffer

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.ros import messages
from robust_toa_ros.ros.simulator import Simulator
from robust_toa_ros.settings import Settings
from robust_toa_ros.simulation.mishaps import read_mishap
from robust_toa_ros.simulation.routes import steer
from robust_toa_ros.simulation.vehicles import Command, FloorPose
from robust_toa_ros.simulation.world import ROOM, Scenario, World

TAG = {"anchors_file": str(ROOM), "tag_height": 0.4, "tag_offset": [0.3, 0.0]}
PARAMETERS = TAG | {"dimensions": 2, "odometry__topic": "odom", "tf_broadcast": True}
START, ODOMETRY = FloorPose(4 + 3j, 0.4), FloorPose(10 - 4j, -1.0)
SPEED = 0.5
PATIENCE = 60  # simulated seconds for a goal


def floor_pose(position, orientation):
    return FloorPose(complex(position.x, position.y), 2 * math.atan2(orientation.z, orientation.w))


def yaw_error(one, other):
    return abs(math.remainder(one.yaw - other.yaw, math.tau))


class Follower:
    """Drives straight at the goal. Like Nav2, it gives up when the transform is 0.3 s late."""

    CLOCK_RATE, ODOMETRY_RATE = 3.0, 20

    def __init__(self, drive):
        self._drive = drive

    def start(self):
        """Nav2 has servers to start."""

    def go(self, goal):
        drive = self._drive
        deadline = drive.now + PATIENCE * SECOND
        while drive.now < deadline:
            pose = drive.belief()
            if not pose:
                drive.command(Command())
                drive.let_the_node_catch_up()
                pose = drive.belief()
            if not pose or abs(pose.place - goal) < 0.15:
                drive.command(Command())
                return bool(pose)
            drive.command(steer(pose, goal, SPEED))
            drive.wait(0.05)
        return False


class Drive(Simulator):
    """`truth` has the true pose at each of the `stamps`. Time is simulated."""

    def __init__(self, probe, tf_message, navigator=Follower, odometry=ODOMETRY, **scenario):
        world = World(Scenario(Settings().updated(TAG), **{"start": START} | scenario))
        world.vehicle.odometry, world.vehicle.RATE = odometry, navigator.ODOMETRY_RATE
        # Best effort drops what a publisher sends before the node has found it. Publishers are
        # found in the order of their making, so this one is known once the ranges get through.
        probe.publisher(PoseWithCovarianceStamped, "initialpose")
        super().__init__(probe.node, world, "map", print, clock_rate=navigator.CLOCK_RATE)
        self.probe, self.tf = probe, TfBuffer()
        self.stamps, self.truth = [], []
        self.has_odometry, self._is_paused, self._has_killed = True, False, False
        self.edit = lambda sample: sample  # changes what the sensors gave, before it is sent
        self.poses = probe.listen(PoseWithCovarianceStamped, "pose_with_covariance")
        self._tf_queue = probe.node.create_subscription(tf_message, "tf", self._on_tf, 1000)
        self.navigator = navigator(self)
        self.go = self.navigator.go

    def start_node(self, **parameters):
        """Start the tracker, and wait for a second of poses."""
        probe, words = self.probe, {"use_sim_time": True} | PARAMETERS | parameters
        known, said = len(self.poses), len(probe.log)
        probe.start("-r", "/tf:=tf", **words)
        if not self._has_killed:  # A dead node's subscriptions linger.
            self._hold_clock_until(lambda: probe.node.count_subscribers("odom"))
        probe.until(lambda: len(self.poses) > known or self._is_deaf(probe.log[said:]))
        if len(self.poses) == known:
            deaf = probe.process
            probe.start("-r", "/tf:=tf", **words)  # which gets another port
            probe.next(self.poses)
            deaf.terminate()
        probe.next(self.poses, 10)
        self.let_the_node_catch_up()

    def publish(self, sample):
        queue = self._tf_queue  # An executor would take only one for each step of the clock.
        while taken := queue.handle.take_message(queue.msg_type, False):
            self._on_tf(taken[0])
        self.stamps.append(sample.stamp)
        self.truth.append(self.pose)
        sample = self.edit(sample)
        super().publish(sample if self.has_odometry else sample._replace(odometry=None))

    @property
    def now(self):
        return self.stamp

    @property
    def pose(self):
        return self.world.vehicle.pose

    def wait(self, seconds):
        end = self.now + seconds * SECOND
        self.probe.until(lambda: self.now >= end, patience=30 + 3 * seconds)

    def let_the_node_catch_up(self):
        """Hold the clock until the node reports, so that a busy machine looks like no fault."""
        self._hold_clock_until(lambda: self.probe.status("input"))

    def command(self, command):
        twist = Twist()
        twist.linear.x, twist.angular.z = command.forward, command.turn
        self.probe.send("cmd_vel", twist)

    def drive_by_hand(self, seconds, speed=SPEED, turn=0.0):
        """As with a joystick."""
        end = self.now + seconds * SECOND
        while self.now < end:
            self.obey(Command(speed, turn))
            self.wait(0.1)
        self.obey(Command())

    def spin_wheels(self, seconds):
        """Hold the robot while it tries to drive."""
        self.mishap(f"hold {seconds + 1}")
        self.drive_by_hand(seconds)
        self.mishap("hold 0")

    def mishap(self, words):
        self.world.suffer(read_mishap(words.split()))
        self.probe.until(lambda: not self.world.is_handled)

    def after_metres(self, metres, words):
        start = self.pose.place

        def check():
            if abs(self.pose.place - start) > metres:
                self.world.suffer(read_mishap(words.split()))
                timer.cancel()

        timer = self.probe.node.create_timer(0.05, check)

    def kill_node(self):
        self._has_killed = True
        self.probe.process.kill()
        self.probe.process.wait()
        self.wait(0.5)

    def reset_node(self):
        assert self.probe.call(Trigger, "reset").success

    def send_initial_pose(self, pose, frame="map"):
        message = PoseWithCovarianceStamped(header=messages.header(0, frame))
        (x, y, _), (_, _, z, w) = pose.in_space()
        inner = message.pose.pose
        inner.position.x, inner.position.y, inner.orientation.z, inner.orientation.w = x, y, z, w
        publisher = self.probe.publisher(type(message), "initialpose")
        self.probe.until(publisher.get_subscription_count)
        publisher.publish(message)

    def belief(self):
        """Return where TF puts the robot at its latest time, or None if that is over 0.3 s ago."""
        frames, poses = self.tf.stamps["odom"], self.tf.stamps["base_link"]
        if frames and poses and frames[-1] > poses[-1] - 0.3 * SECOND:
            return self.tf.robot_at(min(frames[-1], poses[-1]))
        return None

    def truth_at(self, stamp):
        return self.truth[max(bisect.bisect_right(self.stamps, stamp) - 1, 0)]

    def error_of(self, message):
        """Return a published pose's distance from the truth, and its yaw's error if it has one."""
        pose = floor_pose(message.pose.pose.position, message.pose.pose.orientation)
        truth, has_yaw = self.truth_at(stamp_of(message)), message.pose.covariance[35] < 1e3
        return abs(pose.place - truth.place), yaw_error(pose, truth) if has_yaw else None

    def metres_since(self, stamp, counts=lambda stamp: True):
        """Return how far the robot has moved, at those stamps that count."""
        path = list(zip(self.stamps, self.truth, strict=True))[bisect.bisect(self.stamps, stamp) :]
        steps = itertools.pairwise(path)
        return sum(abs(b.place - a.place) for (_, a), (at, b) in steps if counts(at))

    def worst_lookup(self, since):
        """Return the farthest that TF puts the robot from the truth, trying each millisecond."""
        poses = ((self.tf.robot_at(at), at) for at in range(since, self.now, SECOND // 1000))
        return max(abs(pose.place - self.truth_at(at).place) for pose, at in poses if pose)

    def _hold_clock_until(self, condition):
        self._is_paused = True
        self.probe.until(condition)
        self._is_paused = False

    def _is_deaf(self, log):
        """Fast DDS can leave the shared memory of a killed node's port dead (its issue 5053)."""
        return self._has_killed and log.count("waiting for /clock") > 1

    def _tick(self):
        if not self._is_paused:
            super()._tick()

    def _on_tf(self, message):
        for link in message.transforms:
            frames = link.header.frame_id, link.child_frame_id
            assert frames in (("map", "odom"), ("odom", "base_link"))
            pose = floor_pose(link.transform.translation, link.transform.rotation)
            self.tf.add(link.child_frame_id, stamp_of(link), pose)
