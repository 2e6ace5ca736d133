"""A pass or a fail, for a largest error that was agreed on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robust_toa_ros.report.accuracy import Accuracy

NEEDED_PERCENT = 95


@dataclass(frozen=True)
class Acceptance:
    """The counts are of the truth's points. One with no pose is a miss."""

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
