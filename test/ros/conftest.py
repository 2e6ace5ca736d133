"""These tests talk to the real node, in a process of its own, over DDS."""

import contextlib
import fcntl
import itertools
import os
import random
import tempfile
from pathlib import Path

import pytest
from ros import interfaces

from robust_toa_ros.ros.session import DOMAINS, isolate, ros_session

_numbers = itertools.count()


class ModuleThatNeedsRos(pytest.Module):
    def collect(self):
        pytest.importorskip("rclpy")
        return super().collect()


def pytest_pycollect_makemodule(module_path, parent):
    return ModuleThatNeedsRos.from_parent(parent, path=module_path)


@contextlib.contextmanager
def free_domain():
    """Hold a ROS domain that no other worker or test run has, since /tf and /clock are global."""
    for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        with Path(tempfile.gettempdir(), f"ros-domain-{os.getuid()}-{domain}").open("w") as claim:
            try:
                fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return


@pytest.fixture(scope="session")
def _ros():
    with free_domain() as domain:
        isolate(domain)
        with ros_session():
            yield


@pytest.fixture
def probe(_ros, tmp_path):
    from ros.probe import Probe

    with contextlib.closing(Probe(f"/test{next(_numbers)}", tmp_path / "node.log")) as probe:
        yield probe
    assert "Traceback" not in probe.log


@pytest.fixture(scope="session")
def _built_messages(tmp_path_factory):
    if not interfaces.can_build():
        pytest.skip("messages can be built only against the Kilted wheels, as in `make test`")
    interfaces.install(tmp_path_factory.mktemp("interfaces"))


@pytest.fixture
def driver_messages(_built_messages):
    return pytest.importorskip("toa_test_msgs.msg")


@pytest.fixture
def tf_message(request):
    """The real TFMessage: a ROS installation's, or else one that is built here."""
    if interfaces.can_build():
        request.getfixturevalue("_built_messages")
    return pytest.importorskip("tf2_msgs.msg").TFMessage
