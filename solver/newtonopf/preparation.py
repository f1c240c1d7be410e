"""Compile every entry point once, however many processes ask at the same time."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event, types

from newtonopf.jit.compilation import cache_folder
from newtonopf.model.data import Model
from newtonopf.model.islands import label_islands
from newtonopf.model.limits import measure_ranges
from newtonopf.model.refresh import load_problem, unpack_multipliers
from newtonopf.newton.system import System
from newtonopf.problem import Problem
from newtonopf.search.algorithms import run_algorithm
from newtonopf.search.barrier import BarrierRun, Safeguard, run_barrier
from newtonopf.search.curvature import is_minimum
from newtonopf.search.pairs import Pairs, open_pairs
from newtonopf.search.penalties import ActiveSet
from newtonopf.search.progress import Progress
from newtonopf.search.start import start_cold

_INDICES = types.uint32[::1]
_SIGNATURES: dict[Any, tuple[Any, ...]] = {
    label_islands: (_INDICES, _INDICES, types.boolean[::1], _INDICES),
    load_problem: (Problem, Model, types.int64),
    unpack_multipliers: (Model,),
    measure_ranges: (Model, types.float64[::1]),
    start_cold: (Model, System),
    open_pairs: (Model, Pairs, types.float64, types.float64),
    run_barrier: (Model, System, Pairs, Safeguard, BarrierRun, Progress),
    run_algorithm: (Model, System, ActiveSet, Progress),
    is_minimum: (Model, System, types.float64),
}


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self.announce: Callable[[], None] | None = announce

    def on_start(self, _: event.Event | None) -> None:
        if self.announce is not None:
            self.announce()
        self.announce = None

    def on_end(self, _: event.Event) -> None:
        pass


def prepare(announce: Callable[[], None] = lambda: None) -> None:
    """Load the kernels from the cache, or else call `announce` and compile them."""
    if all(function.signatures for function in _SIGNATURES):
        return
    listener = _FirstCompilation(announce)
    with _alone(listener), event.install_listener("numba:compile", listener):
        for function, arguments in _SIGNATURES.items():
            function.compile(tuple(getattr(kind, "_numba_type_", kind) for kind in arguments))


@contextlib.contextmanager
def _alone(listener: _FirstCompilation) -> Iterator[None]:
    """Wait for any other process that is filling the cache. The system frees a dead one's lock."""
    folder = cache_folder()
    if folder is None or (folder / "complete").exists():
        yield
        return
    listener.on_start(None)
    with (folder / "lock").open("w") as lock:
        with contextlib.suppress(ImportError, OSError):  # without locks, each process compiles for itself
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
        (folder / "complete").touch()
