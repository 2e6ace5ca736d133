"""Noticing, in the first rounds, values that are not what they are taken for."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robust_toa_ros.core.arrays import Array
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.pipeline.fits import CLOSE_FIT, Fit, fit
from robust_toa_ros.settings import Settings

ROUNDS_TO_AGREE = 3
ROUNDS_REMEMBERED = 15
CONFIRMED_WITHIN = 2 * SECOND  # by another round, or a first complaint is dropped
MOST_EPOCHS = 5000  # spent on waiting for whole rounds

LOOSE_FIT = 0.3  # enough for a unit that is 100 times off
BETTER_BY = 6.0  # another reading's fit, than the plain one
NOISE = 0.2  # m: ranges that miss by less make sense as they stand, however small the site
LARGEST_BIAS = 10.0  # m: a radio's own offset, which the tracker learns

LONG_RANGE = 100.0  # m: indoors, longer ones are rather in cm or mm
WIDE_SITE = 3000.0  # m
SPEED_TIME = 3 * SECOND // 2  # over less, noise would pass for speed
FAST, IMPOSSIBLY_FAST = 40.0, 340.0  # m/s
FAR = 200.0  # times the site's width

_OFFSET = (
    "each round's ranges share an offset, as one-way times of arrival do: "
    "set input.common_offset:=true"
)
_UNITS = {"mm": 0.001, "cm": 0.01, "inches (in)": 0.0254, "feet (ft)": 0.3048}


class Verdict(NamedTuple):
    """What is wrong with a round. Unless it `is_firm`, chance or an outlier could be the cause."""

    text: str = ""
    is_firm: bool = False


FITS, UNCLEAR = Verdict("fits"), Verdict()


class Round(NamedTuple):
    tag: str
    stamp: int
    rows: list[int]
    values: Array
    references: list[int] | None


class Plausibility:
    """Names a wrong unit, an offset that ranges share, or time differences taken for ranges.

    `complaint` is set while the rounds firmly say so. Once rounds fit, it `is_settled`.
    """

    def __init__(self, anchors: Anchors, settings: Settings, notices: Notices) -> None:
        self.complaint = ""
        self.is_settled = False
        self._anchors, self._settings, self._notices = anchors, settings, notices
        self._open: dict[str, dict[int, tuple[float, int | None]]] = {}  # by tag and anchor
        self._starts: dict[str, tuple[int, Array]] = {}  # by tag: when and where, on a large site
        self._first_offsets: dict[str, Fit] = {}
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
            start = self._starts.get(epoch.tag)
            if not start or abs(epoch.stamp - start[0]) >= SPEED_TIME:
                self._verdicts.append(self._judge(whole))
                self._count_votes()
        elif not self._is_named and abs(epoch.stamp - self._judged_at) > CONFIRMED_WITHIN:
            self.complaint = ""

    def _gather(self, epoch: Epoch) -> Round | None:
        """Return a round once an epoch is one, or an anchor comes again."""
        heard, is_over = self._open.setdefault(epoch.tag, {}), False
        for n, (row, value) in enumerate(zip(epoch.rows, epoch.ranges, strict=True)):
            if value and abs(value) < 1e15 and (not epoch.tags or epoch.tags[n] == epoch.tags[0]):
                is_over = is_over or row in heard
                heard[row] = value, epoch.references[n] if epoch.references else None
        least = self._settings.dimensions + 1
        if len(heard) < least or not (is_over or len(epoch.rows) >= least):
            return None
        values, others = zip(*self._open.pop(epoch.tag).values(), strict=True)
        references = None if None in others else list(others)
        return Round(epoch.tag, epoch.stamp, list(heard), np.array(values), references)

    def _count_votes(self) -> None:
        """A fault needs a third of the rounds. One that has been named stands until rounds fit."""
        votes = Counter(verdict.text for verdict in self._verdicts)
        fitting, _ = votes.pop(FITS.text, 0), votes.pop(UNCLEAR.text, 0)
        fault, count = votes.most_common(1)[0] if votes else ("", 0)
        if count > fitting and 3 * count >= len(self._verdicts):
            is_firm = 3 * self._verdicts.count(Verdict(fault, True)) >= count
            if self._settings.input_scale and fault != _OFFSET:  # the unit has been thought of
                is_firm = False
            self.complaint = fault if is_firm else ""
            if count >= ROUNDS_TO_AGREE:
                self._notices.once(fault)
                self._is_named, self.is_settled = True, not is_firm
        elif fitting > count or not self._is_named:
            self.complaint, self.is_settled = "", fitting >= ROUNDS_TO_AGREE

    def _judge(self, this: Round) -> Verdict:
        """The plain reading comes first."""
        if this.references:
            return self._judge_differences(this, self._anchors.array[this.references])
        usable = this.values > 0
        anchors, ranges = self._anchors.array[this.rows][usable], this.values[usable]
        plain = fit(anchors, ranges, self._settings)
        width = float(np.linalg.norm(np.ptp(self._anchors.array[this.rows], axis=0)))
        span, bias = np.ptp(this.values), self._settings.range_offset or 0
        shortest = np.abs(this.values - bias).min() if 0 < span < width else 0.0
        if shortest > FAR * width > 0:
            return Verdict(_OFFSET, True)
        if plain.misfit < CLOSE_FIT / 2 or plain.misfit * plain.spread < NOISE:
            return self._judge_size(this, plain)
        if not span:  # the radio's value for out of reach
            return UNCLEAR
        verdict = self._judge_signs(this) or self._judge_misfit(this, anchors, ranges, plain)
        if verdict != UNCLEAR:
            return verdict
        if plain.misfit < CLOSE_FIT:
            return self._judge_size(this, plain)
        is_unproven = len(ranges) == self._settings.dimensions + 1  # any offset fits so few
        return Verdict(_OFFSET) if is_unproven and shortest > width + LARGEST_BIAS else UNCLEAR

    def _judge_signs(self, this: Round) -> Verdict | None:
        values = this.values
        negative = sum(v < -0.5 and v % 1 > 0 for v in values.tolist())  # -1 is a flag
        if not negative or len(set(values[values < 0])) != negative:
            return None
        text = (
            "many ranges are negative: if they are time differences, give each its reference (the "
            "columns t, anchor, reference, difference; or input.reference_field); if they share "
            "an offset, set input.common_offset:=true"
        )
        return Verdict(text, negative >= max(2, len(values) / 4))

    def _judge_misfit(self, this: Round, anchors: Array, ranges: Array, plain: Fit) -> Verdict:
        """Look for another reading that fits far better, and better than one outlier would."""
        settings = self._settings
        misfit, factor, text = min(self._fits_in_units(anchors, ranges))
        shared = fit(anchors, ranges, settings, with_offset=True)
        if shared.misfit < misfit and self._is_no_bias(this, shared):
            misfit, factor, text = shared.misfit, 1.0, _OFFSET
        is_gross = factor <= 0.01
        if not misfit < min(LOOSE_FIT if is_gross else CLOSE_FIT, plain.misfit / BETTER_BY):
            return UNCLEAR
        if is_gross and plain.misfit > 10:
            return Verdict(text, True)
        if len(ranges) == settings.dimensions + 1:  # one outlier would look the same
            return Verdict(text) if misfit < CLOSE_FIT / 3 else UNCLEAR
        without_one = (
            fit(np.delete(anchors, n, axis=0), np.delete(ranges, n), settings).misfit
            for n in range(len(ranges) if len(ranges) < 8 else 0)
        )
        return UNCLEAR if min(without_one, default=math.inf) < misfit / 2 else Verdict(text, True)

    def _fits_in_units(self, anchors: Array, ranges: Array) -> Iterator[tuple[float, float, str]]:
        settings = self._settings
        for unit, factor in _UNITS.items():
            scale = factor * (settings.input_scale or 1)
            text = f"the ranges fit the anchors only in {unit}: set input.scale:={scale:g}"
            yield fit(anchors, ranges * factor, settings).misfit, factor, text
            text = f"the anchors fit the ranges only in {unit}: give them in metres"
            text += f", or head their columns like x ({unit.rstrip(')')[-2:]})"
            for height_unit in (1, factor):
                yield fit(anchors * factor, ranges, settings, height_unit).misfit, factor, text

    def _is_no_bias(self, this: Round, shared: Fit) -> bool:
        """A radio's bias is small, and stays as it is."""
        first = self._first_offsets.setdefault(this.tag, shared)
        change = abs(shared.offset - first.offset)
        is_large = abs(shared.offset) > max(LARGEST_BIAS, shared.spread)
        return is_large or (change > max(shared.spread / 5, 1) and first.misfit < CLOSE_FIT / 2)

    def _judge_size(self, this: Round, plain: Fit) -> Verdict:
        """Ranges and anchors agree, but may both be in a small unit. The tag's speed tells."""
        anchors = self._anchors.array[this.rows]
        width = np.ptp(anchors, axis=0).max()
        if self._settings.input_scale or min(np.median(this.values), width) < LONG_RANGE:
            return FITS
        stamp, start = self._starts.setdefault(this.tag, (this.stamp, plain.position))
        if stamp == this.stamp:
            return UNCLEAR
        speed = math.dist(plain.position[:2], start[:2]) / abs(this.stamp - stamp) * SECOND
        is_whole = not (this.values % 1).any()
        if not (speed > IMPOSSIBLY_FAST or (is_whole and (speed > FAST or width > WIDE_SITE))):
            return FITS
        unit, other = ("mm", "cm") if width > WIDE_SITE else ("cm", "mm")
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
        if (values > 0).all() and not self._settings.input_common_offset:
            misfit, _, place, _ = fit(anchors, values, self._settings)
            # Beside its reference, a tag's differences are its ranges.
            gap = np.linalg.norm(references - place, axis=1).min()
            if misfit < CLOSE_FIT / 3 and gap > np.median(baselines) / 4:
                return Verdict(as_ranges, len(values) > self._settings.dimensions + 1)
        excess = np.median((np.abs(values) - NOISE) / np.maximum(baselines, 1e-3))
        if excess < 1.2:  # no difference is longer than its anchors' distance
            return FITS
        unit = "mm" if excess > 100 else "cm" if excess > 5 else "feet (ft)"
        return Verdict(
            "most differences are longer than their anchors' distance: they may be plain ranges, "
            f"or in {unit}, which needs input.scale:={_UNITS[unit]:g}",
            excess > 2,
        )
