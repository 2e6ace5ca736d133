"""The `toa_tracker` node: ranges and odometry in, poses, transforms and health out."""

from __future__ import annotations

import math
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_srvs.srv import Trigger

from robust_toa_ros.core.arrays import FARTHEST
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.models.odometry import Frame
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.maps import grid_of
from robust_toa_ros.messages.poses import Pose
from robust_toa_ros.messages.samples import Sample
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.pipeline.saved_state import SavedState
from robust_toa_ros.ros import messages
from robust_toa_ros.ros.diagnostics import Diagnostics
from robust_toa_ros.ros.inbox import LATCHED, Inbox
from robust_toa_ros.ros.localizer_topics import LocalizerTopics
from robust_toa_ros.ros.markers import Markers
from robust_toa_ros.ros.metronome import Metronome
from robust_toa_ros.ros.outputs import Outputs
from robust_toa_ros.ros.parameters import accept_changes, declare_settings
from robust_toa_ros.ros.range_topics import RangeTopics
from robust_toa_ros.ros.sensor_topics import SensorTopics

TICK_RATE = 20.0  # Hz: closes overdue epochs and keeps the transform alive
CHORE_RATE = 4.0  # Hz: looks for publishers and draws for RViz
DIAGNOSTICS_RATE = 1.0
SAVE_RATE = 0.1  # Hz, of the state file, or that of the diagnostics while the robot drives
SHORTEST_WAIT = SECOND // 2000  # so that a paused simulation does not make the loop spin


class ToaTracker(Node):
    """`run` does the tracking, while a second thread serves all but the sensors' topics."""

    def __init__(self, arguments: Sequence[str]) -> None:
        super().__init__("toa_tracker", automatically_declare_parameters_from_overrides=True)
        settings = declare_settings(self, arguments)
        if settings.shard and (settings.localizer_topic or settings.rig_file):
            raise InputError("shard is for a fleet: leave out localizer.topic and rig_file")
        self._busy = threading.Lock()
        self._pipeline = Pipeline(settings, lambda text: self.get_logger().warning(text))
        if settings.state_file:
            anchors, notices = self._pipeline.anchors, self._pipeline.notices
            self._pipeline.saved_state = SavedState(settings, anchors, notices)
        self._saves = Metronome(SAVE_RATE)
        self._odometry = self._saved_odometry = Frame()
        self._inbox = Inbox(self, naps=bool(settings.shard))
        self._outputs = Outputs(self, self._pipeline)
        self._markers = Markers(self, self._pipeline)
        self._configure({})
        self._ranges = RangeTopics(self, self._inbox, self._pipeline.intake, self._on_ranges)
        self._sensors = SensorTopics(self, self._inbox, self._pipeline, odometry=self._on_odometry)
        self._inbox.subscribe(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose)
        if settings.map_topic:
            self.create_subscription(OccupancyGrid, settings.map_topic, self._on_map, LATCHED)
        self._partner: LocalizerTopics | None = None
        if settings.localizer_topic:
            self._partner = LocalizerTopics(self, self._inbox, self._pipeline)
        self._diagnostics = Diagnostics(self, self._pipeline, self._inbox, self._ranges)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/reload", self._on_reload)
        accept_changes(self, self._configure)

    def run(self, stop: threading.Event) -> None:
        """Track until told to stop."""
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        server = threading.Thread(target=self._serve, args=(executor, stop))
        server.start()
        try:
            self._track(stop)
        finally:
            stop.set()
            executor.shutdown()
            server.join()
            self._survive(self._save_state, True)
            self.destroy_node()

    def _track(self, stop: threading.Event) -> None:
        ticks, chores, reports = map(Metronome, (TICK_RATE, CHORE_RATE, DIAGNOSTICS_RATE))
        reports.is_due(time.monotonic_ns())  # The first report comes after a whole period.
        timeout = 0
        while not stop.is_set():
            self._survive(self._inbox.wait, timeout)
            with self._busy:
                self._survive(self._inbox.deliver)
                # Chores follow the wall clock, so that they go on while a simulation stands still.
                now, wall_time, steady = self._inbox.now(), time.monotonic_ns(), self._steady
                if ticks.is_due(now):
                    self._survive(self._tick, now)
                if steady and steady.is_due(now):
                    self._survive(self._outputs.publish_predictions, now)
                if chores.is_due(wall_time):
                    self._survive(self._do_chores, now)
                if reports.is_due(wall_time):
                    self._survive(self._report, now)
                    if self._saves.is_due(wall_time) or self._has_driven():
                        self._survive(self._save_state)
            next_beat = min(ticks.next_beat, (steady or ticks).next_beat)
            timeout = max(next_beat - now, SHORTEST_WAIT)

    def _serve(self, executor: SingleThreadedExecutor, stop: threading.Event) -> None:
        while not stop.is_set():
            self._survive(executor.spin_once)

    def _survive(self, action: Callable[..., object], *arguments: Any) -> None:
        """Nothing that comes in may end the node."""
        try:
            action(*arguments)
        except InputError as error:
            self._diagnostics.refusal = str(error)
            self._pipeline.notices.once(str(error))
        except Exception:
            self._pipeline.notices.once(f"carrying on after an error:\n{traceback.format_exc()}")

    def _on_ranges(self, topic: str, type_name: str, message: Any, received: int) -> None:
        started = time.perf_counter()
        fixes = self._pipeline.receive(topic, type_name, message, received)
        self._diagnostics.solve_time += time.perf_counter() - started
        self._add_fixes(fixes)

    def _tick(self, now: int) -> None:
        self._add_fixes(self._pipeline.tick(now))
        self._outputs.forget_silent_tags()
        self._outputs.keep_alive(now)

    def _add_fixes(self, fixes: Iterable[Pose]) -> None:
        for fix in fixes:
            self._outputs.add_fix(fix)

    def _do_chores(self, now: int) -> None:
        self._ranges.discover()
        self._sensors.discover()
        self._markers.publish(now)
        self._outputs.extend_paths()
        if self._partner and now:  # which is 0 until /clock starts
            self._partner.review(now)

    def _report(self, now: int) -> None:
        self._outputs.keep_alive(now)  # so that the report is of the transform as it is now
        others = [self._partner.status()] if self._partner else []
        stopped = self._outputs.guard.trouble if self._pipeline.settings.broadcasts else ""
        self._diagnostics.report(now, stopped, others)

    def _has_driven(self) -> bool:
        return math.dist(self._odometry, self._saved_odometry) > 0.02  # m or rad

    def _save_state(self, waits: bool = False) -> None:
        self._saved_odometry = self._odometry
        if state := self._pipeline.saved_state:
            state.save(self._pipeline.tags.values(), waits)

    def _on_odometry(self, sample: Sample) -> None:
        stamp, (x, y, _, yaw, _, _), received, _, parent = sample
        if received is None or not abs(x) + abs(y) + abs(yaw) < FARTHEST:
            return
        mounts = self._pipeline.mounts
        pose = self._odometry = Frame(x, y, yaw).then(mounts.base_in_odometry or Frame())
        self._outputs.add_odometry(stamp, pose, (parent or "odom", mounts.base), received)
        if self._partner:
            self._partner.localizer.add_odometry(stamp, pose)

    def _on_map(self, message: OccupancyGrid) -> None:
        grid = grid_of(message, self._pipeline.settings.frame_id)  # while the tracking goes on
        with self._busy:
            self._pipeline.set_map(grid)

    def _on_initial_pose(self, message: PoseWithCovarianceStamped, received: int) -> None:
        if self._partner and self._partner.has_sent(message):
            return
        frame = self._pipeline.settings.frame_id
        pose, position_sigma, yaw_sigma = messages.pose_on_map(message, frame, "initialpose")
        if self._partner:
            self._partner.localizer.give_time(received)
        self._pipeline.set_pose(*pose, position_sigma, yaw_sigma)
        self._outputs.guard.forget()

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        with self._busy:
            self._pipeline.reset()
            self._outputs.guard.forget()
        response.success, response.message = True, "every track starts afresh"
        return response

    def _on_reload(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            with self._busy:
                response.message, response.success = self._pipeline.reload(), True
            self.get_logger().info(f"reloaded {response.message}")
        except (InputError, OSError) as error:
            response.message = str(error)
            self.get_logger().warning(f"refused to reload: {error}")
        return response

    def _configure(self, changes: dict[str, Any]) -> None:
        with self._busy:
            settings = self._pipeline.settings.updated(changes)
            if settings.broadcasts:
                self._outputs.enable_tf()
            self._pipeline.configure(settings)
            self._steady = Metronome(settings.publish_rate) if settings.publish_rate else None
