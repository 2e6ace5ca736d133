"""Running `robust-toa replay --report` on simulated sites, and reading what it says."""

import html
import re

import numpy as np
from support.room import write_anchors, write_rows

from benchmarks.simulation import Motion, Radio, room, simulate

ROOM = room()
FLOOR = ("-p", "dimensions:=2", "-p", "tag_height:=1")
FLIGHT = Motion(low=(1, 1, 0.5), high=(9, 9, 2.2))


def walk(anchors=ROOM, motion=None, seed=0, **radio):
    radio = Radio(**{"rate": 2, "multipath": 0.03, "bias": 0.03, **radio})
    return simulate(anchors, motion or Motion(), radio, 90, seed)


def moved(anchors, row, shift):
    anchors = anchors.copy()
    anchors[row] += shift
    return anchors


def numbers(text):
    return [float(number) for number in re.findall(r"(?<![\w+])-?\d+\.?\d*", text)]


class Report:
    """`findings` are those of the page, each a headline and the rest of its text."""

    def __init__(self, replay):
        self.replay = replay
        self.path = replay.folder / "site.html"

    def of(self, recording, *options):
        status = self.replay.status(recording, *options, "--report", self.path, out="track.csv")
        assert status == 0 or "look swapped" in self.replay.warnings, self.replay.warnings
        self.page = self.path.read_text(encoding="utf-8")
        items = re.findall(r"<li><b>(.*?)</b>(.*?)</li>", self.page.partition("<script>")[0], re.S)
        self.findings = [
            (html.unescape(headline), html.unescape(re.sub("<.*?>", " ", rest)))
            for headline, rest in items
        ]
        self.headlines = [headline for headline, _ in self.findings]
        assert re.findall(r"^\d+\. (.*)", self.replay.said, re.M) == self.headlines[:10]
        return self

    def of_runs(self, *runs, anchors=None, options=FLOOR, ids=None):
        """Each run is a tag of its own."""
        anchors = runs[0].anchors if anchors is None else anchors
        ids, folder = ids or range(len(anchors)), self.replay.folder
        rows = [
            (run.times[step], ids[row], run.ranges[step, row], f"t{tag}")
            for tag, run in enumerate(runs)
            for step, row in zip(*np.nonzero(~np.isnan(run.ranges)), strict=True)
        ]
        if len(runs) > 1:
            rows.sort(key=lambda row: row[0])
        log = write_rows(folder / "log.csv", [("t", "anchor", "range", "tag"), *rows])
        listed = write_anchors(folder / "anchors.csv", ids, anchors)
        return self.of(log, "--anchors", listed, *options)

    def finding(self, words):
        """Return the one finding whose headline has these words."""
        matches = [finding for finding in self.findings if words in finding[0]]
        assert len(matches) == 1, self.headlines
        return matches[0]

    @property
    def about_anchors(self):
        return [line for line in self.headlines if line.startswith(("Anchor", "Something"))]
