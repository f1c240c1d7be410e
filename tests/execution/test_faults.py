"""Workers that die, hang or never come."""

import os
import signal

import pandas as pd
import pytest

from tests.execution.rig import CHUNK, TOTAL, assert_same_tables, wait_until

pytestmark = pytest.mark.slow


def messages(rig):
    return pd.read_parquet(rig.out / "scenarios").set_index("scenario_id").message


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGSTOP])
def test_a_lost_worker_costs_only_its_current_chunk(rig, expected, stop):
    if stop == signal.SIGSTOP:
        rig.configure("[cluster]\nscenario_timeout = 5")
    rig.faults(hold_from=2 * CHUNK + 2)
    driver = rig.start("--workers", 1)
    os.kill(rig.held()[0], stop)
    rig.faults()
    assert "is being replaced" in rig.finish(driver)
    assert rig.take_solved() == sorted([*range(TOTAL), 2 * CHUNK, 2 * CHUNK + 1])
    assert_same_tables(rig.out, expected)
    assert not rig.living()


def test_scenarios_that_kill_their_worker_fail_alone(rig, expected):
    rig.faults(crash=[5, 6, TOTAL - 1])
    assert "3 failed" in rig.run("--workers", 2, code=1)
    assert_same_tables(rig.out, expected, failed=[5, 6, TOTAL - 1])
    assert "died twice (signal 9" in messages(rig)[5]
    assert "Scenario 6 failed" in (rig.out / "run.log").read_text()


def test_an_isolated_scenario_is_not_blamed_for_one_death_from_outside(rig, expected):
    rig.faults(hold_from=TOTAL - 1)
    driver = rig.start("--workers", 1)
    os.kill(rig.held()[0], signal.SIGKILL)
    os.kill(rig.held(2)[1], signal.SIGKILL)
    rig.faults()
    rig.finish(driver)
    assert_same_tables(rig.out, expected)


@pytest.mark.parametrize("fault", ["hang", "freeze"])
def test_a_scenario_that_never_returns_fails_alone(rig, expected, fault):
    rig.configure("[cluster]\nscenario_timeout = 3")
    rig.faults(**{fault: [TOTAL - 3]})
    rig.run("--workers", 1, code=1)
    assert_same_tables(rig.out, expected, failed=[TOTAL - 3])
    assert "scenario_timeout = 3 s" in messages(rig)[TOTAL - 3]
    wait_until(lambda: not rig.living())


def test_a_frozen_worker_still_dies_with_its_driver(rig):
    rig.faults(freeze=[0])
    driver = rig.start("--workers", 1)
    assert rig.held()[0] in [process.pid for process in rig.living()]
    driver.kill()
    wait_until(lambda: not rig.living())


def test_a_run_without_progress_says_so_and_ends(rig, expected):
    rig.configure("[cluster]\nstall_timeout = 12")
    rig.faults(hold_from=CHUNK)
    text = rig.run("--workers", 1, code=1)
    assert "The run ends if that lasts 12 s" in text
    assert "error: no progress" in text
    assert not rig.living()

    rig.configure("")
    rig.faults()
    rig.run("--workers", 1)
    assert_same_tables(rig.out, expected)


def test_workers_that_cannot_start_end_the_run_with_their_last_words(rig):
    rig.faults(workers_cannot_start=True)
    assert "no licence for this node" in rig.run("--workers", 1, code=1).partition("error: workers do not")[2]


def test_a_chunk_that_keeps_losing_its_worker_is_left_for_later_and_the_rest_are_solved(rig, expected):
    impatient = "import batchopf.cli, batchopf.execution.driver.dispatch as d; d._MOST_LOSSES = 2"
    impatient += "; batchopf.cli.main()"
    rig.faults(crash_with_worker=[1])
    text = rig.finish(rig.python("-c", impatient, "run", rig.study, "--workers", 1), 1)
    assert "lost their worker 2 times" in text
    assert rig.stored_chunks() >= TOTAL // CHUNK - 2  # the chunk waiting behind it may share the blame

    rig.faults()
    rig.run("--workers", 1)
    assert_same_tables(rig.out, expected)
