"""Starts and stops ROS and the node. It can be imported where there is no ROS."""

from __future__ import annotations

import os
import random
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from robust_toa_ros.core.errors import InputError

DOMAINS = range(1, 102)  # The ports of higher ones are among those that Linux hands out.


@contextmanager
def ros_session(arguments: Sequence[str] = ()) -> Iterator[None]:
    """Keep ROS running inside the block. Signals are left to Python."""
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        raise InputError(
            "this needs ROS 2: source its setup.bash. To try it without, run in the checkout: "
            "python3 -m venv .venv && .venv/bin/pip install '.[kilted]', "
            f"and use .venv/bin/robust-toa ({error})"
        ) from None
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # such as a parameter file that ROS cannot read
        raise InputError(" ".join(str(error).split())) from None
    try:
        yield
    finally:
        rclpy.shutdown()


def isolate(domain: int | None = None) -> None:
    """Keep this process and its children on this machine, and in a ROS domain of their own."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(domain or random.SystemRandom().choice(DOMAINS))
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextmanager
def node_process(
    *ros_arguments: str,
    module: str = "robust_toa_ros.ros.main",
    python: str = sys.executable,
    **options: Any,
) -> Iterator[subprocess.Popen[Any]]:
    """Run the node in another process for as long as the block lasts. Options go to Popen."""
    command = [python, "-m", module, "--ros-args", *ros_arguments]
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(timeout=10)
            finally:
                process.kill()
