"""A new solution after a few limits have switched, without refactorising everything.

The change in the step has a sparse right-hand side, so its forward solution follows elimination
paths only, and its back solution visits only the rows that the watched limits need. The change in
the matrix is either compensated for, one rank-one term at a time, or refactorised along its paths.
In the decoupled method each half is updated by itself, as in the paper, so the result is a forecast.
"""

from __future__ import annotations

from newtonopf.compilation import inlined, kernel
from newtonopf.model.data import P_PRICE, Q_PRICE, Model
from newtonopf.model.limits import add_limit_slope, limit_change
from newtonopf.newton.step import has_minimum
from newtonopf.newton.system import System, eliminate_sources, recover_sources, weigh, weigh_sources
from newtonopf.search.penalties import ActiveSet
from newtonopf.sparse.factors import Rows, backward, forward, list_marked, mark_path, pivot_product, unmark
from newtonopf.sparse.matrix import clear
from newtonopf.structs import Floats


@kernel
def mark_limit(model: Model, rows: Rows, limit: int) -> None:
    limits, lines, pattern = model.limits, model.lines, model.pattern
    if limit < limits.on_sources:
        mark_path(pattern, rows, model.sources.node[limits.first[limit] - 4 * pattern.nodes] + 0)
    elif limit < limits.linear:
        mark_path(pattern, rows, min(limits.first[limit], limits.second[limit]) >> 2)
    else:
        # A branch's nodes are all neighbours, so the path from the earliest holds the others.
        line = limits.first[limit] >> 1
        mark_path(pattern, rows, min(lines.from_node[line], lines.to_node[line]) + 0)
        if lines.control_node[line] >= 0:
            mark_path(pattern, rows, lines.control_node[line] + 0)


@kernel
def mark_changes(model: Model, active: ActiveSet) -> None:
    for index in range(active.changed_count):
        mark_limit(model, active.stale_rows, active.changed[index] + 0)
    list_marked(active.stale_rows)


@kernel
def refactorise(model: Model, system: System, active: ActiveSet) -> bool:
    """Bring the stale rows up to date. False if the inertia is then wrong."""
    weigh(model, system)
    is_minimum = active.stale_rows.count == 0 or has_minimum(model, system, active.stale_rows)
    unmark(active.stale_rows)
    active.compensated = 0
    return is_minimum


@kernel
def update_watched(model: Model, system: System, active: ActiveSet) -> bool:
    """Correct the watched limits' `change` for the switches just made. False if the inertia goes wrong."""
    mark_changes(model, active)
    unmark(active.changed_rows)
    for index in range(active.changed_count):
        mark_limit(model, active.changed_rows, active.changed[index] + 0)
    list_marked(active.changed_rows)
    compensates = active.compensated + active.changed_count <= active.crossover
    if compensates:
        _compensate(model, system, active)
    elif not refactorise(model, system, active):
        return False

    vector = system.correction
    clear(vector, model.size)
    for index in range(active.changed_count):
        add_limit_slope(model, active.changed[index] + 0, -active.force_change[index], vector)
    eliminate_sources(model, system, vector)
    _forward(system, vector, active.changed_rows)
    _apply_compensation(system, active, vector, active.compensated)
    _backward(system, vector, active.watched_rows)
    recover_sources(model, system, vector, vector)
    for index in range(active.watched_count):
        model.limits.change[active.watched[index]] += limit_change(model, active.watched[index] + 0, vector)
    return True


@kernel
def _compensate(model: Model, system: System, active: ActiveSet) -> None:
    """Append one Sherman-Morrison term for each switch, leaving the factors alone."""
    limits, sources, first = model.limits, model.sources, 4 * model.pattern.nodes
    before = system.residual
    for source in range(sources.count):
        before[first + source] = system.source_compliance[source]
    weigh_sources(model, system)
    for index in range(active.changed_count):
        limit, weight = active.changed[index] + 0, active.weight_change[index]
        vector = active.compensation[active.compensated]
        clear(vector, first)
        if limit < limits.on_sources:
            source = limits.first[limit] - first
            weight = before[first + source] - system.source_compliance[source]
            before[first + source] = system.source_compliance[source]
            vector[4 * sources.node[source] + P_PRICE] = sources.p_share[source]
            vector[4 * sources.node[source] + Q_PRICE] = sources.q_share[source]
        else:
            add_limit_slope(model, limit, 1.0, vector)
        if weight:
            _forward(system, vector, active.changed_rows)
            own = _product(system, vector, vector, active.changed_rows)
            own -= _apply_compensation(system, active, vector, active.compensated)
            active.compensation_pivot[active.compensated] = 1.0 / weight + own
            active.compensated += 1


@kernel
def _apply_compensation(system: System, active: ActiveSet, vector: Floats, terms: int) -> float:
    """Correct a forward solution for earlier terms. Returns the fall in its product with its right side."""
    rows, fall, multiples = active.stale_rows, 0.0, active.compensation_multiple
    for term in range(terms):
        overlap = _product(system, active.compensation[term], vector, rows)
        multiples[term] = overlap / active.compensation_pivot[term]
        fall += overlap * multiples[term]
    for term in range(terms):
        for index in range(rows.count):
            for slot in range(4 * rows.listed[index], 4 * rows.listed[index] + 4):
                vector[slot] -= multiples[term] * active.compensation[term, slot]
    return fall


@inlined
def _forward(system: System, vector: Floats, rows: Rows) -> None:
    if system.decoupled:
        forward(system.active, vector, rows)
        forward(system.reactive, vector, rows)
    else:
        forward(system.whole, vector, rows)


@inlined
def _backward(system: System, vector: Floats, rows: Rows) -> None:
    if system.decoupled:
        backward(system.active, vector, rows)
        backward(system.reactive, vector, rows)
    else:
        backward(system.whole, vector, rows)


@inlined
def _product(system: System, left: Floats, right: Floats, rows: Rows) -> float:
    if system.decoupled:
        return pivot_product(system.active, left, right, rows) + pivot_product(system.reactive, left, right, rows)
    return pivot_product(system.whole, left, right, rows)
