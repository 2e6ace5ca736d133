"""The epochs of a radio on a serial port, as they come."""

from __future__ import annotations

import time
from collections.abc import Iterator

from robust_toa_ros.files.serial_ports import SerialPort
from robust_toa_ros.messages.epochs import SECOND, Epoch
from robust_toa_ros.messages.radios import radios, read_line
from robust_toa_ros.pipeline.intake import Intake

PATIENCE = 3 * SECOND  # without a range, before the radio is woken or the user is told
SHELL_START = 1.0  # s that a DWM1001 is given to open its shell


def live_epochs(port: SerialPort, intake: Intake, command: str = "") -> Iterator[Epoch]:
    """Yield epochs without end, stamped with the time of receipt.

    The command is typed into the radio's shell whenever no ranges come, as after a loss of power.
    """
    heard, other_text = time.monotonic_ns(), ""
    while True:
        for text in port.read_lines():
            if line := read_line(text):
                heard, other_text = time.monotonic_ns(), ""
                yield from intake.add(line.reading(time.time_ns(), intake.settings.input_scale))
            else:
                other_text = text
        yield from intake.tick(time.time_ns())
        if time.monotonic_ns() - heard > PATIENCE:
            intake.notices.once(_explain_silence(other_text))
            if command:
                port.write("\r\r")
                time.sleep(SHELL_START)
                port.write(f"{command}\r")
            heard = time.monotonic_ns()


def _explain_silence(other_text: str) -> str:
    if not other_text:
        return "the radio prints no lines: check --baud, and give a DWM1001 --command les"
    names = ", ".join(radio.name for radio in radios())
    return f"no ranges in lines like {other_text[:60]!a}: check --baud; the formats are {names}"
