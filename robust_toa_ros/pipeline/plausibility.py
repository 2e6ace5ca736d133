"""Noticing, in the first rounds, values that are not what they are taken for."""

from __future__ import annotations

import math
from collections import Counter, deque
from statistics import median
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.locate import locate
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.settings import Settings

ROUNDS_TO_AGREE = 3
ROUNDS_REMEMBERED = 15
CONFIRMED_WITHIN = 2 * SECOND  # by another round, or a first complaint is dropped
MOST_EPOCHS = 5000  # spent on waiting for whole rounds

# A fit's RMS residual, as a share of the anchors' RMS distance from their centre.
CLOSE_FIT = 0.1
LOOSE_FIT = 0.3  # enough for a unit that is 100 times off
BETTER_BY = 6.0  # another unit's fit, than that in metres

LONG_RANGE = 100.0  # m: indoors, longer ones are rather in cm or mm
FAST, IMPOSSIBLY_FAST = 30.0, 100.0  # m/s

_UNITS = {"mm": 0.001, "cm": 0.01, "inches (in)": 0.0254, "feet (ft)": 0.3048}


class Verdict(NamedTuple):
    """What is wrong with a round. Unless it `is_firm`, chance or an outlier could be the cause."""

    text: str = ""
    is_firm: bool = False


FITS, UNCLEAR = Verdict("fits"), Verdict()


class Round(NamedTuple):
    stamp: int
    rows: list[int]
    values: Array
    references: list[int] | None


class Plausibility:
    """Names a wrong unit, or ranges and time differences that were confused.

    `complaint` is set while the rounds firmly say so. Once rounds fit, it `is_settled`.
    """

    def __init__(self, anchors: Anchors, settings: Settings, notices: Notices) -> None:
        self.complaint = ""
        self.is_settled = False
        self._anchors, self._settings, self._notices = anchors, settings, notices
        self._open: dict[str, dict[int, tuple[float, int | None]]] = {}  # by tag and anchor
        self._last: dict[str, Round] = {}
        self._verdicts: deque[Verdict] = deque(maxlen=ROUNDS_REMEMBERED)
        self._is_named = False
        self._epochs = self._judged_at = 0

    def check(self, epoch: Epoch) -> None:
        self._epochs += 1
        if len(self._verdicts) == ROUNDS_REMEMBERED or self._epochs > MOST_EPOCHS:
            self.is_settled = not self.complaint
            if self.is_settled or abs(epoch.stamp - self._judged_at) < SECOND:
                return
        if whole := self._gather(epoch):
            self._judged_at = epoch.stamp
            self._verdicts.append(self._judge(whole, self._last.get(epoch.tag)))
            self._last[epoch.tag] = whole
            self._count_votes()
        elif not self._is_named and abs(epoch.stamp - self._judged_at) > CONFIRMED_WITHIN:
            self.complaint = ""

    def _gather(self, epoch: Epoch) -> Round | None:
        """Return a round once an epoch is one, or an anchor comes again."""
        heard, is_over = self._open.setdefault(epoch.tag, {}), False
        for n, (row, value) in enumerate(zip(epoch.rows, epoch.ranges, strict=True)):
            if value and abs(value) < 1e12 and (not epoch.tags or epoch.tags[n] == epoch.tags[0]):
                is_over = is_over or row in heard
                heard[row] = value, epoch.references[n] if epoch.references else None
        least = self._settings.dimensions + 1
        if len(heard) < least or not (is_over or len(epoch.rows) >= least):
            return None
        values, others = zip(*self._open.pop(epoch.tag).values(), strict=True)
        references = None if None in others else list(others)
        return Round(epoch.stamp, list(heard), np.array(values), references)

    def _count_votes(self) -> None:
        """A fault needs a third of the rounds. One that has been named stands until rounds fit."""
        votes = Counter(verdict.text for verdict in self._verdicts)
        fitting, _ = votes.pop(FITS.text, 0), votes.pop(UNCLEAR.text, 0)
        fault, count = votes.most_common(1)[0] if votes else ("", 0)
        if count > fitting and 3 * count >= len(self._verdicts):
            is_firm = 3 * self._verdicts.count(Verdict(fault, True)) >= count
            is_firm = is_firm and not self._settings.input_scale  # which shows thought of the unit
            self.complaint = fault if is_firm else ""
            if count >= ROUNDS_TO_AGREE:
                self._notices.once(fault)
                self._is_named, self.is_settled = True, not is_firm
        elif fitting > count or not self._is_named:
            self.complaint, self.is_settled = "", fitting >= ROUNDS_TO_AGREE

    def _judge(self, this: Round, last: Round | None) -> Verdict:
        if this.references:
            return self._judge_differences(this, self._anchors.array[this.references])
        usable = this.values > 0
        anchors, ranges = self._anchors.array[this.rows][usable], this.values[usable]
        misfit = self._misfit(anchors, ranges)[0]
        if misfit < CLOSE_FIT / 2:
            return self._judge_size(this, last)
        negative = sum(v < -0.5 and v % 1 > 0 for v in this.values.tolist())  # -1 is a flag
        if negative and len(set(this.values[~usable])) == negative:
            text = "many ranges are negative: if they are time differences, give each its reference"
            advice = "(the columns t, anchor, reference, difference; or input.reference_field)"
            return Verdict(f"{text} {advice}", negative >= max(2, len(this.rows) / 4))
        verdict = self._judge_unit(anchors, ranges, misfit)
        is_fair = verdict == UNCLEAR and misfit < CLOSE_FIT
        return self._judge_size(this, last) if is_fair else verdict

    def _judge_unit(self, anchors: Array, ranges: Array, misfit_in_metres: float) -> Verdict:
        fits = []
        for unit, factor in _UNITS.items():
            scale = factor * (self._settings.input_scale or 1)
            text = f"the ranges fit the anchors only in {unit}: set input.scale:={scale:g}"
            fits.append((self._misfit(anchors, ranges * factor)[0], factor, text))
            text = f"the anchors fit the ranges only in {unit}: give them in metres"
            text += f", or head their columns like x ({unit.rstrip(')')[-2:]})"
            misfit = min(self._misfit(anchors * factor, ranges, f)[0] for f in (1, factor))
            fits.append((misfit, factor, text))
        misfit, factor, text = min(fits)
        is_gross = factor <= 0.01
        if not misfit < min(LOOSE_FIT if is_gross else CLOSE_FIT, misfit_in_metres / BETTER_BY):
            return UNCLEAR
        if is_gross and misfit_in_metres > 10:
            return Verdict(text, True)
        if len(ranges) == self._settings.dimensions + 1:  # one outlier would look the same
            return Verdict(text) if misfit < CLOSE_FIT / 3 else UNCLEAR
        without_one = (
            self._misfit(np.delete(anchors, n, axis=0), np.delete(ranges, n))[0]
            for n in range(len(ranges) if len(ranges) < 8 else 0)
        )
        return UNCLEAR if min(without_one, default=math.inf) < misfit / 2 else Verdict(text, True)

    def _judge_size(self, this: Round, last: Round | None) -> Verdict:
        """Ranges and anchors agree, but may both be in a small unit."""
        anchors = self._anchors.array[this.rows]
        width = np.ptp(anchors, axis=0).max()
        if self._settings.input_scale or min(np.median(this.values), width) < LONG_RANGE:
            return FITS
        if not last or last.stamp == this.stamp:
            return UNCLEAR
        before = dict(zip(last.rows, last.values, strict=True))
        steps = [
            abs(v - before[row])
            for row, v in zip(this.rows, this.values, strict=True)
            if row in before
        ]
        speed = median(steps or [0]) / abs(this.stamp - last.stamp) * SECOND
        is_whole = not (this.values % 1).any()
        if not (is_whole or speed > FAST):
            return FITS
        is_mm = np.abs(anchors[:, 2]).max() > 1000 or width > 3000
        unit, other = ("mm", "cm") if is_mm else ("cm", "mm")
        return Verdict(
            f"the anchors and the ranges look like {unit} (or {other}), not metres: head the "
            f"anchors like x ({unit}), set input.scale:={_UNITS[unit]:g}, and give tag_height in "
            "metres. If they are metres, set input.scale:=1",
            is_whole and speed > IMPOSSIBLY_FAST,
        )

    def _judge_differences(self, this: Round, references: Array) -> Verdict:
        anchors, values = self._anchors.array[this.rows], this.values
        baselines = np.linalg.norm(anchors - references, axis=1)
        as_ranges = "the differences fit as plain ranges: head them range, with no reference"
        if (values > 0).all():
            misfit, place = self._misfit(anchors, values)
            # Beside its reference, a tag's differences are its ranges.
            gap = np.linalg.norm(references - place, axis=1).min()
            if misfit < CLOSE_FIT / 3 and gap > np.median(baselines) / 4:
                return Verdict(as_ranges, len(values) > self._settings.dimensions + 1)
        excess = np.median(np.abs(values) / np.maximum(baselines, 1e-3))
        if excess < 1.2:  # no difference is longer than its anchors' distance
            return FITS
        unit = "mm" if excess > 100 else "cm" if excess > 5 else "feet (ft)"
        return Verdict(
            "most differences are longer than their anchors' distance: they may be plain ranges, "
            f"or in {unit}, which needs input.scale:={_UNITS[unit]:g}",
            excess > 2,
        )

    def _misfit(
        self, anchors: Array, ranges: Array, height_unit: float = 1.0
    ) -> tuple[float, Array]:
        """Return how badly the best position fits, and that position."""
        settings, nowhere = self._settings, (math.inf, np.full(3, math.nan))
        if len(ranges) <= settings.dimensions:
            return nowhere
        centre = anchors.mean(axis=0)
        spread = np.linalg.norm(anchors - centre) / math.sqrt(len(anchors))
        if not spread > 0:
            return nowhere
        ranges = (ranges - (settings.range_offset or 0)) / (settings.range_scale or 1) / spread
        height = (settings.tag_height * height_unit - centre[2]) / spread
        plane = {"tag_height": height} if settings.dimensions == 2 else {}
        scaled = (anchors - centre) / spread
        try:
            place = locate(scaled, ranges, loss="l2", **plane).position
        except InputError:
            return nowhere
        place = np.array([*place, height][:3])
        residuals = np.linalg.norm(scaled - place, axis=1) - ranges
        return math.sqrt(np.mean(residuals**2)), centre + spread * place
