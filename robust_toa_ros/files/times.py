"""From the text of a time to nanoseconds, in the form and the unit that the first rows show."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache, partial
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.files.cells import Numbers, is_number, loose_number, with_decimal_point
from robust_toa_ros.messages.epochs import SECOND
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

WRITTEN_TIME = re.compile(r"\d:\d\d|\d{8}T\d{6}")
TIME_OF_DAY = re.compile(
    r"\s*\[?(?:(\d{1,3}):)?(\d\d?):(\d\d?)(?:[.,:](\d+))?\s*(?:([ap])\.?m\.?)?Z?\]?\s*", re.I | re.A
)
_DAY_AND_MONTH = re.compile(r"\s*\[?(\d\d?)[./-](\d\d?)[./-](\d\d|\d{4})\b")
_MILLISECONDS_AFTER_A_COLON = re.compile(r"(\d:\d\d:\d\d):(\d{3})")
_YEAR_1970 = datetime(1970, 1, 1)


class Timed(NamedTuple):
    """A row's time, what it measures (such as a tag and an anchor), and that in metres."""

    time: str
    link: Hashable = None
    value: float = math.nan


class Times:
    """`parse` gives a text's nanoseconds, or raises InputError. `unit` is that of numbers."""

    def __init__(self, numbers: Numbers, say: Callable[[str], None], unit: str = "") -> None:
        self.unit, self._numbers, self._say = unit, numbers, cache(say)
        self.parse: Callable[[str], int] = self._number

    def are_written(self, first: list[Timed], texts: Iterable[str]) -> bool:
        """Take up dates or times of day, if most are. All the `texts` may be needed for that."""
        written = [row.time for row in first if WRITTEN_TIME.search(row.time)]
        if len(written) <= sum(is_number(row.time) for row in first):
            return False
        of_day = list(filter(TIME_OF_DAY.fullmatch, written))
        if 2 * len(of_day) > len(written):
            cycle = SECOND * 3600 * (24 if of_day[0].count(":") > 1 else 1)  # `07:59.6` has minutes
            self.parse = partial(_time_of_day, _time_of_day(0, 0, of_day[0]) - cycle // 4, cycle)
        else:
            may_start_with_day = _DAY_AND_MONTH.match(written[len(written) // 2])
            self.parse = partial(self._date, bool(may_start_with_day) and self._is_day_first(texts))
        self.unit = ""
        return True

    def infer_unit(self, first: list[Timed], name: str, may_be_uptime: bool = True) -> None:
        self.unit, reason = _likely_unit([r for r in first if is_number(r.time)], may_be_uptime)
        if reason:
            other = f"{name} ({'ms' if self.unit == 's' else 's'})"
            self._say(
                f"the times are read in {self.unit}, since {reason}; for another unit, "
                f"head a table's column '{other}', or give a log -p 'input.time_field:={other}'"
            )

    def _number(self, text: str) -> int:
        """Read it without the rounding of a float."""
        number = self._numbers.finite(text, "t")
        if self.unit == DAYS:
            if 0 <= number < YEAR_2100:
                days = number - UNIX_START if number > UNIX_START else number  # or it has no date
                return round(days * 86_400_000) * TIME_UNITS["ms"]  # as fine as a spreadsheet is
        elif abs(stamp := number * TIME_UNITS[self.unit]) < EXACT_IN_A_FLOAT:
            return round(stamp)
        elif abs(stamp) <= LATEST_DATE:
            return round(Decimal(with_decimal_point(text)) * TIME_UNITS[self.unit])
        raise InputError(f"t is too large at {text}; head the column with its unit: t (ns)")

    def _date(self, is_day_first: bool, text: str) -> int:
        try:
            moment = _moment(text.strip(" []"), is_day_first)
            zone = moment.utcoffset()
            since = moment.replace(tzinfo=None) - _YEAR_1970 - (zone or timedelta())
        except InputError:
            raise
        except (ValueError, OverflowError):
            raise _no_time(text) from None
        if zone is None:
            self._say("the dates have no known time zone, so they are read as UTC")
        if abs(stamp := since // timedelta(microseconds=1) * 1000) > LATEST_DATE:
            raise _no_time(text)
        return stamp

    def _is_day_first(self, texts: Iterable[str]) -> bool:
        """Take the order in which all the dates exist, and lie closest together."""
        dates = {tuple(map(int, m.groups())) for m in map(_DAY_AND_MONTH.match, texts) if m}

        def span(day: int, month: int) -> float:
            days = [date[day] + 31 * date[month] + 372 * date[2] for date in dates]
            return max(days) - min(days) if all(date[month] <= 12 for date in dates) else math.inf

        if span(0, 1) == span(1, 0) and any(date[0] != date[1] for date in dates):
            self._say("the dates fit day/month and month/day, and are read as day/month")
        return span(0, 1) <= span(1, 0)


def _no_time(text: str) -> InputError:
    return InputError(f"t is {text[:40]!r}, not a time" if text.strip() else "t is missing")


def _time_of_day(earliest: int, cycle: int, text: str) -> int:
    """Count from midnight. A time before the `earliest` is of the next day, or hour."""
    if not (match := TIME_OF_DAY.fullmatch(text)):
        raise _no_time(text)
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
    if match[5]:
        hours = hours % 12 + (12 if match[5] in "pP" else 0)
    fraction = int((match[4] or "").ljust(9, "0")[:9])
    time = ((hours * 60 + minutes) * 60 + seconds) * SECOND + fraction
    return time + cycle if time < earliest else time


def _moment(text: str, is_day_first: bool) -> datetime:
    if not WRITTEN_TIME.search(text):
        raise ValueError
    try:
        return datetime.fromisoformat(text)  # which is twenty times as fast
    except ValueError:
        parser = require("dateutil.parser", "reading such dates", "python-dateutil")
    text = _MILLISECONDS_AFTER_A_COLON.sub(r"\1.\2", text)
    # A zone goes by its offset alone, since a name such as CST stands for several.
    return parser.parse(text, default=_YEAR_1970, dayfirst=is_day_first, tzinfos=lambda _, at: at)


def _likely_unit(rows: list[Timed], may_be_uptime: bool) -> tuple[str, str]:
    """Return the unit of times that state none, and the reason unless they are plainly seconds."""
    by_link = defaultdict(list)
    for text, link, value in rows:
        by_link[link].append((loose_number(text), value))
    changes = [(b[0] - a[0], b[1] - a[1]) for own in by_link.values() for a, b in pairwise(own)]
    steps = [abs(step) for step, _ in changes if step]
    period, typical = median(steps or [0]), median([loose_number(r.time) for r in rows] or [0])
    if (unit := unix_unit(typical)) and period * TIME_UNITS[unit] < LONGEST_PERIOD * 1e9:
        return unit, "" if unit == "s" else "they are Unix times"
    is_date = YEAR_2000 < typical < YEAR_2100 and period < 1e-3
    if period and (is_date or (0 < typical < 1 and period < 2e-5)):  # no radio is so fast
        return DAYS, f"rounds are {period:.2g} apart, as in a spreadsheet's dates"
    fitting = [unit for unit, ns in TIME_UNITS.items() if period * ns >= SHORTEST_PERIOD * 1e9]
    if len(steps) < ROUNDS_TO_INFER or not may_be_uptime or len(fitting) < 2:
        return "s", ""
    move = median([abs(move) for step, move in changes if step and not math.isnan(move)] or [0])
    if period <= SLOW_PERIOD:
        # Times that make sense as seconds need evidence of a device's count: whole numbers, with
        # little but noise from round to round, whose steps jitter or make the tag creep.
        are_whole = move <= NOISE and all(loose_number(row.time).is_integer() for row in rows)
        values = [[v for _, v in own if not math.isnan(v)] for own in by_link.values()]
        creeps = all(r.time.strip().isdecimal() for r in rows) and _creeps(values, period, move)
        if not (are_whole and (creeps or any(step % period for step in steps))):
            return "s", ""
    speed = move / (period * TIME_UNITS[fitting[-1]] / 1e9)
    return fitting[-1 if speed < FASTEST else -2], f"rounds are {period:g} apart"


def _creeps(series: list[list[float]], period: float, noise: float) -> bool:
    """Tell whether the tag moves, but so slowly that only milliseconds make it walk."""
    halves = [(each[: len(each) // 2], each[len(each) // 2 :]) for each in series]
    moves = any(abs(median(a) - median(b)) > 2 * noise for a, b in halves if a)
    paces = [abs(b - a) / 8 for each in series for a, b in zip(each, each[8:], strict=False)]
    return moves and median(paces or [0]) / period * 1000 < WALKING


class Rounds:
    """Counts each tag's rounds: a new one starts when an anchor comes again."""

    def __init__(self) -> None:
        self._tags: dict[str, tuple[int, set[Hashable]]] = {}

    def number(self, tag: str, links: Iterable[Hashable]) -> int:
        count, heard = self._tags.get(tag, (-1, set()))
        if not heard or not links or not heard.isdisjoint(links):
            count, heard = count + 1, set()
        heard.update(links)
        self._tags[tag] = count, heard
        return count
