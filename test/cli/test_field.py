"""The small inputs of `../shared/field`, judged by that folder's own check."""

import contextlib
import csv
import io
import runpy
import subprocess
from pathlib import Path

import pytest

from robust_toa_ros.cli.main import main

FIELD = Path(__file__).resolve().parents[3] / "shared" / "field"


def cases():
    if not FIELD.is_dir():
        yield pytest.param("", {}, marks=pytest.mark.skip(reason="../shared/field is not there"))
        return
    for folder in (FIELD, FIELD / "more", FIELD / "regressions", FIELD / "third"):
        with (folder / "cases.csv").open(newline="") as file:
            for case in csv.DictReader(file):
                yield pytest.param(folder, case, id=case["name"])


def run_here(command, cwd, **_):
    """Run `python -m robust_toa_ros ...` without the cost of a new process."""
    said = io.StringIO()
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(said):
        patch.chdir(cwd)
        with contextlib.redirect_stderr(said):
            status = main(list(map(str, command[3:])))
    return subprocess.CompletedProcess(command, status, said.getvalue(), "")


@pytest.mark.parametrize(("folder", "case"), list(cases()))
def test_each_case_is_right(folder, case, tmp_path, monkeypatch):
    pytest.importorskip("rosbags")
    pytest.importorskip("pyproj")
    fault = runpy.run_path(FIELD / "check.py")["fault"]
    monkeypatch.setitem(fault.__globals__, "subprocess", type("Here", (), {"run": run_here}))
    assert fault(folder / case["name"], case, tmp_path / "track.csv") == ""
