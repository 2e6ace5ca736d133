"""Parameters as ROS takes them: the node's YAML file, and `NAME:=VALUE`.

Values stay text until their definitions read them, so the id `0010` does not become 8.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.text_files import checked_name, place, read_yaml

NODE_NAME = "toa_tracker"
MAX_KEYS = 100_000
_SECTION = "ros__parameters"
_OF_EVERY_NODE = ("use_sim_time", "start_type_description_service", "qos_overrides")

Entry = tuple[tuple[str, ...], yaml.Node, yaml.Node]  # the keys on the way, the last, the value


def read_assignment(text: str) -> tuple[str, Any]:
    """Split `NAME:=VALUE`. A list is written `[a, b]`."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"-p takes NAME:=VALUE, not {text!r}")
    if value.startswith("[") and value.endswith("]"):
        return name.rstrip(": "), [
            _unquoted(item) for item in value[1:-1].split(",") if item.strip()
        ]
    return name.rstrip(": "), _unquoted(value)


def is_for_every_node(name: str) -> bool:
    """Tell whether ROS itself defines this parameter, which `replay` has no use for."""
    return name.partition(".")[0] in _OF_EVERY_NODE


def read_parameter_file(path: Path) -> dict[str, Any]:
    """Return the values that the file gives our node, each checked on its own."""
    root = read_yaml(path)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: expected parameters, under {NODE_NAME}: {_SECTION}:")
    sections: dict[str, list[Entry]] = {}
    for keys, key, value in _entries(path, root):
        split = keys.index(_SECTION) if _SECTION in keys else -1
        node = "/".join(keys[: max(split, 0)]).strip("/")
        sections.setdefault(node, []).append((keys[split + 1 :], key, value))
    values: dict[str, Any] = {}
    for node in _our_sections(path, list(sections)):
        is_shared = node.endswith("*") and not all(map(_is_ours, sections))
        values.update(_values(path, sections[node], is_shared))
    beside = path.parent / values.get("anchors_file", "")
    if beside.is_file() and not Path(values["anchors_file"]).exists():
        values["anchors_file"] = str(beside)
    return values


def _entries(path: Path, root: yaml.MappingNode) -> Iterator[Entry]:
    stack: list[Entry] = [((), root, root)]
    for _ in range(MAX_KEYS):  # aliases can make a small file endless
        if not stack:
            return
        keys, key, value = stack.pop()
        if isinstance(value, yaml.MappingNode) and len(keys) < 20:
            for inner_key, inner in reversed(value.value):
                name = inner_key.value.strip() if isinstance(inner_key.value, str) else "?"
                stack.append((keys if name == "<<" else (*keys, name), inner_key, inner))
        elif keys and keys[-1] != _SECTION:
            yield keys, key, value
    raise InputError(f"{path} is over the limit of {MAX_KEYS} keys")


def _is_ours(node: str) -> bool:
    return node.rpartition("/")[2] in (NODE_NAME, "*", "**", "")


def _our_sections(path: Path, nodes: list[str]) -> list[str]:
    """Return the wildcards, then our node's section. A file's only node is taken to be ours."""
    wildcards = [node for node in nodes if node.endswith("*") or not node]
    named = [node for node in nodes if node not in wildcards]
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
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        if not all(isinstance(item, yaml.ScalarNode) for item in items):
            raise InputError(f"{where}: {name} holds more than values, which ROS does not allow")
        texts = [checked_name(item.value, where) for item in items]
        values[name] = texts if isinstance(node, yaml.SequenceNode) else texts[0]
        try:
            values[name] = getattr(Settings().updated({name: values[name]}), name.replace(".", "_"))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return values


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "'\"" else text
