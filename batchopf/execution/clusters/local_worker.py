"""One Dask worker on loopback. Run as a module, with the arguments SCHEDULER NAME SCRATCH [opf]."""

import asyncio
import logging
import os
import sys
from pathlib import Path

from batchopf.execution.children import exit_with_parent
from batchopf.execution.clusters.dask_settings import LOOPBACK, NO_DASHBOARD, WORKER_CONFIG
from batchopf.execution.clusters.local_pool import COMPILING, OPF
from batchopf.execution.startup import hiding, loading_for_good


async def serve(scheduler: str, name: str, scratch: str, loads: str = "") -> None:
    with loading_for_good(), hiding("pandas", "scipy"):  # PyArrow and Numba would: a quarter of the start
        import dask
        import numba.np.arraymath  # noqa: F401
        from distributed import Worker

        import batchopf.execution.worker.task  # noqa: F401
        from batchopf.opf.solver import warm_up

        if loads == OPF:
            warm_up(lambda _message: Path(scratch, COMPILING).touch())

    dask.config.set(WORKER_CONFIG)
    logging.disable(logging.INFO)  # what it prints goes into the run log if it dies
    worker = Worker(
        scheduler,
        name=name,
        nthreads=1,
        host=LOOPBACK,
        memory_limit=0,
        local_directory=scratch,
        **NO_DASHBOARD,
    )
    await worker.start()
    await worker.finished()
    os._exit(0)  # without waiting for a thread that may be stuck


if __name__ == "__main__":
    exit_with_parent()
    asyncio.run(serve(*sys.argv[1:]))
