"""Parameters as ROS takes them: the node's YAML file, and `NAME:=VALUE`.

Values stay text until their definitions read them, so the id `0010` does not become 8.
"""

from __future__ import annotations

from collections.abc import Iterator
from os.path import exists, isfile
from pathlib import Path
from typing import Any

import yaml

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.text_files import checked_name
from robust_toa_ros.settings.yaml_files import place, read_yaml

NODE_NAME = "toa_tracker"
MAX_NODES = 256
_SECTION = "ros__parameters"
_OF_EVERY_NODE = ("use_sim_time", "start_type_description_service", "qos_overrides")

Entry = tuple[tuple[str, ...], yaml.Node, yaml.Node]  # the keys on the way, the last, the value


def read_assignment(text: str) -> tuple[str, Any]:
    """Split `NAME:=VALUE`. A list is written `[a, b]`."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"-p takes NAME:=VALUE, not {text!r}")
    if value.startswith("[") and value.endswith("]") and "(?P<" not in value:  # no pattern
        return name.rstrip(": "), [
            _unquoted(item) for item in value[1:-1].split(",") if item.strip()
        ]
    return name.rstrip(": "), _unquoted(value)


def is_for_every_node(name: str) -> bool:
    """Tell whether ROS itself defines this parameter, which `replay` has no use for."""
    return name.partition(".")[0] in _OF_EVERY_NODE


def read_parameter_file(path: Path) -> dict[str, Any]:
    """Return the values that the file gives our node, each checked on its own."""
    sections = _sections(path)
    has_others = not all(map(_is_ours, sections))
    values: dict[str, Any] = {}
    for node in _our_sections(path, list(sections)):
        values.update(_values(path, sections[node], is_shared=has_others and node.endswith("*")))
    return _with_files_beside(path, values)


def read_sections(path: Path) -> dict[str, dict[str, Any]]:
    """Return each node's values as text or lists of text, unchecked, in the file's order."""
    return {
        node: _with_files_beside(
            path,
            {
                ".".join(keys): _texts(value, place(path, key), keys[-1])
                for keys, key, value in entries
            },
        )
        for node, entries in _sections(path).items()
    }


def write_parameters(path: Path, settings: Settings) -> None:
    """Write the parameters that are not at their defaults, for a node of any name."""
    values = {
        name: list(value) if isinstance(value, tuple) else value
        for name, each in Settings.definitions().items()
        if (value := getattr(settings, each.attribute)) != getattr(Settings, each.attribute)
    }
    path.write_text(yaml.safe_dump({"/**": {_SECTION: values}}, allow_unicode=True), "utf-8")


def _sections(path: Path) -> dict[str, list[Entry]]:
    root = read_yaml(path)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: expected parameters, under {NODE_NAME}: {_SECTION}:")
    sections: dict[str, list[Entry]] = {}
    for keys, key, value in _entries((), root):
        split = keys.index(_SECTION) if _SECTION in keys else -1
        node = "/".join(keys[: max(split, 0)]).strip("/")
        sections.setdefault(node, []).append((keys[split + 1 :], key, value))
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
            yield keys, key, value


def _with_files_beside(path: Path, values: dict[str, Any]) -> dict[str, Any]:
    """Look beside the parameter file for the files that it names, if they are not here."""
    for name in ("anchors_file", "calibration_file", "rig_file"):
        file = values.get(name)
        if isinstance(file, str) and isfile(path.parent / file) and not exists(file):
            values[name] = str(path.parent / file)
    return values


def _is_ours(node: str) -> bool:
    return node.rpartition("/")[2] in (NODE_NAME, "*", "**", "")


def _our_sections(path: Path, nodes: list[str]) -> list[str]:
    """Return the wildcards, then our node's section. A file's only node is taken to be ours."""
    wildcards = [node for node in nodes if node.endswith("*") or not node]
    named = [node for node in nodes if node and not node.endswith("*")]
    ours = [node for node in named if _is_ours(node)]
    if len(ours) > 1 and not any("*" in node for node in ours):
        raise InputError(f"{path} has several trackers, {' and '.join(ours)}; keep one")
    if not ours and not wildcards and len(named) > 1:
        raise InputError(f"{path} has no section for {NODE_NAME}, only for {', '.join(named)}")
    return wildcards + (ours if ours or wildcards else named)


def _values(path: Path, entries: list[Entry], is_shared: bool) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for keys, key, node in entries:
        name, where = ".".join(keys), place(path, key)
        if is_for_every_node(name) or (is_shared and name not in Settings.definitions()):
            continue
        if name in values:
            raise InputError(f"{where}: {name} is given twice")
        texts = _texts(node, where, name)
        try:
            values[name] = getattr(Settings().updated({name: texts}), name.replace(".", "_"))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return values


def _texts(node: yaml.Node, where: str, name: str) -> str | list[str]:
    items = node.value if isinstance(node, yaml.SequenceNode) else [node]
    if not all(isinstance(item, yaml.ScalarNode) for item in items):
        raise InputError(f"{where}: {name} holds more than values, which ROS does not allow")
    try:
        texts = [checked_name(item.value) for item in items]
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return texts if isinstance(node, yaml.SequenceNode) else texts[0]


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "'\"" else text
