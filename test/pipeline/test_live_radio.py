"""What is typed into a radio's shell, over simulated time."""

import pytest
from support.radios import DwmShell

from robust_toa_ros.pipeline.live_radio import PATIENCE, Shell


def run(shell, radio, start, end, outage=(0, 0)):
    """Return the times at which ranges came."""
    heard, times = start, []
    for now in (tenths / 10 for tenths in range(10 * start, 10 * end)):
        if radio.is_on and not outage[0] <= now < outage[1]:
            shell.notice_ranges()
            times.append(heard := now)
        if is_silent := now - heard > PATIENCE:
            heard = now
        if keys := shell.keys(now, is_silent):
            shell.notice_text(radio.answer(keys), now)
    return times


@pytest.mark.parametrize("state", [{}, {"is_open": True}, {"is_on": True}])
@pytest.mark.parametrize("pause", [4.5, 8, 40])
def test_a_pause_does_not_switch_a_working_radio_off(state, pause):
    radio = DwmShell(**state)
    times = run(Shell("les"), radio, 0, 60, outage=(10, 10 + pause))
    assert {5, 10 + pause, 59} <= set(times)
    assert radio.commands == ["les"] * ("is_on" not in state)


def test_the_command_comes_again_after_a_reset():
    shell, restarted = Shell("les"), DwmShell()
    run(shell, DwmShell(), 0, 10)
    assert run(shell, restarted, 10, 40, outage=(0, 30))[0] == 30
    assert restarted.commands == ["les"]


def test_a_radio_that_was_on_but_out_of_reach_is_not_left_off():
    assert run(Shell("les"), DwmShell(is_on=True), 0, 20, outage=(0, 5))[-1] > 19


def test_a_command_that_does_not_toggle_comes_at_each_silence():
    radio = DwmShell(is_on=True)
    run(Shell("INITF"), radio, 0, 12, outage=(1, 12))
    assert radio.commands == ["INITF"] * 3
