"""Two shards over DDS, beside one node that tracks all the tags."""

from __future__ import annotations

import numpy as np

from benchmarks.fleet import Fleet
from benchmarks.node import AS_ON_CYCLONE, CLOUD, TAG_RATE, TAGS, TRACKER, fleet_options, site, walk
from benchmarks.timing import print_table
from benchmarks.traffic import linked

ROUNDS = 3


def main() -> None:
    """The sides take turns, so that all meet the same load on the machine."""
    with (
        site() as anchors,
        linked(TRACKER, CLOUD, *fleet_options(anchors)) as whole,
        linked(TRACKER, CLOUD, *fleet_options(anchors), shards=2) as split,
        linked(AS_ON_CYCLONE, CLOUD, *fleet_options(anchors), shards=2) as restamped,
    ):
        walks = [walk(anchors, CLOUD, tag, TAG_RATE) for tag in range(TAGS)]
        labels = {whole: "One node", split: "Two shards", restamped: "With Cyclone DDS's stamps"}
        fleets = {link: Fleet(link, walks, TAG_RATE) for link in labels}
        delays = dict.fromkeys(fleets, 0.0)
        counts, seconds = dict.fromkeys(fleets, 0), dict.fromkeys(fleets, 0)
        for _ in range(ROUNDS):
            for link, fleet in fleets.items():
                before = link.processor_times()
                outcome = fleet.run(TAGS * TAG_RATE)
                seconds[link] += np.subtract(link.processor_times(), before)
                counts[link] += np.array([outcome.sent, outcome.answered, outcome.repeated])
                delays[link] = max(delays[link], outcome.delay)

    header = "Epochs", "Poses", "Repeated", "Delay at the end (ms)", "CPU (s)", "Ratio"
    rows = [
        [
            label,
            *(f"{count:,}" for count in counts[link]),
            f"{delays[link]:.1f}",
            " and ".join(f"{each:.2f}" for each in seconds[link]),
            " and ".join(f"{each:.2f}" for each in seconds[link] / seconds[whole]),
        ]
        for link, label in labels.items()
    ]
    print_table((f"{TAGS} tags at {TAG_RATE} Hz", *header), rows)
