"""The node names swapped anchors."""

from ros.probe import array
from support.room import ANCHORS, write_anchors


def test_diagnostics_name_swapped_anchors_by_their_ids(probe, tmp_path):
    anchors = write_anchors(tmp_path / "anchors.csv", "ABCDEF", ANCHORS[[0, 1, 3, 2, 4, 5]])
    probe.start(anchors_file=str(anchors))
    probe.repeat("ranges", array)
    assert "'C' and 'D'" in probe.status("tag", "swapped")[1]
