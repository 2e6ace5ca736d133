"""The survey: its error on real sites, and the honesty of its uncertainty on simulated ones."""

from __future__ import annotations

import contextlib
import csv
import io
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.linalg import orthogonal_procrustes

from benchmarks.recordings import RECORDINGS
from benchmarks.simulation import Motion, Radio, simulate
from benchmarks.timing import print_table
from benchmarks.unsurveyed import SOURCES, Site, random_site, site_with, unsettled_sites, words_for
from robust_toa_ros.cli.main import main as robust_toa
from robust_toa_ros.core.arrays import Array
from robust_toa_ros.core.batch.measurements import interpolated

# The recording, its source, its tag's height, and the error of a batch fit tuned on the truth.
PEERS = [
    ("michigan_pairs", "pairs", 0, 0.209),
    ("lias_trolley", "tag", 0.97, 0.061),
    ("cmu_plaza", "odometry", 0, 0.101),
    ("chemnitz_labyrinth", "odometry", 0, 0.121),
    ("cmu_plaza", "track", 0, 0.078),
    ("plaza1", "odometry", 0, 0.101),
    ("plaza1", "track", 0, 0.043),
]
FIRST_SEED = 100


@dataclass(frozen=True)
class Result:
    """The anchors file that the command wrote, in the truth's order. NaN is what it left out."""

    anchors: Array
    radii: Array
    said: str

    @property
    def placed(self) -> Array:
        return np.isfinite(self.radii)

    def errors(self, truth: Array, axes: int, is_level: bool = True) -> Array:
        """Align only as far as the command says that its frame is open."""
        found, truth = self.anchors[self.placed], truth[self.placed]
        may_mirror = "mirror image fits" in self.said
        if may_mirror or "relative to each other" in self.said:
            size = 2 if is_level else 3
            found[:, :size] = aligned(found[:, :size], truth[:, :size], may_mirror)
        return np.linalg.norm((found - truth)[:, :axes], axis=1)


def aligned(points: Array, truth: Array, may_mirror: bool = False) -> Array:
    arms, true_arms = points - points.mean(axis=0), truth - truth.mean(axis=0)
    turn = orthogonal_procrustes(arms, true_arms)[0]
    if np.linalg.det(turn) < 0 and not may_mirror:
        left, _, right = np.linalg.svd(arms.T @ true_arms)
        left[:, -1] *= -1
        turn = left @ right
    return arms @ turn + truth.mean(axis=0)


def command(*words: object) -> str:
    with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
        robust_toa(list(map(str, words)))
    return said.getvalue()


def surveyed(words: Sequence[object], out: Path, ids: Sequence[object]) -> Result:
    out.unlink(missing_ok=True)
    said = command("survey", *words, "--out", out)
    return read_result(out, ids, said)


def read_result(out: Path, ids: Sequence[object], said: str) -> Result:
    lines = out.read_text(encoding="utf-8").splitlines() if out.exists() else []
    rows = {row["id"]: row for row in csv.DictReader(lines)}
    cells = [[rows.get(str(i), {}).get(key, "nan") for key in (*"xyz", "uncertainty")] for i in ids]
    table = np.array(cells, float)
    return Result(table[:, :3], table[:, 3], said)


def simulated(site: Site, folder: Path) -> tuple[Result, Array]:
    """Return the result, and the error of each anchor that it places."""
    result = surveyed(words_for(site, folder), folder / "found.csv", range(len(site.anchors)))
    is_level = site.dimensions == 2 or bool(np.isfinite(site.given[:, 2]).all())
    has_any = result.placed.any()
    return result, result.errors(site.anchors, site.dimensions, is_level) if has_any else np.zeros(
        0
    )


def real_error(name: str, source: str, tag_height: float, folder: Path) -> float:
    """Return the anchors' horizontal RMSE, given their heights. The files stay in `folder`."""
    given, table = RECORDINGS / name, _table(RECORDINGS / name / "anchors.csv")
    ids = table[:, 0].astype(int)
    heights = "".join(f"{i},,,{z}\n" for i, z in zip(ids, table[:, 3], strict=True))
    (folder / "heights.csv").write_text(f"id,x,y,z\n{heights}")
    words = {
        "pairs": [given / "anchor_ranges.csv"],
        "tag": [given / "ranges.csv"],
        "odometry": [given / "ranges.csv", "--odometry", given / "odometry.csv"],
        "track": [given / "ranges.csv", "--track", given / "truth.csv"],
    }[source]
    options = ["--anchors", folder / "heights.csv", "--params-out", folder / "site.yaml"]
    options += ["-p", "dimensions:=2", "-p", f"tag_height:={tag_height}"]
    result = surveyed([*words, *options], folder / "found.csv", list(ids))
    return _rms(result.errors(table[:, 1:], 2)) if result.placed.all() else np.inf


def plaza_track_error(folder: Path, *options: object) -> float:
    """Return the RMSE of a replay of `cmu_plaza`, after the best turn and shift."""
    given, out = RECORDINGS / "cmu_plaza", folder / "track.csv"
    command("replay", given / "ranges.csv", "-p", "dimensions:=2", *options, "--out", out)
    track, truth = _table(out, 3), _table(given / "truth.csv", 3)
    expected = interpolated(track[:, 0], truth[:, 0], truth[:, 1:])
    return _rms(np.linalg.norm(aligned(track[:, 1:], expected) - expected, axis=1))


def _table(path: Path, columns: int = 4) -> Array:
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(columns))


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _real_rows(folder: Path) -> Iterator[list[str]]:
    for name, source, tag_height, _ in PEERS:
        yield [f"`{name}`", source, f"{real_error(name, source, tag_height, folder):.3f}"]


def _plaza_row(folder: Path) -> list[str]:
    given = RECORDINGS / "cmu_plaza"
    real_error("cmu_plaza", "odometry", 0, folder)
    sites = ("--anchors", given / "anchors.csv"), ("--params", folder / "site.yaml")
    errors = (plaza_track_error(folder, "--odometry", given / "odometry.csv", *s) for s in sites)
    return [f"{error:.3f}" for error in errors]


def _unsettled_row(seeds: int, folder: Path) -> list[str]:
    sites = [each for n in range(seeds) for each in unsettled_sites(FIRST_SEED + n).values()]
    settled = sum(simulated(site, folder)[0].placed[rows].all() for site, rows in sites)
    return [str(len(sites)), str(settled)]


def _honesty_row(source: str, sites: int, folder: Path) -> list[str]:
    results = [simulated(random_site(source, FIRST_SEED + n), folder) for n in range(sites)]
    errors = np.concatenate([errors for _, errors in results])
    radii = np.concatenate([result.radii for result, _ in results])
    unplaced, radii = np.isnan(radii).sum(), radii[np.isfinite(radii)]
    errors, radii = errors[radii > 0], radii[radii > 0]  # the others were given
    medians = (f"{np.median(each):.2f}" for each in (errors, radii))
    return [source, str(len(errors)), str(unplaced), f"{np.mean(errors <= radii):.1%}", *medians]


def hall(source: str, side: int, minutes: float, reach: float) -> Site:
    """Return a square grid of anchors 10 m apart, and a tag that ranges ten times a second."""
    grid = np.array([(10 * x, 10 * y, 4) for x in range(side) for y in range(side)], float)
    anchors = grid + np.random.default_rng(0).uniform(-1.5, 1.5, grid.shape)
    far = 10 * (side - 1) + 3
    radio = Radio(multipath=0.03, bias=0.03, offset=0.2, spikes=0.02)
    run = simulate(anchors, Motion(1.5, 0.5, (-3, -3, 1), (far, far, 1)), radio, 60 * minutes)
    is_near = np.linalg.norm(run.truth[:, None] - anchors, axis=2) < reach
    return site_with(source, replace(run, ranges=np.where(is_near, run.ranges, np.nan)))


def main(sites: int = 25) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if RECORDINGS.is_dir():
            print_table(["Recording", "Source", "RMSE, m"], _real_rows(folder))
            print_table(["`cmu_plaza`'s track, m", "With surveyed anchors"], [_plaza_row(folder)])
        header = ["Source", "Placed", "Not placed", "Within the uncertainty"]
        header += ["Median error, m", "Median uncertainty, m"]
        print_table(header, (_honesty_row(source, sites, folder) for source in SOURCES))
        header = ["Sites that their data cannot settle", "Given as settled"]
        print_table(header, [_unsettled_row(sites // 5, folder)])
