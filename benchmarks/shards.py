"""Two shards over DDS, beside one node that tracks all the tags."""

from __future__ import annotations

import numpy as np

from benchmarks.fleet import Fleet
from benchmarks.node import CLOUD, TAG_RATE, TAGS, TRACKER, fleet_options, site, walk
from benchmarks.timing import print_table
from benchmarks.traffic import linked

ROUNDS = 3


def main() -> None:
    """The two sides take turns, so that both meet the same load on the machine."""
    with (
        site() as anchors,
        linked(TRACKER, CLOUD, *fleet_options(anchors)) as whole,
        linked(TRACKER, CLOUD, *fleet_options(anchors), shards=2) as split,
    ):
        walks = [walk(anchors, CLOUD, tag, TAG_RATE) for tag in range(TAGS)]
        fleets = {link: Fleet(link, walks, TAG_RATE) for link in (whole, split)}
        counts, seconds = dict.fromkeys(fleets, 0), dict.fromkeys(fleets, 0)
        for _ in range(ROUNDS):
            for link, fleet in fleets.items():
                before = link.processor_times()
                outcome = fleet.run(TAGS * TAG_RATE)
                seconds[link] += np.subtract(link.processor_times(), before)
                counts[link] += np.array([outcome.sent, outcome.answered, outcome.repeated])

    header = f"{TAGS} tags at {TAG_RATE} Hz", "Epochs", "Poses", "Repeated", "CPU (s)", "Ratio"
    rows = [
        [
            label,
            *(f"{count:,}" for count in counts[link]),
            " and ".join(f"{each:.2f}" for each in seconds[link]),
            " and ".join(f"{each:.2f}" for each in seconds[link] / seconds[whole]),
        ]
        for label, link in (("One node", whole), ("Two shards", split))
    ]
    print_table(header, rows)
