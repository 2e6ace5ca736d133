"""Track a simulated tag through the real node, and compare it with least squares."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from robust_toa_ros import locate
from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.pipeline.anchors import Anchors
from robust_toa_ros.ros.session import isolate, node_process, ros_session
from robust_toa_ros.simulation.radio import Radio
from robust_toa_ros.simulation.world import Scenario, World

RADIO = Radio(rate=25, noise=0.1, outliers=0.15, outlier_size=(1.0, 6.0))
DURATION = 24  # s
SPEED = 3.0  # times real time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("demo.png"), help="the picture (default: %(default)s)"
    )


def run(arguments: argparse.Namespace) -> None:
    require("matplotlib", "the demo's picture")
    world = World(Scenario(radio=RADIO, speed=1.5))
    samples = [sample for sample in world.roam(DURATION) if sample.epoch]
    epochs = {sample.stamp: sample.epoch for sample in samples if sample.epoch}
    truth = {sample.stamp: sample.truth[0][:2] for sample in samples if sample.truth}
    print(f"A robot drives, and {RADIO.outliers:.0%} of its ranges are 1 to 6 m too long.")
    poses = _track(list(epochs.values()), world.anchors)
    if not poses:
        raise InputError("the node published no pose")
    anchors = world.anchors.array
    fitted = [_least_squares(anchors, epochs[stamp]) for stamp in poses]

    print(f"\n{len(poses)} poses for {len(epochs)} epochs. RMSE against the truth:")
    tracks, expected = {}, np.array([truth[stamp] for stamp in poses])
    for name, track in (("least squares", fitted), ("toa_tracker", list(poses.values()))):
        rmse = np.sqrt(np.mean(np.sum((track - expected) ** 2, axis=1)))
        print(f"  {name:14}{rmse:.3f} m")
        tracks[f"{name}: RMSE {rmse:.2f} m"] = np.array(track)
    _draw(anchors, expected, tracks, arguments.out)
    print(f"Both tracks are drawn in {arguments.out}")


def _least_squares(anchors: np.ndarray, epoch: Epoch) -> tuple[float, float]:
    x, y, *_ = locate(anchors[epoch.rows], epoch.ranges, loss="l2", tag_height=0).position
    return x, y


def _track(epochs: list[Epoch], anchors: Anchors) -> dict[int, tuple[float, float]]:
    """Return the node's x and y by their stamp."""
    poses = {}
    isolate()
    with ros_session(), node_process("-p", "dimensions:=2"):
        from robust_toa_ros.ros.demo import track_live

        for stamp, x, y in track_live(epochs, anchors, SPEED):
            poses[stamp] = x, y
            if len(poses) % (2 * RADIO.rate) == 1:
                print(f"pose {len(poses):3}: x = {x:5.2f} m, y = {y:5.2f} m", flush=True)
    return poses


def _draw(
    anchors: np.ndarray, truth: np.ndarray, tracks: dict[str, np.ndarray], path: Path
) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6), constrained_layout=True)
    axes = figure.add_subplot(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    for (label, track), width, colour in zip(tracks.items(), (0.5, 2.5), ("C1", "C0"), strict=True):
        axes.plot(*track.T, linewidth=width, color=colour, label=label)
    axes.plot(*truth.T, "k--", linewidth=0.8, label="truth")
    axes.plot(*anchors[:, :2].T, "k^", label="anchors")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2, frameon=False)
    try:
        figure.savefig(path, dpi=120)
    except ValueError as error:  # an ending that names no picture format
        raise InputError(f"{path}: {error}") from None
