"""docs/parameters.md and config/ agree with the definitions. Run this file to rewrite the table."""

import re
from pathlib import Path

import pytest

from robust_toa_ros.core.parameters import AUTO
from robust_toa_ros.core.settings import TrackerSettings
from robust_toa_ros.settings import Settings
from robust_toa_ros.settings.inputs import InputSettings
from robust_toa_ros.settings.node import NodeSettings
from robust_toa_ros.settings.parameter_files import read_parameter_file

CHECKOUT = Path(__file__).resolve().parents[2]
PAGE = CHECKOUT / "docs/parameters.md"
GROUPS = {"Input": InputSettings, "Tracker": TrackerSettings, "Odometry and output": NodeSettings}


def row(definition):
    default = AUTO if definition.default is None else definition.default
    cells = [
        f"`{definition.name}`" + ("" if definition.live else " †"),
        "empty" if default in ("", ()) else f"`{str(default).lower()}`",
        f"{definition.kind}, in {definition.unit}" if definition.unit else str(definition.kind),
        definition.description,
    ]
    return f"| {' | '.join(cells)} |\n"


def with_true_tables(page):
    for title, group in GROUPS.items():
        rows = "".join(map(row, group.definitions().values()))
        old = re.search(rf"### {title}\n\n(\|.*\n)+", page)[0]
        header = "| Parameter | Default | Values | Meaning |\n| --- | --- | --- | --- |\n"
        page = page.replace(old, f"### {title}\n\n{header}{rows}")
    return page


def test_the_table_is_true_to_the_definitions():
    page = PAGE.read_text(encoding="utf-8")
    assert page == with_true_tables(page), f"to rewrite it, run: python {__file__}"
    assert all(f"| `{name}`" in page for name in Settings.definitions())


def test_the_shipped_parameter_file_holds_the_defaults():
    values = read_parameter_file(CHECKOUT / "config/toa_tracker.yaml")
    assert {"loss", "rho", "delta"} <= values.keys()
    assert Settings().updated(values) == Settings()


@pytest.mark.parametrize("recipe", ["amcl", "nav2", "mavros"])
def test_a_recipes_parameter_file_is_valid(recipe):
    assert Settings().updated(read_parameter_file(CHECKOUT / f"config/{recipe}.yaml")) != Settings()


if __name__ == "__main__":
    PAGE.write_text(with_true_tables(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
