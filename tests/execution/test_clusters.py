"""Where a run can be started from, and clusters that the user brings."""

import json
import socket

import pandas as pd
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin

from batchopf.errors import InputError
from batchopf.execution.run import run
from batchopf.study.definition.study_file import load_study
from tests.execution.rig import CHUNK, ROUNDING, TOTAL, assert_same_tables, wait_until

slow = pytest.mark.slow
LOOPBACK_ONLY = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
IN_PROCESS = {
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
    "processes": False,
}


@pytest.fixture
def scheduler(rig):
    """A scheduler in its own process, and its address."""
    file = rig.folder / "scheduler.json"
    options = ("--port", 0, "--scheduler-file", file)
    process = rig.python("-m", "distributed.cli.dask_scheduler", *LOOPBACK_ONLY, *options)
    wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    return process, json.loads(file.read_text())["address"]


def start_worker(rig, address, *options, **env):
    return rig.python("-m", "distributed.cli.dask_worker", address, *LOOPBACK_ONLY, *options, **env)


def test_a_script_needs_no_main_guard_and_listens_on_loopback_only(rig, expected):
    script = rig.study.with_name("script.py")
    script.write_text(
        "from batchopf import run\n"
        "print('began')\n"
        "print(len(run('study.toml', workers=2).scenarios), 'rows')\n"
    )
    rig.faults(hold_from=CHUNK)
    driver = rig.python(script)
    rig.held(2)
    sockets = [link for process in rig.living() for link in process.net_connections()]
    listening = [link.laddr.ip for link in sockets if link.status == "LISTEN"]
    assert len(listening) >= 3
    assert set(listening) == {"127.0.0.1"}

    rig.faults()
    assert rig.finish(driver).startswith(f"began\n{TOTAL} rows\n")
    assert not rig.living()
    assert_same_tables(rig.out, expected)


@slow
def test_run_works_inside_an_event_loop_as_in_a_notebook(rig, expected):
    cell = "import asyncio, batchopf\nasync def cell(): batchopf.run('study.toml', workers=1)\n"
    rig.finish(rig.python("-c", cell + "asyncio.run(cell())"))
    assert_same_tables(rig.out, expected)


class TaskCounter(SchedulerPlugin):
    most = 0

    def update_graph(self, scheduler, **_):
        unfinished = [task for task in scheduler.tasks.values() if task.state not in ("memory", "released")]
        self.most = max(self.most, len(unfinished))


def test_the_callers_client_is_used_and_left_open_and_clean(rig, expected):
    with (
        LocalCluster(**IN_PROCESS, n_workers=1, threads_per_worker=2) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        watch = TaskCounter()
        cluster.scheduler.add_plugin(watch)
        results = run(load_study(rig.study), out=rig.out, client=client, progress=False)
        wait_until(lambda: not cluster.scheduler.tasks)
        assert client.submit(abs, -1).result() == 1
    assert results.complete
    assert 0 < watch.most < TOTAL // CHUNK  # a window, and never the whole study
    assert_same_tables(rig.out, expected, tolerance=ROUNDING)


def test_an_adaptive_cluster_with_no_workers_scales_up(rig, expected):
    rig.configure("[cluster]\nstall_timeout = 60")
    with (
        LocalCluster(**IN_PROCESS, n_workers=0, threads_per_worker=1) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        run(rig.study, client=client, progress=False)
    assert_same_tables(rig.out, expected, tolerance=ROUNDING)


@slow
def test_a_cluster_without_workers_is_shown_that_it_needs_several(rig, scheduler):
    rig.start("--scheduler", scheduler[1])
    with Client(scheduler[1], set_as_default=False) as client:
        wait_until(lambda: len(client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.tasks])) > 4)
        assert client.sync(client.scheduler.adaptive_target) >= 1


@slow
def test_a_worker_that_is_taken_away_once_sends_nothing_into_isolation(rig, scheduler, expected):
    rig.faults(hold_from=CHUNK + 1)
    first = start_worker(rig, scheduler[1], "--no-nanny", "--nthreads", 1)
    driver = rig.start("--scheduler", scheduler[1])
    rig.held()
    first.kill()
    rig.faults()
    start_worker(rig, scheduler[1], "--no-nanny", "--nthreads", 1)
    rig.finish(driver)
    assert rig.take_solved().count(CHUNK) == 2
    assert "isolation" not in (rig.out / "run.log").read_text()
    assert_same_tables(rig.out, expected)


@slow
def test_a_hang_and_a_crash_are_isolated_on_the_users_own_cluster(rig, scheduler, expected):
    rig.configure("[cluster]\nscenario_timeout = 3")
    rig.faults(hang=[2], crash=[TOTAL - 1])
    start_worker(rig, scheduler[1], "--nthreads", 1)
    rig.run("--scheduler", scheduler[1], code=1)
    assert_same_tables(rig.out, expected, failed=[2, TOTAL - 1])


@slow
def test_a_cluster_without_workers_says_so_and_ends(rig, scheduler):
    rig.configure("[cluster]\nstall_timeout = 3")
    text = rig.run("--scheduler", scheduler[1], code=1)
    assert "No workers" in text
    assert "error: no workers" in text


@slow
def test_a_worker_of_another_version_is_refused_before_any_work(rig, scheduler):
    start_worker(rig, scheduler[1], "--no-nanny", CLAIMED_VERSION="0.0.1")
    assert "runs batchopf 0.0.1" in rig.run("--scheduler", scheduler[1], code=1)
    assert rig.take_solved() == []


@slow
def test_an_output_that_workers_cannot_see_is_refused_before_any_work(rig):
    text = rig.run("--workers", 1, "--out", "memory://results", code=1)
    assert "cannot use memory://results" in text
    assert rig.take_solved() == []


@slow
def test_a_lost_scheduler_ends_the_run(rig, scheduler, expected):
    process, address = scheduler
    rig.faults(hold_from=CHUNK + 1)
    start_worker(rig, address, "--no-nanny", "--nthreads", 1)
    driver = rig.python(
        "-m",
        "batchopf",
        "run",
        rig.study,
        "--scheduler",
        address,
        DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT="3s",
    )
    rig.held()
    process.kill()
    assert "error: lost the connection to the Dask scheduler" in rig.finish(driver, 1)

    rig.faults()
    rig.run("--workers", 1)
    assert_same_tables(rig.out, expected)


@slow
def test_a_scheduler_that_is_not_there_is_named(rig):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        rig.env["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "1s"
        assert f"cannot reach a Dask scheduler at {address}" in rig.run("--scheduler", address, code=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "1 or more"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "either workers or scheduler"),
        ({"out": "nowhere://results"}, "cannot use this URL"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(rig, options, message):
    with pytest.raises(InputError, match=message):
        run(rig.study, **options)
    assert not rig.out.exists()


def test_the_tables_do_not_depend_on_the_chunk_size(rig, expected, monkeypatch):
    monkeypatch.setattr("batchopf.execution.run.choose_chunk_size", lambda _space: 11)
    run(rig.study, workers=1, progress=False)
    assert rig.stored_chunks() == 3
    sums = "binding_summary"  # added up in another order
    pd.testing.assert_frame_equal(pd.read_parquet(rig.out / sums), expected[sums], rtol=1e-12)
    assert_same_tables(rig.out, {**expected, sums: pd.read_parquet(rig.out / sums)})


@slow
def test_a_terminal_gets_a_bar_that_is_redrawn_in_place(rig):
    launch = (
        "import pty, sys; pty.spawn([sys.executable, '-m', 'batchopf', 'run', 'study.toml', '--workers=1'])"
    )
    text = rig.finish(rig.python("-c", launch, TERM="xterm", PYTHONIOENCODING="utf-8"))
    erase_line = "\x1b[2K"
    assert "━" in text.rpartition(erase_line)[2].partition(f"{TOTAL} of {TOTAL} (100%)")[0]
    assert text.count(erase_line) > 1
