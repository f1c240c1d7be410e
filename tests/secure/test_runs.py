"""Each point's secure dispatch is solved once, whatever the chunks, workers and faults."""

import threading
import time

import pandas as pd
import pytest

import batchopf
from batchopf.execution.driver.journal import Journal
from batchopf.execution.driver.ledger import Ledger
from batchopf.execution.worker import sharing
from batchopf.execution.worker.sharing import SharedDispatches
from batchopf.opf.solver import warm_up
from batchopf.store.creation import create_store
from batchopf.store.dispatches import StoredDispatches, remove_claims
from batchopf.store.folder import Folder
from batchopf.store.tabulate import Tabulator
from batchopf.sweep.secure import rounds
from batchopf.sweep.sweeper import Sweeper
from batchopf.sweep.variant import warm_up_flows
from tests.analysis.solved import solved_run
from tests.cases.samples import FIVE_BUS, REPOSITORY
from tests.execution.rig import Rig, read_tables
from tests.study.support import space_of

STUDY = {
    "load": {"scale": [0.9, 1.0, 1.4]},  # the last cannot be made secure
    "generation": {"dispatch": "secure"},
    "contingencies": {"branches": "all", "analysis": ["powerflow", "opf"]},
}


@pytest.fixture(scope="module")
def space():
    return space_of(**STUDY)


@pytest.fixture
def solved(monkeypatch):
    """The points whose dispatch has been searched for."""
    points, real = [], rounds.secure_dispatch
    monkeypatch.setattr(rounds, "secure_dispatch", lambda *given: points.append(given[1]) or real(*given))
    return points


def worker(space, folder):
    return Sweeper(space, secure_dispatches=SharedDispatches(Folder(folder), timeout=600))


def tables(space, batches):
    found = {name: table.to_pandas() for name, table in Tabulator(space).tables(batches).items()}
    return found | {"scenarios": found["scenarios"].drop(columns="solve_seconds")}


def test_new_workers_for_each_chunk_solve_each_point_once_and_store_the_same(space, tmp_path, solved):
    chunks = [range(start, min(start + 5, len(space))) for start in range(0, len(space), 5)]
    shared = tables(space, [rows for ids in chunks[::-1] for rows in worker(space, tmp_path).solve_all(ids)])
    assert sorted(solved) == [0, 1, 2]
    alone = tables(space, list(Sweeper(space).solve_all(range(len(space)))))
    assert {"optimal", "relaxed", "secure"} <= set(alone["scenarios"].status)
    for name, table in alone.items():
        pd.testing.assert_frame_equal(shared[name], table, check_exact=True, obj=name)


def test_a_worker_that_waits_for_a_point_solves_later_ones_and_shows_progress(
    space, tmp_path, solved, monkeypatch
):
    monkeypatch.setattr(sharing, "_POLL_SECONDS", 0.01)
    monkeypatch.setattr(sharing, "_SILENT_POLLS", 10**9)
    Folder(tmp_path).write("dispatches/0-0.npz.claim", b"another worker's")
    waiter = worker(space, tmp_path)
    thread = threading.Thread(target=lambda: waiter.solve(0), daemon=True)
    thread.start()
    while thread.is_alive() and not (tmp_path / "dispatches/0-2.npz").exists():
        time.sleep(0.01)
    before = waiter.progress
    while thread.is_alive() and waiter.progress < before + 3:
        time.sleep(0.01)
    assert solved == [1, 2]
    remove_claims(Folder(tmp_path))
    thread.join()
    assert solved == [1, 2, 0]


def test_a_dead_workers_claim_and_a_damaged_file_are_taken_over(space, tmp_path, solved, monkeypatch):
    monkeypatch.setattr(sharing, "_POLL_SECONDS", 0.001)
    Folder(tmp_path).write("dispatches/0-2.npz.claim", b"")
    Folder(tmp_path).write("dispatches/0-2.npz", b"PK cut short")
    cost = worker(space, tmp_path).solve(len(space) - 14)[1].cost
    assert Folder(tmp_path).names("dispatches") == ["0-2.npz"]
    reader = Sweeper(space, secure_dispatches=StoredDispatches(Folder(tmp_path)))
    assert (reader.solve(len(space) - 14)[1].cost, solved) == (cost, [2])


def test_a_fault_in_the_search_fails_its_point_once(space, monkeypatch):
    calls = []
    monkeypatch.setattr(rounds, "secure_dispatch", lambda *_: calls.append(1) or 1 / 0)
    batches = list(Sweeper(space).solve_all(range(0, 14, 2)))  # the power flows
    assert {status for each in batches for status in each.outcomes.summary["status"]} == {"failed"}
    assert len(calls) == 1


def test_a_retry_searches_again_for_the_failed_dispatches_alone(space, tmp_path, solved):
    store = create_store(Folder(tmp_path), space, 14)
    worker(space, tmp_path).solve(14)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rounds, "secure_dispatch", lambda *_: 1 / 0)
        worker(space, tmp_path).solve(0)
    for retry_failed, status in ((False, "failed"), (True, "optimal")):
        Ledger(store, Journal(store.folder, quiet=True), retry_failed=retry_failed)
        assert [worker(space, tmp_path).solve(first)[1].status for first in (0, 14)] == [status, "optimal"]
    assert solved == [1, 0]


def test_the_stored_rows_pass_verification(tmp_path):
    results = batchopf.open_results(solved_run(tmp_path / "out", case=FIVE_BUS, **STUDY))
    assert results.verify().passed
    assert results.bindings.contingency.notna().any()


def test_the_example(tmp_path):
    study = batchopf.load_study(REPOSITORY / "studies" / "secure.toml").model_dump(exclude_unset=True)
    study["load"]["period"] = ["2025-01-08 18:00", "2025-01-08 19:00"]
    rows = batchopf.open_results(solved_run(tmp_path / "out", 71, **study)).scenarios
    assert set(rows.status) == {"optimal", "secure"}
    assert rows.security_cost.max() > 1


SLOW_SEARCH = """
import os, time
from batchopf.sweep.secure import rounds
real = rounds.secure_dispatch
def slowly(variant, position, case):
    record("searched", position, os.getpid())
    for _ in range(125 * (position == 3)):
        time.sleep(0.2)
        variant.tick()
    return real(variant, position, case)
rounds.secure_dispatch = slowly
"""


@pytest.mark.slow
def test_a_long_dispatch_is_no_hang_and_a_kill_loses_no_finished_one(space, tmp_path):
    warm_up(print)
    warm_up_flows(space)
    rig = Rig(tmp_path)
    injected = REPOSITORY / "tests/execution/injected/sitecustomize.py"
    (tmp_path / "sitecustomize.py").write_text(injected.read_text() + SLOW_SEARCH)
    rig.env["PYTHONPATH"] = rig.env["PYTHONPATH"].replace(str(injected.parent), str(tmp_path))
    rig.configure(
        'analysis = "powerflow"\n[generation]\ndispatch = "secure"\n'
        "[cluster]\nscenario_timeout = 4\nstall_timeout = 20\n"
    )
    try:
        rig.faults(hold_from=10)
        driver = rig.start("--workers", 1)
        rig.held()
        for process in rig.living():
            process.kill()
        driver.wait()
        rig.faults()
        assert "0 failed" in rig.run("--workers", 2)
        assert sorted(int(line[0]) for line in rig.recorded("searched")) == list(range(7))
        assert len(read_tables(rig.out)["scenarios"]) == 28
    finally:
        rig.close()
