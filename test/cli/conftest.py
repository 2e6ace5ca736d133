import pytest
from cli.command import Replay


@pytest.fixture
def replay(tmp_path, capsys):
    return Replay(tmp_path, capsys)


@pytest.fixture
def in_room(replay, anchors_file):
    """The command, with the anchors of `support.room`."""
    replay.options = ["--anchors", anchors_file]
    return replay
