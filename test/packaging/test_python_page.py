"""docs/python.md agrees with the docstrings. Run this file to rewrite its reference."""

import ast
import inspect
import re
from itertools import pairwise
from pathlib import Path

import robust_toa_ros
from robust_toa_ros import Track, Tracker, locate, read_anchors, replay, survey
from robust_toa_ros.api.anchors import AnchorSet
from robust_toa_ros.api.survey import Survey
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.core.estimate import Estimate
from robust_toa_ros.core.health import AnchorHealth
from robust_toa_ros.core.locate import Fix
from robust_toa_ros.core.settings import TrackerSettings

PAGE = Path(__file__).resolve().parents[2] / "docs/python.md"
MARK = "<!-- The rest is made from the docstrings, by test/packaging/test_python_page.py. -->\n"
PUBLIC = locate, Fix, Tracker, Estimate, AnchorHealth, TrackerSettings
PUBLIC += read_anchors, AnchorSet, replay, Track, survey, Survey, InputError
WIDTH = 100


def signature(function, name):
    """Return it as Python, with a line for each parameter if one line is too short."""
    whole = inspect.signature(function)
    parts = []
    for each in whole.parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(part[0] == "*" for part in parts):
            parts.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f" = {each.default!r}"
        if each.name != "self":
            parts.append(f"{stars}{each.name}: {each.annotation}{default}")
    result = "" if whole.return_annotation == "None" else f" -> {whole.return_annotation}"
    line = f"{name}({', '.join(parts)}){result}"
    if len(line) <= WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {part}," for part in parts), f"){result}"])


def code(*paragraphs):
    return "```python\n" + "\n\n".join(paragraphs) + "\n```"


def table(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def attributes(kind):
    """Yield each one's name, type and docstring, which only the source has."""
    body = ast.parse(inspect.getsource(kind)).body[0].body
    for statement, following in pairwise([*body, None]):
        if isinstance(statement, ast.AnnAssign) and not statement.target.id.startswith("_"):
            meaning = following.value.value if isinstance(following, ast.Expr) else ""
            annotation = ast.unparse(statement.annotation)
            yield f"`{statement.target.id}`", f"`{annotation}`", " ".join(meaning.split())


def section(thing):
    name = thing.__name__
    module = "robust_toa_ros" if name in robust_toa_ros.__all__ else thing.__module__
    usage = [f"from {module} import {name}"]
    if thing is Tracker or inspect.isfunction(thing):
        usage.append(signature(thing, name))
    yield from (f"## `{name}`", code(*usage), inspect.getdoc(thing))
    if thing is TrackerSettings:
        rows = [(f"`{d.attribute}`", f"`{d.default!r}`") for d in thing.definitions().values()]
        yield "[parameters.md](parameters.md#tracker) has their meanings and limits."
        yield table(["Keyword", "Default"], rows)
    elif inspect.isclass(thing):
        if rows := list(attributes(thing)):
            width = 3 if any(meaning for *_, meaning in rows) else 2
            yield table(["Attribute", "Type", "Meaning"][:width], [row[:width] for row in rows])
        for member, method in vars(thing).items():
            if inspect.isfunction(method) and not member.startswith("_"):
                yield f"### `{name}.{member}`"
                yield from (code(signature(method, member)), inspect.getdoc(method))


def with_true_reference(page):
    blocks = [block for thing in PUBLIC for block in section(thing)]
    return page[: page.index(MARK)] + MARK + "\n" + "\n\n".join(blocks) + "\n"


def test_the_reference_is_true_to_the_docstrings():
    page = PAGE.read_text(encoding="utf-8")
    assert page == with_true_reference(page), f"to rewrite it, run: python {__file__}"
    assert all(f"## `{name}`" in page for name in robust_toa_ros.__all__)


def test_the_example_finds_its_tag():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1], names)
    for found in names["fix"], names["estimate"]:
        assert abs(found.position - (3, 2, 1)).max() < 0.2


if __name__ == "__main__":
    PAGE.write_text(with_true_reference(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
