"""timed_calls.py NAME DATA.npz prints a function's figures. It needs only what each release has."""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np

from robust_toa_ros import Tracker, locate


def track(data: Any, **settings: Any) -> tuple[float, float]:
    """Return the mean time of an epoch, with the start, and the median number of iterations."""
    epochs = list(zip(data["times"].tolist(), data["ranges"], strict=True))
    anchors, height = data["anchors"], float(data["height"])
    start = time.thread_time()
    tracker = Tracker(anchors, dimensions=2, tag_height=height, **settings)
    iterations = [each.iterations for t, ranges in epochs if (each := tracker.update(t, ranges))]
    return (time.thread_time() - start) / len(epochs), np.median(iterations)


def track_unaccelerated(data: Any) -> tuple[float, float]:
    return track(data, accelerate=False)


def users_loss(z: Any) -> Any:
    return np.log1p(z**2)


def locate_each(data: Any) -> list[float]:
    """Return the time of a call, with Huber's loss and with a user's."""
    anchors, epochs, times = data["anchors"], data["ranges"], []
    for loss in ("huber", users_loss):
        start = time.thread_time()
        for ranges in epochs:
            locate(anchors, ranges, loss)
        times.append((time.thread_time() - start) / len(epochs))
    return times


if __name__ == "__main__":
    calls = {call.__name__: call for call in (track, track_unaccelerated, locate_each)}
    print(*calls[sys.argv[1]](np.load(sys.argv[2])))
