"""`robust-toa play PORT`, from a pseudo-terminal through the real node."""

import contextlib
import os
import signal
import subprocess
import sys
import tty

import pytest
from geometry_msgs.msg import PoseStamped
from ros.probe import PATIENCE, distance
from support.radios import PRINTERS, les, makerfabs
from support.room import ANCHORS, TAG, ranges_at, write_anchors

pytest.importorskip("serial")

IDS = ["1C40", "0A22", "1151", "0010", "0E15", "DCAE"]
ELSEWHERE = (3.5, 2.5, 1.0)


class Radio:
    """A pseudo-terminal behind a fixed name, as udev gives a radio."""

    def __init__(self, probe, path):
        self.path, self.printer, self.place = path, None, TAG
        self._probe, self._turn = probe, 0
        probe.node.create_timer(0.05, self._print_round)
        self.plug_in()

    def plug_in(self):
        self._wire, self._port = os.openpty()
        tty.setraw(self._port)
        os.set_blocking(self._wire, False)
        self.path.symlink_to(os.ttyname(self._port))

    def unplug(self):
        self.printer = None
        self.path.unlink()
        os.close(self._wire)
        os.close(self._port)

    def write(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self._wire, data)

    def typed(self):
        with contextlib.suppress(BlockingIOError):
            return os.read(self._wire, 100)
        return b""

    def play(self, *options):
        words = [sys.executable, "-m", "robust_toa_ros", "play", self.path, *options]
        words += ["--topic", f"{self._probe.namespace}/ranges"]
        self._probe.adopt(ended_at_last(subprocess.Popen(words, **self._probe.output)))
        return self._probe.process

    def _print_round(self):
        if self.printer:
            ranges, self._turn = (
                list(zip(IDS, ANCHORS, ranges_at(self.place), strict=True)),
                self._turn + 1,
            )
            lines = self.printer(ranges[self._turn % 6 :] + ranges[: self._turn % 6])
            self.write("".join(f"{line}\r\n" for line in [*lines, "dwm> "]).encode())


@contextlib.contextmanager
def ended_at_last(process):
    with process:
        yield process
        process.kill()


@pytest.fixture
def radio(probe, tmp_path):
    radio = Radio(probe, tmp_path / "ttyUWB")
    yield radio
    radio.unplug()


@pytest.mark.parametrize("printer", PRINTERS)
def test_each_radio_gives_poses(probe, radio, tmp_path, printer):
    anchors = write_anchors(tmp_path / "anchors.csv", IDS)
    probe.start(anchors_file=anchors)
    radio.play("--anchors", anchors)
    radio.printer = printer
    probe.until_at(probe.listen(PoseStamped, "pose"))


def test_half_a_line_and_an_unplugged_cable_are_survived(probe, radio):
    probe.start()
    player, poses = radio.play(), probe.listen(PoseStamped, "pose")
    radio.printer = les
    probe.until_at(poses)
    radio.write(b"\xff\x00" * 3000 + b"\n40[0.00,0.00,0.00]=9.99 0A22[8.00,0.00,2.50]=1")
    probe.next(poses, 5)

    radio.write(b"1C40[0.00,0.00,0.00]=1")
    radio.unplug()
    probe.until_logged("is gone")
    assert all(distance(pose, TAG) < 0.5 for pose in poses)
    radio.plug_in()
    radio.printer, radio.place = les, ELSEWHERE
    probe.until_at(poses, ELSEWHERE)
    assert "is back" in probe.log

    player.send_signal(signal.SIGINT)
    assert player.wait(PATIENCE) == 130


def test_a_silent_radio_is_named_and_woken(probe, radio):
    radio.play("--command", "les")
    typed = bytearray()
    probe.until(lambda: typed.extend(radio.typed()) or typed.endswith(b"les\r"))
    assert typed == b"\r\rles\r"
    assert "the radio prints no lines" in probe.log
    radio.write(b"hello\r\n")
    probe.until_logged("no ranges in lines like 'hello'")


def test_a_radio_that_prints_no_positions_needs_the_anchors(probe, radio):
    player = radio.play()
    radio.printer = makerfabs
    probe.until(lambda: player.poll() is not None)
    assert player.returncode == 2
    assert "give an anchors file" in probe.log
