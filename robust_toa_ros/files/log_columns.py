"""Which columns of a log hold the ranges, and of which anchors."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cached_property
from statistics import median
from typing import Any, NamedTuple, Protocol

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.cells import LIST, Heading, items_of, loose_number, plain
from robust_toa_ros.files.tables import Table
from robust_toa_ros.files.texts import OtherForm
from robust_toa_ros.messages.ids import IdIndex, extended_run
from robust_toa_ros.messages.units import LENGTH_UNITS
from robust_toa_ros.settings.inputs import InputSettings

ID_NAMES = ("anchor", "anchor_id", "id")
RANGE_NAMES = ("range", "distance", "dist", "dis")
DIFFERENCE_NAMES = ("difference", "range_difference", "distance_difference", "diff", "tdoa")
REFERENCE_NAMES = ("reference", "reference_id", "ref", "ref_id", "reference_anchor", "ref_anchor")
IN_FILE_ORDER = -1  # the column of ids, for lists of ranges that have none

# What may stand beside an anchor's id in the heading of its ranges: `0x6e30 Range`, `dist_to_A1`.
_FILLERS = "ranges?|distances?|dist|dis|data|anchor|to|field|d|r"
_AROUND_AN_ID = re.compile(
    rf"(?:(?:{_FILLERS})(?:[\W_]+|(?=\d)))*(.+?)(?:[\W_]+(?:{_FILLERS}))*", re.I | re.DOTALL
)
_LIST_NAME = re.compile(r"ranges?|distances?|dist|dis|data|d|r", re.I)
_TAG_NAME = re.compile(r"t(ag)?[\W_]?\d+", re.I)
_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NUMBERED = re.compile(r"(.*?)(\d{1,4})(\D*)", re.DOTALL | re.ASCII)

Found = list[tuple[Any, ...]]  # for each column of ranges: it, its anchor as in a Slot, and any tag


class KnownAnchors(Protocol):
    file: str
    ids: list[str]
    topics: dict[str, str]
    are_named: bool
    surveying: bool

    def find(self, raw_id: Any) -> int | None: ...


class Slot(NamedTuple):
    """A column of ranges, with their anchor's id or the column of ids, and perhaps their tag."""

    column: int
    anchor: str | int
    scale: float
    tag: str = ""


class LogColumns:
    """A log is long, with an anchor's id and a range in each row, or wide, with many ranges."""

    def __init__(
        self, settings: InputSettings, anchors: KnownAnchors, tags: IdIndex, table: Table
    ) -> None:
        self._settings, self._anchors, self._tags, self._table = settings, anchors, tags, table
        self._say = table.text.say
        self._taken: set[int | None] = set()  # the columns that hold something else
        self.tag = self._named(settings.input_tag_field, "tag", "tag_id")
        self.valid = self._named(settings.input_valid_field)
        self.variance = self._named(settings.input_variance_field)
        field = "" if anchors.file else settings.input_position_field
        axes = field.split(",") if "," in field else [f"{field}.{axis}" for axis in "xyz" if field]
        self.position = table.columns(axes[:3]) or table.columns(axes[:2])
        self._id = self._named(settings.input_id_field, *ID_NAMES)
        self._range = self._named(settings.input_range_field, *RANGE_NAMES)
        self.reference = self._named(settings.input_reference_field)
        difference = table.column(*DIFFERENCE_NAMES)
        self._is_chosen = self._named(settings.input_range_field) is not None
        prefers_them = self.reference is not None and not self._is_chosen
        self._holds_differences = difference is not None and (
            self._range in (None, difference) or prefers_them
        )
        if self._holds_differences:
            self._range = difference
            self.reference = self._named(settings.input_reference_field, *REFERENCE_NAMES)

    @cached_property
    def details(self) -> list[int]:
        """The columns that say more of a range, once the `slots` are known."""
        columns = self.reference, self.valid, self.variance, *self.position
        return [column for column in columns if column is not None]

    @property
    def of_ids(self) -> set[int]:
        """The columns that are headed with nothing but an anchor's id."""
        texts = (heading.text[:256] for heading in self._table.headings)
        return {n for n, text in enumerate(texts) if text and self._anchors.find(text) is not None}

    def look_like_a_header(self, has_time: bool) -> bool:
        """Judge by the headings alone. Without a time, they have to say more."""
        texts = [heading.text for heading in self._table.headings if heading.text]
        if len(texts) < 2 or any(map(_DECIMAL.fullmatch, texts)):
            return has_time and len(texts) > 1 and bool(self._by_id())
        if self._range is not None or self._listed():
            return True
        found = max(len(self._numbered()), *map(len, (self._by_id(), self._pairs(), self._links())))
        if self._anchors.surveying and not self._anchors.file:
            found = len(texts) - 1 if has_time else len(texts)
        return found >= (1 if has_time else max(2, len(texts) / 4))

    def are_plain(self) -> bool:
        """Tell whether the headings are `anchor` and `range` or the like, or anchors' ids."""
        return None not in (self._id, self._range) or len(self._by_id(only_whole=True)) > 1

    def slots(self, taken: Collection[int]) -> list[Slot]:
        """Return the columns of ranges. Those `taken` hold the time."""
        self._taken = {*taken, self.tag, self.reference}
        if self._range is not None:
            word = self._table.headings[self._range].text
            if word.isalpha() and self._table.mostly(self._range, word.__eq__):
                raise OtherForm(f"{self._table.path} is no table: most lines say {word!r}")
        found = self._listed() or self._plain() or self._pairs()
        if not found and self.tag is None:
            found = self._links()
        found = found or self._wide() or self._long()
        if len(found) > 1:  # A wide row has only its reference in common.
            self.valid, self.variance, self.position = None, None, []
        if self._holds_differences and self.reference is None and found[0][0] == self._range:
            raise self._table.error(
                "differences need a column reference, or input.reference_field; "
                "if they are ranges, head them range"
            )
        slots = [Slot(n, anchor, self._scale(n, anchor), *tag) for n, anchor, *tag in found]
        self._refuse_thousands([slot.column for slot in slots if slot.scale == LENGTH_UNITS["mm"]])
        return slots

    def _refuse_thousands(self, columns: list[int]) -> None:
        """No radio measures 3.122 mm, so that is rather 3122 as a spreadsheet shows it."""
        cells = [row[column].strip() for column in columns for row in self._table.sample]
        marked = list(filter(_THOUSANDS.fullmatch, cells))
        if 2 * len(marked) > sum(map(bool, cells)) and median(map(loose_number, marked)) < 100:
            raise InputError(
                f"{self._table.path}: a range of {marked[0]} mm is ambiguous: save the numbers "
                "without thousands separators, or set input.scale:=1 if they are metres"
            )

    def _named(self, field: str, *names: str) -> int | None:
        """Return the column of a field path as an export heads it, or else of a usual name."""
        column = self._table.column(field, field.replace("[]", ""))
        return self._table.column(*names) if column is None else column

    def _listed(self) -> Found:
        """`input.range_field:=x,y,z` names a column for each anchor."""
        names = self._settings.input_range_field.split(",")
        columns = self._table.columns(names)
        return self._in_file_order(columns) if len(columns) > 1 else []

    def _plain(self) -> Found:
        """Columns of ids and ranges, or columns headed with ids. Either leaves nothing to guess."""
        wide = self._by_id(only_whole=True)
        is_wide = len(wide) > 1 and self._anchors.are_named and not self._is_chosen
        if self._range is None or self._id is None or (is_wide and self._count_ids(self._id) < 2):
            return self._one_for_each(wide) if is_wide else []
        return [(self._range, self._id)]

    def _links(self) -> Found:
        """Return the columns that are headed with an anchor and a tag, like `a0-t1`."""
        links = {}
        for column, heading in enumerate(self._table.headings):
            for gap in re.finditer(r"[\W_]+(?:to[\W_]+)?", text := heading.stem[:256]):
                ends = text[: gap.start()], text[gap.end() :]
                for anchor, tag in (ends, ends[::-1]):
                    is_tag = _TAG_NAME.fullmatch(tag) or self._tags.find(tag) is not None
                    if is_tag and self._anchors.find(anchor) is not None:
                        links[column] = column, anchor, tag
        return list(links.values()) if len(links) > 1 else []

    def _pairs(self) -> Found:
        """An exported list of ids and ranges: `nodes0.id, nodes0.dis`, or `id1, range1`."""
        settings = self._settings
        ids = {*map(plain, ID_NAMES), _last_name(settings.input_id_field)} - {""}
        ranges = {_last_name(settings.input_range_field)} - {""} | {*RANGE_NAMES}
        items: dict[int, dict[str, int]] = defaultdict(dict)
        for column, number, name, _ in self._with_numbers():
            role = "id" if name in ids else "range" if name in ranges else ""
            items[number].setdefault(role, column)
        return [(i["range"], i["id"]) for i in items.values() if i.keys() >= {"id", "range"}]

    def _wide(self) -> Found:
        anchors, headings = self._anchors, self._table.headings
        by_id, numbered = self._by_id(), self._numbered()
        is_array = bool(numbered) and "data" in headings[numbered[0]].text.lower()
        if len(numbered) == len(anchors.ids) > 0 and (is_array or len(by_id) < len(numbered)):
            first, last = headings[numbered[0]].text, headings[numbered[-1]].text
            self._say(f"the columns {first!r} to {last!r} are taken in the order of {anchors.file}")
            return self._in_file_order(numbered)
        if anchors.surveying and not anchors.file and self._range is None:
            others = (n for n, each in enumerate(headings) if each.text and n not in self._taken)
            return [(n, next(self._ids_in(headings[n], is_bare=True))) for n in others]
        if is_array:
            raise self._table.error(
                f"a row has {len(numbered)} ranges, and {anchors.file} has {len(anchors.ids)} "
                "anchors; name their columns in its order, as in -p input.range_field:=a,b,c"
            )
        return self._one_for_each(by_id)

    def _one_for_each(self, found: Found) -> Found:
        """Refuse two columns of one anchor. Add one that shows ids to count from another start."""
        columns: dict[int | None, int] = {}  # by the row of the anchor
        for column, name in found:
            if columns.setdefault(row := self._anchors.find(name), column) != column:
                raise self._table.error(f"two columns are of anchor {self._anchors.ids[row or 0]}")
        stray = IdIndex(extended_run(self._anchors.ids)[:1])
        for column, heading in enumerate(self._table.headings):
            names = [name for name in self._ids_in(heading) if stray.find(name) is not None]
            if names and 0 < len(found) < len(self._anchors.ids):
                return [*found, (column, names[0])]
        return found

    def _by_id(self, only_whole: bool = False) -> Found:
        """Return the columns that are headed with an anchor's id or topic, and those ids."""
        found = []
        for column, heading in enumerate(self._table.headings):
            if column not in self._taken and heading.text:
                ids = itertools.islice(self._ids_in(heading), 1 if only_whole else None)
                if name := next((n for n in ids if self._anchors.find(n) is not None), ""):
                    found.append((column, name))
        # `A1 (dBm)` beside `A1 (m)` is something else, but alone it is a unit that we do not know.
        return [each for each in found if self._unit(*each) in ("", *LENGTH_UNITS)] or found

    def _unit(self, column: int, anchor: str | int) -> str:
        heading = self._table.headings[column]
        is_part_of_the_id = heading.stem != heading.text == anchor  # `door_in`, or `S`
        return "" if is_part_of_the_id else heading.unit

    def _ids_in(self, heading: Heading, is_bare: bool = False) -> Iterator[str]:
        """Yield what may be an anchor's id in a heading, the surest first."""
        if not is_bare:
            yield heading.text[:256]
        for topic, name in self._anchors.topics.items():
            if re.fullmatch(rf"/?{re.escape(topic.strip('/'))}[/.](range|data)", heading.stem):
                yield name
        match = _AROUND_AN_ID.fullmatch(heading.stem)
        yield (name := match[1] if match else heading.text)[:256]
        path, _, last = name.rpartition("/")  # `/uwb/A1/range`, but not `/odom/covariance/1`
        if path and last and (name != heading.stem or not last.isdigit()):
            yield from self._ids_in(Heading.of(last))

    def _numbered(self) -> list[int]:
        """Return a run of columns like `data[0]`, `data[1]` or `range1`, `range2`."""
        runs: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
        own_name = _last_name(self._settings.input_range_field)
        for column, number, name, form in self._with_numbers():
            is_list = _LIST_NAME.fullmatch(name) or (name and name == own_name)
            if column not in self._taken and (is_list or not self._anchors.are_named):
                runs[form][number] = column
        run = max(runs.values(), key=len, default={})
        is_whole = len(run) > 1 and min(run) <= 1 and max(run) - min(run) == len(run) - 1
        return [run[number] for number in sorted(run)] if is_whole else []

    def _with_numbers(self) -> Iterator[tuple[int, int, str, tuple[str, str]]]:
        """Yield each column whose heading has a number, with that, its name, and what is around."""
        for column, heading in enumerate(self._table.headings):
            if match := _NUMBERED.fullmatch(heading.stem):
                before, number, after = match.groups()
                yield column, int(number), _last_name(after) or _last_name(before), (before, after)

    def _in_file_order(self, columns: list[int]) -> Found:
        anchors = self._anchors
        ids = anchors.ids if anchors.file else list(map(str, range(len(columns))))
        if len(columns) != len(ids):
            raise InputError(
                f"input.range_field names {len(columns)} columns, "
                f"and {anchors.file} has {len(ids)} anchors"
            )
        return list(zip(columns, ids, strict=True))

    def _long(self) -> Found:
        """Find the anchor of a column of ranges: a column of its ids, or the file's name."""
        table, anchors = self._table, self._anchors
        if self._range is None:
            raise self._lack("input.range_field", "the ranges")
        others = set(range(len(table.headings))) - {*self._taken, self._range}
        counts = {column: count for column in others if (count := self._count_ids(column))}
        best = [column for column, count in counts.items() if count == max(counts.values())]
        stem = table.path.name.partition(".")[0]
        names = [stem, *re.split(r"[\W_]+", stem)[::-1]]
        name = next((name for name in names if name and anchors.find(name) is not None), "")
        if not best and self._id is None and table.mostly(self._range, LIST.fullmatch):
            return [(self._range, IN_FILE_ORDER)]
        if len(best) == 1 and (counts[best[0]] > 1 or not name):
            self._say(f"the column {table.headings[best[0]].text!r} is read as the anchors' ids")
            return [(self._range, best[0])]
        if (name or anchors.surveying) and max(counts.values(), default=0) <= 1:
            self._say(
                f"its ranges are taken to be of anchor {name or stem!r}, as it is named", stem
            )
            return [(self._range, name or stem)]
        raise self._lack("input.id_field", "the anchors' ids")

    def _count_ids(self, column: int) -> int:
        """Return how many anchors a column names, or 0 unless most of its cells name one."""
        cells = [item[:256] for row in self._table.sample for item in items_of(row[column]) if item]
        rows = {cell: self._anchors.find(cell) for cell in set(cells)}
        is_of_ids = sum(rows[cell] is not None for cell in cells) > 0.7 * len(cells)
        return len(set(rows.values()) - {None}) if is_of_ids else 0

    def _lack(self, parameter: str, what: str) -> InputError:
        headings = ", ".join(heading.text for heading in self._table.headings)
        return self._table.error(f"set {parameter} to the column of {what}: {headings}", OtherForm)

    def _scale(self, column: int, anchor: str | int) -> float:
        if self._settings.input_scale:
            return self._settings.input_scale
        return self._table.unit(column) if self._unit(column, anchor) else 1.0


def _last_name(path: str) -> str:
    """Return `dis` of `nodes[].dis`, and `data` of `/uwb/data[`."""
    names = re.findall(r"[^\W\d_][\w ]*", path)
    return plain(names[-1]) if names else ""
