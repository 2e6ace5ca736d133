"""The processor time and the peak memory of whole commands, with their start-up."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.floors import BORDER, drawn, save_map
from benchmarks.release import Usage, cells, headings, in_turns, usage_of
from benchmarks.survey import hall
from benchmarks.timing import print_table
from benchmarks.unsurveyed import words_for

LENGTHS = {"a minute": (60, 5), "an hour": (3600, 1)}  # in seconds, and how many rounds
LARGEST_SIDE = 250  # m, of a map with cells of 5 cm


def main() -> None:
    header = ["Command", *headings("Seconds"), *headings("Peak MB")]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, _rows(Path(scratch)))


def _rows(folder: Path) -> Iterator[list[str]]:
    for length, (seconds, rounds) in LENGTHS.items():
        for name, words in _on_a_drive(seconds, folder).items():
            yield [f"{name}, {length}", *_figures(words, rounds, folder)]
    yield ["`simulate --fly`, a minute", *_figures(["simulate", "--fly"], 3, folder)]
    yield ["`plan`, 40 anchors on the largest map", *_figures(_plan(folder), 1, folder)]
    survey = ["survey", *words_for(hall("track", 10, 60, 18), folder)]
    yield ["`survey --track`, an hour among 100 anchors", *_figures(survey, 1, folder)]


def _on_a_drive(seconds: float, folder: Path) -> dict[str, list[object]]:
    """Record a drive, and return the commands that make it and replay it, but for --out."""
    simulate, name = ["simulate", "--duration", seconds], f"drive{seconds}"
    for out in (name, f"{name}.csv"):
        usage_of(sys.executable, [*simulate, "--out", out], folder)
    with_tf = "--odometry", "/odom", "--truth", "map:base_link"
    return {
        "`simulate`": simulate,
        "`replay` of a bag": ["replay", name, *with_tf],
        "`replay` of a log": ["replay", f"{name}.csv", "--anchors", f"{name}_anchors.csv"],
    }


def _plan(folder: Path) -> list[object]:
    side = int(LARGEST_SIDE - 2 * BORDER)
    places = ((x, y) for x in range(6, side - 20, 24) for y in range(8, side - 5, 8))
    floor = save_map(folder, drawn((side, side), [(x, y, x + 18, y + 1.2) for x, y in places]))
    return ["plan", "--map", floor, "--count", 40]


def _figures(words: Sequence[object], rounds: int, folder: Path) -> list[str]:
    def measure(python: str) -> Usage:
        with tempfile.TemporaryDirectory() as outputs:
            out = Path(outputs, "bag" if words[0] == "simulate" else "out.csv")
            return usage_of(python, [*words, "--out", out], folder)

    seconds, megabytes = in_turns(measure, rounds).T
    return [*cells(seconds, ".2f"), *cells(megabytes, ".0f")]
