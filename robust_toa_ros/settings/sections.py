"""Which sections of a parameter file are meant for a node."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from robust_toa_ros.settings.parameter_files import NODE_NAME, read_sections


def read_for_node(path: Path, full_name: str, kind: str = NODE_NAME) -> dict[str, Any] | None:
    """Return the file's values for a node as they are written, or None if it has no section.

    ROS matches sections to a node's full name, and so drops `toa_tracker:` under a namespace or
    another node name. Here the section of its kind stands in for one that names the node.
    """
    sections = read_sections(path)
    fitting = [name for name in sections if _matches(name, full_name)]
    shared = [name for name in fitting if name.endswith("*")]
    own = [name for name in fitting if name not in shared]
    if not own:
        usual_name = f"{full_name.rpartition('/')[0]}/{kind}"
        own = [name for name in sections if name.endswith(kind) and _matches(name, usual_name)]
    own = own or [name for name in sections if name == kind]
    if not shared and not own:
        return None
    return {key: value for name in shared + own for key, value in sections[name].items()}


def _matches(section: str, full_name: str) -> bool:
    """`*` stands for one part of a name, and `**` for any number of them."""
    wildcards = {"*": "/[^/]+", "**": "(/.+)?"}
    parts = (wildcards.get(part, f"/{re.escape(part)}") for part in section.split("/"))
    return re.fullmatch("".join(parts), full_name) is not None
