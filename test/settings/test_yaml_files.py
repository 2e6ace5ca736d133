"""A small YAML file that stands for a huge one is refused before it is built."""

import pytest

from robust_toa_ros.cli.main import main

LARGE_MAP = "a: &a {" + ", ".join(f"k{n}: 1" for n in range(5000)) + "}\n"
FILES = {
    "merges itself": ("a: &a {<<: *a}", "32 levels"),
    "holds itself": ("&a [*a]", "32 levels"),
    "wide": (LARGE_MAP + "".join(f"b{n}: *a\n" for n in range(5000)), "100000 values"),
    "doubling": (
        "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(25)),
        "100000 values",
    ),
    "many aliases": ("a: &a 1\nb: [" + "*a," * 200_000 + "]", "100000 values"),
    "deep": ("a: " + "[" * 300 + "]" * 300, "32 levels"),
    "deep through aliases": (
        "a0: &a0 {}\n" + "".join(f"a{n + 1}: &a{n + 1} {{<<: *a{n}}}\n" for n in range(40)),
        "32 levels",
    ),
    "flat": ("a: [" + "1," * 500_000 + "]", "100000 values"),
}


@pytest.mark.parametrize("option", ["--anchors", "--params"])
@pytest.mark.parametrize("kind", FILES)
def test_it_gets_one_line_that_names_the_limit(tmp_path, capsys, kind, option):
    text, limit = FILES[kind]
    (file := tmp_path / "file.yaml").write_text(text)
    assert main(["replay", "log.csv", option, str(file), "--out", "track.csv"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "file.yaml, line" in line
    assert line.endswith(limit)
