"""The ranges of a log that is a table: long, as `t,anchor,range`, or wide."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from operator import attrgetter, itemgetter
from statistics import mode
from typing import Any

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.cells import LIST, is_number, items_of, loose_number
from robust_toa_ros.files.log_columns import IN_FILE_ORDER, KnownAnchors, LogColumns, Slot
from robust_toa_ros.files.tables import Table, first_table
from robust_toa_ros.files.texts import OtherForm, Text
from robust_toa_ros.files.time_columns import TIME_NAMES, TimeColumns, named_time
from robust_toa_ros.files.times import Rounds
from robust_toa_ros.messages.epochs import MAX_RANGES, SECOND, Epoch
from robust_toa_ros.messages.ids import IdIndex, id_in_cell
from robust_toa_ros.messages.radios import PATTERN_ADVICE
from robust_toa_ros.settings.inputs import InputSettings

MOST_NAMED = 12  # of the columns that are ignored

_LACK = (
    "expected a header with the columns t, anchor, range; or t and a column named after each anchor"
)
_CURE = (
    "Pick columns of other names with -p input.range_field:=NAME -p input.id_field:=NAME. "
    "If it has no header, name its columns, as in -p 'input.columns:=t,anchor,range'"
)
_NOT_VALID = ("", "0", "0.0", "false", "no")

Row = tuple[str, int, list[str]]  # tag, stamp and cells


def is_plain_log(text: Text, settings: InputSettings, anchors: KnownAnchors) -> bool:
    """Tell whether a file has a header that leaves nothing to guess, such as `t,anchor,range`."""
    columns_of = partial(LogColumns, settings, anchors, IdIndex())
    try:
        return Table(text).find_header(lambda t: t.has(*TIME_NAMES) and columns_of(t).are_plain())
    except InputError:  # as of a word that comes twice in a line
        return False


class Log:
    """Opening it settles what each column holds."""

    def __init__(
        self, sheets: list[Text], settings: InputSettings, anchors: KnownAnchors, tags: IdIndex
    ) -> None:
        self._settings, self._anchors, self._top = settings, anchors, sheets[0]
        self._columns_of = partial(LogColumns, settings, anchors, tags)
        if not (anchors.file or anchors.surveying or settings.input_position_field):
            raise InputError(
                f"{self._top.path} holds no anchor positions: give them with --anchors"
            )
        with self._as_a_table():
            table = self._table = self._find_table(sheets)
            self._columns = self._columns_of(table)
            time = self._time = TimeColumns(table, settings.input_time_field, self._columns.of_ids)
            if settings.input_rate and time.is_named:
                table.text.say("it has a time of its own, so input.rate is not used for it")
            elif settings.input_rate:
                time.columns = []
            self._slots = self._columns.slots(time.columns + time.receipt)
        self._name_ignored_columns()
        if time.columns:
            time.prepare(self._describe)
        elif not settings.input_rate:
            raise InputError(
                f"{table.path} has no time: give its rounds of ranges a second, as in "
                "-p input.rate:=10, or name the column of the time with -p input.time_field:=NAME"
            )
        self.progress, self.time_unit = table.text.progress, time.times.unit

    def epochs(self) -> Iterator[Epoch]:
        with self._as_a_table():
            yield from self._time.ordered(self._epochs, lambda e: (e.tag, e.ids and e.ids[0]))

    @contextmanager
    def _as_a_table(self) -> Iterator[None]:
        """Add to an error that shows the text to be no table what else can read it."""
        try:
            yield
        except OtherForm as error:
            first = self._top.first_line()
            shown = "" if first in str(error) or first == "''" else f"The first line is {first}. "
            raise InputError(f"{error}. {shown}{PATTERN_ADVICE}") from None

    def _find_table(self, sheets: list[Text]) -> Table:
        if self._settings.input_columns:
            return _with_header(sheets, self._settings.input_columns.split(","))
        tests = [  # A line above the header may also speak of a date or a clock.
            lambda table: table.has(*TIME_NAMES) and self._is_timed_header(table),
            self._is_timed_header,
            lambda table: self._columns_of(table).look_like_a_header(has_time=False),
        ]
        try:
            return first_table(sheets, tests, _LACK)
        except OtherForm as error:
            raise OtherForm(f"{error}. {_CURE}") from None

    def _is_timed_header(self, table: Table) -> bool:
        field = self._settings.input_time_field.partition("(")[0]
        has_time = named_time(table) is not None or table.has(field)
        return has_time and self._columns_of(table).look_like_a_header(has_time)

    def _name_ignored_columns(self) -> None:
        columns, table, slots = self._columns, self._table, self._slots
        used = {columns.tag, *columns.details, *self._time.columns, *self._time.receipt}
        used.update(each for slot in slots for each in slot[:2] if isinstance(each, int))
        if names := [
            repr(h.text) for n, h in enumerate(table.headings) if h.text and n not in used
        ]:
            more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
            is_wide = isinstance(slots[0].anchor, str) and len(slots) > 1
            is_by_id = is_wide and not self._settings.input_range_field
            why = f" name no anchor of {self._anchors.file}, and" if is_by_id else ""
            listed = ", ".join(names[:MOST_NAMED]) + more
            table.text.say(f"these columns{why} are ignored: {listed}", listed)

    def _describe(self, cells: list[str]) -> tuple[Hashable, float]:
        """Return what a row measures first, and that in metres."""
        slot = next((slot for slot in self._slots if cells[slot.column].strip()), self._slots[0])
        anchor = None if LIST.fullmatch(cells[slot.column]) else slot.anchor
        named = self._columns.tag, self._columns.reference, anchor
        link = tuple(cells[column] if isinstance(column, int) else column for column in named)
        return link, loose_number(cells[slot.column]) * slot.scale

    def _epochs(self) -> Iterator[Epoch]:
        """Return each wide row, or each run of long rows that share a tag and a time."""
        table, rows, is_long = self._table, self._rows(), len(self._slots) == 1
        if is_long and table.mostly(self._slots[0].column, LIST.fullmatch):
            rows = self._row_for_each_item(rows)
        if not self._time.columns or self._time.rounds_in_a_tick > 1:
            rows = self._by_rounds(rows)
        if is_long:
            slot = itertools.repeat(self._slots[0])
            runs = itertools.groupby(rows, itemgetter(0, 1))
            epochs = (self._epoch(tag, at, zip(run, slot, strict=False)) for (tag, at), run in runs)
        else:
            epochs = (epoch for row in rows for epoch in self._of_wide_row(row))
        return filter(attrgetter("ranges"), epochs)

    def _of_wide_row(self, row: Row) -> list[Epoch]:
        (tag, stamp, cells), by_tag = row, defaultdict(list)
        for slot in self._slots:
            if cells[slot.column].strip():
                by_tag[slot.tag or tag].append((row, slot))
        return [self._epoch(name, stamp, places) for name, places in by_tag.items()]

    def _epoch(self, tag: str, stamp: int, places: Iterable[tuple[Row, Slot]]) -> Epoch:
        ids, ranges, details = [], [], []
        number, has_details = self._table.numbers.read, self._columns.details
        quick = float if self._table.numbers.mark == "." else partial(number, name="")
        for (_, _, cells), (column, anchor, scale, _) in places:
            try:
                name = anchor if isinstance(anchor, str) else id_in_cell(cells[anchor])
                try:  # a log's hot path
                    value = quick(cells[column]) * scale
                except ValueError:
                    value = number(cells[column], "the range", is_optional=True) * scale
                if has_details:
                    details.append(self._details(cells, scale))
            except InputError as error:  # The row's other ranges still count.
                self._table.skip(error)
                continue
            ids.append(name)
            ranges.append(value)
            if len(ids) > MAX_RANGES:
                raise self._table.error(f"over the limit of {MAX_RANGES} ranges at one time")
        epoch = Epoch(tag, stamp, stamp, [], ranges, ids=ids)
        if details:
            references, flags, sigmas, positions = map(list, zip(*details, strict=True))
            epoch.ranges = [r if flag else math.nan for r, flag in zip(ranges, flags, strict=True)]
            epoch.reference_ids = references if references[0] else None
            epoch.sigmas = None if all(map(math.isnan, sigmas)) else sigmas
            epoch.positions = positions if positions[0] else None
        # Differences that share a time are a round, since they may repeat an anchor.
        epoch.is_round = len(ids) > 1 and bool(epoch.reference_ids or len(self._slots) > 1)
        return epoch

    def _details(self, cells: list[str], scale: float) -> tuple[Any, ...]:
        """Return a range's reference, whether it is valid, its sigma and its anchor's position."""
        table, columns, number = self._table, self._columns, self._table.numbers.read
        stated = "nan" if columns.variance is None else cells[columns.variance]
        variance, reference = number(stated, "the variance", True), columns.reference
        position = [number(cells[n], "the position") * table.unit(n) for n in columns.position]
        return (
            None if reference is None else id_in_cell(cells[reference], "the reference"),
            columns.valid is None or cells[columns.valid].strip().lower() not in _NOT_VALID,
            math.sqrt(variance) * scale if variance > 0 else math.nan,
            (*position, 0.0)[:3] if position else None,
        )

    def _rows(self) -> Iterator[Row]:
        time, tag = self._time, self._columns.tag
        key_of = time.key if time.columns else lambda _: None
        stamp, last = 0, None
        for cells in self._table.rows():
            try:
                if (key := key_of(cells)) != last:
                    stamp, last = time.parse(key), key
                yield "" if tag is None else id_in_cell(cells[tag], "the tag"), stamp, cells
            except InputError as error:
                self._refuse_another_header(cells)
                self._table.skip(error)

    def _refuse_another_header(self, cells: list[str]) -> None:
        """Its rows would be read under the wrong headings."""
        table, other = self._table, Table(self._table.text)
        other.take_headings(cells)
        names, found = ([heading.name for heading in each.headings] for each in (table, other))
        has_our_time = any(names[column] in found for column in self._time.columns)
        if has_our_time and found != names and self._is_timed_header(other):
            raise table.error("a different header starts here; give each part as a file of its own")

    def _row_for_each_item(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Give each range of a list a row, with its own item of each other list that is in use."""
        main, anchor, _, _ = self._slots[0]
        used = [n for n in (main, anchor, *self._columns.details) if isinstance(n, int) and n >= 0]
        for tag, stamp, cells in rows:
            lists = {n: items_of(cells[n]) for n in used if n == anchor or LIST.fullmatch(cells[n])}
            if anchor == IN_FILE_ORDER:
                cells, lists[IN_FILE_ORDER] = [*cells, ""], self._anchors.ids
            count = len(lists.setdefault(main, items_of(cells[main])))
            if other := {len(items) for items in lists.values()} - {count}:
                self._table.skip(f"it has {count} ranges for {other.pop()} anchors")
                continue
            for place in range(count):
                for column, items in lists.items():
                    cells[column] = items[place]
                yield tag, stamp, cells

    def _by_rounds(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Space the rounds evenly: at `input.rate`, or within each second that the log states."""
        rounds, tick, in_a_tick = Rounds(), 0, self._time.rounds_in_a_tick
        if self._time.columns:
            self._table.text.say("the times are whole seconds, so rounds are spread evenly in each")
        for tag, stamp, cells in rows:
            if stamp != tick:
                rounds, tick = Rounds(), stamp
            if is_number(cells[0]) or any(map(str.strip, cells[1:])):  # or it is a status line
                filled = [slot for slot in self._slots if cells[slot.column].strip()]
                number = rounds.number(
                    tag, filled if self._slots[1:] else self._describe(cells)[:1]
                )
                rate = (
                    max(in_a_tick, number + 1) if self._time.columns else self._settings.input_rate
                )
                yield tag, stamp + round(number * SECOND / rate), cells


def _with_header(sheets: list[Text], headings: list[str]) -> Table:
    """Start at the first row with numbers and as many cells as these headings."""
    widths = []  # of the rows that are mostly numbers

    def is_data(table: Table) -> bool:
        cells = [heading.text for heading in table.headings]
        width = max((n for n, cell in enumerate(cells, 1) if cell), default=0)
        if sum(map(is_number, cells)) < max(1, width / 3):
            return False
        widths.append(width)
        table.assume_header(headings)
        return width <= len(headings) <= len(cells)

    try:
        return first_table(sheets, [is_data], f"input.columns has {len(headings)} headings")
    except OtherForm as error:
        cure = (
            f", and rows have {mode(widths)} cells. An empty name skips a column" if widths else ""
        )
        raise OtherForm(f"{error}{cure}") from None
