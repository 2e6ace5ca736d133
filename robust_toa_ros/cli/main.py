"""Robust positioning from ranges to fixed anchors."""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import io
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from robust_toa_ros.core.errors import InputError

COMMANDS = ("demo", "plan", "simulate", "survey", "replay", "play", "study")
BAD_INPUT = 2
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version  # which would slow every command's start

        print(parser.prog, version("robust_toa_ros"))
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    words = sys.argv[1:] if argv is None else list(argv)
    if argv is None:  # The process is ours. Commands make many objects, and hardly any cycles.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for ids that the locale cannot show
    try:
        arguments = _parser(words).parse_args(words)
        with _cleaning_up_when_ended():
            return arguments.run(arguments) or 0
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _refuse("there is not enough memory for this input; give a part of it")
    except KeyboardInterrupt:
        return INTERRUPTED


@contextmanager
def _cleaning_up_when_ended() -> Iterator[None]:
    """Exit by an exception on `kill` or a closed terminal, so that no half output stays."""
    is_main = threading.current_thread() is threading.main_thread()
    endings = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    fatal = [each for each in endings if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for ending in fatal:
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        for ending in fatal:
            signal.signal(ending, signal.SIG_DFL)


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="robust-toa", description=__doc__)
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    # Importing only the command that was asked for keeps start-up quick.
    asked = [word for word in words[:1] if word in COMMANDS] or COMMANDS
    for name in () if words[:1] == ["--version"] else asked:
        module = importlib.import_module(f"robust_toa_ros.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _refuse(reason: str) -> int:
    print("robust-toa:", *reason.splitlines(), file=sys.stderr)
    return BAD_INPUT
