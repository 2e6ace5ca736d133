"""`robust-toa study`, as users run it."""

import contextlib
import csv
import os
import signal
import sqlite3
import subprocess
import sys
import time

import pytest

from robust_toa_ros.cli.main import main
from robust_toa_ros.study.experiments import EVERYONE, EXPERIMENTS

for library in ("cvxpy", "matplotlib", "tqdm"):
    pytest.importorskip(library)

COMMAND = [sys.executable, "-m", "robust_toa_ros", "study"]


def study(folder, *options):
    return main(["study", "--out", str(folder), "--jobs", "1", *options])


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def saved_batches(folder):
    with contextlib.closing(sqlite3.connect(folder / "progress.sqlite")) as database:
        try:
            return dict(database.execute("SELECT * FROM done"))
        except sqlite3.OperationalError:  # the table is not there yet
            return {}


def test_every_experiment_gets_its_rows_and_its_figure(tmp_path):
    folder = tmp_path / "new" / "folder"
    assert study(folder, "--runs", "1") == 0
    rows = table(folder / "results.csv")
    assert list(rows[0])[:5] == ["experiment", "value", "estimator", "runs", "rmse"]
    assert {row["experiment"] for row in rows} == set(EXPERIMENTS)
    assert all(row["runs"] == "1" and 0 < float(row["rmse"]) < 1e4 for row in rows)
    sweep = [(row["value"], row["estimator"]) for row in rows if row["experiment"] == "gsnr"]
    assert sweep == [(str(gsnr), name) for gsnr in range(17, 26) for name in EVERYONE]
    for name in [*EXPERIMENTS, "cpu_time", "iterates"]:
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")

    huber = [row for row in table(folder / "iterates.csv") if row["loss"] == "Huber"]
    assert float(huber[-1]["objective"]) < float(huber[0]["objective"])


def test_ctrl_c_keeps_what_was_done_and_the_same_command_finishes_it(tmp_path):
    options = ["--only", "seeds", "--runs", "160"]
    command = [*COMMAND, "--out", str(tmp_path), *options, "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        while process.poll() is None and not saved_batches(tmp_path):
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    kept = saved_batches(tmp_path)
    assert not (tmp_path / "results.csv").exists()

    assert study(tmp_path, *options) == 0
    assert kept.items() < saved_batches(tmp_path).items()
    assert {row["experiment"] for row in table(tmp_path / "results.csv")} == {"seeds"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--runs", "0"], "--runs"),
        (["--seed", "-1"], "--seed"),
        (["--jobs", "0"], "--jobs"),
        (["--only", "snr"], "'snr'; choose gsnr, "),
        (["--out", __file__], "test_command.py"),
    ],
)
def test_bad_options_get_one_line_and_write_nothing(tmp_path, capsys, options, cause):
    assert study(tmp_path / "out", *options) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()
