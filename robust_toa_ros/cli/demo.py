"""Track a simulated tag through the real node, and compare it with least squares."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np

from robust_toa_ros import locate
from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.ros.session import isolate, node_process, ros_session
from robust_toa_ros.settings import Settings

ANCHORS = np.array([(0, 0), (6, 0), (12, 0), (12, 4), (12, 8), (6, 8), (0, 8), (0, 4)], float)
RATE = 20  # Hz
DURATION = 30  # s, for one figure of eight
SPEED = 3.0  # times real time
NOISE = 0.1  # m
BLOCKED_SHARE = 0.15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("demo.png"), help="the picture (default: %(default)s)"
    )


def run(arguments: argparse.Namespace) -> None:
    require("matplotlib", "the demo's picture")
    truth, ranges = _simulate()
    print(f"A tag walks, and {BLOCKED_SHARE:.0%} of its ranges are 1 to 6 m too long.")
    poses = _track(ranges)
    if not poses:
        raise InputError("the node published no pose")
    tracked = np.array(list(poses.values()))
    fitted = np.array([locate(ANCHORS, ranges[number], loss="l2").position for number in poses])

    print(f"\n{len(poses)} poses for {len(ranges)} epochs. RMSE against the truth:")
    tracks = {}
    for name, track in (("least squares", fitted), ("toa_tracker", tracked)):
        rmse = np.sqrt(np.mean(np.sum((track - truth[list(poses)]) ** 2, axis=1)))
        print(f"  {name:14}{rmse:.3f} m")
        tracks[f"{name}: RMSE {rmse:.2f} m"] = track
    _draw(truth, tracks, arguments.out)
    print(f"Both tracks are drawn in {arguments.out}")


def _simulate() -> tuple[np.ndarray, np.ndarray]:
    """Return the true position and the measured ranges, a row for each epoch."""
    random = np.random.default_rng(0)
    phase = np.linspace(0, 2 * np.pi, RATE * DURATION)
    truth = np.column_stack([6 + 4.5 * np.sin(phase), 4 + 2.5 * np.sin(2 * phase)])
    ranges = random.normal(np.linalg.norm(truth[:, None] - ANCHORS, axis=2), NOISE)
    is_blocked = random.random(ranges.shape) < BLOCKED_SHARE
    return truth, ranges + is_blocked * random.uniform(1, 6, ranges.shape)


def _track(ranges: np.ndarray) -> dict[int, tuple[float, float]]:
    """Return the node's x and y by the number of the epoch."""
    period, rows, poses = SECOND // RATE, list(range(len(ANCHORS))), {}
    stamps = [SECOND + number * period for number in range(len(ranges))]
    epochs = [Epoch("", t, t, rows, r) for t, r in zip(stamps, ranges.tolist(), strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "anchors.csv")
        file.write_text(
            "id,x,y,z\n" + "".join(f"{n},{x},{y},0\n" for n, (x, y) in enumerate(ANCHORS))
        )
        anchors = Anchors(Settings(anchors_file=str(file), dimensions=2))
        isolate()
        with ros_session(), node_process("-p", f"anchors_file:={file}", "-p", "dimensions:=2"):
            from robust_toa_ros.ros.demo import track_live

            for stamp, x, y in track_live(epochs, anchors, SPEED):
                poses[round((stamp - SECOND) / period)] = x, y
                if len(poses) % (2 * RATE) == 1:
                    print(f"pose {len(poses):3}: x = {x:5.2f} m, y = {y:5.2f} m", flush=True)
    return poses


def _draw(truth: np.ndarray, tracks: dict[str, np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6), constrained_layout=True)
    axes = figure.add_subplot(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    for (label, track), width, colour in zip(tracks.items(), (0.5, 2.5), ("C1", "C0"), strict=True):
        axes.plot(*track.T, linewidth=width, color=colour, label=label)
    axes.plot(*truth.T, "k--", linewidth=0.8, label="truth")
    axes.plot(*ANCHORS.T, "k^", label="anchors")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2, frameon=False)
    try:
        figure.savefig(path, dpi=120)
    except ValueError as error:  # an ending that names no picture format
        raise InputError(f"{path}: {error}") from None
