"""Reading YAML within limits, since a small file can stand for an endless one."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.settings.text_files import read_text

MAX_YAML_BYTES = 2**20
MAX_DEPTH = 32
MAX_ALIASES = 10_000
MAX_VALUES = 100_000  # keys, maps and lists count too, and an alias counts as all it stands for

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_yaml(path: Path) -> yaml.Node | None:
    """Return the file's tree of nodes, which keeps lines, repeated keys, and `0010` as text."""
    text = read_text(path, MAX_YAML_BYTES + 1)
    if len(text) > MAX_YAML_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_YAML_BYTES // 2**20} MiB for YAML")
    try:
        _check_limits(path, yaml.parse(text, _LOADER))
        return yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        line = min(error.problem_mark.line if error.problem_mark else 0, text.count("\n")) + 1
        cure = "; put a space after it" if error.problem == "found unexpected ':'" else ""
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}{cure}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None


def place(path: Path, node: Any) -> str:
    """Say where a YAML node or event stands, for the start of a message."""
    return f"{path}, line {node.start_mark.line + 1}"


def _check_limits(path: Path, events: Iterable[Any]) -> None:
    """Measure the tree as if every alias were written out, without building it."""
    values = aliases = 0
    opened: list[tuple[str | None, int]] = []  # each one's name, and the values before it
    deepest = [0]  # the greatest depth within each of those, and within the file
    named: dict[str | None, tuple[int, int]] = {}  # the size and the height of each finished one
    for event in events:
        height = 0
        if isinstance(event, yaml.AliasEvent):
            if any(name == event.anchor for name, _ in opened):
                raise InputError(f"{place(path, event)}: *{event.anchor} refers to itself")
            size, height = named.get(event.anchor, (1, 0))
            values, aliases = values + size, aliases + 1
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            deepest.append(0)
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            name, before = opened.pop()
            height = deepest.pop() - len(opened)
            named[name] = values - before, height
        else:
            values += 1
        deepest[-1] = max(deepest[-1], len(opened) + height)
        if deepest[-1] > MAX_DEPTH:
            raise InputError(f"{place(path, event)}: over the limit of {MAX_DEPTH} levels")
        if aliases > MAX_ALIASES:
            raise InputError(f"{place(path, event)}: over the limit of {MAX_ALIASES} aliases")
        if values > MAX_VALUES:
            raise InputError(f"{place(path, event)}: over the limit of {MAX_VALUES} values")
