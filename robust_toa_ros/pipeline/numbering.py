"""Noticing ranges that count their anchors from 0 against a file that counts from 1, or back."""

from __future__ import annotations

import math

import numpy as np

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.messages.epochs import Reading
from robust_toa_ros.messages.ids import IdIndex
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
        numbers = {number: row for row, number in enumerate(anchors.index.numbers)}
        self._first = first = int(0 not in numbers)
        run = range(first, first + len(anchors))
        self.is_settled = anchors.surveying or not numbers or numbers.keys() != set(run)
        # Place 0 is the stray id's, and the file's ids follow from that end.
        ids = [] if self.is_settled else list(range(len(run) + 1))[:: 1 if first else -1]
        self._places = IdIndex(map(str, ids))
        self._rows = [numbers[number] for number in ids[1:]]
        self._open: dict[str, dict[int, float]] = {}
        self._rounds = self._votes = 0

    def passes(self, reading: Reading) -> bool:
        """Tell whether a reading may be used. Raise Misnumbered once enough rounds agree."""
        ids = reading.ids or range(len(reading.ranges) * reading.in_slots)
        for raw_id, value in zip(ids, reading.ranges, strict=False):
            place = self._places.find(raw_id) if 0 < value < math.inf else None
            if place == len(self._rows):
                self.is_settled = True
                return True
            if place in self._open.get(reading.tag, ()):
                self._judge(self._open.pop(reading.tag))
            if place is not None:
                self._open.setdefault(reading.tag, {})[place] = value
        if reading.is_epoch or len(self._open) > MOST_ROUNDS:
            self._judge(self._open.pop(reading.tag, {}))
        if self._votes >= ROUNDS_TO_AGREE:
            raise Misnumbered(self._complaint())
        self.is_settled = self._rounds > MOST_ROUNDS
        return not self._votes

    def _judge(self, heard: dict[int, float]) -> None:
        self._rounds += self._votes < ROUNDS_TO_AGREE
        if 0 in heard:
            anchors = self._anchors.array[[self._rows[place] for place in heard]]
            ranges, settings = np.array([*heard.values()]), self._settings
            misfit = fit(anchors, ranges, settings, with_offset=settings.input_common_offset).misfit
            self._votes = max(self._votes + (1 if misfit < CLOSE_FIT else -1), 0)

    def _complaint(self) -> str:
        anchors, other = self._anchors, 1 - self._first
        own = "ids" if anchors.are_named else "rows, which have no ids,"
        return (
            f"the ranges' ids or slots count from {other}, and the {own} of {anchors.file} from "
            f"{self._first}: give its anchors the ids {other} to {other + len(anchors) - 1}"
        )
