"""Which anchors the tags should be hearing, as far as the map tells."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.arrays import Array, in_space
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.pipeline.pipeline import Pipeline

USUAL_REACH = 30.0  # m: an anchor that is further off may well be silent


class Views:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._hidden_at = np.zeros(0)  # when each anchor was last out of every tag's sight

    def watch(self, now: int) -> Array:
        """Return for how many seconds each anchor has been in sight: for ever, if nobody knows."""
        pipeline, seconds = self._pipeline, now / SECOND
        places = [tag.pose.estimate.position for tag in pipeline.tags.values() if tag.pose]
        if not (pipeline.map and places):
            return np.full(len(pipeline.anchors), math.inf)
        anchors = in_space(pipeline.anchors.array)
        if len(anchors) != len(self._hidden_at):
            self._hidden_at = np.full(len(anchors), -math.inf)
        hidden = np.arange(len(anchors))
        for place in places:
            is_hidden = np.linalg.norm(anchors[hidden] - place, axis=1) > USUAL_REACH
            near = ~is_hidden
            is_hidden[near] = pipeline.map.walls_between(place, anchors[hidden[near]], most=1) > 0
            if not len(hidden := hidden[is_hidden]):
                break
        self._hidden_at[hidden] = seconds
        return np.abs(seconds - self._hidden_at)
