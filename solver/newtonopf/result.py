"""What a solve returns, beside the values that it records."""

from __future__ import annotations

from typing import NamedTuple

from newtonopf.jit.structs import Floats, Table


class Effort(NamedTuple):
    decoupled_iterations: int
    coupled_iterations: int
    trials: int
    log: Table  # one row a main iteration, with the columns of `search.progress.LOG_COLUMNS`


class Point(NamedTuple):
    """A solver's own record of where it stood, for warm starts by solvers of the same layout."""

    unknowns: Floats
    multipliers: Floats
    weight: float
    mode: int


class Start(NamedTuple):
    """Where a solve starts, and what an earlier try at the same problem has shown."""

    point: Point | None = None
    has_recoupled: bool = False
    looks_infeasible: bool = False


class Minimum(NamedTuple):
    """A point that meets the Kuhn-Tucker conditions of its mode."""

    point: Point
    objective: float
    mismatch: float
    gradient: float
    is_relaxed: bool  # an elastic variable is in use, or a limit that was posed as hard is exceeded
    may_gain_by_shedding: bool


class Result(NamedTuple):
    minimum: Minimum | None
    message: str  # why there is none
    effort: Effort
