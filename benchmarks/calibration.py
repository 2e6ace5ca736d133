"""What a calibration on one real run buys on another of the same site."""

from __future__ import annotations

import tempfile
from pathlib import Path

from benchmarks.recordings import RECORDINGS, Recording, read_index, rows
from benchmarks.timing import print_table
from robust_toa_ros import survey


def main() -> None:
    recordings, pairs = read_index(RECORDINGS), rows(RECORDINGS / "pairs.csv")
    table = (_row(RECORDINGS / pair["train"], recordings[pair["test"]]) for pair in pairs)
    print_table(["Recording", "Without, m", "Calibrated, m", "In the ellipse"], table)


def _row(first: Path, second: Recording) -> list[str]:
    """The first run's truth stands for the track that SLAM would give."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "site.npz")
        survey(
            first / "ranges.csv",
            anchors=first / "anchors.csv",
            track=first / "truth.csv",
            out=Path(folder, "anchors.csv"),
            calibration_out=file,
            dimensions=second.dimensions,
            tag_height=second.tag_height,
        )
        plain, calibrated = second.score(), second.score("-p", f"calibration_file:={file}")
    errors = (f"{score.rmse:.3f}" for score in (plain, calibrated))
    return [f"`{second.folder.name}`", *errors, f"{calibrated.in_ellipse:.0%}"]
