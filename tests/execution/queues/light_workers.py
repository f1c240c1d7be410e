"""Many Dask workers in one process, started by a job script in place of Dask's own command.

They solve nothing until the file that GATE names exists, so that the study cannot end before all have joined.
"""

import argparse
import asyncio
import logging
import os
import threading
from pathlib import Path

import dask
from distributed import Security, Worker
from distributed.comm import connect

from batchopf.execution.clusters.dask_settings import LOOPBACK, NO_DASHBOARD
from batchopf.execution.clusters.descriptors import raise_open_file_limit
from batchopf.execution.worker import task

gate = threading.Event()
one_at_a_time = threading.Lock()  # or the solving threads would starve the workers' heartbeats


def solve_chunk(*arguments, real_solve=task.solve_chunk):
    gate.wait()
    with one_at_a_time:
        return real_solve(*arguments)


async def serve(job):
    security = Security(tls_ca_file=job.tls_cert, tls_worker_cert=job.tls_cert, tls_worker_key=job.tls_key)
    options = {"nthreads": 1, "host": LOOPBACK, "memory_limit": 0, "security": security, **NO_DASHBOARD}
    nannies = []  # each worker of a real job has one, with its own connection
    for number in range(job.nworkers):
        nannies.append(await connect(job.scheduler, **security.get_connection_args("worker")))
        worker = await Worker(job.scheduler, name=f"{job.name}-{number}", heartbeat_interval="5s", **options)
    while not Path(os.environ["GATE"]).exists():
        await asyncio.sleep(0.2)
    gate.set()
    await worker.finished()
    os._exit(0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("-m", nargs=2, dest="command")
    parser.add_argument("--nworkers", type=int)
    for option in ("--name", "--tls-key", "--tls-cert"):
        parser.add_argument(option)
    job, _ = parser.parse_known_args()
    job.scheduler = job.command[1]
    raise_open_file_limit(3 * job.nworkers, print)
    logging.disable(logging.WARNING)
    dask.config.set(
        {"distributed.admin.system-monitor.interval": "1h", "distributed.admin.tick.interval": "1h"}
    )
    task.solve_chunk = solve_chunk
    asyncio.run(serve(job))
