"""Which columns of a table hold the time, and how to read them."""

from __future__ import annotations

import contextlib
import csv
import itertools
import math
from collections.abc import Callable, Collection, Hashable
from operator import itemgetter, le
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files import dates
from robust_toa_ros.files.cells import loose_number
from robust_toa_ros.files.lines import BadRows
from robust_toa_ros.files.tables import Table
from robust_toa_ros.files.times import (
    Sample,
    date_or_time_parser,
    infer_unit,
    number_parser,
    rounds_in_a_tick,
)
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.units import SAME_CLOCK, TIME_UNITS, split_time_field, unix_unit

TIME_NAMES = ("t", "time", "timestamp", "stamp")

_TIME_WORDS = {*TIME_NAMES, "ts", "uptime", "elapsed", "date", "datetime", "clock", "utc"}
_FLIGHT_WORDS = {"flight", "tof", "trip", "travel", "delay", "delta", "diff"}

Describe = Callable[[list[str]], tuple[Hashable, float]]  # a row's link and value, as in `Sample`


def named_time(table: Table) -> int | None:
    """Return the column whose heading says that it is the time."""
    column = table.column(*TIME_NAMES)
    if column is not None:
        return column
    for column, heading in enumerate(table.headings):
        words = set(heading.words)
        is_time = words & _TIME_WORDS or (not words and heading.unit in TIME_UNITS)
        if is_time and not words & _FLIGHT_WORDS:
            return column
    return None


class TimeColumns:
    """One column; or a date and a time of day; or seconds and their fraction. `columns` is empty
    if the table has no time. `taken` are known to hold something else.
    """

    def __init__(
        self, table: Table, notices: Notices, field: str = "", taken: Collection[int] = ()
    ) -> None:
        self.unit = ""  # of a number, once it is known
        self.rounds_in_a_tick = 1
        self._table = table
        self._notices = notices
        self._said: set[str] = set()
        name, self._stated_unit = split_time_field(field)
        main = table.required(name) if field else named_time(table)
        if main is None or (main in taken and not field and table.column(*TIME_NAMES) is None):
            main = self._dated_column(taken)
        self.columns = [] if main is None else self._with_partner(main)
        self.receipt: list[int] = []  # an export's time of receipt, or the stamp that lost to it
        if main is not None and not field and table.headings[main].text.startswith(("%", "__")):
            self._prefer_the_stamp()

    def prepare(self, describe: Describe, may_be_uptime: bool = True) -> None:
        """Infer the form and the unit. After this, `parse(key(cells))` gives a row's time."""
        table, main = self._table, self.columns[0]
        self.key = itemgetter(*self.columns)
        is_dated = len(self.columns) == 2 and table.mostly(self.columns[1], dates.has_time)
        text_of = (lambda cells: " ".join(self.key(cells))) if is_dated else itemgetter(main)
        samples = [Sample(text_of(cells), *describe(cells)) for cells in table.sample]
        texts = (text_of(cells) for cells in table.rows(BadRows()))
        parse = date_or_time_parser(samples, texts, self._say)
        if not parse:
            self.unit = self._unit(samples, may_be_uptime)
            parse = number_parser(self.unit, table.numbers)
        self._parse: Callable[[Any], int] = parse
        if is_dated:
            self._parse = lambda cells: parse(" ".join(cells))
        elif len(self.columns) == 2:
            fraction = number_parser(table.headings[self.columns[1]].unit, table.numbers)
            self._parse = lambda cells: parse(cells[0]) + fraction(cells[1])
            return
        self.rounds_in_a_tick = rounds_in_a_tick(samples, parse)

    def parse(self, key: Any) -> int:
        try:
            return self._parse(key)
        except InputError:
            raise
        except (ValueError, OverflowError):
            if self.unit:
                cause = f"is too large at {key}; head the column with its unit: t (ns)"
            else:
                cause = f"is {str(key)[:40]!r}, not a time" if key else "is missing"
            raise self._table.error(f"t {cause}") from None

    def is_in_order(self) -> bool:
        """Read the whole table, as quickly as it can be, to see whether time ever goes back."""
        with contextlib.suppress(IndexError, TypeError, ValueError, csv.Error):  # no plain numbers
            times = map(float, map(self.key, filter(None, self._table.raw_rows())))
            return all(itertools.starmap(le, itertools.pairwise(times)))
        latest, rows = -math.inf, filter(None, self._table.raw_rows())
        while True:
            with contextlib.suppress(IndexError, ValueError, OverflowError, csv.Error):  # a bad row
                for key, _ in itertools.groupby(map(self.key, rows)):
                    stamp = self._parse(key)
                    if stamp < latest:
                        return False
                    latest = stamp
                return True

    def _unit(self, samples: list[Sample], may_be_uptime: bool) -> str:
        heading = self._table.headings[self.columns[0]]
        if self._stated_unit:
            return self._stated_unit
        if heading.unit:
            self._table.unit(self.columns[0], TIME_UNITS)
            return heading.unit
        if len(self.columns) == 2:
            return "s"
        if heading.text == "%time":
            return "ns"
        unit, reason = infer_unit(samples, may_be_uptime)
        if reason:
            other = "ms" if unit == "s" else "s"
            self._say(
                f"the times are read in {unit}, since {reason}; "
                f"for another unit, head the column '{heading.text} ({other})', "
                f"or give a log -p 'input.time_field:={heading.text} ({other})'"
            )
        return unit

    def _dated_column(self, taken: Collection[int]) -> int | None:
        """Find a column of dates, times of day or Unix times, whatever its heading."""
        table, sample = self._table, self._table.sample
        for column, heading in enumerate(table.headings):
            if column in taken or len({cells[column] for cells in sample}) < 2:
                continue
            times = [loose_number(cells[column]) for cells in sample]
            is_unix = times == sorted(times) and all(map(unix_unit, times))
            if is_unix or table.mostly(column, _is_written_time):
                self._say(f"the column {heading.text!r} is read as the time")
                return column
        return None

    def _with_partner(self, main: int) -> list[int]:
        """Add the date that goes before a time of day, or the fraction that goes after seconds."""
        table = self._table
        others = [column for column in range(len(table.headings)) if column != main]
        for date, time in [pair for n in others for pair in ((n, main), (main, n))]:
            if "date" in table.headings[date].words and table.mostly(time, dates.is_time_of_day):
                return [date, time]
        stem = table.headings[main].stem
        for column in others:
            heading = table.headings[column]
            if heading.stem in ("", stem) and heading.unit in ("ms", "us", "ns"):
                most = SECOND / TIME_UNITS[heading.unit]
                is_whole = table.mostly(main, lambda cell: loose_number(cell).is_integer())
                if is_whole and not any(loose_number(row[column]) >= most for row in table.sample):
                    return [main, column]
        return [main]

    def _prefer_the_stamp(self) -> None:
        """Exports of ROS topics have the time of receipt first, and then the message's stamp."""
        table = self._table
        column = table.column("header.stamp", "stamp")
        if column is None:
            return
        self.receipt = self._with_partner(column)
        lags = [
            abs(loose_number(cells[column]) - loose_number(cells[self.columns[0]]))
            for cells in table.sample
        ]
        is_in_ns = table.headings[self.columns[0]].text.startswith("%")
        limit = SAME_CLOCK if is_in_ns else SAME_CLOCK / SECOND
        if all(lag <= limit for lag in lags):
            self.columns, self.receipt = self.receipt, self.columns
            self._stated_unit = "ns" if is_in_ns else "s"
        elif any(lag > limit for lag in lags):
            self._say("the stamps are on a clock of their own, so the time of receipt stands in")

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._notices.once(f"{self._table.path}: {text}")


def _is_written_time(cell: str) -> bool:
    return dates.has_time(cell) and cell.count(":") < 5  # a MAC address has more
