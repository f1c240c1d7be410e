"""A new solution after a few limits have switched, without refactorising everything.

The change in the step has a sparse right-hand side, so its forward solution follows elimination
paths only, and its back solution visits only the rows that the watched limits need. The change in
the matrix is either compensated for, one rank-one term at a time, or refactorised along its paths.
The decoupled method uses only the last: it refactorises the paths in W' and W'', and sweeps again.
"""

from __future__ import annotations

from newtonopf.jit.compilation import inlined, kernel
from newtonopf.jit.structs import Floats
from newtonopf.model.data import P_PRICE, Q_PRICE, Model
from newtonopf.model.limits import add_limit_slope, limit_change
from newtonopf.newton.step import has_minimum
from newtonopf.newton.system import System, eliminate_sources, recover_sources, weigh, weigh_sources
from newtonopf.search.penalties import ActiveSet
from newtonopf.sparse.blocks import load_piece, minus, scaled, store
from newtonopf.sparse.factors import Rows, backward, forward, list_marked, mark_path, pivot_product, unmark
from newtonopf.sparse.indexing import signed
from newtonopf.sparse.matrix import clear, copy


@kernel
def mark_limit(model: Model, rows: Rows, limit: int) -> None:
    limits, lines, pattern = model.limits, model.lines, model.pattern
    if limit < limits.on_sources:
        mark_path(pattern, rows, signed(model.sources.node[limits.first[limit] - 4 * pattern.nodes]))
    elif limit < limits.linear:
        mark_path(pattern, rows, min(limits.first[limit], limits.second[limit]) >> 2)
    else:
        # A branch's nodes are all neighbours, so the path from the earliest holds the others.
        line = limits.first[limit] >> 1
        mark_path(pattern, rows, signed(min(lines.from_node[line], lines.to_node[line])))
        if lines.control_node[line] >= 0:
            mark_path(pattern, rows, signed(lines.control_node[line]))


@kernel
def mark_changes(model: Model, active: ActiveSet) -> None:
    for index in range(active.changed_count):
        mark_limit(model, active.stale_rows, signed(active.changed[index]))
    list_marked(active.stale_rows)


@kernel
def refactorise(model: Model, system: System, active: ActiveSet) -> bool:
    """Bring the stale rows up to date. False if the inertia is then wrong."""
    weigh(model, system)
    is_minimum = has_minimum(model, system, active.stale_rows)
    unmark(active.stale_rows)
    active.compensated = 0
    return is_minimum


@kernel
def update_watched(model: Model, system: System, active: ActiveSet) -> bool:
    """Correct the watched limits' `change` for the switches just made. False if the inertia goes wrong."""
    unmark(active.changed_rows)
    for index in range(active.changed_count):
        mark_limit(model, active.changed_rows, signed(active.changed[index]))
    list_marked(active.changed_rows)
    vector, compensates = system.correction, active.compensated + active.changed_count <= active.crossover
    if not compensates and not refactorise(model, system, active):
        return False
    clear(vector, model.size)
    for index in range(active.changed_count):
        add_limit_slope(model, signed(active.changed[index]), -active.multiplier_change[index], vector)
    if compensates:
        _forward_by_compensation(model, system, active, vector)
    else:
        eliminate_sources(model, system, vector)
        forward(system.whole, vector, active.changed_rows)
    backward(system.whole, vector, active.watched_rows)
    recover_sources(model, system, vector, vector)
    for index in range(active.watched_count):
        model.limits.change[active.watched[index]] += limit_change(
            model, signed(active.watched[index]), vector
        )
    return True


@kernel
def _forward_by_compensation(model: Model, system: System, active: ActiveSet, solution: Floats) -> None:
    """Append one Sherman-Morrison term for each switch, leaving the factors alone.

    A switch's right-hand side lies along its own term, so the solution is built from the terms.
    Solving first and correcting afterwards would cancel away most of the digits.
    """
    limits, sources, first = model.limits, model.sources, 4 * model.pattern.nodes
    before, rows = system.residual[first:], active.stale_rows
    copy(system.source_compliance, before, sources.count)
    weigh_sources(model, system)
    clear(solution, first)
    for index in range(active.changed_count):
        limit, term = signed(active.changed[index]), active.compensation[active.compensated]
        weight, push = active.weight_change[index], -active.multiplier_change[index]
        clear(term, first)
        if limit < limits.on_sources:
            source = limits.first[limit] - first
            compliance = system.source_compliance[source]
            weight, push = before[source] - compliance, push * limits.first_weight[limit] * compliance
            before[source] = compliance
            term[4 * sources.node[source] + P_PRICE] = sources.p_share[source]
            term[4 * sources.node[source] + Q_PRICE] = sources.q_share[source]
        else:
            add_limit_slope(model, limit, 1.0, term)
        forward(system.whole, term, active.changed_rows)
        so_far, response = (
            pivot_product(system.whole, term, solution, rows),
            pivot_product(system.whole, term, term, rows),
        )
        multiples = active.compensation_multiple
        for earlier in range(active.compensated):
            overlap = pivot_product(system.whole, active.compensation[earlier], term, rows)
            multiples[earlier] = overlap * active.compensation_gain[earlier]
            response -= overlap * multiples[earlier]
        for earlier in range(active.compensated):
            _add_on_rows(active.compensation[earlier], -multiples[earlier], term, rows)
        _add_on_rows(term, (push - weight * so_far) / (1.0 + weight * response), solution, rows)
        active.compensation_gain[active.compensated] = weight / (1.0 + weight * response)
        active.compensated += 1


@inlined
def _add_on_rows(source: Floats, multiple: float, target: Floats, rows: Rows) -> None:
    for index in range(rows.count):
        at = 4 * rows.listed[index]
        store(target, at, minus(load_piece(target, at, 4), scaled(load_piece(source, at, 4), -multiple)))
