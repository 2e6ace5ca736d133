"""Reading YAML within limits, since a small file can stand for an endless one."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import yaml

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.settings.text_files import checked_name, read_text

MAX_YAML_BYTES = 2**20
MAX_DEPTH = 32
MAX_VALUES = 100_000  # keys, maps and lists count too, and an alias counts as all it stands for

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_yaml(path: Path) -> yaml.Node | None:
    """Return the file's tree of nodes, which keeps lines, repeated keys, and `0010` as text."""
    text = read_text(path, MAX_YAML_BYTES + 1)
    if len(text) > MAX_YAML_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_YAML_BYTES // 2**20} MiB for YAML")
    try:
        _check_as_written(path, yaml.parse(text, _LOADER))
        _check_size(path, root := yaml.compose(text, _LOADER))
        return root
    except yaml.MarkedYAMLError as error:
        line = min(error.problem_mark.line if error.problem_mark else 0, text.count("\n")) + 1
        cure = "; put a space after it" if error.problem == "found unexpected ':'" else ""
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}{cure}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None


def place(path: Path, node: Any) -> str:
    """Say where a YAML node or event stands, for the start of a message."""
    return f"{path}, line {node.start_mark.line + 1}"


def texts_of(node: yaml.Node, name: str) -> str | list[str]:
    """Return a value, or a list of values."""
    items = node.value if isinstance(node, yaml.SequenceNode) else [node]
    if not all(isinstance(item, yaml.ScalarNode) for item in items):
        raise InputError(f"{name} holds more than values, which ROS does not allow")
    texts = [checked_name(item.value) for item in items]
    return texts if isinstance(node, yaml.SequenceNode) else texts[0]


@functools.cache
def package_data(name: str) -> Any:
    """Return a YAML file of the package, such as `messages/drivers.yaml`."""
    text = (Path(__file__).parents[1] / name).read_bytes()
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def _check_as_written(path: Path, events: Iterable[yaml.Event]) -> None:
    """libyaml builds the tree by recursion, which too deep a one would crash."""
    depth = values = 0
    for event in events:
        if isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        elif isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        if isinstance(event, yaml.NodeEvent):
            values += 1
            _check_limits(path, event, depth, values)


def _check_size(path: Path, root: yaml.Node | None) -> None:
    """Walk the tree as if every alias were written out."""
    nodes = [(root, 0)]
    for node, depth in nodes:
        if isinstance(node, yaml.CollectionNode):
            items = chain(*node.value) if isinstance(node, yaml.MappingNode) else node.value
            nodes += [(item, depth + 1) for item in items]
            _check_limits(path, node, depth + 1, len(nodes))


def _check_limits(path: Path, node: Any, levels: int, values: int) -> None:
    if levels > MAX_DEPTH or values > MAX_VALUES:
        limit = f"{MAX_DEPTH} levels" if levels > MAX_DEPTH else f"{MAX_VALUES} values"
        raise InputError(f"{place(path, node)}: over the limit of {limit}")
