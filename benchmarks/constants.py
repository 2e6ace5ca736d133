"""python -m benchmarks.constants FOLDER [TUNINGS] scores the tracker on a site that is left out.

It draws tunings in which each real number is 2/3 or 3/2 of its default, at random. For each site in
turn, the tuning that is best on the other sites is scored on it. The defaults do not take part.
"""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import numpy as np
from scipy.stats import gmean

from benchmarks.recordings import read_index
from benchmarks.timing import print_table

FACTORS = 2 / 3, 3 / 2
PARTS = tuple(
    f"robust_toa_ros.core.{each}" for each in ("filter.", "models.", "monitors.integrity")
)
CHANCES = "MOST_PERSISTENCE", "FAULT_FADING", "MOST", "TRIED"  # whose complements are scaled

Number = tuple[str, float]  # a constant's name and value, by which its imported copies are found


def tuned_numbers() -> Iterator[tuple[ModuleType, Number]]:
    for name, module in sorted(sys.modules.items()):
        if name.startswith(PARTS):
            yield from ((module, item) for item in vars(module).items() if item[0].isupper())


@contextlib.contextmanager
def retuned(changes: dict[str, object]) -> Iterator[None]:
    """Change constants, each named as `module.NAME`, in every module that has imported them."""
    numbers = list(tuned_numbers())
    defaults = {f"{module.__name__.rpartition('.')[2]}.{n}": (n, v) for module, (n, v) in numbers}
    with contextlib.ExitStack() as patches:
        for key, new in changes.items():
            for module, (name, value) in numbers:
                if name == defaults[key][0] and value is defaults[key][1]:
                    patches.enter_context(patch.object(module, name, new))
        yield


def main(folder: Path, count: int = 30) -> None:
    recordings = [*read_index(folder / "recordings").values()]
    logs, random = [each.load() for each in recordings], np.random.default_rng(0)
    scores = []  # by tuning and recording
    for _ in range(count):
        with retuned(drawn(random)):
            pairs = zip(recordings, logs, strict=True)
            scores.append([each.judge(log.track(each.tracker())) for each, log in pairs])
    ratios = np.array([[s.rmse for s in row] for row in scores]) / [r.peer for r in recordings]
    ratios[np.isnan(ratios)] = np.inf  # of a tuning that gives no pose
    shares = np.array([[s.in_ellipse for s in row] for row in scores])
    sites, columns = np.array([each.site for each in recordings]), range(len(recordings))
    chosen = [gmean(ratios[:, sites != site], axis=1).argmin() for site in sites]
    usual = [np.argsort(gmean(ratios, axis=1))[count // 2]] * len(sites)
    rows = [
        [
            name,
            *(f"{summary(ratios[picks, columns]):.2f}" for summary in (gmean, max)),
            f"{np.sum(shares[picks, columns] >= 0.9)} of {len(sites)}",
        ]
        for name, picks in (("The best on the other sites", chosen), ("The median one", usual))
    ]
    print_table(["Tuning", "RMSE ÷ `expert`", "Worst", "Ellipse holds 90%"], rows)


def drawn(random: np.random.Generator) -> dict[str, object]:
    changes: dict[str, object] = {}
    for module, (name, value) in tuned_numbers():
        if isinstance(value, float):
            factor = float(random.choice(FACTORS))
            new = 1 - (1 - value) * factor if name in CHANCES else value * factor
            changes[f"{module.__name__.rpartition('.')[2]}.{name}"] = new
    return changes


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
