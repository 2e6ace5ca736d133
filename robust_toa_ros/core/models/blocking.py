"""What a link's own values say of whether its path is blocked, wherever the tag is."""

import statistics

import numpy as np

FEWEST_VALUES = 6  # that show a link's jitter
SETTLED_VALUES = 48  # after which its mean residual can be believed
STARTING_VALUES = 80  # until which a track rests on its first ranges
QUIET_JITTERS = 0.02, 0.08  # m: beyond these, the quiet links' jitter tells nothing
JITTER_RATIO = 2.0  # over the quiet links', at which the odds of a blocked path are even
EXCESS_PER_JITTER = 5.0
EXCESS_SPREAD = 0.7  # the deviation of that excess, over its size
JUMP_SPREAD = 0.125  # and that of a jump
LASTING_JUMP = 3  # ranges


def judge_blocking(table: np.ndarray, rows: np.ndarray, unknowns: int) -> bool:
    """Give each link that answers its `excess`, by which it should read long.

    Tell whether that is news about the ranges on which the track was started.
    """
    rows = rows[table["jitter_count"][rows] >= FEWEST_VALUES]
    links = table.take(rows)
    table["excess"] = table["excess_variance"] = table["rough"] = 0
    if len(rows) <= unknowns:
        return False
    roughs = table["rough"][rows] = _rough_chances(links, unknowns)
    chances = _blocked_chances(links, roughs)
    if not any(chances) and max(links["jump_count"].tolist()) < LASTING_JUMP:
        return False
    lengths = EXCESS_PER_JITTER * links["jitter"]
    guesses = lengths * chances
    # No move changes one range alone, so a link that has jumped is blocked until it jumps back.
    has_jumped = (links["jump_count"] >= LASTING_JUMP) & (links["jump"] > 2 * lengths)
    if len(rows) - np.count_nonzero(has_jumped) < unknowns:  # then it is the track that is off
        table["jump"] = table["jump_count"] = has_jumped[:] = 0
    excess = table["excess"][rows] = np.where(has_jumped, links["jump"], guesses)
    spreads = np.where(has_jumped, JUMP_SPREAD, EXCESS_SPREAD)
    table["excess_variance"][rows] = (spreads * excess) ** 2
    is_blocked = guesses > lengths / 2
    is_news = np.count_nonzero(is_blocked) > 1 and (links["excess"] < lengths / 2)[is_blocked].any()
    return bool(is_news and is_starting(links))


def is_starting(links: np.ndarray) -> bool:
    return bool(links["jitter_count"].max() < STARTING_VALUES)


def unforeseen_variance(links: np.ndarray) -> float:
    """Return how far blocked paths that no map foresaw may have misled a track, as a variance."""
    if not any(links["excess_variance"].tolist()):
        return 0.0
    variances = links["excess_variance"] * (1 - links["blocked"]) ** 2
    return float(variances.sum() if is_starting(links) else variances.mean())


def _rough_chances(links: np.ndarray, unknowns: int) -> list[float]:
    """A blocked path jitters far more than the quietest links that can confirm a fix."""
    jitters, counts = links["jitter"].tolist(), links["jitter_count"].tolist()
    least, most = QUIET_JITTERS
    quiet = max(statistics.fmean(sorted(jitters)[: unknowns + 1]), least)
    if quiet > most:  # a coarse radio, or a slow one, whose jitter is the tag's own motion
        return [0.0] * len(links)
    pairs = zip(jitters, counts, strict=True)
    odds = [(jitter / quiet / JITTER_RATIO / (1 + 2 / count)) ** 8 for jitter, count in pairs]
    return [each / (1 + each) for each in odds]


def _blocked_chances(links: np.ndarray, roughs: list[float]) -> list[float]:
    """One rough link alone is only an outlier, and one whose residuals stay small is only noisy.

    But if most are rough, their excess can have moved the track until their residuals are small.
    """
    chances = roughs
    if 1 < sum(roughs) <= len(links) / 2:
        is_only_noisy = (links["jitter_count"] > SETTLED_VALUES) & (links["bias"] < links["jitter"])
        chances = np.where(is_only_noisy, 0.0, roughs).tolist()
    return chances if sum(chances) > 1 else [0.0] * len(links)
