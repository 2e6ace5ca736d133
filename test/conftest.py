import gc
import os
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]
TURNS = {"ros": -4, "study": -3, "survey": -2, "report": -1}  # the other folders follow

# The matrices are small, so spinning threads would only slow the other workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The checkout comes last, so that an installed package wins over its own uncompiled source.
sys.path[:] = [*(path for path in sys.path if Path(path).resolve() != CHECKOUT), str(CHECKOUT)]


@pytest.fixture(scope="session", autouse=True)
def _outside_the_checkout(tmp_path_factory):
    """The same holds for the commands that tests start."""
    before = Path.cwd()
    os.chdir(tmp_path_factory.mktemp("work"))
    yield
    os.chdir(before)


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings that lies beside the repository."""
    folder = CHECKOUT.parent / "shared"
    if not (folder / "recordings").is_dir():
        pytest.skip("the real recordings are not in ../shared")
    return folder


@pytest.fixture
def anchors_file(tmp_path):
    """The six anchors of `support.room`, with the ids 0 to 5."""
    from support import room

    return room.write_anchors(tmp_path / "anchors.csv")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """The tests over DDS mostly wait, so there is work for more workers than processors."""
    return min(3 * os.cpu_count(), 12)


def pytest_collection_finish():
    """All that the tests import stays to the end, so the garbage collector can skip it."""
    gc.freeze()


@pytest.hookimpl(hookwrapper=True)
def pytest_collection_modifyitems(items):
    """Start with the long tests, and keep those that share a fixture in one worker."""
    items.sort(key=lambda item: TURNS.get(item.path.parent.name, 0))
    for item in items:
        for name, (*_, fixture) in item._fixtureinfo.name2fixturedefs.items():
            if fixture.scope == "module":
                item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{name}"))
    yield
