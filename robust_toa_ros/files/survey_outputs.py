"""Writing what a survey finds: an anchors file and a parameter file, as the node reads them."""

from __future__ import annotations

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.settings import Settings

ANCHOR_SUFFIXES = (".csv", ".txt", ".yaml", ".yml", ".json")
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def check_suffix(path: Path, suffixes: Sequence[str]) -> None:
    if path.suffix.lower() not in suffixes:
        choices = filter(None, (", ".join(suffixes[:-1]), suffixes[-1]))
        raise InputError(f"end {path} in {' or '.join(choices)}")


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


def write_parameters(path: Path, settings: Settings) -> None:
    """Write the parameters that are not at their defaults, for a node of any name."""
    defaults, values = Settings(), dict[str, Any]()
    for name in Settings.definitions():
        value, default = (getattr(each, name.replace(".", "_")) for each in (settings, defaults))
        if value != default:
            values[name] = list(value) if isinstance(value, tuple) else value
    with path.open("w", encoding="utf-8") as file:
        yaml.safe_dump({"/**": {"ros__parameters": values}}, file, allow_unicode=True)
