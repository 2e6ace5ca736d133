"""Noticing ranges that count their anchors from 0 against a file that counts from 1, or back."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.messages.ids import IdIndex, extended_run
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.pipeline.fits import CLOSE_FIT, fit
from robust_toa_ros.settings import Settings

ROUNDS_TO_AGREE = 3
MOST_ROUNDS = 100  # that are watched


class Misnumbered(InputError):
    """Each range would go to its neighbour's anchor, which can give a sound-looking pose."""


class Numbering:
    """The evidence: an id just beyond one end of the file's run is heard, the id at the other end
    never is, and the ranges fit their neighbours' anchors. Without it, the check `is_settled`.
    """

    def __init__(self, anchors: Anchors, settings: Settings) -> None:
        self._anchors, self._settings = anchors, settings
        self._run = [] if anchors.surveying else extended_run(anchors.ids)  # by place
        self._places = IdIndex(self._run)
        self._rows = anchors.index.rows_of(self._run[1:])  # the neighbours' anchors, by place
        self.is_settled = not self._run or -1 in self._rows
        self._open: dict[str, dict[int, float]] = {}
        self._rounds = self._votes = 0

    def passes(self, epoch: Epoch) -> bool:
        """Tell whether an epoch may be used. Raise Misnumbered once enough rounds agree."""
        ids = epoch.ids or range(len(epoch.ranges) if epoch.in_slots else 0)
        for raw_id, value in zip(ids, epoch.ranges, strict=False):
            place = self._places.find(raw_id) if 0 < value < math.inf else None
            if place == len(self._rows):
                self.is_settled = True
                return True
            if place in self._open.get(epoch.tag, ()):
                self._judge(self._open.pop(epoch.tag))
            if place is not None:
                self._open.setdefault(epoch.tag, {})[place] = value
        if epoch.is_round or len(self._open) > MOST_ROUNDS:
            self._judge(self._open.pop(epoch.tag, {}))
        if self._votes >= ROUNDS_TO_AGREE:
            raise Misnumbered(self._complaint())
        self.is_settled = self._rounds > MOST_ROUNDS
        return not self._votes

    def _judge(self, heard: dict[int, float]) -> None:
        if self._votes < ROUNDS_TO_AGREE:
            self._rounds += 1
        if 0 in heard:
            anchors = self._anchors.array[[self._rows[place] for place in heard]]
            ranges, settings = np.array([*heard.values()]), self._settings
            misfit = fit(anchors, ranges, settings, with_offset=settings.input_common_offset).misfit
            self._votes = max(self._votes + (1 if misfit < CLOSE_FIT else -1), 0)

    def _complaint(self) -> str:
        anchors, (stray, *_, last_heard, _) = self._anchors, self._run
        own = "ids" if anchors.are_named else "rows, which have no ids,"
        first, last = sorted((stray, last_heard), key=lambda name: (len(name), name))
        theirs, ours = (0, 1) if first == stray else (1, 0)
        return (
            f"the ranges' ids or slots count from {theirs}, and the {own} of {anchors.file} "
            f"from {ours}: give its anchors the ids {first} to {last}"
        )
