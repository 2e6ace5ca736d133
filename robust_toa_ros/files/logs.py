"""The ranges of a log that is a table: long, as `t,anchor,range`, or wide."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any, TextIO

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.cells import loose_number
from robust_toa_ros.files.lines import BadRows, Lines
from robust_toa_ros.files.log_columns import (
    IN_FILE_ORDER,
    LIST,
    KnownAnchors,
    LogColumns,
    Slot,
    items_of,
)
from robust_toa_ros.files.ordering import in_order, time_order
from robust_toa_ros.files.tables import NoHeader, Table, first_table
from robust_toa_ros.files.time_columns import TIME_NAMES, TimeColumns, named_time
from robust_toa_ros.files.times import Rounds
from robust_toa_ros.messages.epochs import MAX_RANGES, SECOND, Epoch
from robust_toa_ros.messages.ids import IdIndex
from robust_toa_ros.messages.notices import Notices
from robust_toa_ros.messages.radios import PATTERN_ADVICE
from robust_toa_ros.messages.units import LENGTH_UNITS
from robust_toa_ros.settings.inputs import InputSettings

MOST_NAMED = 12  # of the columns that are ignored

_EXPECTED = "the columns t, anchor, range; or t and a column named after each anchor"
_NO_HEADER = (
    "Pick columns of other names with -p input.range_field:=NAME -p input.id_field:=NAME. "
    "If it has no header, name its columns, as in -p 'input.columns:=t,anchor,range'"
)
_NOT_VALID = ("", "0", "0.0", "false", "no")

Row = tuple[str, int, list[str]]  # tag, stamp and cells


def is_plain_log(path: Path, file: TextIO, settings: InputSettings, anchors: KnownAnchors) -> bool:
    """Tell whether a file has a header that leaves nothing to guess, such as `t,anchor,range`."""

    def is_plain(table: Table) -> bool:
        columns = LogColumns(table, settings, anchors, Notices(lambda _: None), IdIndex())
        return table.column(*TIME_NAMES) is not None and columns.are_plain()

    try:
        Table(path, file).find_header(is_plain, "")
    except InputError:
        return False
    return True


class Log:
    """Opening it settles what each column holds. `readings` come in the order of time."""

    def __init__(
        self,
        path: Path,
        sheets: list[TextIO],
        settings: InputSettings,
        anchors: KnownAnchors,
        notices: Notices,
        tags: IdIndex,
    ) -> None:
        self._settings, self._anchors, self._notices, self._tags = settings, anchors, notices, tags
        if not (anchors.file or anchors.surveying or settings.input_position_field):
            raise InputError(f"{path} holds no anchor positions: give them with --anchors")
        self._first_line = lambda: Lines(path, sheets[0]).quote()
        with self._as_a_table():
            table = self._table = first_table(path, sheets, self._find_header)
        self.progress = table.lines.progress
        self._columns = self._columns_of(table)
        texts = [heading.text[:256] for heading in table.headings]
        of_anchors = {n for n, text in enumerate(texts) if text and anchors.find(text) is not None}
        time = self._time = TimeColumns(table, notices, settings.input_time_field, of_anchors)
        if settings.input_rate and time.columns:
            if settings.input_time_field or table.column(*TIME_NAMES) is not None:
                notices.once(f"{path} has a time of its own, so input.rate is not used for it")
            else:
                time.columns = []
        with self._as_a_table():
            self._slots = self._columns.slots(time.columns + time.receipt)
        self._name_ignored_columns()
        if time.columns:
            time.prepare(self._describe)
        elif not settings.input_rate:
            raise InputError(
                f"{path} has no time: give its rounds of ranges a second, as in -p input.rate:=10, "
                "or name the column of the time with -p input.time_field:=NAME"
            )
        self.time_unit = time.unit

    def readings(self) -> Iterator[Epoch]:
        bad = BadRows()
        readings = self._read(bad)
        if self._time.columns and not self._time.is_in_order():
            order = time_order(self._read(BadRows()), _link_of)
            if (order[1:] < order[:-1]).any():
                self._notices.once(f"{self._table.path} has rows out of order, which are sorted")
                readings = in_order(readings, order)
        with self._as_a_table(InputError):
            first = list(itertools.islice(readings, 1))
            if not first:
                bad.report(self._notices, has_good_rows=False)
        yield from itertools.chain(first, readings)
        bad.report(self._notices, has_good_rows=True)

    @contextmanager
    def _as_a_table(self, kind: type[InputError] = NoHeader) -> Iterator[None]:
        """Add to an error that shows the text to be no table what else can read it."""
        try:
            yield
        except kind as error:
            first = self._first_line()
            shown = "" if first in str(error) or first == "''" else f"The first line is {first}. "
            raise InputError(f"{error}. {shown}{PATTERN_ADVICE}") from None

    def _find_header(self, table: Table) -> None:
        if names := self._settings.input_columns:
            return table.impose_header(names.split(","), "input.columns")
        for is_header in (self._is_usual_header, self._is_timed_header, self._is_untimed_header):
            try:
                return table.find_header(is_header, _EXPECTED)
            except NoHeader as error:
                cause = f"{error}. {_NO_HEADER}"
        raise NoHeader(cause)

    def _columns_of(self, table: Table) -> LogColumns:
        return LogColumns(table, self._settings, self._anchors, self._notices, self._tags)

    def _is_usual_header(self, table: Table) -> bool:
        """This is sought first, since a line above it may also speak of a date or a clock."""
        return table.column(*TIME_NAMES) is not None and self._is_timed_header(table)

    def _is_timed_header(self, table: Table) -> bool:
        field = self._settings.input_time_field.partition("(")[0]
        if named_time(table) is None and table.column(field) is None:
            return False
        return self._columns_of(table).look_like_a_header(has_time=True)

    def _is_untimed_header(self, table: Table) -> bool:
        return self._columns_of(table).look_like_a_header(has_time=False)

    def _name_ignored_columns(self) -> None:
        columns, table = self._columns, self._table
        used = {columns.tag, columns.reference, *self._time.columns, *self._time.receipt}
        used.update(each for slot in self._slots for each in slot[:2] if isinstance(each, int))
        if len(self._slots) == 1:
            used.update(columns.details)
        names = [repr(h.text) for n, h in enumerate(table.headings) if h.text and n not in used]
        if names:
            more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
            is_wide = isinstance(self._slots[0].anchor, str) and len(self._slots) > 1
            is_wide = is_wide and not self._settings.input_range_field
            why = f" name no anchor of {self._anchors.file}, and" if is_wide else ""
            listed = ", ".join(names[:MOST_NAMED]) + more
            self._notices.once(f"{table.path}: these columns{why} are ignored: {listed}", listed)

    def _describe(self, cells: list[str]) -> tuple[Hashable, float]:
        """Return what a row measures first, and that in metres."""
        slot = next((slot for slot in self._slots if cells[slot.column].strip()), self._slots[0])
        named = [self._columns.tag, self._columns.reference, slot.anchor]
        if LIST.fullmatch(cells[slot.column]):
            named = named[:2]
        link = tuple(cells[column] if isinstance(column, int) else column for column in named)
        return link, loose_number(cells[slot.column]) * slot.scale

    def _read(self, bad: BadRows) -> Iterator[Epoch]:
        rows = self._rows(bad)
        if len(self._slots) == 1 and self._table.mostly(self._slots[0].column, LIST.fullmatch):
            rows = self._row_for_each_item(rows, bad)
        if not self._time.columns or self._time.rounds_in_a_tick > 1:
            rows = self._by_rounds(rows)
        return self._long(rows, bad) if len(self._slots) == 1 else self._wide(rows, bad)

    def _rows(self, bad: BadRows) -> Iterator[Row]:
        table, time, tag = self._table, self._time, self._columns.tag
        key_of = time.key if time.columns else lambda _: None
        stamp, last = 0, None
        for cells in table.rows(bad):
            try:
                if (key := key_of(cells)) != last:
                    stamp, last = time.parse(key), key
                name = "" if tag is None else table.id(cells[tag], "the tag")
            except InputError as error:
                self._refuse_another_header(cells)
                bad.add(error)
            else:
                yield name, stamp, cells

    def _row_for_each_item(self, rows: Iterator[Row], bad: BadRows) -> Iterator[Row]:
        """Give each range of a list a row, with its own item of each other list that is in use."""
        ((main, anchor, _, _),), columns, in_order = self._slots, self._columns, self._anchors.ids
        used = [n for n in (main, anchor, *columns.details) if isinstance(n, int) and n >= 0]
        for tag, stamp, cells in rows:
            lists = {n: items_of(cells[n]) for n in used if n == anchor or LIST.fullmatch(cells[n])}
            if anchor == IN_FILE_ORDER:
                cells, lists[IN_FILE_ORDER] = [*cells, ""], in_order
            count = len(lists.setdefault(main, items_of(cells[main])))
            if other := {len(items) for items in lists.values()} - {count}:
                bad.add(self._table.error(f"it has {count} ranges for {other.pop()} anchors"))
                continue
            for place in range(count):
                for column, items in lists.items():
                    cells[column] = items[place]
                yield tag, stamp, cells

    def _refuse_another_header(self, cells: list[str]) -> None:
        """Its rows would be read under the wrong headings."""
        table, headings = self._table, self._table.headings
        names = [heading.name for heading in headings]
        found = [heading.name for heading in table.headings] if table.take_headings(cells) else []
        has_our_time = any(names[column] in found for column in self._time.columns)
        is_other = has_our_time and found != names and self._is_timed_header(table)
        table.headings = headings
        if is_other:
            raise table.error("a different header starts here; give each part as a file of its own")

    def _by_rounds(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Space the rounds evenly: at `input.rate`, or within each second that the log states."""
        rounds, tick, in_a_tick = Rounds(), 0, self._time.rounds_in_a_tick
        if self._time.columns:
            self._notices.once(
                f"{self._table.path}: the times are whole seconds, so the rounds of each second "
                "are spread evenly over it"
            )
        for tag, stamp, cells in rows:
            if stamp != tick:
                rounds, tick = Rounds(), stamp
            filled = [slot for slot in self._slots if cells[slot.column].strip()]
            if not any(map(str.strip, cells[1:])) and math.isnan(loose_number(cells[0])):
                continue  # a status line
            links: list[Any] = filled if len(self._slots) > 1 else [self._describe(cells)[0]]
            number = rounds.number(tag, links)
            rate = max(in_a_tick, number + 1) if self._time.columns else self._settings.input_rate
            yield tag, stamp + round(number * SECOND / rate), cells

    def _long(self, rows: Iterator[Row], bad: BadRows) -> Iterator[Epoch]:
        """Yield each run of rows that share a tag and a time."""
        (column, anchor, scale, _), has_details = self._slots[0], bool(self._columns.details)
        id_in, numbers = self._table.id, self._table.numbers
        for (tag, stamp), run in itertools.groupby(rows, itemgetter(0, 1)):
            ids, ranges, details, quick = [], [], [], numbers.quickest()
            for _, _, cells in run:
                try:
                    name = anchor if isinstance(anchor, str) else id_in(cells[anchor])
                    try:
                        value = quick(cells[column]) * scale
                    except ValueError:
                        value = numbers.optional(cells[column], "the range") * scale
                    if has_details:
                        details.append(self._details(cells, scale))
                except InputError as error:
                    bad.add(error)
                    continue
                ids.append(name)
                ranges.append(value)
                if len(ids) > MAX_RANGES:
                    raise self._table.error(f"over the limit of {MAX_RANGES} ranges at one time")
            if ids:
                reading = Epoch(tag, stamp, stamp, [], ranges, ids=ids, is_round=False)
                yield _with_details(reading, details) if details else reading

    def _details(self, cells: list[str], scale: float) -> tuple[Any, ...]:
        """Return a long row's reference, whether it is valid, its sigma and its position."""
        table, columns = self._table, self._columns
        stated = "nan" if columns.variance is None else cells[columns.variance]
        variance = table.numbers.optional(stated, "the variance")
        position = [
            table.numbers.any(cells[column], "the position") * table.unit(column, LENGTH_UNITS)
            for column in columns.position
        ]
        return (
            self._reference(cells),
            columns.valid is None or cells[columns.valid].strip().lower() not in _NOT_VALID,
            math.sqrt(variance) * scale if variance > 0 else math.nan,
            (*position, 0.0)[:3] if position else None,
        )

    def _reference(self, cells: list[str]) -> str | None:
        column = self._columns.reference
        return None if column is None else self._table.id(cells[column], "the reference")

    def _wide(self, rows: Iterator[Row], bad: BadRows) -> Iterator[Epoch]:
        id_in, number = self._table.id, self._table.numbers.optional
        by_tag: dict[str, list[Slot]] = {}
        for slot in self._slots:
            by_tag.setdefault(slot.tag, []).append(slot)
        for tag, stamp, cells in rows:
            for own_tag, slots in by_tag.items():
                ids, ranges, cause = [], [], None
                for column, anchor, scale, _ in slots:
                    if cells[column].strip():
                        try:
                            name = anchor if isinstance(anchor, str) else id_in(cells[anchor])
                            ranges.append(number(cells[column], "the range") * scale)
                            ids.append(name)
                        except InputError as error:  # the row's other ranges still count
                            cause = cause or error
                try:
                    reference = self._reference(cells)
                except InputError as error:
                    cause, ids = error, []
                if cause:
                    bad.add(cause)
                if ids:
                    others, name = [reference] * len(ids) if reference else None, own_tag or tag
                    yield Epoch(
                        name,
                        stamp,
                        stamp,
                        [],
                        ranges,
                        ids=ids,
                        reference_ids=others,
                        is_round=len(ids) > 1,
                    )


def _with_details(reading: Epoch, details: list[tuple[Any, ...]]) -> Epoch:
    references, flags, sigmas, positions = map(list, zip(*details, strict=True))
    return replace(
        reading,
        ranges=[r if flag else math.nan for r, flag in zip(reading.ranges, flags, strict=True)],
        is_round=bool(references[0]) and len(details) > 1,  # differences may repeat an anchor
        positions=positions if positions[0] else None,
        sigmas=None if all(map(math.isnan, sigmas)) else sigmas,
        reference_ids=references if references[0] else None,
    )


def _link_of(reading: Epoch) -> Hashable:
    return reading.tag, reading.ids and reading.ids[0]
