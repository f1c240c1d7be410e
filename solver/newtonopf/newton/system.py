"""The linear system of a Newton step, with the limits' weights added and the sources eliminated."""

from __future__ import annotations

import numpy as np

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Flags, Floats, Indices, LaneArray, Struct, Table, zeros
from newtonopf.model.data import P_PRICE, Q_PRICE, VOLTAGE, Model
from newtonopf.model.flows import plus_product
from newtonopf.model.hessian import add_cross_terms, add_curvature
from newtonopf.model.limits import limit_slope
from newtonopf.sparse.factors import Rows, new_rows
from newtonopf.sparse.indexing import diagonal_entry, entry_at, signed
from newtonopf.sparse.matrix import clear, copy
from newtonopf.sparse.storage import HalfFactors, WholeFactors, factor_storage

# The paper's infinite diagonal, which holds an unknown still.
HELD_STILL = 1e30
# These keep flat directions and dependent equations from making W singular.
LEAST_DAMPING = 1e-9
EQUATION_DAMPING = 1e-13
# Negative curvature comes mostly from losses at negative prices, so damping follows conductance.
_SUSCEPTANCE_DAMPING = 0.03
_DIAGONAL_DAMPING = 0.03


class Krylov(Struct):
    """Room for GMRES over the active half of the unknowns."""

    basis: Table
    triangle: Table
    cos: Floats
    sin: Floats
    target: Floats
    trial: Floats


class Schur(Struct):
    """Room for the complement of the border's weighted rows."""

    is_weighted: Flags
    rows: Indices
    lower: Table  # L, with D on its diagonal
    price_step: Floats
    gap: Floats
    vector: Floats  # over the unknowns
    columns: LaneArray  # likewise, for several rows at a time
    products: LaneArray  # of each row with those
    count: int = 0
    passes: int = 0


class System(Struct):
    unweighted: Floats  # W as `assemble` leaves it
    blocks: Floats
    source_curvature: Floats
    source_compliance: Floats  # 1 / the source's diagonal; zero for a fixed one
    whole: WholeFactors
    active: HalfFactors
    reactive: HalfFactors
    all_rows: Rows
    krylov: Krylov
    schur: Schur
    right_side: Floats
    residual: Floats
    correction: Floats
    step: Floats
    may_recouple: bool
    sweep_budget: int
    stiffest_entry: float  # the most that a hard flow limit adds to an entry of W, relative to the prices
    decoupled: bool = False
    damping: float = 0.0  # makes the inertia right
    regularisation: float = (
        0.0  # added to every variable's diagonal, to shorten steps where the objective is flat
    )
    least_damping: float = 0.0
    last_needed_damping: float = 0.0
    sweeps: int = 0


def new_system(model: Model, may_recouple: bool) -> System:
    # A budget of 30 keeps two thirds of the iterations decoupled, for a fifth more time than one of 15.
    # With no coupled matrix to turn to, sweeps go on longer, and flow limits couple the halves less tightly.
    sweep_budget, stiffest_entry = (30, 1e12) if may_recouple else (200, 1e7)
    pattern, rows = model.pattern, len(model.border.equation)
    matrix = np.zeros(16 * (pattern.nodes + len(pattern.edge_column)))
    unknowns, sources, sweeps = (
        np.zeros(len(model.point)),
        np.zeros(len(model.sources.node)),
        np.zeros(sweep_budget + 1),
    )
    return System(
        unweighted=matrix,
        blocks=matrix,
        source_curvature=sources,
        source_compliance=sources,
        whole=WholeFactors(**factor_storage(pattern, 4)),
        active=HalfFactors(**factor_storage(pattern, 2, slot=0)),
        reactive=HalfFactors(**factor_storage(pattern, 2, slot=2)),
        all_rows=new_rows(pattern, full=True),
        krylov=Krylov(
            basis=np.zeros((sweep_budget + 1, 2 * pattern.nodes)),
            triangle=np.zeros((sweep_budget + 1, sweep_budget + 1)),
            cos=sweeps,
            sin=sweeps,
            target=sweeps,
            trial=unknowns,
        ),
        schur=Schur(
            lower=np.zeros((rows, rows)),
            **zeros(len(unknowns) if rows else 0, "vector columns"),
            **zeros(rows, "is_weighted rows price_step gap products"),
        ),
        right_side=unknowns,
        residual=unknowns,
        correction=unknowns,
        step=unknowns,
        may_recouple=may_recouple,
        sweep_budget=sweep_budget,
        stiffest_entry=stiffest_entry,
    )


@inlined
def diagonal_damping(system: System) -> float:
    return LEAST_DAMPING + _DIAGONAL_DAMPING * system.damping + system.regularisation


@kernel
def weigh(model: Model, system: System) -> None:
    """Build `blocks` afresh from the present weights: subtracting a hard one would lose digits."""
    copy(system.unweighted, system.blocks, len(system.blocks))
    add_weights(model, system)


@kernel
def add_weights(model: Model, system: System) -> None:
    """To `blocks`, which holds W as `assemble` leaves it."""
    limits, blocks, sources, damping = model.limits, system.blocks, model.sources, diagonal_damping(system)
    if system.damping:
        _damp_flows(model, system)
    for unknown in range(0, 4 * model.pattern.nodes, 2):
        blocks[diagonal_entry(unknown)] += damping if model.free[unknown] else HELD_STILL
        blocks[diagonal_entry(unknown + 1)] -= EQUATION_DAMPING if model.free[unknown + 1] else HELD_STILL
    for node in range(model.pattern.nodes):
        # With its voltage fixed, a bus's reactive equation acts on its neighbours like a penalty.
        if not model.free[4 * node + VOLTAGE]:
            blocks[entry_at(node, Q_PRICE, Q_PRICE)] -= (
                EQUATION_DAMPING * blocks[entry_at(node, Q_PRICE, VOLTAGE)] ** 2
            )
    for limit in range(limits.on_sources, limits.singles):
        blocks[diagonal_entry(limits.first[limit])] += limits.weight[limit]
    for limit in range(limits.singles, limits.linear):
        weight, first, second = limits.weight[limit], limits.first_weight[limit], limits.second_weight[limit]
        if weight:
            blocks[diagonal_entry(limits.first[limit])] += weight * first * first
            blocks[diagonal_entry(limits.second[limit])] += weight * second * second
            blocks[model.ranges.cross[limits.range[limit] - model.ranges.kinks_at]] += weight * first * second
    _weigh_flows(model, blocks)
    weigh_sources(model, system)
    for source in range(sources.count):
        node, compliance = signed(sources.node[source]), system.source_compliance[source]
        p_share, q_share = sources.p_share[source], sources.q_share[source]
        blocks[entry_at(node, P_PRICE, P_PRICE)] -= compliance * p_share * p_share
        blocks[entry_at(node, Q_PRICE, Q_PRICE)] -= compliance * q_share * q_share
        blocks[entry_at(node, P_PRICE, Q_PRICE)] -= compliance * p_share * q_share
        blocks[entry_at(node, Q_PRICE, P_PRICE)] -= compliance * p_share * q_share


@kernel
def _damp_flows(model: Model, system: System) -> None:
    """Resist changes across each branch in proportion to its admittance, as its own curvature does."""
    for line in range(len(model.lines.block)):
        g, b = model.lines.admittance[line, 0], model.lines.admittance[line, 1]
        weight = system.damping * (abs(g) + _SUSCEPTANCE_DAMPING * abs(b))
        add_curvature(model, line, (weight, 0.0, 0.0, weight, -weight, weight), system.blocks)


@inlined
def _weigh_flows(model: Model, blocks: Floats) -> None:
    limits = model.limits
    for line in range(len(model.lines.block)):
        total, is_weighted = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), False
        for side in range(2):
            limit = model.lines.limit[2 * line + side]
            if limit >= 0 and limits.weight[limit]:
                weight, slope, is_weighted = limits.weight[limit], limit_slope(model, limit), True
                total = plus_product(total, weight, slope, slope)
                if model.lines.by_current[line]:
                    voltage, direct = signed(limits.second[limit]), limits.second_weight[limit]
                    add_cross_terms(model, line, voltage, weight * direct, slope, blocks)
                    blocks[diagonal_entry(voltage)] += weight * direct * direct
        if is_weighted:
            add_curvature(model, line, total, blocks)


@kernel
def weigh_sources(model: Model, system: System) -> None:
    limits, compliance, first = model.limits, system.source_compliance, 4 * model.pattern.nodes
    clear(compliance, model.sources.count)
    for limit in range(limits.on_sources):
        compliance[limits.first[limit] - first] += limits.weight[limit]
    damping = LEAST_DAMPING + system.regularisation
    for source in range(model.sources.count):
        # A cubic cost may be concave outside its unit's limits, where only Algorithms I to III go.
        diagonal = max(system.source_curvature[source] + compliance[source], 0.0) + damping
        compliance[source] = 1.0 / diagonal if model.free[first + source] else 0.0


@kernel
def eliminate_sources(model: Model, system: System, vector: Floats | LaneArray) -> None:
    """Move the sources' part of a right-hand side onto their buses."""
    sources, first = model.sources, 4 * model.pattern.nodes
    for source in range(sources.count):
        at, moved = 4 * sources.node[source], system.source_compliance[source] * vector[first + source]
        vector[at + P_PRICE] += sources.p_share[source] * moved
        vector[at + Q_PRICE] += sources.q_share[source] * moved


@kernel
def recover_sources(
    model: Model, system: System, right_side: Floats | LaneArray, solution: Floats | LaneArray
) -> None:
    sources, first = model.sources, 4 * model.pattern.nodes
    for source in range(sources.count):
        at = 4 * sources.node[source]
        price = (
            sources.p_share[source] * solution[at + P_PRICE]
            + sources.q_share[source] * solution[at + Q_PRICE]
        )
        solution[first + source] = system.source_compliance[source] * (right_side[first + source] + price)
