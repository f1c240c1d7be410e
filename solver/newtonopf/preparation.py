"""The entry points that every solve needs."""

from __future__ import annotations

from collections.abc import Callable

from numba.core import types

from newtonopf.jit.once import Signatures, compile_once
from newtonopf.model.data import Model
from newtonopf.model.islands import label_islands
from newtonopf.model.packing import conclude
from newtonopf.model.refresh import load_problem
from newtonopf.model.selection import select
from newtonopf.newton.system import System
from newtonopf.problem import Batch, Problem
from newtonopf.search.algorithms import run_algorithm
from newtonopf.search.barrier import BarrierRun, Safeguard, run_barrier
from newtonopf.search.curvature import is_minimum
from newtonopf.search.pairs import Pairs, open_pairs
from newtonopf.search.penalties import ActiveSet
from newtonopf.search.progress import Progress
from newtonopf.search.start import start_cold
from newtonopf.values import Values, record_point

_INDICES = types.uint32[::1]
_SIGNATURES: Signatures = {
    label_islands: (_INDICES, _INDICES, types.boolean[:, ::1], types.uint32[:, ::1]),
    load_problem: (Problem, Model, types.int64),
    conclude: (Model, types.int64),
    select: (Batch, types.int64, Problem),
    record_point: (Model, Values, types.int64),
    start_cold: (Model, System),
    open_pairs: (Model, Pairs, types.float64, types.float64),
    run_barrier: (Model, System, Pairs, Safeguard, BarrierRun, Progress),
    run_algorithm: (Model, System, ActiveSet, Progress),
    is_minimum: (Model, System, types.float64),
}


def prepare(announce: Callable[[], None] = lambda: None) -> None:
    """Load the kernels from the cache, or else call `announce` and compile them."""
    compile_once(_SIGNATURES, announce)
