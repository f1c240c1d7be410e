"""A network as tables of columns, in MW, MVAr, per-unit voltage and degrees.

Rows keep the order of the file. Arrays are never changed in place: a scenario is made with
`dataclasses.replace`, and shares every table and column that it leaves alone. The solver relies on
that sharing to see what changed. An absent limit is infinite, whatever the file wrote for it.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from batchopf.brief import Brief
from batchopf.wording import counted

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.str_]

LOAD_BUS, GENERATOR_BUS, REFERENCE_BUS, ISOLATED_BUS = 1, 2, 3, 4  # in MATPOWER and PSS/E alike
OPTIONAL_BUS_COLUMNS = ("v_min_emergency", "v_max_emergency")


@dataclass(frozen=True, eq=False)
class CostCurve:
    """$/h against MW or MVAr: a polynomial, or straight pieces that extend past the end points."""

    coefficients: tuple[float, ...] = ()  # lowest power first
    points: tuple[tuple[float, float], ...] = ()  # (output, cost), output rising; wins if present


@dataclass(frozen=True, eq=False)
class Buses:
    number: Ints
    kind: Ints  # MATPOWER's bus type; an isolated bus is gone with its load, units and branches
    pd: Floats
    qd: Floats
    gs: Floats  # MW drawn at 1 p.u.
    bs: Floats  # MVAr supplied at 1 p.u., switched shunts at their present setting included
    area: Ints
    zone: Ints
    vm: Floats
    va: Floats
    base_kv: Floats
    v_min: Floats
    v_max: Floats
    bs_min: Floats  # the range over which `bs` can be switched; NaN where it cannot
    bs_max: Floats
    name: Texts  # empty where the file has none
    # The voltage limits after an outage; NaN where the file has none, and if they are not given here.
    v_min_emergency: Floats = field(default_factory=lambda: np.empty(0))
    v_max_emergency: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        for name in OPTIONAL_BUS_COLUMNS:
            column = getattr(self, name)
            if len(column) != len(self.number) and np.isnan(column).all():
                object.__setattr__(self, name, np.full(len(self.number), np.nan))


@dataclass(frozen=True, eq=False)
class Generators:
    """Units. One with p_min < 0 and p_max = 0 is a dispatchable load at constant power factor."""

    bus: Ints  # bus numbers
    in_service: Bools
    pg: Floats
    qg: Floats
    vg: Floats
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats
    pc1: Floats  # the capability curve; none where pc1 = pc2
    pc2: Floats
    qc1_min: Floats
    qc1_max: Floats
    qc2_min: Floats
    qc2_max: Floats
    name: Texts  # the unit id or name; empty where the file has none
    p_cost: tuple[CostCurve, ...] | None  # one per unit; None if the file carries no costs
    q_cost: tuple[CostCurve, ...] | None

    def is_dispatchable_load(self) -> Bools:
        """Which units keep a power factor. One with two non-zero Q limits has none to keep."""
        return (self.p_min < 0) & (self.p_max == 0) & ((self.q_min == 0) | (self.q_max == 0))


@dataclass(frozen=True, eq=False)
class Branches:
    """Pi sections in per unit, behind an ideal transformer at the from bus."""

    from_bus: Ints  # bus numbers
    to_bus: Ints
    in_service: Bools
    r: Floats
    x: Floats
    b: Floats  # total charging, half at each end of the pi section
    g_from: Floats  # further shunts at the two ends of the pi section, which leave with the branch
    b_from: Floats
    g_to: Floats
    b_to: Floats
    rate_a: Floats  # the rating that the solver enforces
    rate_b: Floats
    rate_c: Floats
    tap: Floats  # 1 for a line
    shift: Floats
    is_transformer: Bools  # the file gave a tap, even one of 1
    angle_min: Floats
    angle_max: Floats
    tap_min: Floats  # control ranges from the file; NaN where it has none
    tap_max: Floats
    shift_min: Floats
    shift_max: Floats
    name: Texts  # the circuit id or name; empty where the file has none


@dataclass(frozen=True, eq=False)
class DcLines:
    """Linked injections: pf leaves the from bus and pf - loss0 - loss1 * pf reaches the to bus."""

    from_bus: Ints
    to_bus: Ints
    in_service: Bools
    pf: Floats
    p_min: Floats
    p_max: Floats
    qf_min: Floats  # reactive power supplied to the bus at each end
    qf_max: Floats
    qt_min: Floats
    qt_max: Floats
    loss0: Floats
    loss1: Floats
    cost: tuple[CostCurve, ...] | None  # against pf


@dataclass(frozen=True, eq=False)
class Case:
    """A validated network. Get one from `batchopf.load_case`."""

    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines
    flow_limit: Literal["mva", "current"] = "mva"  # what its ratings limit, where the options do not say

    def bus_rows(self, numbers: Ints) -> Ints:
        """The 0-based rows of the buses with these numbers, which must exist."""
        order = np.argsort(self.buses.number)
        return order[np.searchsorted(self.buses.number, numbers, sorter=order)]

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """Copies of `buses`, `generators`, `branches` and any `dc_lines`. `load_case` takes them back."""
        from batchopf.cases.formats.case_frames import to_frames

        return to_frames(self)

    def __repr__(self) -> str:
        return self._brief().text()

    def _repr_html_(self) -> str:
        return self._brief().html()

    def _brief(self) -> Brief:
        buses, units = self.buses, self.generators
        live, levels = buses.kind != ISOLATED_BUS, np.unique(buses.base_kv[buses.base_kv > 0])
        span = " to ".join(f"{kv:g}" for kv in dict.fromkeys([*levels[:1], *levels[-1:]]))
        p_max = units.p_max[units.in_service].sum()
        facts = {
            "Buses": f"{len(live):,} in {counted(len(set(buses.area)), 'area')}"
            + f", {span} kV" * bool(span),
            "Load": f"{buses.pd[live].sum():,.1f} MW, {buses.qd[live].sum():,.1f} MVAr",
            "Generators": f"{_in_service(units.in_service)}, with a Pmax of {p_max:,.1f} MW"
            + " and no costs" * (units.p_cost is None),
            "Branches": _in_service(self.branches.in_service),
        }
        if len(self.dc_lines.pf):
            facts["DC lines"] = _in_service(self.dc_lines.in_service)
        return Brief(f"Case {self.name}", facts)


def _in_service(flags: Bools) -> str:
    return f"{flags.sum():,}{'' if flags.all() else f' of {len(flags):,}'} in service"
