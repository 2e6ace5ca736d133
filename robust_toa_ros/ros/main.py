"""The `toa_tracker` executable."""

from __future__ import annotations

import signal
import sys
import threading

from robust_toa_ros.core.errors import InputError

STOP_SIGNALS = signal.SIGINT, signal.SIGTERM


def main() -> int:
    """Run the node until Ctrl-C, and return the exit status."""
    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    try:
        # ROS is slow to import, and Ctrl-C should be clean during that time too.
        from robust_toa_ros.ros.session import ros_session

        with ros_session(sys.argv):
            from robust_toa_ros.ros.node import ToaTracker

            ToaTracker(sys.argv).run(stop)
    except InputError as error:
        print(f"toa_tracker: {error}", file=sys.stderr)
        return 2
    for number in STOP_SIGNALS:  # `ros2 launch` repeats Ctrl-C, which may come as Python exits.
        signal.signal(number, signal.SIG_IGN)
    return 0


if __name__ == "__main__":
    sys.exit(main())
