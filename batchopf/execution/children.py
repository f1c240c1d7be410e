"""Python processes that never outlive the one that started them.

They run a module, where `multiprocessing` would import the user's script a second time.
"""

from __future__ import annotations

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO

import psutil

# Each worker has one core, and Dask does not tell the numerical libraries so.
ONE_THREAD = dict.fromkeys(
    ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
# Every chunk needs as much memory as the last. Handing it back between them costs a tenth of a run.
KEEP_MEMORY = {
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_MAX_": "0",
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
}
_PR_SET_PDEATHSIG = 1
_PARENT = "BATCHOPF_PARENT"  # its process id; on Windows a launcher stands between the two
_WATCH_SECONDS = 0.5
_LAST_BYTES = 2000


def start_child(
    module: str, *arguments: str, stdout: int | IO[bytes], stderr: IO[bytes]
) -> subprocess.Popen[bytes]:
    """Call from a thread that outlasts the child: on Linux the child ends with that thread."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        env={
            **KEEP_MEMORY,
            **os.environ,
            **ONE_THREAD,
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
            _PARENT: str(os.getpid()),
        },
        start_new_session=True,  # Ctrl-C goes to the parent alone, which then ends its children
    )


def stop_child(child: subprocess.Popen[bytes]) -> None:
    child.kill()
    child.wait()
    for pipe in filter(None, (child.stdin, child.stdout)):
        with suppress(OSError):
            pipe.close()


def exit_with_parent() -> None:
    """In the child: end when the parent does, however that happens."""
    parent = int(os.environ[_PARENT])
    if not (_kernel_will_kill() and os.getppid() == parent):
        threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _kernel_will_kill() -> bool:
    """This way works even while stuck code holds the interpreter lock."""
    return sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL) == 0


def _exit_after(pid: int) -> None:
    """Not by reading stdin until it closes: on Windows, that read blocks the loading of NumPy."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)


def describe_exit(code: int) -> str:
    return f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"


def last_output(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _LAST_BYTES, 0))
    return file.read().decode(errors="replace").strip()
