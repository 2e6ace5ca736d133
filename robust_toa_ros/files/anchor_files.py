"""Anchors files, as CSV or YAML."""

from __future__ import annotations

import csv
import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.settings import MAX_ANCHORS
from robust_toa_ros.files.cells import Numbers, loose_number, with_decimal_point
from robust_toa_ros.files.geodesy import LocalFrame
from robust_toa_ros.files.tables import Table, open_table
from robust_toa_ros.messages.epochs import Position
from robust_toa_ros.messages.ids import IdIndex, id_in_cell
from robust_toa_ros.settings.text_files import checked_name
from robust_toa_ros.settings.yaml_files import place, read_yaml

ANCHOR_SUFFIXES = (".csv", ".txt", ".yaml", ".yml", ".json")
MAX_COORDINATE = 1e9

_ID_NAMES = ("id", "anchor", "anchor_id", "name")
_OTHER_ID_NAMES = ("address", "addr", "mac", "beacon", "beacon_id", "label", "tag", "tag_id")
_NAMES = {
    "x": ("x", "pos_x", "x_pos", "tx", "px", "east", "easting"),
    "y": ("y", "pos_y", "y_pos", "ty", "py", "north", "northing"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "long", "lng"),
    "z": ("z", "pos_z", "z_pos", "tz", "pz", "up"),
    "height": ("height", "h"),
    "altitude": ("altitude", "alt", "elevation"),
    "depth": ("depth",),
    "sigma": ("sigma",),
    "offset": ("offset",),
    "topic": ("topic",),
}
_PLACE_KEYS = {"position", *_NAMES["x"], *_NAMES["y"], *_NAMES["lat"], *_NAMES["lon"]}
_HEIGHTS = ("z", "height", "altitude", "depth")  # the first that is given wins
_DEGREES = {"lat": 90, "lon": 360}  # the largest
_SEXAGESIMAL = re.compile(
    r"([-+NSEW]?)\s*([\d.]+)\s*[°d:]?\s*(?:([\d.]+)\s*['′:]?\s*(?:([\d.]+)\s*[\"″]?)?)?\s*([NSEW]?)"
)

Entry = tuple[str, dict[str, str], dict[str, float]]  # where it stands, its texts and their units


@dataclass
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
    if entries and _is_total([texts for _, texts, _ in entries]):
        entries.pop()
    given = {key for _, texts, _ in entries for key, text in texts.items() if text}
    axes = ["lat", "lon"] if given & _DEGREES.keys() and not given >= {"x", "y"} else ["x", "y"]
    needed = [] if surveying else [*axes, "z"] if given & set(_HEIGHTS) else axes
    anchors, numbers = [], Numbers()
    for row, (where, texts, units) in enumerate(entries):
        try:
            anchors.append(_anchor(row, texts, _values(texts, units, numbers), axes, needed))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    _check_repeats(anchors, [where for where, _, _ in entries])
    return anchors, _move_to_local_frame(anchors, frame) if "lat" in axes else None


def write_anchors(path: Path, entries: Sequence[Mapping[str, str | float]]) -> None:
    """Write an entry for each anchor, by column. An entry may lack some columns."""
    with path.open("w", newline="", encoding="utf-8") as file:
        if path.suffix.lower() == ".json":
            json.dump({"anchors": entries}, file, indent=2, ensure_ascii=False)
        elif path.suffix.lower() in (".yaml", ".yml"):
            yaml.safe_dump({"anchors": entries}, file, sort_keys=False, allow_unicode=True)
        else:
            columns = list(dict.fromkeys(key for entry in entries for key in entry))
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows([_as_text(entry.get(key, "")) for key in columns] for entry in entries)


def _as_text(cell: str | float) -> str | float:
    """A space keeps a spreadsheet from running the cell, and the anchors' reader skips it."""
    return f" {cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@#")) else cell


def _is_total(rows: list[dict[str, str]]) -> bool:
    """Tell whether a spreadsheet summed the columns in the last row."""
    if not re.fullmatch(r"(grand )?totals?:?|sum:?", rows[-1].get("id", ""), re.I):
        return False
    columns = (
        [loose_number(row.get(key) or "0") for row in rows] for key in rows[-1] if rows[-1][key]
    )
    return not any(abs(sum(parts) - total) > 0.01 for *parts, total in columns)


def _values(texts: dict[str, str], units: dict[str, float], numbers: Numbers) -> dict[str, float]:
    values = {}
    for key in (key for key, text in texts.items() if text and key not in ("id", "topic")):
        if key in _DEGREES:
            value = _degrees(texts[key], key)
        else:
            value = numbers.finite(texts[key], key) * units.get(key, 1.0)
        if not abs(value) <= _DEGREES.get(key, MAX_COORDINATE) or (key == "sigma" and value <= 0):
            raise InputError(f"{key} cannot be {value:g}")
        values[key] = value
    return values


def _degrees(text: str, key: str) -> float:
    """Read 43.2, 43.2 N, or 43°12'00"N."""
    if not (match := _SEXAGESIMAL.fullmatch(with_decimal_point(text).upper())):
        return Numbers().finite(text, key)
    parts = (Numbers().finite(part or "0", key) for part in match.groups()[1:4])
    angle = sum(part / 60**n for n, part in enumerate(parts))
    return -angle if {match[1], match[5]} & set("-SW") else angle


def _anchor(
    row: int, texts: dict[str, str], values: dict[str, float], axes: list[str], needed: list[str]
) -> Anchor:
    name, topic = id_in_cell(texts.get("id", str(row)), "the id"), texts.get("topic", "")
    z_column = next((key for key in _HEIGHTS if key in values), "z")
    if missing := [key for key in needed if (z_column if key == "z" else key) not in values]:
        raise InputError(f"{missing[0]} is missing")
    x, y, z, sigma = (values.get(key, math.nan) for key in (*axes, z_column, "sigma"))
    position, offset = (x, y, -z if z_column == "depth" else z), values.get("offset", 0.0)
    return Anchor(name, position, checked_name(topic), sigma, offset, "id" in texts, z_column)


def _check_repeats(anchors: list[Anchor], places: list[str]) -> None:
    index, topics = IdIndex(anchor.id for anchor in anchors), set()
    for row, (where, anchor) in enumerate(zip(places, anchors, strict=True)):
        if (first := index.first_spelling(row, anchor.id)) != row:
            earlier = f"{anchors[first].id} of {places[first].rpartition(', ')[2]}"
            raise InputError(f"{where}: the id {anchor.id} repeats {earlier}")
        if anchor.topic and anchor.topic in topics:
            raise InputError(f"{where}: the topic {anchor.topic} is already another anchor's")
        topics.add(anchor.topic)


def _move_to_local_frame(anchors: list[Anchor], frame: LocalFrame | None) -> LocalFrame | None:
    """Turn latitudes and longitudes into metres."""
    for anchor in anchors:
        latitude, longitude, height = anchor.position
        anchor.position = math.nan, math.nan, height
        if math.isfinite(latitude + longitude):
            frame = frame or LocalFrame(latitude, longitude)
            x, y, z = frame.to_local(latitude, longitude, 0.0 if math.isnan(height) else height)
            anchor.position = x, y, height if math.isnan(height) else z
    return frame


def _in_use(found: dict[str, Any]) -> dict[str, Any]:
    """Drop what is None. x and y win over latitude and longitude, and z over a height."""
    given = {key: value for key, value in found.items() if value is not None}
    unused = [key for key in _HEIGHTS if key in given][1:]
    if given.keys() >= {"x", "y"}:
        unused += _DEGREES
    return {key: value for key, value in given.items() if key not in unused}


def _csv_entries(path: Path, surveying: bool) -> Iterator[Entry]:
    def is_header(table: Table) -> bool:
        x, y, latitude, longitude, *_ = (table.has(*names) for names in _NAMES.values())
        return (x and y) or (latitude and longitude) or (surveying and table.has(*_ID_NAMES))

    with open_table(path, is_header, "the columns id, x, y, z") as table:
        columns = _in_use({key: table.column(*names) for key, names in _NAMES.items()})
        units = {
            key: table.unit(n) for key, n in columns.items() if key not in (*_DEGREES, "topic")
        }
        if (ids := _id_column(table, {*columns.values()})) is not None:
            columns["id"] = ids
        for cells in table.rows():
            texts = {key: cells[column].strip() for key, column in columns.items()}
            yield f"{path}, row {table.row_number}", texts, units


def _id_column(table: Table, taken: set[int]) -> int | None:
    """Failing a usual name, take one like `nodeid`, the first of any name, or pandas' index."""
    if table.has(*_ID_NAMES, *_OTHER_ID_NAMES):
        return table.column(*_ID_NAMES, *_OTHER_ID_NAMES)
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
        for key, value in [pair for pair in root.value if not _is_setting(pair[1])] or root.value:
            yield _yaml_entry(place(path, key), {"id": key}, value)
    elif isinstance(root, yaml.SequenceNode):
        yield from (_yaml_entry(place(path, item), {}, item) for item in root.value)
    else:
        raise InputError(f"{path}: expected a list of anchors, each with id, x, y and z")


def _is_setting(node: yaml.Node) -> bool:
    """Tell whether a value beside the anchors is something else, like a version or a size."""
    if isinstance(node, yaml.MappingNode):
        keys = {key for key, _ in _pairs(node)}
        return not keys & _PLACE_KEYS and bool(keys.difference(_ID_NAMES, *_NAMES.values()))
    return isinstance(node, yaml.ScalarNode) and bool(node.value) and "," not in node.value


def _yaml_entry(where: str, fields: dict[str, yaml.Node], node: yaml.Node) -> Entry:
    for key, value in _pairs(node) if isinstance(node, yaml.MappingNode) else [("position", node)]:
        if key != "position":
            found = {"id" if key in _ID_NAMES and "id" not in fields else key: value}
        elif isinstance(value, yaml.SequenceNode) and len(value.value) in (2, 3):
            found = dict(zip("xyz", value.value, strict=False))
        else:
            raise InputError(f"{where}: expected x, y and z, or a position like [0, 0, 2.5]")
        if repeated := found.keys() & fields.keys():
            raise InputError(f"{where}: {min(repeated)} is given twice")
        fields.update(found)
    texts = {key: each.value.strip() for key, each in fields.items() if isinstance(each.value, str)}
    given = {key: next(filter(None, map(texts.get, names)), None) for key, names in _NAMES.items()}
    return where, {"id": texts.get("id", ""), **_in_use(given)}, {}


def _pairs(node: yaml.MappingNode) -> list[tuple[str, yaml.Node]]:
    """Return a map's keys and values, with those that `<<: *defaults` adds."""
    pairs = [(str(key.value).strip().lower(), value) for key, value in node.value]
    own = dict(pairs)
    if isinstance(defaults := own.get("<<"), yaml.MappingNode):
        pairs += [pair for pair in _pairs(defaults) if pair[0] not in own]
    return pairs
