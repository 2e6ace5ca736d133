"""The default tracker in simulation: its covariance, blocked anchors, and sites of all kinds."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy.stats import gmean

from benchmarks.runs import FLAT, MOTIONS, best_ekf_rmse, errors, rmse, share_inside, track
from benchmarks.simulation import Motion, Radio, Run, room, simulate
from benchmarks.timing import print_table

SEEDS = range(10)
SITES = range(1000, 1150)
WHITE = Radio(noise=0.1)
LASTING = Radio(noise=0.03, multipath=0.06, bias=0.05)


def main() -> None:
    header = [
        "Tag",
        "In the ellipse, white noise",
        "Correlated errors",
        "2 blocked ÷ none",
        "Worst",
    ]
    print_table([*header, "Epochs to recover"], map(in_the_room, ["parked", *MOTIONS]))
    ratios, shares = [], []
    for seed in SITES:
        run, dimensions = random_site(seed)
        estimates = track(run, dimensions=dimensions, tag_height=1.0)
        ratios.append(rmse(run, estimates) / best_ekf_rmse(run, dimensions))
        shares.append(share_inside(run, estimates))
    header = ["Over the sites", "Geometric mean", "10th percentile", "Median", "90th percentile"]
    relative = gmean(ratios), *np.percentile(ratios, [10, 50, 90, 100])
    inside = gmean(shares), *np.percentile(shares, [10, 50, 90, 0])
    rows = [
        ["RMSE ÷ the EKF's", *(f"{figure:.2f}" for figure in relative)],
        ["In the 95% ellipse", *(f"{figure:.0%}" for figure in inside)],
    ]
    print_table([*header, "Worst"], rows)


def in_the_room(name: str) -> list[str]:
    motion, settings = MOTIONS.get(name, (Motion(speed=0), FLAT))
    shares, ratios, delays = [], [], []
    for seed in SEEDS:
        radios = WHITE, LASTING, dataclasses.replace(WHITE, blocked=2)
        runs = [simulate(room(), motion, radio, seed=seed) for radio in radios]
        clear, lasting, blocked = ((run, track(run, **settings)) for run in runs)
        shares.append((share_inside(*clear), share_inside(*lasting)))
        ratios.append(rmse(*blocked) / rmse(*clear))

        run = runs[0]
        carried = np.add(run.truth[300:], (3, 4, 0))
        change = [
            np.linalg.norm(p[:, None] - run.anchors, axis=2) for p in (carried, run.truth[300:])
        ]
        run.ranges[300:] += change[0] - change[1]
        run.truth[300:] = carried
        misses = np.linalg.norm(errors(run, track(run, **settings))[300:, :2], axis=1)
        delays.append(np.argmax(np.append(misses, 0) < 0.3) + 1)
    return [
        name,
        *(f"{share:.1%}" for share in np.mean(shares, axis=0)),
        f"{np.median(ratios):.2f}",
        f"{max(ratios):.2f}",
        f"{max(delays)}",
    ]


def random_site(seed: int) -> tuple[Run, int]:
    """Draw a site, a tag and a radio. Sizes, speeds, rates and noises are even in the logarithm."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    dimensions, size, noise = int(random.integers(2, 4)), between(4, 50), between(0.01, 0.3)
    count, height = random.integers(dimensions + 2, 11), min(size / 2, 8)
    anchors = room(size, count, (0.2, height)) + random.normal(0, size / 30, (count, 3)) * (
        1,
        1,
        0.2,
    )
    low, high = (0.3, 0.9 * height) if dimensions == 3 and random.random() < 0.7 else (1, 1)
    motion = Motion(
        speed=between(0.2, min(5, size / 2)),
        agility=between(0.25, 1.5),
        low=(0.1 * size, 0.1 * size, low),
        high=(0.9 * size, 0.9 * size, high),
        pause=random.choice([0, 0, 5]),
    )
    radio = Radio(
        rate=between(1.5, 30),
        in_turn=random.random() < 0.4,
        noise=noise,
        multipath=noise * between(0.2, 3),
        wavelength=between(1, 6),
        bias=noise * between(0.1, 2),
        offset=random.choice([0, random.uniform(-0.3, 0.3)]),
        scale=random.choice([1, 1, random.uniform(0.98, 1.03)]),
        spikes=random.choice([0, 0.02, 0.1]),
        blocked=random.choice([0, 0, (count - dimensions) // 3]),
        detour=(2 * noise, noise * between(10, 40)),
    )
    duration = np.clip(400 / radio.rate / (1 + radio.in_turn), 30, 120)
    return simulate(anchors, motion, radio, duration, seed), dimensions
