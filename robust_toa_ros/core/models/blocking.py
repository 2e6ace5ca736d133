"""What a link's own values say of whether its path is blocked, wherever the tag is."""

from __future__ import annotations

import statistics
from dataclasses import dataclass

import numpy as np

from robust_toa_ros.core.arrays import Array


@dataclass(frozen=True)
class BlockingTuning:
    fewest_values: int = 6  # that show a link's jitter
    settled_values: int = 48  # after which its mean residual can be believed
    starting_values: int = 80  # until which a track rests on its first ranges
    quiet_jitter: tuple[float, float] = (0.02, 0.08)  # m: beyond these, it tells nothing
    jitter_ratio: float = 2.0  # over the quiet links', at which the odds of a blocked path are even
    excess_per_jitter: float = 5.0
    excess_spread: float = 0.7  # the deviation of that excess, over its size
    jump_spread: float = 0.125  # and that of a jump
    lasting_jump: int = 3  # ranges


def judge_blocking(
    table: np.ndarray, rows: np.ndarray, unknowns: int, tuning: BlockingTuning
) -> bool:
    """Give each link that answers its `excess`, by which it should read long.

    Tell whether that is news about the ranges on which the track was started.
    """
    rows = rows[table["jitter_count"][rows] >= tuning.fewest_values]
    links = table.take(rows)
    table["excess"] = table["excess_variance"] = 0
    if len(rows) <= unknowns:
        return False
    lengths = tuning.excess_per_jitter * links["jitter"]
    guesses = _chances(links, unknowns, tuning) * lengths
    # No move changes one range alone, so a link that has jumped is blocked until it jumps back.
    has_jumped = (links["jump_count"] >= tuning.lasting_jump) & (links["jump"] > 2 * lengths)
    if len(rows) - np.count_nonzero(has_jumped) < unknowns:  # then it is the track that is off
        table["jump"] = table["jump_count"] = has_jumped[:] = 0
    excess = table["excess"][rows] = np.where(has_jumped, links["jump"], guesses)
    spreads = np.where(has_jumped, tuning.jump_spread, tuning.excess_spread)
    table["excess_variance"][rows] = (spreads * excess) ** 2
    is_blocked = guesses > lengths / 2
    is_news = np.count_nonzero(is_blocked) > 1 and (links["excess"] < lengths / 2)[is_blocked].any()
    return bool(is_news and is_starting(links, tuning))


def is_starting(links: np.ndarray, tuning: BlockingTuning) -> bool:
    return bool(links["jitter_count"].max() < tuning.starting_values)


def _chances(links: np.ndarray, unknowns: int, tuning: BlockingTuning) -> Array:
    """A blocked path jitters far more than the quietest links that can confirm a fix."""
    jitters, counts, (least, most) = links["jitter"], links["jitter_count"], tuning.quiet_jitter
    quiet = max(statistics.fmean(sorted(jitters.tolist())[: unknowns + 1]), least)
    if quiet > most:  # a coarse radio, or a slow one, whose jitter is the tag's own motion
        return np.zeros(len(links))
    odds = (jitters / quiet / tuning.jitter_ratio / (1 + 2 / counts)) ** 8
    is_only_noisy = (counts > tuning.settled_values) & (links["bias"] < jitters)
    chances = np.where(is_only_noisy, 0.0, odds / (1 + odds))
    return chances if chances.sum() > 1 else np.zeros(len(links))  # one alone is only an outlier
