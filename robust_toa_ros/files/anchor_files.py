"""Anchors files, as CSV or YAML."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import yaml

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.settings import MAX_ANCHORS
from robust_toa_ros.files.cells import LENGTH_UNITS
from robust_toa_ros.files.tables import Table, open_table
from robust_toa_ros.messages.ids import IdIndex, id_text
from robust_toa_ros.settings.text_files import checked_name, place, read_yaml

ID_NAMES = ("id", "anchor", "anchor_id", "name")
MAX_COORDINATE = 1e9
_LENGTHS = ("x", "y", "z", "sigma", "offset")


@dataclass(frozen=True)
class Anchor:
    """One entry of an anchors file. Its ranges read `offset` long, with noise `sigma`."""

    id: str
    x: float
    y: float
    z: float | None = None
    topic: str = ""
    sigma: float = math.nan
    offset: float = 0.0


def read_anchors(path: Path) -> list[Anchor]:
    """Return the file's anchors, or raise InputError with the row and the cause."""
    read = _yaml_entries if path.suffix.lower() in (".yaml", ".yml", ".json") else _csv_entries
    entries = list(itertools.islice(read(path), MAX_ANCHORS + 1))
    if len(entries) > MAX_ANCHORS:
        raise InputError(f"{entries[-1][0]}: over the limit of {MAX_ANCHORS} anchors")
    anchors = [anchor for _, anchor in entries]
    index = IdIndex(anchor.id for anchor in anchors)
    has_heights = any(anchor.z is not None for anchor in anchors)
    topics = set()
    for row, (where, anchor) in enumerate(entries):
        first = index.first_spelling(row, anchor.id)
        if first != row:
            earlier = entries[first][0].rpartition(", ")[2]
            raise InputError(
                f"{where}: the id {anchor.id} repeats {anchors[first].id} of {earlier}"
            )
        if has_heights and anchor.z is None:
            raise InputError(f"{where}: z is missing")
        if anchor.topic and anchor.topic in topics:
            raise InputError(f"{where}: the topic {anchor.topic} is already another anchor's")
        topics.add(anchor.topic)
    return anchors


def _entry(where: str, name: str, topic: str, lengths: dict[str, float]) -> tuple[str, Anchor]:
    missing = [key for key in ("x", "y") if key not in lengths] if name else ["the id"]
    if missing:
        raise InputError(f"{where}: {missing[0]} is missing")
    for key, length in lengths.items():
        if not abs(length) <= MAX_COORDINATE or (key == "sigma" and length <= 0):
            raise InputError(f"{where}: {key} cannot be {length:g}")
    try:
        return where, Anchor(id=id_text(name), topic=topic, **lengths)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _csv_entries(path: Path) -> Iterator[tuple[str, Anchor]]:
    def is_header(table: Table) -> bool:
        return None not in (table.column(*ID_NAMES), table.column("x"), table.column("y"))

    with open_table(path, is_header, "the columns id, x, y, z") as table:
        texts = (table.column(*ID_NAMES), table.column("topic"))
        columns = {key: column for key in _LENGTHS if (column := table.column(key)) is not None}
        units = {key: table.unit(column, LENGTH_UNITS) for key, column in columns.items()}
        for cells in table.rows():
            name, topic = ("" if column is None else table.text(cells[column]) for column in texts)
            lengths = {
                key: table.numbers.finite(cells[column], key) * units[key]
                for key, column in columns.items()
                if cells[column].strip()
            }
            yield _entry(table.where, name, topic, lengths)


def _yaml_entries(path: Path) -> Iterator[tuple[str, Anchor]]:
    """Read a list of maps, or a map from ids, either of which may stand under `anchors`."""
    root = read_yaml(path)
    if isinstance(root, yaml.MappingNode):
        root = next((value for key, value in root.value if _key(key) == "anchors"), root)
    if isinstance(root, yaml.MappingNode):
        for key, value in root.value:
            yield _yaml_entry(place(path, key), {"id": key}, value)
    elif isinstance(root, yaml.SequenceNode):
        for item in root.value:
            yield _yaml_entry(place(path, item), {}, item)
    else:
        raise InputError(f"{path}: expected a list of anchors, each with id, x, y and z")


def _yaml_entry(where: str, fields: dict[str, yaml.Node], node: yaml.Node) -> tuple[str, Anchor]:
    pairs = [("position", node)]
    if isinstance(node, yaml.MappingNode):
        pairs = [(_key(key), value) for key, value in node.value]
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
    lengths = {}
    for key in filter(texts.get, _LENGTHS):
        try:
            lengths[key] = float(texts[key])
        except ValueError:
            raise InputError(f"{where}: {key} is {texts[key][:40]!r}, not a number") from None
    return _entry(where, name, topic, lengths)


def _key(node: yaml.Node) -> str:
    return node.value.strip().lower() if isinstance(node.value, str) else ""
