"""A room with six anchors, a tag that walks in it, and a pipeline to feed by hand."""

import math
from types import SimpleNamespace

import numpy as np

from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.pipeline import Pipeline
from robust_toa_ros.settings import Settings

ANCHORS = np.array([(0, 0, 0), (8, 0, 2.5), (8, 6, 0), (0, 6, 2.5), (4, 0, 0.3), (4, 6, 2.2)])
TAG = np.array([3.0, 2.0, 1.0])
START = 1_700_000_000 * SECOND
STEP = SECOND // 10


def ranges_at(position=TAG):
    return np.linalg.norm(ANCHORS - position, axis=1).tolist()


def place_at(stamp):
    """Walk a circle at half a metre a second."""
    angle = (stamp - START) / SECOND / 3
    return np.array([4 + 1.5 * math.cos(angle), 3 + 1.5 * math.sin(angle), 1.0])


def stamps(count, start=START, step=STEP):
    return range(start, start + count * step, step)


def write_rows(path, rows):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return path


def write_anchors(path, ids=range(6), positions=ANCHORS):
    rows = [(name, *position) for name, position in zip(ids, positions, strict=True)]
    return write_rows(path, [("id", "x", "y", "z"), *rows])


def write_log(path, count=50, noise=0.0):
    """Write the walk as a long log."""
    random = np.random.default_rng(0)
    rows = [
        (f"{stamp / SECOND:.3f}", anchor, round(distance + random.normal(0, noise), 4))
        for stamp in stamps(count)
        for anchor, distance in enumerate(ranges_at(place_at(stamp)))
    ]
    return write_rows(path, [("t", "anchor", "range"), *rows])


class Fields(SimpleNamespace):
    """Plain data in the shape of a message."""

    @property
    def _fields(self):
        return list(vars(self))


def header(stamp, frame_id=""):
    sec, nanosec = divmod(stamp, SECOND)
    return Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=frame_id)


class Site:
    """A pipeline, with all the poses and warnings that it has given."""

    def __init__(self, anchors_file="", **parameters):
        self.warnings, self.poses = [], []
        settings = Settings(anchors_file=anchors_file, **parameters)
        self.pipeline = Pipeline(settings, self.warnings.append)

    def receive(self, type_name, message, received, topic="ranges"):
        poses = self.pipeline.receive(topic, type_name, message, received)
        self.poses += poses
        return poses

    def array(self, ranges, received):
        return self.receive("std_msgs/msg/Float64MultiArray", Fields(data=ranges), received)

    def epoch(self, ranges, stamp, ids=range(6), received=None, tag=None):
        """Send a stamped epoch with ids, and perhaps a tag."""
        nodes = [Fields(id=name, dis=value) for name, value in zip(ids, ranges, strict=True)]
        message = Fields(header=header(stamp), nodes=nodes, **({} if tag is None else {"id": tag}))
        return self.receive("x/msg/LinktrackNodeframe3", message, received or stamp)

    def single(self, anchor, distance, stamp, received=None):
        message = Fields(header=header(stamp, str(anchor)), range=distance)
        return self.receive("sensor_msgs/msg/Range", message, received or stamp)

    def error(self, truth=TAG):
        return math.dist(self.poses[-1].estimate.position, truth)

    def said(self, text):
        return [warning for warning in self.warnings if text in warning]
