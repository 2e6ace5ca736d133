"""One vehicle on one site, a step of time after another."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.occupancy import OccupancyGrid
from robust_toa_ros.core.rotations import as_matrix
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.settings import Settings
from robust_toa_ros.simulation import lidar
from robust_toa_ros.simulation.mishaps import Mishap
from robust_toa_ros.simulation.radio import Radio, RadioLinks
from robust_toa_ros.simulation.routes import Autopilot, MappedFloor, OpenFloor
from robust_toa_ros.simulation.vehicles import (
    Command,
    Drone,
    FloorPose,
    Quaternion,
    Vector,
    WheeledRobot,
)

ROOM = Path(__file__).with_name("room.yaml")
TRUTH_RATE = 50  # Hz, and that of a drone's rangefinder
CARRYING_SPEED, TURNING_SPEED = 1.0, math.radians(60)  # by hand, in a second
FLIGHT_HEIGHT, FLIGHT_SWING, FLIGHT_PERIOD = 1.2, 0.6, 13.0  # m, m and s


@dataclass(frozen=True)
class Scenario:
    """`settings` gives the anchors, and the tag's height and place on the vehicle."""

    settings: Settings = field(default_factory=lambda: Settings(anchors_file=str(ROOM)))
    radio: Radio = field(default_factory=Radio)
    walls: OccupancyGrid | None = None
    start: FloorPose | None = None
    speed: float = 0.5  # m/s, when it roams
    flies: bool = False
    mishaps: Iterable[tuple[float, Mishap]] = ()  # each with its time since the start, in s
    seed: int = 0


class Sample(NamedTuple):
    """What the sensors gave in one step. Those that gave nothing are None."""

    stamp: int
    truth: tuple[Vector, Quaternion] | None
    epoch: Epoch | None
    odometry: tuple[FloorPose, Command] | None
    odometry_frame: FloorPose | None  # in the map, as a perfect localizer would give it
    imu: list[float] | None
    height: float | None
    scan: np.ndarray | None = None


class World:
    """`bumps` counts the steps in which a wall held the vehicle back.

    The lidar is slow to simulate, so it works only while `is_scanning`, and with a map.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.anchors = Anchors(scenario.settings)
        self.bumps = 0
        self.is_scanning = False
        self._scenario = scenario
        self._random, noise, drone, self._lidar_noise = map(
            np.random.default_rng, np.random.SeedSequence(scenario.seed).spawn(4)
        )
        walls, positions = scenario.walls, self.anchors.array
        self._floor = MappedFloor(walls) if walls else OpenFloor(positions)
        self._links = RadioLinks(scenario.radio, positions, noise, walls)
        self._mount = (*scenario.settings.tag_offset, 0.0, 0.0, 0.0)[:3]
        start = scenario.start or FloorPose(self._floor.start, self._random.uniform(-3, 3))
        if self._floor.is_wall(start.place):
            raise InputError("the start is inside a wall of the map")
        self.vehicle = (
            Drone(start, FLIGHT_HEIGHT, drone)
            if scenario.flies
            else WheeledRobot(start, scenario.settings.nominal_height - self._mount[2])
        )
        self._steps = self._epochs = 0
        self._mishaps = deque(sorted(scenario.mishaps, key=lambda timed: timed[0]))
        self._autopilot: Autopilot | None = None
        self._to_carry, self._to_turn = 0j, 0.0
        self._held_until = self._cut_until = 0.0
        self._still_heard = 0

    @property
    def period(self) -> int:
        return SECOND // self.vehicle.RATE

    @property
    def walls(self) -> OccupancyGrid | None:
        return self._scenario.walls

    @property
    def time(self) -> float:
        return self._steps / self.vehicle.RATE

    @property
    def is_handled(self) -> bool:
        """Whether someone is turning or carrying the vehicle, which its odometry cannot see."""
        return bool(self._to_carry or self._to_turn)

    def suffer(self, mishap: Mishap) -> None:
        match mishap:
            case "turn", (degrees,):
                self._to_turn += math.radians(degrees)
            case "carry", (x, y):
                self._to_carry += complex(x, y)
            case "hold", (seconds,):
                self._held_until = self.time + seconds
            case "cut", (seconds, *heard):
                self._cut_until, self._still_heard = self.time + seconds, int(max([0, *heard]))
            case "restart-odometry", () if isinstance(self.vehicle, WheeledRobot):
                self.vehicle.odometry = FloorPose()

    def roam(self, duration: float, start: int = SECOND) -> Iterator[Sample]:
        """Yield the samples of a tour of the site, with stamps from `start` on."""
        for step in range(round(duration * self.vehicle.RATE)):
            yield self.step(start + step * self.period)

    def step(self, stamp: int, command: Command | None = None) -> Sample:
        """Move on by one `period`, to this stamp. With no command, the vehicle roams."""
        while self._mishaps and self._mishaps[0][0] <= self.time:
            self.suffer(self._mishaps.popleft()[1])
        if self.is_handled:
            self._move_by_hand()
        else:
            self._drive(command or self._roaming_command())
        sample = self._sense(stamp)
        self._steps += 1
        return sample

    def _roaming_command(self) -> Command:
        pose = self.vehicle.pose
        if not self._autopilot:
            tour = self._floor.tour(pose.place, self._random)
            self._autopilot = Autopilot(tour, self._scenario.speed)
        height = FLIGHT_HEIGHT + FLIGHT_SWING * math.sin(math.tau * self.time / FLIGHT_PERIOD)
        forward, turn, left, _ = self._autopilot.command(pose)
        return Command(forward, turn, left, height - self.vehicle.z)

    def _drive(self, command: Command) -> None:
        if self._scenario.walls and self._meets_wall(command):
            self.bumps += 1
            command = command._replace(forward=0.0, left=0.0)
        before = self.vehicle.pose
        self.vehicle.step(command)
        if self.time < self._held_until and isinstance(self.vehicle, WheeledRobot):
            self.vehicle.pose = before

    def _meets_wall(self, command: Command) -> bool:
        move = FloorPose(complex(command.forward, command.left) / self.vehicle.RATE)
        here, ahead = self.vehicle.pose.place, self.vehicle.pose.then(move).place
        return self._floor.is_wall(ahead) and not self._floor.is_wall(here)

    def _move_by_hand(self) -> None:
        seconds = max(abs(self._to_carry) / CARRYING_SPEED, abs(self._to_turn) / TURNING_SPEED)
        share = min(1 / self.vehicle.RATE / seconds, 1.0)
        shift, turn = share * self._to_carry, share * self._to_turn
        self._to_carry, self._to_turn = self._to_carry - shift, self._to_turn - turn
        place, yaw = self.vehicle.pose
        self.vehicle.pose, self._autopilot = FloorPose(place + shift, yaw + turn), None
        self.vehicle.step(Command())

    def _sense(self, stamp: int) -> Sample:
        vehicle, epoch, scan = self.vehicle, None, None
        if self.time * self._scenario.radio.rate > self._epochs - 1e-6:
            self._epochs += 1
            epoch = self._measure_ranges(stamp)
        if self.is_scanning and self.walls and self._steps % (vehicle.RATE // lidar.RATE) == 0:
            scan = lidar.scan(self.walls, vehicle.pose, self._lidar_noise)
        if isinstance(vehicle, WheeledRobot):
            odometry = vehicle.odometry, vehicle.twist
            frame = vehicle.pose.then(vehicle.odometry.inverse())
            return Sample(stamp, vehicle.in_space(), epoch, odometry, frame, None, None, scan)
        is_due = self._steps % (vehicle.RATE // TRUTH_RATE) == 0
        truth, height = (vehicle.in_space(), vehicle.read_height()) if is_due else (None, None)
        return Sample(stamp, truth, epoch, None, None, vehicle.read_imu(), height, scan)

    def _measure_ranges(self, stamp: int) -> Epoch | None:
        position, orientation = self.vehicle.in_space()
        tag = np.array([position])
        if any(self._mount):
            tag += as_matrix(orientation) @ self._mount
        ranges = self._links.measure(tag)[0] + (self.anchors.offsets or 0.0)
        if self.time < self._cut_until:
            ranges[self._still_heard :] = math.nan
        rows = np.flatnonzero(ranges > 0)
        return Epoch("", stamp, stamp, rows.tolist(), ranges[rows].tolist()) if rows.size else None
