"""From the text of a time to nanoseconds, in the form and the unit that the first rows show."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from decimal import Decimal
from statistics import median
from typing import NamedTuple

from robust_toa_ros.files import dates
from robust_toa_ros.files.cells import Numbers, loose_number, with_decimal_point
from robust_toa_ros.messages.units import LATEST_DATE, TIME_UNITS, unix_unit

SHORTEST_PERIOD = 0.005  # s: a device's count is taken in the unit that puts a round above this
LONGEST_PERIOD = 3600.0  # s
SLOW_PERIOD = 65.0  # s: some radios do range once a minute
NOISE = 0.25  # m: at dozens of rounds a second, ranges change by less from one to the next
FASTEST = 100.0  # m/s: what a unit may make of the steps between a tag's ranges
WALKING = 3.0  # m/s, at most
ROUNDS_TO_INFER = 5
DAYS = "days"  # a spreadsheet's, from 1900
UNIX_START, YEAR_2000, YEAR_2100 = 25_569, 36_526, 73_051  # in those
EXACT_IN_A_FLOAT = 1e15  # ns

Parser = Callable[[str], int]  # raises ValueError


class Sample(NamedTuple):
    """A row's time, what it measures (such as a tag and an anchor), and that in metres."""

    time: str
    link: Hashable = None
    value: float = math.nan


def date_or_time_parser(
    samples: Sequence[Sample], texts: Iterable[str], say: Callable[[str], None]
) -> Parser | None:
    """Return a parser if the times are dates or times of day, and None if they are numbers."""
    written = [sample.time for sample in samples if dates.has_time(sample.time)]
    if len(written) <= sum(not math.isnan(loose_number(sample.time)) for sample in samples):
        return None
    of_day = list(filter(dates.is_time_of_day, written))
    if 2 * len(of_day) > len(written):
        return dates.time_of_day_parser(of_day[0])
    return dates.date_parser(written[len(written) // 2], texts, say)


def number_parser(unit: str, numbers: Numbers) -> Parser:
    """Read times in whole nanoseconds, without the rounding of a float."""
    if unit == DAYS:
        return lambda text: _since_unix_start(numbers.finite(text, "t"))
    factor = TIME_UNITS[unit]

    def parse(text: str) -> int:
        stamp = numbers.any(text, "t") * factor
        if abs(stamp) < EXACT_IN_A_FLOAT:
            return round(stamp)
        if abs(numbers.finite(text, "t")) * factor > LATEST_DATE:
            raise OverflowError
        return round(Decimal(with_decimal_point(text)) * factor)

    return parse


def _since_unix_start(days: float) -> int:
    if not 0 <= days < YEAR_2100:
        raise OverflowError
    days -= UNIX_START * (days > UNIX_START)  # a time of day has no date
    return round(days * 86_400_000) * TIME_UNITS["ms"]  # which is as fine as a spreadsheet is


def infer_unit(samples: Sequence[Sample], may_be_uptime: bool = True) -> tuple[str, str]:
    """Return the unit of times that state none, and the reason unless they are plainly seconds."""
    times = [time for sample in samples if not math.isnan(time := loose_number(sample.time))]
    if not times:
        return "s", ""
    steps = _steps(samples)
    period = median(step for step, _ in steps) if steps else 0.0
    typical = median(times)
    if (unit := unix_unit(typical)) and period * TIME_UNITS[unit] < LONGEST_PERIOD * 1e9:
        return unit, "" if unit == "s" else "they are Unix times"
    is_date = YEAR_2000 < typical < YEAR_2100 and period < 1e-3
    if period and (is_date or (0 < typical < 1 and period < 2e-5)):  # no radio is so fast
        return DAYS, f"rounds are {period:.2g} apart, as in a spreadsheet's dates"
    if len(steps) < ROUNDS_TO_INFER or not may_be_uptime:
        return "s", ""
    fitting = [unit for unit, ns in TIME_UNITS.items() if period * ns >= SHORTEST_PERIOD * 1e9]
    if len(fitting) < 2:
        return "s", ""
    moves = [move for _, move in steps if not math.isnan(move)]
    move = median(moves or [0])
    if period <= SLOW_PERIOD and not _is_fast_count(samples, period, move):
        return "s", ""
    speed = move / (period * TIME_UNITS[fitting[-1]] / 1e9)
    return fitting[-1 if speed < FASTEST else -2], f"rounds are {period:g} apart"


def _is_fast_count(samples: Sequence[Sample], period: float, move: float) -> bool:
    """Look for evidence that times which make sense as seconds are a device's milliseconds.

    Those are whole numbers, with little but noise from one round to the next. Their steps jitter,
    or they have no decimal mark and the tag moves so slowly that only milliseconds make it walk.
    """
    timed = [sample for sample in samples if not math.isnan(loose_number(sample.time))]
    if move > NOISE or not all(loose_number(sample.time).is_integer() for sample in timed):
        return False
    if any(step % period for step, _ in _steps(timed)):
        return True
    values: dict[Hashable, list[float]] = {}
    for _, link, value in timed:
        if not math.isnan(value):
            values.setdefault(link, []).append(value)
    halves = [(each[: len(each) // 2], each[len(each) // 2 :]) for each in values.values()]
    drifts = any(abs(median(a) - median(b)) > 2 * move for a, b in halves if a)
    paces = [
        abs(b - a) / 8 for each in values.values() for a, b in zip(each, each[8:], strict=False)
    ]
    is_walk = median(paces or [0]) / period * 1000 < WALKING
    return drifts and is_walk and all(sample.time.strip().isdecimal() for sample in timed)


def rounds_in_a_tick(samples: Sequence[Sample], parse: Parser) -> int:
    """Return how many rounds share each time, if times are in whole seconds, or else 1."""
    counts: dict[tuple[int, Hashable], int] = {}
    for text, link, _ in samples:
        try:
            key = parse(text), link
        except (ValueError, OverflowError):
            continue
        if key[0] % TIME_UNITS["s"]:
            return 1
        counts[key] = counts.get(key, 0) + 1
    if len({stamp for stamp, _ in counts}) < 3 or median(counts.values()) < 2:
        return 1
    return sorted(counts.values())[len(counts) * 3 // 4]


def _steps(samples: Sequence[Sample]) -> list[tuple[float, float]]:
    """Return the change of time and of value from each measurement to its link's next."""
    last: dict[Hashable, tuple[float, float]] = {}
    steps = []
    for text, link, value in samples:
        if not math.isnan(time := loose_number(text)):
            before, earlier_value = last.get(link, (time, value))
            if time != before:
                steps.append((abs(time - before), abs(value - earlier_value)))
            last[link] = time, value
    return steps


class Rounds:
    """Counts each tag's rounds: a new one starts when an anchor comes again."""

    def __init__(self) -> None:
        self._tags: dict[str, tuple[int, set[Hashable]]] = {}

    def number(self, tag: str, links: Sequence[Hashable]) -> int:
        count, heard = self._tags.get(tag, (-1, set()))
        if not heard or not links or not heard.isdisjoint(links):
            count, heard = count + 1, set()
        heard.update(links)
        self._tags[tag] = count, heard
        return count
