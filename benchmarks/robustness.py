"""The default tracker on simulated sites of all kinds, beside a plain EKF."""

from __future__ import annotations

import numpy as np

from benchmarks.runs import best_ekf_rmse, rmse, share_inside, track
from benchmarks.simulation import Motion, Radio, Run, room, simulate
from benchmarks.timing import print_table

FIRST_SEED = 1000


def main(sites: int = 150) -> None:
    ratios, shares = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + sites):
        run, dimensions = random_site(seed)
        estimates = track(run, dimensions=dimensions, tag_height=1.0)
        ratios.append(rmse(run, estimates) / best_ekf_rmse(run, dimensions))
        shares.append(share_inside(run, estimates))
    rows = [
        ["RMSE ÷ the EKF's", *(f"{each:.2f}" for each in np.percentile(ratios, [50, 90, 100]))],
        ["In the ellipse", *(f"{each:.0%}" for each in np.percentile(shares, [50, 10, 0]))],
    ]
    print_table([f"{sites} sites", "Median", "Nine in ten do better", "Worst"], rows)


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
