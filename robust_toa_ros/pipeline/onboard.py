"""The robot's IMU and height sensor, whose samples go to the tracker of its own tag."""

from __future__ import annotations

from collections import deque

from robust_toa_ros.core.tracker import Tracker
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.samples import ImuSample, Sample
from robust_toa_ros.settings import Settings

MOST_WAITING = 1000  # samples


class Onboard:
    """Keeps the latest samples while there is no tracker, so that its first pose has them."""

    def __init__(self, notices: Notices) -> None:
        self._notices, self.is_heard = notices, False
        self._waiting: deque[Sample] = deque(maxlen=MOST_WAITING)

    def add(self, sample: Sample, tracker: Tracker | None, settings: Settings) -> None:
        self.is_heard = True
        if settings.motion_model == "none":
            self._notices.once("an IMU and a height are not used while motion_model is none")
        elif tracker:
            _give(sample, tracker)
        else:
            self._waiting.append(sample)

    def hand_over(self, tracker: Tracker) -> None:
        while self._waiting:
            _give(self._waiting.popleft(), tracker)


def _give(sample: Sample, tracker: Tracker) -> None:
    if isinstance(sample, ImuSample):
        tracker.add_imu(sample.stamp / SECOND, sample.acceleration, sample.angular_velocity)
    else:
        tracker.add_height(sample.stamp / SECOND, sample.height, vertical=sample.is_vertical)


def sensor_warning(tracker: Tracker, settings: Settings) -> str:
    """Say what is wrong with a sensor that the node listens to, if anything is."""
    troubles = tracker.sensor_troubles()
    for name, topic in (("imu", settings.imu_topic), ("height", settings.height_topic)):
        if topic and (trouble := troubles.get(name, f"nothing usable has come on {topic}")):
            return trouble
    return troubles.get("odometry") or troubles.get("anchors", "")
