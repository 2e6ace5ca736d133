"""The epochs of a radio on a serial port, as they come."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Iterator

from robust_toa_ros.files.serial_ports import SerialPort
from robust_toa_ros.messages.epochs import Epoch
from robust_toa_ros.messages.radios import MAX_LINE_LENGTH, PATTERN_ADVICE, LineReader, radios
from robust_toa_ros.pipeline.intake import Intake

PATIENCE = 3.0  # s without a range, before the radio is woken or the user is told
SHELL_START = 1.0  # s that a DWM1001 is given to open its shell

_BANNER = re.compile(r"Location System|Copyright\s*:|Help\s*:")  # of a shell that has just opened


def live_epochs(port: SerialPort, intake: Intake, command: str = "") -> Iterator[Epoch]:
    """Yield epochs without end, stamped with the time of receipt."""
    reader, shell = LineReader(intake.settings), Shell(command)
    heard, other_text = time.monotonic(), ""
    while True:
        for text in port.read_lines():
            lines = reader.read(text) if len(text) <= MAX_LINE_LENGTH else []
            if lines:
                heard, other_text = time.monotonic(), ""
                shell.notice_ranges()
            else:
                other_text = text
                shell.notice_text(text, time.monotonic())
            for line in lines:
                yield from intake.add(line.reading(time.time_ns()))
        yield from intake.tick(time.time_ns())
        now = time.monotonic()
        if not port.is_open:
            shell = Shell(command)  # the radio may lose its power, or be another one
        is_silent = now - heard > PATIENCE
        if is_silent:
            intake.notices.once(_explain_silence(other_text, reader))
            heard = now
        if keys := shell.keys(now, is_silent):
            port.write(keys)


class Shell:
    """Decides what to type, so that a radio prints ranges after a start or a reset.

    A command that toggles the output is not repeated while the output is known to be on. Two
    returns open a shell that is closed, and change nothing in one that is open.
    """

    def __init__(self, command: str) -> None:
        self._command = command
        self._toggles = command.strip() in {radio.toggled_by for radio in radios()}
        self._is_on: bool | None = None  # None while it is not known
        self._due = math.inf

    def notice_ranges(self) -> None:
        self._is_on, self._due = True, math.inf

    def notice_text(self, text: str, now: float) -> None:
        if _BANNER.search(text):
            self._is_on, self._due = False, min(self._due, now + SHELL_START)

    def keys(self, now: float, is_silent: bool) -> str:
        if not self._command:
            return ""
        if now >= self._due:
            self._is_on, self._due = None if self._is_on is None else True, math.inf
            return f"{self._command}\r"
        if is_silent and not (self._toggles and self._is_on):
            self._due = min(self._due, now + SHELL_START)
        return "\r\r" if is_silent else ""


def _explain_silence(other_text: str, reader: LineReader) -> str:
    if not other_text:
        return "the radio prints no lines: check --baud, and give a DWM1001 --command les"
    names = ", ".join(radio.name for radio in reader.radios)
    return (
        f"no ranges in lines like {other_text[:60]!a}: check --baud; the formats are {names}. "
        + PATTERN_ADVICE
    )
