"""Parameters as ROS takes them: the node's YAML file, and `NAME:=VALUE`.

Values stay text until their definitions read them, so the id `0010` does not become 8.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from os.path import exists, isfile
from pathlib import Path
from typing import Any

import yaml

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.yaml_files import place, read_yaml, texts_of

NODE_NAME = "toa_tracker"
MAX_NODES = 256
_SECTION = "ros__parameters"
_OF_EVERY_NODE = ("use_sim_time", "start_type_description_service", "qos_overrides")
_FILES = ("anchors_file", "calibration_file", "rig_file")

Entry = tuple[tuple[str, ...], yaml.Node]  # the keys on the way, and the value


def read_assignment(text: str) -> tuple[str, Any]:
    """Split `NAME:=VALUE`. A list is written `[a, b]`."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"-p takes NAME:=VALUE, not {text!r}")
    if value.startswith("[") and value.endswith("]") and "(?P<" not in value:  # no pattern
        return name.rstrip(": "), [_unquoted(n) for n in value[1:-1].split(",") if n.strip()]
    return name.rstrip(": "), _unquoted(value)


def is_for_every_node(name: str) -> bool:
    """Tell whether ROS itself defines this parameter, which `replay` has no use for."""
    return name.partition(".")[0] in _OF_EVERY_NODE


def read_parameter_file(path: Path) -> dict[str, Any]:
    """Return the values that the file gives our node, each checked on its own.

    The wildcards come first, and then our node's section. A file's only node is taken to be ours.
    """
    sections = _sections(path)
    wildcards = [node for node in sections if node.endswith("*") or not node]
    named = [node for node in sections if node not in wildcards]
    ours = [node for node in named if node.rpartition("/")[2] == NODE_NAME]
    if len(ours) > 1 and not any("*" in node for node in ours):
        raise InputError(f"{path} has several trackers, {' and '.join(ours)}; keep one")
    if not ours and not wildcards and len(named) > 1:
        raise InputError(f"{path} has no section for {NODE_NAME}, only for {', '.join(named)}")
    values: dict[str, Any] = {}
    for node in wildcards + (ours if ours or wildcards else named):
        is_shared = ours != named and node.endswith("*")  # with nodes of other kinds
        own = _without_others(sections[node], is_shared)
        values |= _values(path, own, are_checked=True)
    return values


def read_for_node(path: Path, full_name: str, kind: str = NODE_NAME) -> dict[str, Any] | None:
    """Return the file's values for a node as they are written, or None if it has no section.

    ROS matches sections to a node's full name, and so drops `toa_tracker:` under a namespace or
    another node name. Here the section of its kind stands in for one that names the node.
    """
    sections, usual_name = _sections(path), f"{full_name.rpartition('/')[0]}/{kind}"
    fitting = [name for name in sections if _matches(name, full_name)]
    shared = [name for name in fitting if name.endswith("*")]
    own = (
        [name for name in fitting if name not in shared]
        or [name for name in sections if name.endswith(kind) and _matches(name, usual_name)]
        or [name for name in sections if name == kind]
    )
    entries = [entry for name in shared + own for entry in sections[name]]
    return _values(path, entries, are_checked=False) if entries else None


def write_parameters(path: Path, settings: Settings) -> None:
    """Write the parameters that are not at their defaults, for a node of any name."""
    defaults = Settings()
    values = {
        name: list(value) if isinstance(value, tuple) else value
        for name, each in Settings.definitions().items()
        if (value := getattr(settings, each.attribute)) != getattr(defaults, each.attribute)
    }
    path.write_text(yaml.safe_dump({"/**": {_SECTION: values}}, allow_unicode=True), "utf-8")


def _sections(path: Path) -> dict[str, list[Entry]]:
    root = read_yaml(path)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: expected parameters, under {NODE_NAME}: {_SECTION}:")
    sections: dict[str, list[Entry]] = {}
    for keys, value in _entries((), root):
        split = keys.index(_SECTION) if _SECTION in keys else -1
        node = "/".join(keys[: max(split, 0)]).strip("/")
        sections.setdefault(node, []).append((keys[split + 1 :], value))
    if len(sections) > MAX_NODES:
        raise InputError(f"{path} is over the limit of {MAX_NODES} nodes")
    return sections


def _entries(outer: tuple[str, ...], mapping: yaml.MappingNode) -> Iterator[Entry]:
    for key, value in mapping.value:
        name = key.value.strip() if isinstance(key.value, str) else "?"
        keys = outer if name == "<<" else (*outer, name)
        if isinstance(value, yaml.MappingNode):
            yield from _entries(keys, value)
        elif keys and keys[-1] != _SECTION:
            yield keys, value


def _without_others(entries: list[Entry], is_shared: bool) -> list[Entry]:
    """Drop the parameters of ROS itself, and in a shared section those of other nodes."""
    ours = [entry for entry in entries if not is_for_every_node(entry[0][0])]
    return [e for e in ours if ".".join(e[0]) in Settings.definitions()] if is_shared else ours


def _values(path: Path, entries: list[Entry], are_checked: bool) -> dict[str, Any]:
    """The files that they name are sought beside the parameter file, if they are not here."""
    values: dict[str, Any] = {}
    for keys, node in entries:
        name = ".".join(keys)
        try:
            if are_checked and name in values:
                raise InputError(f"{name} is given twice")
            value = texts_of(node, name)
            if name in _FILES and isinstance(value, str) and not exists(value):
                value = str(path.parent / value) if isfile(path.parent / value) else value
            if are_checked:
                value = getattr(Settings().updated({name: value}), name.replace(".", "_"))
        except InputError as error:
            raise InputError(f"{place(path, node)}: {error}") from None
        values[name] = value
    return values


def _matches(section: str, full_name: str) -> bool:
    """`*` stands for one part of a name, and `**` for any number of them."""
    wildcards = {"*": "/[^/]+", "**": "(/.+)?"}
    parts = (wildcards.get(part, f"/{re.escape(part)}") for part in section.split("/"))
    return re.fullmatch("".join(parts), full_name) is not None


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "'\"" else text
