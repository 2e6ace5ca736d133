"""Starts the real node from a process that has imported it, which saves half a second a test."""

import contextlib
import multiprocessing
import os
import sys

from robust_toa_ros.ros.main import main

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["robust_toa_ros.ros.node", "rosidl_generator_py"])


class ForkedNode(_context.Process):
    """It has the methods of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, log_file):
        super().__init__()
        self._arguments, self._log_file, self._environment = arguments, log_file, dict(os.environ)

    def run(self):
        os.environ.update(self._environment)
        with self._log_file.open("a") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        sys.argv = ["toa_tracker", "--ros-args", *self._arguments]
        sys.exit(main())

    def send_signal(self, number):
        os.kill(self.pid, number)

    def wait(self, timeout=None):
        self.join(timeout)
        assert self.exitcode is not None, "the node did not end"
        return self.exitcode


@contextlib.contextmanager
def forked_node(arguments, log_file):
    node = ForkedNode(arguments, log_file)
    node.start()
    try:
        yield node
    finally:
        node.terminate()
        try:
            node.wait(10)
        finally:
            node.kill()
