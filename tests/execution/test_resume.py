"""Whatever stops a run, the same command gives the tables of a run that was never stopped."""

import json
import signal
import socket
import time

import pytest
from filelock import FileLock

from batchopf.errors import BatchOpfError, InputError
from batchopf.execution.driver import lease
from batchopf.execution.run import run
from batchopf.execution.status import read_status
from batchopf.store.folder import Folder
from batchopf.store.parts import audit_chunk
from batchopf.store.store import Store, part_name
from tests.execution.rig import CHUNK, STUDY, TOTAL, assert_same_tables, wait_until

slow = pytest.mark.slow


def start_and_hold(rig, workers=1):
    """A run that is held in the middle of its fourth chunk."""
    rig.faults(hold_from=3 * CHUNK + 2)
    driver = rig.start("--workers", workers)
    rig.held(workers)
    wait_until(lambda: rig.stored_chunks() >= 2)
    return driver


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("stop", "code"),
    [
        (signal.SIGKILL, -signal.SIGKILL),
        pytest.param(signal.SIGINT, 130, marks=slow),
        pytest.param(signal.SIGTERM, 130, marks=slow),
    ],
)
def test_a_stopped_driver_leaves_no_worker_and_is_resumed_without_repeats(rig, expected, stop, code):
    driver = start_and_hold(rig)
    driver.send_signal(stop)
    rig.finish(driver, code)
    wait_until(lambda: not rig.living())
    status = read_status(str(rig.out))
    assert (status.state, status.done) == ("stopped", rig.stored_chunks() * CHUNK)
    assert ("was killed" if stop == signal.SIGKILL else "interrupted") in status.message
    stored = Store.open(rig.out).committed

    rig.faults()
    rig.take_solved()
    rig.run("--workers", 2)
    assert rig.take_solved() == [i for i in range(TOTAL) if i - i % CHUNK not in stored]
    assert_same_tables(rig.out, expected)


@slow
def test_a_reboot_that_ends_every_process_and_tears_the_last_files(rig, expected):
    driver = start_and_hold(rig, workers=2)
    for process in rig.living():
        process.kill()
    driver.wait()
    (rig.out / part_name("buses", 0)).write_bytes(b"")
    (rig.out / part_name("branches", TOTAL - CHUNK)).write_bytes(b"PAR1 torn")
    unfinished = rig.out / "buses" / f".batchopf-{'0' * 32}.tmp"
    unfinished.write_bytes(b"PAR1")
    record = json.loads((rig.out / ".driver.json").read_text())
    (rig.out / ".driver.json").write_text(json.dumps({**record, "pid": 1}))  # now someone else's id

    rig.faults()
    rig.run("--workers", 1)
    assert_same_tables(rig.out, expected)
    assert not unfinished.exists()


@slow
def test_a_full_disk_stops_the_run_and_loses_nothing(rig, expected):
    driver = start_and_hold(rig)
    stored = rig.stored_chunks()
    rig.faults(disk_full=True)
    assert "No space left on device" in rig.finish(driver, 1)
    assert rig.stored_chunks() == stored
    assert not list(rig.out.rglob("*.tmp"))
    status = read_status(str(rig.out))
    assert status.state == "stopped" and "No space left on device" in status.message
    assert "No space left on device" in rig.run(code=1)

    rig.faults()
    rig.run("--workers", 1)
    assert_same_tables(rig.out, expected)


@slow
def test_a_second_driver_is_refused_and_status_shows_the_first(rig, expected):
    driver = start_and_hold(rig)
    assert f"another driver (process {driver.pid} " in rig.run(code=1)
    wait_until(lambda: read_status(str(rig.out)).rate)
    status = json.loads(rig.finish(rig.python("-m", "batchopf", "status", rig.out, "--json")))
    assert (status["state"], status["total"], status["workers"]) == ("running", TOTAL, 1)
    assert status["done"] == sum(status["counts"].values()) == rig.stored_chunks() * CHUNK
    assert status["seconds_left"] == pytest.approx((TOTAL - status["done"]) / status["rate"])

    rig.faults()
    rig.finish(driver)
    assert rig.take_solved() == list(range(TOTAL))
    assert_same_tables(rig.out, expected)


def test_missing_and_damaged_parts_are_redone_and_other_files_left_alone(finished, expected):
    out = finished.out
    (out / part_name("generators", 0)).unlink()
    (out / part_name("scenarios", 8)).write_bytes((out / part_name("scenarios", 12)).read_bytes())
    damaged = bytearray((out / part_name("buses", 20)).read_bytes())
    damaged[len(damaged) // 4] ^= 1
    (out / part_name("buses", 20)).write_bytes(damaged)
    for path in (out / "inputs").iterdir():
        path.write_bytes(b"damaged")
    (out / part_name("binding_sets")).unlink()
    others = [out / "notes.txt", out / "buses" / ".mine.tmp", out / "inputs" / "mine.csv"]
    for path in others:
        path.write_text("mine")

    finished.run("--workers", 1)
    assert finished.take_solved() == [*range(4), *range(8, 12), *range(20, 24)]
    assert_same_tables(out, expected)
    assert [path.read_text() for path in others] == ["mine"] * 3


def test_a_change_to_any_byte_of_the_commit_mark_is_found(finished):
    store = Store.open(finished.out)
    path = finished.out / part_name("scenarios", 0)
    data = path.read_bytes()
    assert audit_chunk(store, 0) is not None
    seal = data.rindex(b"crc32:")
    for position in [*range(0, len(data), 37), *range(seal, seal + 14), len(data) - 1]:
        path.write_bytes(data[:position] + bytes([data[position] ^ 4]) + data[position + 1 :])
        assert audit_chunk(store, 0) is None, position


@slow
def test_failed_scenarios_are_retried_alone(rig, expected):
    rig.faults(fail=[1, 2, 13])
    assert "3 failed" in rig.run("--workers", 1, code=1)
    assert_same_tables(rig.out, expected, failed=[1, 2, 13])
    rig.faults()
    rig.take_solved()
    rig.run(code=1)
    assert rig.take_solved() == []

    assert f"{TOTAL} of {TOTAL} (100%)" in rig.run("--workers", 1, "--retry-failed")
    assert rig.take_solved() == [1, 2, 13]
    assert_same_tables(rig.out, expected)


def test_a_finished_run_is_left_as_it_is_wherever_it_would_run(finished):
    before = snapshot(finished.out / "scenarios")
    finished.configure('[cluster]\nkind = "lsf"\njobs = 3')
    assert run(finished.study, progress=False).complete
    assert snapshot(finished.out / "scenarios") == before


def test_another_study_is_refused_by_what_differs(finished):
    before = snapshot(finished.out)
    finished.study.write_text(STUDY.replace("steps = 7", "steps = 8") + '[opf]\nmethod = "coupled"')
    with pytest.raises(InputError, match=r"(?s)different study.*load\.scale.*opf\.method: was .*coupled"):
        run(finished.study)
    assert snapshot(finished.out) == before


def test_a_changed_input_file_is_refused_by_name(finished):
    case = finished.study.with_name("five_bus.m")
    case.write_text(case.read_text() + "\nmpc.bus(2, 3) = 1.5;\n")
    with pytest.raises(InputError, match=r"(?m)different study:\n  case"):
        run(finished.study)


@pytest.mark.parametrize("name", ["scenarios/mine.csv", "manifest.json", "run.log"])
def test_a_folder_with_someone_elses_files_under_our_names_is_not_touched(rig, name):
    (rig.out / name).parent.mkdir(parents=True)
    (rig.out / name).write_text("{}")
    with pytest.raises(InputError, match=name.partition("/")[0]):
        run(rig.study)
    assert snapshot(rig.out) == {rig.out / name: b"{}"}


def test_a_driver_on_another_host_counts_only_while_its_record_changes(finished, monkeypatch):
    monkeypatch.setattr(lease, "_WATCH_SECONDS", 1.0)
    record = lease.DriverRecord(run_id="other", host=f"not-{socket.gethostname()}", pid=7, process_started=0)

    def beat(_message=None):
        record.heartbeat = time.time()
        Folder(finished.out).write(".driver.json", record.model_dump_json().encode())

    beat()
    with pytest.raises(BatchOpfError, match="process 7 on not-"):
        lease.refuse_live_driver(Folder(finished.out), notify=beat)
    assert run(finished.study, progress=False).complete


@pytest.mark.parametrize("is_alive", [False, True])
def test_a_lock_that_is_never_released_counts_only_while_the_heartbeat_lasts(tmp_path, monkeypatch, is_alive):
    """As on NFSv3, where a lock outlives the machine that took it."""
    monkeypatch.setattr(lease, "_WATCH_SECONDS", 0.2)
    monkeypatch.setattr(lease, "_BEAT_SECONDS", 0.1)
    folder = Folder(tmp_path)
    other = lease.DriverRecord(run_id="other", host=f"not-{socket.gethostname()}", pid=7, process_started=0)

    def beat(_message=None):
        other.heartbeat = time.time()
        folder.write(".driver.json", other.model_dump_json().encode())

    beat()
    with FileLock(tmp_path / ".driver.lock"):
        if is_alive:
            with pytest.raises(BatchOpfError, match="process 7 on not-"), lease.Lease(folder).hold(beat):
                pass
            return
        with lease.Lease(folder).hold(print):
            assert lease.read_record(folder).run_id != "other"
        with lease.Lease(folder).hold(pytest.fail):  # and the next need not wait
            pass


def test_a_driver_that_has_been_replaced_stops(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "_BEAT_SECONDS", 0.01)
    folder = Folder(tmp_path)
    mine = lease.Lease(folder)
    successor = mine.record.model_copy(update={"run_id": "successor"})
    with pytest.raises(BatchOpfError, match="another driver"), mine.hold(print):
        wait_until(lambda: folder.write(".driver.json", successor.model_dump_json().encode()) or mine.check())
    assert lease.read_record(folder) == successor
