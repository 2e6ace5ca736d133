"""python -m benchmarks.picture FOLDER OUT.png NAME... draws recordings' tracks for the README."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.recordings import columns, read_index

PLAIN = ("-p", "motion_model:=none", "-p", "loss:=l2")


def main(folder: Path, out: Path, names: list[str]) -> None:
    recordings = read_index(folder)
    figure = Figure((4 * len(names), 4), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        recording = recordings[name]
        truth = columns(recording.folder / "truth.csv", "x", "y")
        anchors = columns(recording.folder / "anchors.csv", "x", "y")
        plain, ours = recording.replay(*PLAIN), recording.replay()
        axes.plot("x", "y", ".", data=plain, color="#f0a05a", markersize=2, label="least squares")
        axes.plot("x", "y", "-", data=truth, color="black", linewidth=1.8, label="truth")
        axes.plot("x", "y", "-", data=ours, color="#2a8fdd", linewidth=0.8, label="robust_toa_ros")
        axes.plot("x", "y", "^", data=anchors, color="#444444", label="anchors")
        axes.set(title=f"{name}, in metres")
        axes.set_aspect("equal", "datalim")
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(out, dpi=100)


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
