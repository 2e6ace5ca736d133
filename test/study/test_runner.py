import numpy as np
import pytest

from robust_toa_ros import locate
from robust_toa_ros.core.errors import InputError
from robust_toa_ros.study import results, runner
from robust_toa_ros.study.experiments import Condition
from robust_toa_ros.study.scenario import Scenario

CONDITION = Condition(Scenario())


def test_batches_hold_each_run_once():
    batches = runner.batches("lp-IRLS", CONDITION, 0, 101)
    assert [index for batch in batches for index in batch.indices] == list(range(101))


def test_the_shipped_estimator_is_locate_with_nothing_but_its_loss():
    (batch,) = runner.batches("Huber-ADMM-shipped", CONDITION, 3, 20)
    runs = [Scenario().draw(index, 3) for index in range(20)]
    offsets = [locate(run.anchors, run.ranges, "huber").position - run.truth for run in runs]
    errors = np.linalg.norm(offsets, axis=1)
    np.testing.assert_allclose(runner.measure(batch)["error"], errors)


def test_a_run_does_not_depend_on_those_before_it():
    pytest.importorskip("cvxpy")
    long, short = (runner.Batch("l1-DCP", CONDITION, 0, range(first, 4)) for first in (0, 3))
    assert runner.measure(long)["error"][-1] == runner.measure(short)["error"][0]


def test_workers_give_the_same_errors_and_saved_batches_are_not_run_again(tmp_path):
    pytest.importorskip("tqdm")
    batches = runner.batches("lp-IRLS", CONDITION, 0, 81)
    begun = runner.measure_all(batches[:1], tmp_path / "store", jobs=1)
    resumed = runner.measure_all(batches, tmp_path / "store", jobs=2)

    assert resumed[batches[0]].tobytes() == begun[batches[0]].tobytes()  # the CPU time too
    for batch in batches:
        np.testing.assert_array_equal(resumed[batch]["error"], runner.measure(batch)["error"])


def test_a_damaged_store_is_named_and_left_alone(tmp_path):
    store = tmp_path / "progress.sqlite"
    store.write_text("not a database " * 100)
    with pytest.raises(InputError, match=r"progress\.sqlite.*delete it"):
        runner.measure_all([], store, jobs=1)
    assert store.read_text() == "not a database " * 100


def test_the_summary_of_rayleigh_errors_matches_theory():
    outcomes = np.zeros(3000, runner.OUTCOME)
    outcomes["error"] = np.random.default_rng(1).rayleigh(size=3000)
    row = results.summarise(outcomes)

    for name, square in {"rmse": 2, "median": 2 * np.log(2), "p95": 2 * np.log(20)}.items():
        assert row[f"{name}_low"] < row[name] < row[f"{name}_high"]
        assert row[name] == pytest.approx(np.sqrt(square), rel=0.03)
    standard_error = np.sqrt(2) / (2 * np.sqrt(3000))
    assert row["rmse_high"] - row["rmse_low"] == pytest.approx(3.92 * standard_error, rel=0.15)
