"""A contingency's changes of output, which start from the dispatch before it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from batchopf.cases.model import ISOLATED_BUS, Bools, Case, Floats, Ints
from batchopf.study.edits.edit import Edit, apply_edits, rows_of, touching, with_columns
from batchopf.study.edits.elements import in_service


def apply_moves(
    intact: Case, after: Case, edits: Sequence[Edit], output_before: Floats, n_made: int = 0
) -> Case:
    """`after`, which has every other edit, with `pg` moved, and held where the contingency sets it.

    The first `n_made` edits are those of an earlier outage, whose moves `output_before` already has.
    """
    case, output = apply_edits(intact, edits[:n_made]), np.array(output_before, float)
    is_set = np.zeros(len(output), bool)
    for edit in edits[:n_made]:
        if edit.field == "output":
            is_set[_units(case, edit)] = True
    surplus = _surplus(case, output)
    for is_pickup, run in groupby(edits[n_made:], lambda edit: edit.field == "pickup"):
        if is_pickup:
            shares = np.zeros(len(output))
            for edit in run:
                rows = _units(after, edit)
                shares[rows] += edit.value * _parts(after.generators.p_max[rows])
            pick_up(after, output, np.where(is_set, 0.0, shares), surplus - _surplus(case, output))
            surplus = _surplus(case, output)
            continue
        for edit in run:
            case = apply_edits(case, [edit])
            if edit.is_move and len(rows := _units(case, edit)):
                now = output[rows]
                wanted = edit.applied_to(now.sum()) * _parts(
                    now if now.any() else case.generators.p_max[rows]
                )
                # A runback may go below Pmin, as a trip does.
                floor = np.minimum(case.generators.p_min[rows], 0.0)
                output[rows], is_set[rows] = np.clip(wanted, floor, case.generators.p_max[rows]), True
    return _held(after, output, is_set)


def _held(case: Case, output: Floats, is_set: Bools) -> Case:
    limits = {end: np.where(is_set, output, getattr(case.generators, end)) for end in ("p_min", "p_max")}
    return with_columns(case, "generators", pg=output, **(limits if is_set.any() else {}))


def _units(case: Case, edit: Edit) -> Ints:
    rows = rows_of(case, edit.table, edit.scope, edit.number)
    if edit.table == "buses":
        rows = np.flatnonzero(touching(case, "generators", rows) & ~case.generators.is_dispatchable_load())
    return rows[in_service(case, "generators")[rows]]


def _parts(sizes: Floats) -> Floats:
    sizes = np.clip(sizes, 0.0, 1e9)
    return sizes / sizes.sum() if sizes.any() else np.ones(len(sizes)) / max(len(sizes), 1)


def _surplus(case: Case, output: Floats) -> float:
    """Generation less load, at the buses that a branch still reaches."""
    lines, closed = case.branches, in_service(case, "branches")
    reached = np.isin(case.buses.number, np.r_[lines.from_bus[closed], lines.to_bus[closed]])
    reached &= case.buses.kind != ISOLATED_BUS
    running = case.generators.in_service & touching(case, "generators", reached)
    return float(output[running].sum() - case.buses.pd[reached].sum())


def pick_up(case: Case, output: Floats, shares: Floats, needed: float) -> None:
    """What a unit at its limit cannot take goes to the others, and then to the usual response."""
    units = case.generators
    low, high = np.minimum(units.p_min, output), np.maximum(units.p_max, output)
    while shares.any():
        wanted = output + needed * shares / shares.sum()
        reached = np.clip(wanted, low, high)
        needed -= float((reached - output).sum())
        output[:] = reached
        if (reached == wanted).all():
            return
        shares = np.where(reached == wanted, shares, 0.0)
