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
from sensor_msgs.msg import PointCloud2
from support.radios import DwmShell, arduino, fira, les, makerfabs, mauwb, trek
from support.room import ANCHORS, TAG, ranges_at, write_anchors

from robust_toa_ros.core.errors import InputError
from robust_toa_ros.files.serial_ports import SerialPort

pytest.importorskip("serial")

IDS = ["1C40", "0A22", "1151", "0010", "0E15", "DCAE"]
ELSEWHERE = (3.5, 2.5, 1.0)


class Radio:
    """A pseudo-terminal behind a fixed name, as udev gives a radio."""

    def __init__(self, probe, path):
        self.path, self.printer, self.place = path, None, TAG
        self.ids, self.shell = IDS, DwmShell(is_on=True)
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
        self._wire = -1

    def write(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self._wire, data)

    def play(self, *options):
        words = [sys.executable, "-m", "robust_toa_ros", "play", self.path, *options]
        words += ["--topic", f"{self._probe.namespace}/ranges"]
        self._probe.adopt(ended_at_last(subprocess.Popen(words, **self._probe.output)))
        return self._probe.process

    def _print_round(self):
        with contextlib.suppress(OSError):  # Nothing was typed, or it is unplugged.
            self.write(self.shell.answer(os.read(self._wire, 100).decode()).encode())
        if self.printer and self.shell.is_on:
            ranges, self._turn = (
                list(zip(self.ids, ANCHORS, ranges_at(self.place), strict=True)),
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


def home_made(ranges):
    return [f"A{name} is {100 * r:.0f} cm away" for name, _, r in ranges]


@pytest.mark.parametrize(
    ("printers", "options"),
    [
        ([fira, mauwb, trek, makerfabs, arduino], []),
        (
            [home_made],
            [
                "-p",
                r"input.line_pattern:=A(?P<anchor>\d) is (?P<range>\d+)",
                "-p",
                "input.scale:=0.01",
            ],
        ),
    ],
    ids=["known", "home-made"],
)
def test_each_radio_gives_poses(probe, radio, tmp_path, printers, options):
    anchors, radio.ids = write_anchors(tmp_path / "anchors.csv"), "012345"
    probe.start(anchors_file=anchors)
    radio.play("--anchors", anchors, *options)
    poses = probe.listen(PoseStamped, "pose")
    for number, printer in enumerate(printers):
        radio.printer, radio.place = printer, (3 + number / 5, 2, 1)
        probe.until_at(poses, radio.place)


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


def test_a_silent_radio_is_named_and_woken_and_its_port_is_taken(probe, radio):
    radio.printer, radio.shell = les, DwmShell()
    clouds = probe.listen(PointCloud2, "ranges")
    radio.play("--command", "les")
    probe.next(clouds)
    assert "the radio prints no lines" in probe.log
    with pytest.raises(InputError, match="is in use"):
        SerialPort(radio.path, 115200, print)


def test_a_radio_that_prints_no_positions_needs_the_anchors(probe, radio):
    player = radio.play()
    radio.printer = makerfabs
    probe.until(lambda: player.poll() is not None)
    assert player.returncode == 2
    assert "give an anchors file" in probe.log
