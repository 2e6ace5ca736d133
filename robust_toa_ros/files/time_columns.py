"""Which columns of a table hold the time, and how to read them."""

from __future__ import annotations

import contextlib
import csv
import itertools
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from operator import itemgetter, le
from statistics import median
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.cells import loose_number
from robust_toa_ros.files.ordering import in_order, time_order
from robust_toa_ros.files.tables import Table
from robust_toa_ros.files.texts import Record
from robust_toa_ros.files.times import TIME_OF_DAY, WRITTEN_TIME, Timed, Times
from robust_toa_ros.messages.epochs import SECOND
from robust_toa_ros.messages.units import SAME_CLOCK, TIME_UNITS, split_time_field, unix_unit

TIME_NAMES = ("t", "time", "timestamp", "stamp")

_TIME_WORDS = {*TIME_NAMES, "ts", "uptime", "elapsed", "date", "datetime", "clock", "utc"}
_FLIGHT_WORDS = {"flight", "tof", "trip", "travel", "delay", "delta", "diff"}

Describe = Callable[[list[str]], tuple[Hashable, float]]  # a row's link and value, as in `Timed`


def named_time(table: Table) -> int | None:
    """Return the column whose heading says that it is the time."""
    if table.has(*TIME_NAMES):
        return table.column(*TIME_NAMES)
    for column, heading in enumerate(table.headings):
        is_time = heading.words & _TIME_WORDS if heading.words else heading.unit in TIME_UNITS
        if is_time and not heading.words & _FLIGHT_WORDS:
            return column
    return None


class TimeColumns:
    """One column; or a date and a time of day; or seconds and their fraction. `columns` is empty
    if the table has no time. `taken` are known to hold something else.
    """

    def __init__(self, table: Table, field: str = "", taken: Collection[int] = ()) -> None:
        name, unit = split_time_field(field)
        self.times = Times(table.numbers, table.text.say, unit)
        self.rounds_in_a_tick = 1  # more, if the times are whole seconds that rounds share
        self._table = table
        main = table.column(name) if field else named_time(table)
        if field and main is None:
            raise table.error(f"there is no column {name}")
        self.is_named = bool(field) or table.has(*TIME_NAMES)
        if main is None or (main in taken and not self.is_named):
            main = self._dated_column(taken)
        self.columns = [] if main is None else self._with_partner(main)
        self.receipt: list[int] = []  # an export's time of receipt, or the stamp that lost to it
        if main is not None and not field and table.headings[main].text.startswith(("%", "__")):
            self._prefer_the_stamp(main)

    def prepare(self, describe: Describe, may_be_uptime: bool = True) -> None:
        """Infer the form and the unit. After this, `parse(key(cells))` gives a row's time."""
        table, times, (main, *partner) = self._table, self.times, self.columns
        self.key: Callable[[list[str]], Any] = itemgetter(*self.columns)
        if partner and table.mostly(partner[0], WRITTEN_TIME.search):
            self.key, partner = lambda cells: " ".join(cells[n] for n in self.columns), []
        text_of = itemgetter(main) if partner else self.key
        first = [Timed(text_of(cells), *describe(cells)) for cells in table.sample]
        if not (times.are_written(first, map(text_of, table.rows())) or times.unit):
            table.unit(main, TIME_UNITS)  # which refuses any other
            heading, _, unit, _, _ = table.headings[main]
            times.unit = unit or ("s" if partner else "ns" if heading == "%time" else "")
            if not times.unit:
                times.infer_unit(first, heading, may_be_uptime)
        self.parse: Callable[[Any], int] = times.parse
        if partner:
            fraction = Times(table.numbers, table.text.say, table.headings[partner[0]].unit)
            self.parse = lambda cells: times.parse(cells[0]) + fraction.parse(cells[1])
            return
        counts = Counter((at, row.link) for row in first for at in self._stamps([row.time]))
        stamps = {stamp for stamp, _ in counts}
        if len(stamps) > 2 and median(counts.values()) >= 2 and not any(s % SECOND for s in stamps):
            self.rounds_in_a_tick = sorted(counts.values())[len(counts) * 3 // 4]

    def ordered(
        self, read: Callable[[], Iterator[Record]], link_of: Callable[[Record], Hashable]
    ) -> Iterator[Record]:
        """Return the records of the table by their stamps. `link_of` says what one measures."""
        text = self._table.text
        if self.columns and not self._is_in_order():
            order = time_order(text.reported(read()), link_of)
            if (order[1:] < order[:-1]).any():
                text.say("its rows are out of order, and are sorted")
                return in_order(read(), order)
        return text.reported(read())

    def _is_in_order(self) -> bool:
        """Read the whole table, as quickly as it can be, to see whether time ever goes back."""
        with contextlib.suppress(IndexError, TypeError, ValueError, csv.Error):  # no plain numbers
            return _rise(map(float, map(self.key, self._table.raw_rows())))
        keys = map(itemgetter(0), itertools.groupby(map(self.key, self._table.rows())))
        return _rise(self._stamps(keys))

    def _stamps(self, keys: Iterable[Any]) -> Iterator[int]:
        for key in keys:
            with contextlib.suppress(InputError):  # A bad row is counted when its turn comes.
                yield self.parse(key)

    def _dated_column(self, taken: Collection[int]) -> int | None:
        """Find a column of dates, times of day or Unix times, whatever its heading."""
        table, sample = self._table, self._table.sample
        for column, heading in enumerate(table.headings):
            if column in taken or len({cells[column] for cells in sample}) < 2:
                continue
            times = [loose_number(cells[column]) for cells in sample]
            is_unix = times == sorted(times) and all(map(unix_unit, times))
            # A MAC address has five colons.
            if is_unix or table.mostly(
                column, lambda c: WRITTEN_TIME.search(c) and c.count(":") < 5
            ):
                table.text.say(f"the column {heading.text!r} is read as the time")
                return column
        return None

    def _with_partner(self, main: int) -> list[int]:
        """Add the date that goes before a time of day, or the fraction that goes after seconds."""
        table, stem = self._table, self._table.headings[main].stem
        others = {n: heading for n, heading in enumerate(table.headings) if n != main}
        for date, time in [pair for n in others for pair in ((n, main), (main, n))]:
            if "date" in table.headings[date].words and table.mostly(time, TIME_OF_DAY.fullmatch):
                return [date, time]
        for column, heading in others.items():
            if heading.stem in ("", stem) and heading.unit in ("ms", "us", "ns"):
                most = SECOND / TIME_UNITS[heading.unit]
                is_whole = table.mostly(main, lambda cell: loose_number(cell).is_integer())
                if is_whole and not any(loose_number(row[column]) >= most for row in table.sample):
                    return [main, column]
        return [main]

    def _prefer_the_stamp(self, main: int) -> None:
        """Exports of ROS topics have the time of receipt first, and then the message's stamp."""
        table, heading = self._table, self._table.headings[main].text
        if (column := table.column("header.stamp", "stamp")) is None:
            return
        self.receipt, unit = self._with_partner(column), "ns" if heading.startswith("%") else "s"
        lags = [abs(loose_number(row[column]) - loose_number(row[main])) for row in table.sample]
        if all(lag * TIME_UNITS[unit] <= SAME_CLOCK for lag in lags):
            self.columns, self.receipt, self.times.unit = self.receipt, self.columns, unit
        elif any(lag * TIME_UNITS[unit] > SAME_CLOCK for lag in lags):
            table.text.say(
                "the stamps are on a clock of their own, so the time of receipt stands in"
            )


def _rise(times: Iterable[float]) -> bool:
    return all(itertools.starmap(le, itertools.pairwise(times)))
