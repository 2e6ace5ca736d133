"""Dates and times of day, as nanoseconds."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta, timezone

from robust_toa_ros.core.errors import require
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.units import LATEST_DATE

HOUR = 3600 * SECOND

_TIME_OF_DAY = re.compile(
    r"\[?(?:(\d{1,3}):)?(\d\d?):(\d\d?)(?:[.,:](\d+))?\s*(?:([ap])\.?m\.?)?Z?\]?", re.I | re.A
)
_HAS_TIME = re.compile(r"\d:\d\d|\d{8}T\d{6}")
_DAY_AND_MONTH = re.compile(r"\s*\[?(\d\d?)[./-](\d\d?)[./-](\d\d|\d{4})\b")
_MILLISECONDS_AFTER_A_COLON = re.compile(r"(\d:\d\d:\d\d):(\d{3})")
_UNIX_START = datetime(1970, 1, 1, tzinfo=timezone.utc)


def has_time(text: str) -> bool:
    return bool(_HAS_TIME.search(text))


def is_time_of_day(text: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(text.strip()))


def time_of_day_parser(first: str) -> Callable[[str], int]:
    """Count from the midnight before the first time. `07:59.6` is minutes and seconds."""
    cycle = 24 * HOUR if first.count(":") > 1 else HOUR
    earliest = _since_midnight(first) - cycle // 4

    def parse(text: str) -> int:
        time = _since_midnight(text)
        return time + cycle if time < earliest else time

    return parse


def _since_midnight(text: str) -> int:
    match = _TIME_OF_DAY.fullmatch(text.strip())
    if not match:
        raise ValueError
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
    if match[5]:
        hours = hours % 12 + 12 * (match[5] in "pP")
    fraction = int((match[4] or "").ljust(9, "0")[:9])
    return ((hours * 60 + minutes) * 60 + seconds) * SECOND + fraction


def date_parser(
    first: str, texts: Iterable[str], say: Callable[[str], None]
) -> Callable[[str], int]:
    """Read dates with times. `texts`, all of them, are read only if the day may come first."""
    is_day_first = bool(_DAY_AND_MONTH.match(first)) and _is_day_first(texts, say)

    def read(text: str) -> datetime:
        text = text.strip(" []")
        if not has_time(text):
            raise ValueError
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            parser = require("dateutil.parser", "reading such dates", "python-dateutil")
        text = _MILLISECONDS_AFTER_A_COLON.sub(r"\1.\2", text)
        return parser.parse(
            text, default=_UNIX_START.replace(tzinfo=None), dayfirst=is_day_first, tzinfos=_zone
        )

    def parse(text: str) -> int:
        moment = read(text)
        if moment.tzinfo is None:
            say("the dates have no known time zone, so they are read as UTC")
            moment = moment.replace(tzinfo=timezone.utc)
        stamp = (moment - _UNIX_START) // timedelta(microseconds=1) * 1000
        if abs(stamp) > LATEST_DATE:
            raise OverflowError
        return stamp

    return parse


def _zone(_name: str | None, offset: int | None) -> int | None:
    """Go by the offset alone, since a name such as CST stands for several."""
    return offset


def _is_day_first(texts: Iterable[str], say: Callable[[str], None]) -> bool:
    """Take the order in which all the dates exist, and lie closest together."""
    dates = {tuple(map(int, match.groups())) for match in map(_DAY_AND_MONTH.match, texts) if match}

    def span(day: int, month: int) -> float:
        days = [date[day] + 31 * date[month] + 372 * date[2] for date in dates]
        return max(days) - min(days) if all(date[month] <= 12 for date in dates) else float("inf")

    if span(0, 1) == span(1, 0) and any(date[0] != date[1] for date in dates):
        say("the dates fit day/month and month/day, and are read as day/month")
    return span(0, 1) <= span(1, 0)
