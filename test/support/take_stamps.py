"""The node, with each message stamped as it is taken from the middleware, as by Cyclone DDS."""

from __future__ import annotations

import sys
import time
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

from robust_toa_ros.ros.main import main

_take = rclpy_implementation.Subscription.take_message


def take_message(*arguments: Any) -> Any:
    if taken := _take(*arguments):
        taken[1]["received_timestamp"] = time.time_ns()
    return taken


if __name__ == "__main__":
    rclpy_implementation.Subscription.take_message = take_message  # type: ignore[method-assign]
    vars(rclpy_implementation)["rclpy_get_rmw_implementation_identifier"] = lambda: "cyclonedds"
    sys.exit(main())
