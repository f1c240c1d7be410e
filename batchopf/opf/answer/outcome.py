"""What solves give, as plain arrays in engineering units, named like the table columns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from batchopf.cases.model import Bools, Floats, Ints

Status = Literal["optimal", "relaxed", "secure", "violated", "collapsed", "failed"]
CAUSES = ("disconnected", "limits")
DISCONNECTED, LIMITS, NO_CAUSE = 0, 1, -1


class BusResults(NamedTuple):
    """A bus without supply has vm = 0 and NaN prices. An isolated bus also has no demand."""

    vm: Floats
    va: Floats
    pd: Floats
    qd: Floats
    bs: Floats  # the shunt in effect, MVAr at 1 p.u.
    price_p: Floats
    price_q: Floats


class GeneratorResults(NamedTuple):
    in_service: Bools
    pg: Floats
    qg: Floats


class BranchResults(NamedTuple):
    in_service: Bools
    pf: Floats
    qf: Floats
    pt: Floats
    qt: Floats
    loading: Floats  # the larger end, measured as `flow_limit` says; NaN without a rating
    tap: Floats
    shift: Floats


class DcLineResults(NamedTuple):
    in_service: Bools
    pf: Floats  # taken from the from bus
    pt: Floats  # delivered to the to bus
    qf: Floats  # supplied to the from bus
    qt: Floats


class InterfaceResults(NamedTuple):
    mw: Floats


class Bindings(NamedTuple):
    """Sorted by kind, then element."""

    kind: Ints  # positions in KINDS
    element: Ints
    limit: Floats
    shadow_price: Floats


class Violations(NamedTuple):
    kind: Ints
    element: Ints
    amount: Floats  # never negative
    injection_mw: Floats  # what it adds to its bus's supply; zero for an exceeded limit
    injection_mvar: Floats  # so reactive support is supplied where this is positive, and otherwise absorbed
    value: Floats  # of an exceeded limit's quantity; NaN for the other kinds
    limit: Floats
    cause: Ints  # positions in CAUSES; negative where none applies


class Details(NamedTuple):
    """One array entry per row of the case, for each kind of element."""

    buses: BusResults
    generators: GeneratorResults
    branches: BranchResults
    dc_lines: DcLineResults
    bindings: Bindings
    violations: Violations
    interfaces: InterfaceResults


@dataclass
class Summary:
    """The result columns of `scenarios`. After a failure, every result is None."""

    status: Status
    message: str = ""
    cost: float | None = None  # also None when the case has no costs
    penalty_cost: float | None = None
    rounding_cost: float | None = None  # in the objective's unit; None unless steps were given
    load_mw: float | None = None
    losses_mw: float | None = None
    shed_mw: float | None = None
    islands: int | None = None  # connected parts of the network, supplied or not
    n_binding: int | None = None
    binding_set: str | None = None
    iterations_decoupled: int = 0
    iterations_coupled: int = 0
    iterations_trial: int = 0
    max_mismatch: float | None = None  # MW or MVAr
    max_gradient: float | None = None  # of the Lagrangian, relative to the prices
    solve_seconds: float = 0.0
    disconnected_mw: float | None = None
    lost_generation_mw: float | None = None
    curtailed_mw: float | None = None
    max_loading: float | None = None  # also None where no branch has a rating
    congestion_rent: float | None = None
    iterations_constant: int = 0
    capacity_mw: float | None = None
    added_mw: float | None = None
    security_cost: float | None = None


@dataclass
class Outcome(Summary):
    details: Details | None = field(default=None, repr=False)
