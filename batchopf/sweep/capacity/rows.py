"""What turns the outcomes of a solve into the rows of a capacity study."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.opf.answer.limits import binding_set_ids
from batchopf.opf.answer.outcome import DISCONNECTED, Bindings, Details
from batchopf.opf.answer.outcomes import Listed, Outcomes
from batchopf.opf.kinds import KIND_CODES
from batchopf.sweep.capacity.terms import ALREADY_THERE, CUT_OFF

Rows = tuple[Ints, Case, Outcomes]  # which of the scenarios that were asked for, and their results


def breaks_limits(outcomes: Outcomes) -> Bools:
    """Load that is merely cut off breaks none."""
    broken = outcomes.summary["status"] == "collapsed"
    if outcomes.details is not None and outcomes.list_rows is not None:
        broken[outcomes.list_rows["violations"][outcomes.details.violations.cause != DISCONNECTED]] = True
    return broken


def rows_of(outcomes: Outcomes, rows: Ints) -> Outcomes:
    """A copy of these rows, which must rise."""
    summary = {name: column[rows] for name, column in outcomes.summary.items()}
    if outcomes.details is None or outcomes.list_rows is None or outcomes.live_units is None:
        return Outcomes(summary)
    chosen = {name: np.isin(owners, rows) for name, owners in outcomes.list_rows.items()}
    details = Details._make(
        table._make(column[chosen.get(name, rows)] for column in table)
        for name, table in outcomes.details._asdict().items()
    )
    owners = {name: np.searchsorted(rows, outcomes.list_rows[name][kept]) for name, kept in chosen.items()}
    return Outcomes(summary, details, owners, outcomes.live_units[rows])


def remark(outcomes: Outcomes, rows: Bools | Ints, words: str) -> None:
    messages = outcomes.summary["message"]
    messages[rows] = [f"{words}: {message}" if message else words for message in messages[rows]]


def site_limit(kind: str, is_met: Bools, mw: Floats, gain: ArrayLike = 0.0) -> Listed[Bindings]:
    """One of the limits that belong to the new MW themselves."""
    rows = np.flatnonzero(is_met)
    ones = np.ones(len(rows), np.int64)
    return rows, Bindings(KIND_CODES[kind] * ones, ones, mw[rows], np.broadcast_to(gain, mw.shape)[rows])


def record(outcomes: Outcomes, mw: Floats, is_already_there: Bools, *limits: Listed[Bindings]) -> Outcomes:
    """Enter the MW that each state holds, and the limits that stop them."""
    summary, details, is_solved = outcomes.summary, outcomes.details, outcomes.is_solved
    if details is None or outcomes.list_rows is None:
        return outcomes
    summary["added_mw"][:] = np.where(is_solved, mw, np.nan)
    summary["capacity_mw"][:] = np.where(is_solved & ~is_already_there, mw, np.nan)

    rows = np.concatenate([rows for rows, _ in limits])
    joined = Bindings._make(map(np.concatenate, zip(*(entries for _, entries in limits), strict=True)))
    order = np.lexsort((joined.element, joined.kind, rows))
    order = order[is_solved[rows[order]]]
    rows, bindings = rows[order], Bindings._make(column[order] for column in joined)
    edges = np.searchsorted(rows, np.arange(len(outcomes) + 1))
    summary["n_binding"][is_solved] = np.diff(edges)[is_solved]
    summary["binding_set"][is_solved] = np.array(binding_set_ids(bindings, edges.tolist()), object)[is_solved]

    # Where not one more MW can be served, no price in money exists.
    summary["congestion_rent"][:] = summary["rounding_cost"][:] = np.nan
    absent = np.broadcast_to(np.nan, details.buses.vm.shape)
    buses = details.buses._replace(price_p=absent, price_q=absent)
    outcomes.details = details._replace(buses=buses, bindings=bindings)
    outcomes.list_rows["bindings"] = rows
    return outcomes


def record_nothing_added(outcomes: Outcomes, is_cut_off: Bools) -> Outcomes:
    """For scenarios that cut the site off, and others that leave no sound state to add to."""
    is_already_there, none = outcomes.is_solved & ~is_cut_off, np.zeros(len(outcomes))
    remark(outcomes, is_already_there, ALREADY_THERE)
    remark(outcomes, outcomes.is_solved & is_cut_off, CUT_OFF)
    return record(outcomes, none, is_already_there, site_limit("cut_off", is_cut_off, none))
