import pickle

import numpy as np
from support.room import START, STEP, stamps

from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.pipeline.grouping import Grouper

MILLISECOND = SECOND // 1000


def add(grouper, row, stamp):
    return grouper.add(Epoch("", stamp, stamp, [row], [1.0 + row]))


def bursts(grouper, rows, starts, gap=2 * MILLISECOND):
    """Return each epoch, with the stamp of the range that closed it."""
    ranges = [(row, start + n * gap) for start in starts for n, row in enumerate(rows)]
    return [(epoch, stamp) for row, stamp in ranges for epoch in add(grouper, row, stamp)]


def test_an_epoch_closes_with_its_last_range_and_keeps_their_times():
    closed = bursts(Grouper("", 4, False), [2, 0, 1, 3], stamps(5))
    assert [epoch.stamp for epoch, _ in closed] == [stamp for _, stamp in closed]
    assert [epoch.rows for epoch, _ in closed] == [[2, 0, 1, 3]] * 5
    np.testing.assert_allclose(np.diff(closed[0][0].times), 0.002, atol=1e-6)


def test_an_anchor_that_never_answers_is_not_waited_for():
    closed = bursts(Grouper("", 4, False), [0, 1, 2], stamps(10))
    assert len(closed) == 10
    assert all(epoch.stamp == stamp for epoch, stamp in closed[2:])


def test_an_anchor_that_falls_silent_is_given_up_and_taken_back():
    grouper = Grouper("", 4, False)
    bursts(grouper, range(4), stamps(10))
    without = bursts(grouper, range(3), stamps(10, START + 10 * STEP))
    assert all(epoch.stamp == stamp for epoch, stamp in without[4:])
    again = bursts(grouper, range(4), stamps(10, START + 20 * STEP))
    assert [epoch.rows for epoch, _ in again[-5:]] == [[0, 1, 2, 3]] * 5


def test_the_clock_closes_an_epoch_when_no_more_ranges_come():
    grouper = Grouper("", 4, False)
    bursts(grouper, range(4), stamps(5))
    last = START + 5 * STEP
    assert add(grouper, 0, last) == []
    assert grouper.tick(last + 10 * MILLISECOND) == []
    assert [epoch.rows for epoch in grouper.tick(last + 2 * STEP)] == [[0]]


def test_slow_ranges_pass_one_by_one_unless_whole_rounds_are_needed():
    starts = stamps(10, step=SECOND)
    tracked = bursts(Grouper("", 4, False), range(4), starts, gap=SECOND // 4)
    assert {len(epoch.rows) for epoch, _ in tracked[1:]} == {1}
    solved = bursts(Grouper("", 4, True), range(4), starts, gap=SECOND // 4)
    assert {len(epoch.rows) for epoch, _ in solved} == {4}


def test_an_epoch_never_spans_a_jump_back():
    grouper = Grouper("", 4, False)
    add(grouper, 0, START)
    assert [epoch.stamp for epoch in add(grouper, 1, START - 5 * SECOND)] == [START]
    assert [epoch.stamp for epoch in grouper.close()] == [START - 5 * SECOND]


def test_no_range_is_lost_or_repeated():
    random = np.random.default_rng(1)
    times = START + np.cumsum(random.choice([0, 1, -3, 7, 300, -2000], 2000)) * MILLISECOND
    rows = random.integers(6, size=2000).tolist()
    grouper = Grouper("", 6, False)
    epochs = [e for row, t in zip(rows, times.tolist(), strict=True) for e in add(grouper, row, t)]
    assert [row for epoch in epochs + grouper.close() for row in epoch.rows] == rows


def test_a_rigs_tags_and_a_differences_reference_tell_ranges_apart():
    grouper, epochs = Grouper("", 4, False), []
    for stamp in stamps(3):
        for tag in (0, 1):
            part = Epoch("", stamp, stamp, [0, 0], [1.0, -1.0], references=[1, 2], tags=[tag] * 2)
            epochs += grouper.add(part)
    assert [(e.references, e.tags) for e in epochs] == [([1, 2, 1, 2], [0, 0, 1, 1])] * 3


def test_anchors_that_were_left_behind_are_forgotten():
    grouper = Grouper("", 4096, False)
    for n, start in enumerate(stamps(1000, step=SECOND)):
        bursts(grouper, range(n, n + 4), [start])
    assert len(pickle.dumps(grouper)) < 2000
