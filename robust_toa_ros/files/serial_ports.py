"""Lines of text from a serial port, whose cable may be pulled out at any time."""

from __future__ import annotations

import contextlib
import errno
import re
import time
from collections.abc import Callable
from pathlib import Path

from robust_toa_ros.core.errors import InputError, require
from robust_toa_ros.messages.radios import MAX_LINE_LENGTH

POLL_PERIOD = 0.05  # s: the longest that a read waits
_LINE_END = re.compile(rb"[\r\n]+")


def is_serial_port(path: Path) -> bool:
    return path.is_char_device() or re.fullmatch(r"COM\d+", str(path)) is not None


class SerialPort:
    """Opens the port again when it comes back. Only the first opening can raise InputError."""

    def __init__(self, path: Path, baud: int, warn: Callable[[str], object]) -> None:
        self._warn = warn
        self._rest = b""
        serial = require("serial", "reading a serial port", "pyserial")
        try:
            self._port = serial.Serial(
                str(path), baud, timeout=POLL_PERIOD, write_timeout=1, exclusive=True
            )
        except (OSError, ValueError, OverflowError) as error:
            if getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY):
                raise InputError(f"{path} is in use: close the program that reads it") from None
            raise InputError(f"cannot open {path} as a serial port: {error}") from None

    @property
    def is_open(self) -> bool:
        return bool(self._port.is_open)

    def read_lines(self) -> list[str]:
        """Return the lines that have ended since the last call, after a short wait for any."""
        try:
            if not self._port.is_open:
                time.sleep(POLL_PERIOD)
                self._port.open()
                self._warn(f"{self._port.name} is back")
            data = self._port.read(self._port.in_waiting or 1)
        except OSError:
            if self._port.is_open:
                self._warn(f"{self._port.name} is gone, or another program reads it; waiting")
            self.close()
            return []
        *lines, rest = _LINE_END.split(self._rest + data)
        self._rest = rest[: MAX_LINE_LENGTH + 1]  # enough for the line to be refused
        return [line.decode("ascii", "replace") for line in lines if line]

    def write(self, text: str) -> None:
        with contextlib.suppress(OSError):  # The next read finds out.
            self._port.write(text.encode())

    def close(self) -> None:
        self._rest = b""
        self._port.close()
