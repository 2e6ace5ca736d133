"""The node's `state_file`: JSON with what each tag's tracker has learned, and of which anchors."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.filter.learned import Learned

VERSION = 1
_PLACE = "x", "y", "z", "offset"

Place = tuple[float, ...]  # an anchor's x, y and z, and its offset in the anchors file


class TagState(NamedTuple):
    """`anchors` has those that the tag heard, by id. The rows of the biases count in it."""

    anchors: dict[str, Place]
    learned: Learned


def read_state(path: Path) -> dict[str, TagState]:
    """Return each tag's state, or none if there is no file. InputError says what is wrong."""
    try:
        content = json.loads(path.read_bytes())
        if content["version"] != VERSION:
            raise InputError(f"its version is {content['version']!r}, not {VERSION}")
        return {name: _tag_state(entry) for name, entry in content["tags"].items()}
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(error.strerror) from None
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"it lacks {error}") from None
    except (AttributeError, OverflowError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"it is damaged: {error}") from None


def _tag_state(entry: Any) -> TagState:
    places = {
        str(anchor["id"]): tuple(float(anchor[key]) for key in _PLACE)
        for anchor in entry["anchors"]
    }
    return TagState(places, Learned.from_dict(entry["learned"]))


def _entry(state: TagState) -> dict[str, Any]:
    places = state.anchors.items()
    anchors = [{"id": name, **dict(zip(_PLACE, place, strict=True))} for name, place in places]
    return {"anchors": anchors, "learned": state.learned.as_dict()}


def write_state(path: Path, states: Mapping[str, TagState]) -> None:
    """Replace the file in one step, so that neither a kill nor a power cut leaves half of it."""
    tags = {name: _entry(state) for name, state in states.items()}
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.new")
    with draft.open("w", encoding="utf-8") as file:
        file.write(json.dumps({"version": VERSION, "tags": tags}) + "\n")
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
