"""Anchors files, as CSV or YAML."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.settings import MAX_ANCHORS
from robust_toa_ros.files.cells import with_decimal_point
from robust_toa_ros.files.geodesy import LocalFrame
from robust_toa_ros.files.tables import Table, open_table
from robust_toa_ros.messages.epochs import Position
from robust_toa_ros.messages.ids import IdIndex, id_text
from robust_toa_ros.messages.units import LENGTH_UNITS
from robust_toa_ros.settings.text_files import checked_name
from robust_toa_ros.settings.yaml_files import place, read_yaml

ID_NAMES = ("id", "anchor", "anchor_id", "name")
MAX_COORDINATE = 1e9
DEGREES_APART = 0.05  # no site is this small in metres, and few are larger in degrees

_NUMBER_NAMES = {
    "x": ("x", "pos_x", "x_pos", "tx", "px", "east", "easting"),
    "y": ("y", "pos_y", "y_pos", "ty", "py", "north", "northing"),
    "z": ("z", "pos_z", "z_pos", "tz", "pz", "up"),
    "height": ("height", "h"),
    "altitude": ("altitude", "alt", "elevation"),
    "depth": ("depth",),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "long", "lng"),
    "sigma": ("sigma",),
    "offset": ("offset",),
}
_OTHER_ID_NAMES = ("address", "addr", "mac", "beacon", "beacon_id", "label", "tag", "tag_id")
_PLACE_KEYS = {"position"}.union(*(_NUMBER_NAMES[key] for key in ("x", "y", "lat", "lon")))
_ANCHOR_KEYS = {"topic", *ID_NAMES}.union(*_NUMBER_NAMES.values())
_HEIGHTS = ("z", "height", "altitude", "depth")  # the first that is given wins
_DEGREES = {"lat": 90, "lon": 360}  # the largest
_SEXAGESIMAL = re.compile(
    r"([-+NSEW]?)\s*([\d.]+)\s*[°d:]?\s*(?:([\d.]+)\s*['′:]?\s*(?:([\d.]+)\s*[\"″]?)?)?\s*([NSEW]?)"
)

Entry = tuple[str, str | None, str, dict[str, float]]  # where it stands, id, topic and numbers


@dataclass(frozen=True)
class Anchor:
    """One entry of an anchors file. Its ranges read `offset` long, with noise `sigma`.

    What the file leaves blank is NaN.
    """

    id: str
    position: Position
    topic: str = ""
    sigma: float = math.nan
    offset: float = 0.0
    is_named: bool = True  # otherwise the id is its row's number
    z_column: str = "z"  # or `height`, `altitude` or `depth`, which may be a mere note


def read_anchors(
    path: Path, surveying: bool = False, frame: LocalFrame | None = None
) -> tuple[list[Anchor], LocalFrame | None]:
    """Return the file's anchors, and their frame if it gives latitudes and longitudes.

    That frame starts at the first anchor, unless one is given. Only when `surveying` may
    coordinates be blank. InputError names the row and the cause.
    """
    is_yaml = path.suffix.lower() in (".yaml", ".yml", ".json")
    found = _yaml_entries(path) if is_yaml else _csv_entries(path, surveying)
    entries = list(itertools.islice(found, MAX_ANCHORS + 1))
    if len(entries) > MAX_ANCHORS:
        raise InputError(f"{entries[-1][0]}: over the limit of {MAX_ANCHORS} anchors")
    if entries and _is_total(entries[-1], entries[:-1]):
        entries.pop()
    given = {key for *_, numbers in entries for key in numbers}
    axes = ["lat", "lon"] if given & _DEGREES.keys() and not given >= {"x", "y"} else ["x", "y"]
    needed = [] if surveying else axes + ["z"] * bool(given & set(_HEIGHTS))
    anchors = [_anchor(row, entry, axes, needed) for row, entry in enumerate(entries)]
    _check_repeats(anchors, [where for where, *_ in entries])
    return _in_local_frame(anchors, frame) if "lat" in axes else (anchors, None)


def look_like_degrees(positions: list[Position]) -> bool:
    """Tell whether x and y are rather latitudes and longitudes."""
    if len(positions) < 2:
        return False
    xs, ys, _ = zip(*positions, strict=True)
    width = max(max(xs) - min(xs), max(ys) - min(ys))
    return 0 < width < DEGREES_APART and 1 < max(abs(xs[0]), abs(ys[0])) <= 180


def _is_total(last: Entry, others: list[Entry]) -> bool:
    """Tell whether a spreadsheet summed the columns."""
    _, name, _, totals = last
    sums = {key: sum(numbers.get(key, 0) for *_, numbers in others) for key in totals}
    is_named_so = re.fullmatch(r"(grand )?totals?:?|sum:?", name or "", re.I) is not None
    return is_named_so and all(math.isclose(sums[k], totals[k], abs_tol=0.01) for k in totals)


def _anchor(row: int, entry: Entry, axes: list[str], needed: list[str]) -> Anchor:
    where, name, topic, numbers = entry
    given = {"z" if key in _HEIGHTS else key for key in numbers}
    missing = ["the id"] if name == "" else [key for key in needed if key not in given]
    if missing:
        raise InputError(f"{where}: {missing[0]} is missing")
    for key, number in numbers.items():
        if not abs(number) <= _DEGREES.get(key, MAX_COORDINATE) or (key == "sigma" and number <= 0):
            raise InputError(f"{where}: {key} cannot be {number:g}")
    try:
        text = id_text(name or row)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    z_column = next((key for key in _HEIGHTS if key in numbers), "z")
    x, y, z, sigma = (numbers.get(key, math.nan) for key in (*axes, z_column, "sigma"))
    position = x, y, -z if z_column == "depth" else z
    offset = numbers.get("offset", 0.0)
    return Anchor(text, position, topic, sigma, offset, name is not None, z_column)


def _check_repeats(anchors: list[Anchor], places: list[str]) -> None:
    index = IdIndex(anchor.id for anchor in anchors)
    topics = set()
    for row, (where, anchor) in enumerate(zip(places, anchors, strict=True)):
        first = index.first_spelling(row, anchor.id)
        if first != row:
            earlier = places[first].rpartition(", ")[2]
            raise InputError(
                f"{where}: the id {anchor.id} repeats {anchors[first].id} of {earlier}"
            )
        if anchor.topic and anchor.topic in topics:
            raise InputError(f"{where}: the topic {anchor.topic} is already another anchor's")
        topics.add(anchor.topic)


def _in_local_frame(
    anchors: list[Anchor], frame: LocalFrame | None
) -> tuple[list[Anchor], LocalFrame | None]:
    """Turn latitudes and longitudes into metres."""
    moved = []
    for anchor in anchors:
        latitude, longitude, height = anchor.position
        position = math.nan, math.nan, height
        if math.isfinite(latitude + longitude):
            frame = frame or LocalFrame(latitude, longitude)
            x, y, z = frame.to_local(latitude, longitude, 0.0 if math.isnan(height) else height)
            position = x, y, height if math.isnan(height) else z
        moved.append(replace(anchor, position=position))
    return moved, frame


def _without_alternatives(given: dict[str, Any]) -> dict[str, Any]:
    """Let x and y win over latitude and longitude, and z over a height or a depth."""
    unused = [key for key in _HEIGHTS if key in given][1:]
    if given.keys() >= {"x", "y"}:
        unused += _DEGREES
    return {key: value for key, value in given.items() if key not in unused}


def _degrees(text: str, key: str, where: str) -> float:
    """Read 43.2, 43.2 N, or 43°12'00"N."""
    match = _SEXAGESIMAL.fullmatch(with_decimal_point(text).strip().upper())
    try:
        if not match:
            return float(text)
        angle = sum(float(part or 0) / 60**n for n, part in enumerate(match.groups()[1:4]))
    except ValueError:
        raise InputError(f"{where}: {key} is {text[:40]!r}, not degrees") from None
    return -angle if {match[1], match[5]} & set("-SW") else angle


def _csv_entries(path: Path, surveying: bool) -> Iterator[Entry]:
    def columns_of(table: Table) -> dict[str, int]:
        found = {key: table.column(*names) for key, names in _NUMBER_NAMES.items()}
        columns = {key: column for key, column in found.items() if column is not None}
        return _without_alternatives(columns)

    def is_header(table: Table) -> bool:
        keys = columns_of(table).keys()
        is_list_of_ids = surveying and table.column(*ID_NAMES) is not None
        return is_list_of_ids or keys >= {"x", "y"} or keys >= _DEGREES.keys()

    with open_table(path, is_header, "the columns id, x, y, z") as table:
        ids, topics = table.column(*ID_NAMES, *_OTHER_ID_NAMES), table.column("topic")
        columns = columns_of(table)
        if ids is None:
            ids = _other_id_column(table, {topics, *columns.values()})
        angles = {key: columns.pop(key) for key in _DEGREES if key in columns}
        units = {key: table.unit(column, LENGTH_UNITS) for key, column in columns.items()}
        for cells in table.rows():
            where = table.where
            numbers = {
                key: table.numbers.finite(cells[column], key) * units[key]
                for key, column in columns.items()
                if cells[column].strip()
            }
            for key, column in angles.items():
                if cells[column].strip():
                    numbers[key] = _degrees(cells[column], key, where)
            name = None if ids is None else table.text(cells[ids])
            yield where, name, "" if topics is None else table.text(cells[topics]), numbers


def _other_id_column(table: Table, taken: set[int | None]) -> int | None:
    """Return a column like `nodeid`, or the first of any name, or an index as pandas saves it."""
    headings = table.headings
    cells = {n: [row[n].strip() for row in table.sample] for n in range(len(headings))}
    distinct = [n for n, own in cells.items() if n not in taken and len({*own} - {""}) == len(own)]
    indexes = [n for n in distinct if re.fullmatch(r"(unnamed:\d+)?", headings[n].name)]
    candidates = [n for n in distinct if headings[n].name.endswith("id")]
    first = 1 if 0 in indexes and all(map(str.isdigit, cells[0])) else 0
    if headings[first].text and first not in (*taken, *indexes) and first in (0, *distinct):
        candidates.append(first)
    candidates += [n for n in indexes if cells[n] != [*map(str, range(len(table.sample)))]]
    return next(iter(candidates), None)


def _yaml_entries(path: Path) -> Iterator[Entry]:
    """Read a list of maps, or a map from ids, either of which may stand under `anchors`."""
    root = read_yaml(path)
    if isinstance(root, yaml.MappingNode):
        sections = dict(_pairs(root))
        root = sections.get("anchors") or sections.get("tags") or root
    if isinstance(root, yaml.MappingNode):
        anchors = [(key, value) for key, value in root.value if not _is_setting(value)]
        for key, value in anchors or root.value:
            yield _yaml_entry(place(path, key), {"id": key}, value)
    elif isinstance(root, yaml.SequenceNode):
        for item in root.value:
            yield _yaml_entry(place(path, item), {}, item)
    else:
        raise InputError(f"{path}: expected a list of anchors, each with id, x, y and z")


def _is_setting(node: yaml.Node) -> bool:
    """Tell whether a value beside the anchors is something else, like a version or a size."""
    if isinstance(node, yaml.MappingNode):
        keys = {key for key, _ in _pairs(node)}
        return not keys & _PLACE_KEYS and not keys <= _ANCHOR_KEYS
    return isinstance(node, yaml.ScalarNode) and bool(node.value) and "," not in node.value


def _yaml_entry(where: str, fields: dict[str, yaml.Node], node: yaml.Node) -> Entry:
    pairs = _pairs(node) if isinstance(node, yaml.MappingNode) else [("position", node)]
    for key, value in pairs:
        if key != "position":
            found = {"id" if key in ID_NAMES and "id" not in fields else key: value}
        elif isinstance(value, yaml.SequenceNode) and len(value.value) in (2, 3):
            found = dict(zip("xyz", value.value, strict=False))
        else:
            raise InputError(f"{where}: expected x, y and z, or a position like [0, 0, 2.5]")
        if repeated := found.keys() & fields.keys():
            raise InputError(f"{where}: {min(repeated)} is given twice")
        fields.update(found)
    texts = {key: value.value for key, value in fields.items() if isinstance(value.value, str)}
    name, topic = (checked_name(texts.get(key, "").strip(), where) for key in ("id", "topic"))
    given = {key: texts[n] for key, ns in _NUMBER_NAMES.items() for n in ns[::-1] if texts.get(n)}
    numbers = {
        key: (_degrees if key in _DEGREES else _number)(text, key, where)
        for key, text in _without_alternatives(given).items()
    }
    return where, name, topic, numbers


def _number(text: str, key: str, where: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{where}: {key} is {text[:40]!r}, not a number") from None


def _pairs(node: yaml.MappingNode) -> list[tuple[str, yaml.Node]]:
    """Return a map's keys and values, with those that `<<: *defaults` adds."""
    pairs = [(_key(key), value) for key, value in node.value]
    own = dict(pairs)
    if isinstance(defaults := own.get("<<"), yaml.MappingNode):
        pairs += [pair for pair in _pairs(defaults) if pair[0] not in own]
    return pairs


def _key(node: yaml.Node) -> str:
    return node.value.strip().lower() if isinstance(node.value, str) else ""
