"""What a report opens with: how good the track is, and for how much of the time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_toa_ros.report.accuracy import Accuracy
from robust_toa_ros.report.finding import metres
from robust_toa_ros.report.logbook import Trail

NEEDED_PERCENT = 95


@dataclass(frozen=True)
class Acceptance:
    """A pass or a fail. The counts are of the truth's points, and one with no pose is a miss."""

    max_error: float
    total: int
    met: int
    without_pose: int

    @classmethod
    def of(cls, accuracy: Accuracy | None, total: int, max_error: float) -> Acceptance:
        errors = accuracy.point_errors if accuracy else np.full(total, np.inf)
        return cls(max_error, total, int((errors <= max_error).sum()), int(np.isinf(errors).sum()))

    @property
    def passed(self) -> bool:
        return self.met > 0 and 100 * self.met >= NEEDED_PERCENT * self.total

    @property
    def word(self) -> str:
        return "PASS" if self.passed else "FAIL"

    @property
    def reason(self) -> str:
        percent = 1000 * self.met // max(self.total, 1) / 10  # never rounded up to a pass
        return (
            f"{percent:g}% of the truth is met within {self.max_error:g} m, and {NEEDED_PERCENT}% "
            f"must be. Of its {self.total:,} points, {self.without_pose:,} had no pose."
        )


class Score(NamedTuple):
    name: str
    value: str
    meaning: str


@dataclass(frozen=True)
class Verdict:
    trails: list[Trail]
    accuracy: Accuracy | None
    acceptance: Acceptance | None

    def scores(self) -> Iterator[Score]:
        """For the page."""
        if self.acceptance:
            yield Score("Acceptance", self.acceptance.word, self.acceptance.reason)
        if self.accuracy:
            yield Score("Error", metres(self.accuracy.rmse), self.accuracy.summary)
        yield from self._own_scores()

    def lines(self, is_whole: bool) -> Iterator[str]:
        """For the terminal. Unless it `is_whole`, it has only what the truth shows."""
        if self.acceptance:
            yield f"{self.acceptance.word}: {self.acceptance.reason}"
        if self.accuracy:
            yield self.accuracy.summary
        if is_whole:
            yield from (f"{each.name}: {each.value}. {each.meaning}" for each in self._own_scores())

    def _own_scores(self) -> Iterator[Score]:
        deviations = np.concatenate([trail.deviations[:, 0] for trail in self.trails])
        if deviations.size and not self.accuracy:
            meaning = "The tracker's own median horizontal deviation, not checked against a truth."
            yield Score("Estimated error", metres(float(np.median(deviations))), meaning)
        shares = [trail.availability()[1].mean() for trail in self.trails]
        durations = [np.ptp(trail.range_times) + trail.pose_lifetime for trail in self.trails]
        percent = math.floor(1000 * np.average(shares, weights=durations) + 1e-6) / 10
        yield Score("Time with a pose", f"{percent:g}%", "From the first range to the last.")
