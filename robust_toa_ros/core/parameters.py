"""How a parameter is defined, and how a value is read as people type it.

A group of settings is a frozen dataclass whose fields come from `parameter`. The ROS
declarations, the command line, validation and the reference table all read those fields.
"""

from __future__ import annotations

import dataclasses
import difflib
import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from robust_toa_ros.core.errors import InputError

AUTO = "auto"

_Group = TypeVar("_Group", bound="ParameterGroup")


class Kind(Protocol):
    """The values that a parameter takes. `str` describes them."""

    def read(self, value: Any) -> Any:
        """Return the value in its proper type, or raise ValueError or TypeError."""


@dataclass(frozen=True)
class Number:
    """A number in a closed interval. Text such as `1e-5` is read too."""

    lowest: float
    highest: float
    whole: bool = False

    def read(self, value: Any) -> float:
        number = float(value)
        if isinstance(value, bool) or not self.lowest <= number <= self.highest:
            raise ValueError
        if self.whole and not number.is_integer():
            raise ValueError
        return int(number) if self.whole else number

    def __str__(self) -> str:
        noun = "a whole number" if self.whole else "a number"
        return f"{noun} from {self.lowest:g} to {self.highest:g}"


@dataclass(frozen=True)
class Choice:
    """One of a few words, in any letter case."""

    words: tuple[str, ...]

    def read(self, value: Any) -> str:
        return self.words[self.words.index(str(value).strip().lower())]

    def __str__(self) -> str:
        return "one of " + ", ".join(self.words)


@dataclass(frozen=True)
class OrAuto:
    """Another kind, or `auto`, which is held as None."""

    kind: Kind

    def read(self, value: Any) -> Any:
        is_auto = value is None or str(value).strip().lower() == AUTO
        return None if is_auto else self.kind.read(value)

    def __str__(self) -> str:
        return f"{AUTO} or {self.kind}"


class Flag:
    """On or off, in any of the spellings that ROS takes."""

    def read(self, value: Any) -> bool:
        on, off = ("true", "yes", "on", "y", "1"), ("false", "no", "off", "n", "0")
        return Choice(on + off).read(value) in on

    def __str__(self) -> str:
        return "true or false"


class Text:
    """A name or a path. YAML makes a number of a name like 12, so whole numbers pass."""

    def read(self, value: Any) -> str:
        if isinstance(value, bool) or not (
            isinstance(value, (str, int)) or hasattr(value, "__fspath__")
        ):
            raise TypeError
        return str(value).strip()

    def __str__(self) -> str:
        return "text"


class Words:
    """A list of names, or one text with commas between them."""

    def read(self, value: Any) -> tuple[str, ...]:
        return tuple(Text().read(item) for item in _items(value))

    def __str__(self) -> str:
        return "a list of names"


class Point:
    """Two or three coordinates, or none. Text works too: ROS refuses a list like [0, 0, 2.5]."""

    def read(self, value: Any) -> tuple[float, ...]:
        point = tuple(float(item) for item in _items(value))
        if len(point) not in (0, 2, 3) or not all(map(math.isfinite, point)):
            raise ValueError
        return point

    def __str__(self) -> str:
        return "x, y or x, y, z"


def _items(value: Any) -> Iterable[Any]:
    if isinstance(value, (str, int)):
        return str(value).strip("[]() ").replace(",", " ").split()
    return () if value is None else value


@dataclass(frozen=True)
class Parameter:
    """One parameter. `name` is what users type; `attribute` has `_` in place of its dot."""

    name: str
    default: Any
    kind: Kind
    unit: str
    description: str
    live: bool

    @property
    def attribute(self) -> str:
        return self.name.replace(".", "_")

    def read(self, value: Any) -> Any:
        """Return the value in its proper type, or raise InputError with the reason."""
        try:
            return self.kind.read(value)
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"{self.name} must be {self.kind}, not {value!r}") from None


def parameter(
    default: Any, kind: Kind, description: str, *, unit: str = "", name: str = "", live: bool = True
) -> Any:
    """Define a field of a ParameterGroup. One that is not `live` is fixed once the node runs."""
    definition = Parameter(name, default, kind, unit, description, live)
    return dataclasses.field(default=default, metadata={"definition": definition})


@dataclass(frozen=True)
class ParameterGroup:
    """Values for a set of parameters, each checked when the group is made."""

    def __post_init__(self) -> None:
        for definition in self.definitions().values():
            value = definition.read(getattr(self, definition.attribute))
            object.__setattr__(self, definition.attribute, value)

    @classmethod
    @functools.cache
    def definitions(cls) -> dict[str, Parameter]:
        """Return the group's parameters by the names that users type."""
        found = {}
        for field in dataclasses.fields(cls):
            definition = field.metadata["definition"]
            name = definition.name or field.name
            found[name] = dataclasses.replace(definition, name=name)
        return found

    def updated(self: _Group, values: Mapping[str, Any]) -> _Group:
        """Return a copy with these values, keyed by name or attribute, or raise InputError."""
        known = self.definitions()
        attributes = {definition.attribute for definition in known.values()}
        changes = {name.replace(".", "_"): value for name, value in values.items()}
        for name in values:
            if name.replace(".", "_") not in attributes:
                near = difflib.get_close_matches(name, known, n=1)
                hint = f"; did you mean {near[0]}?" if near else ""
                raise InputError(f"unknown parameter {name!r}{hint}")
        return dataclasses.replace(self, **changes)
