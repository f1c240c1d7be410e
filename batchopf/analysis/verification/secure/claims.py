"""A secure dispatch: what its intact row says of each contingency, against that one's own power flow."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from batchopf.analysis.verification.block import Block, Columns
from batchopf.analysis.verification.checks.limits import Limit
from batchopf.analysis.verification.checks.listings import AT_BUSES
from batchopf.analysis.verification.secure import costs
from batchopf.analysis.verification.stages import points_of
from batchopf.analysis.verification.stored_chunk import LISTS
from batchopf.cases.model import Ints
from batchopf.study.batches import ContingencyBatches
from batchopf.study.space import ScenarioSpace

_REACHED = 1e3  # tolerances: a limit after a contingency binds to within 1e-3 p.u.


class Claims:
    """The entries that intact rows have for contingencies, kept until those power flows are read."""

    def __init__(self, space: ScenarioSpace, contingencies: ContingencyBatches) -> None:
        self._space, self._contingencies = space, contingencies
        # By table and the analysis of the intact row, with the ids of the power flows.
        self._rows: dict[tuple[str, int], Columns] = {}

    def begin_chunk(self, first_point: int) -> None:
        for key, rows in self._rows.items():
            self._rows[key] = _chosen(rows, points_of(self._space, rows["scenario_id"]) >= first_point)

    @cached_property
    def _positions(self) -> dict[str, int]:
        """Of the contingencies that are secured."""
        outages = self._space.contingencies
        positions = np.arange(outages.intact, outages.first_pair if outages.sequential else len(outages))
        return dict(zip(self._contingencies.columns(positions).name, positions.tolist(), strict=True))

    def take(self, block: Block) -> None:
        """Check and keep the block's entries for contingencies, and fill in its `penalty_after`."""
        space, is_secured = self._space, block.is_dispatch and self._space.dispatch == "secure"
        if is_secured and "powerflow" not in space.analyses:
            block.tally.skip('that the dispatch is secure, as [contingencies] analysis lacks "powerflow"')
        costs.check_security_cost(block, is_secured)
        _check_entries(block)
        for table in LISTS:
            rows = block.after[table]
            known = self._positions if is_secured else {}
            positions = np.array([known.get(name, -1) for name in rows["contingency"]], int)
            problem = "it names the contingency {!r}, which its dispatch was not secured against"
            block.tally.require(
                table,
                positions >= 0,
                lambda at, rows=rows, problem=problem: (
                    rows["scenario_id"][at],
                    problem.format(rows["contingency"][at]),
                ),
            )
            rows, positions = _chosen(rows, positions >= 0), positions[positions >= 0]
            if is_secured and table == "violations":
                block.penalty_after = costs.penalty(block, rows, positions, self._contingencies)
                block.has_unpriced = costs.has_currents(block, rows)
            if is_secured and "powerflow" in space.analyses:
                self._keep(table, int(block.positions.analysis[0]), rows, positions)

    def _keep(self, table: str, analysis: int, rows: Columns, positions: Ints) -> None:
        space = self._space
        variant, site, point, _, _ = space.locate(rows["scenario_id"])
        rows = rows | {
            "scenario_id": space.ids(variant, site, point, positions, space.analyses.index("powerflow"))
        }
        earlier = self._rows.get((table, analysis), _chosen(rows, np.zeros(len(positions), bool)))
        self._rows[table, analysis] = {name: np.append(earlier[name], rows[name]) for name in rows}

    def check(self, block: Block, limits: Sequence[Limit]) -> None:
        if not block.is_flow or block.is_pair:
            return
        for (table, _), rows in self._rows.items():
            rows = _chosen(rows, np.isin(rows["scenario_id"], block.ids))
            if table == "violations":
                _check_exceeded(block, rows)
            else:
                _check_binding(block, rows, limits)


def _chosen(rows: Columns, which: np.ndarray) -> Columns:
    return {name: column[which] for name, column in rows.items()}


def _check_exceeded(block: Block, claimed: Columns) -> None:
    """Every exceeded limit, or else what the collapse needed, and nothing else."""
    own = block.stored["violations"]
    row = np.searchsorted(block.ids, own["scenario_id"])
    amount, shed = own["amount"].copy(), block.listed("violations", "load_shed")
    carried = np.where(block.dark, 0.0, block.start.shed)[shed["row"], shed["column"]]
    amount[shed["entry"]] -= np.minimum(carried, shed["amount"])
    is_collapsed = (block.stored["scenarios"]["status"] == "collapsed")[row]
    counts = (AT_BUSES[own["kind"]] == is_collapsed) & ~own["is_disconnected"] & ~block.intact_failed[row]
    own = _chosen(own | {"amount": amount}, counts)

    names = ("scenario_id", "kind", "element")
    entries = np.column_stack([np.append(own[name], claimed[name]) for name in names])
    keys, places = np.unique(entries, axis=0, return_inverse=True)
    listed, (ours, theirs) = dict(zip(names, keys.T, strict=True)), np.split(places, [len(own["kind"])])
    in_both = np.isin(np.arange(len(keys)), ours) & np.isin(np.arange(len(keys)), theirs)
    scale = np.where(costs.IS_VOLTAGE[listed["kind"]], 1.0, block.base)
    for name in ("amount", "value", "limit"):
        expected, found = (
            np.bincount(at, rows[name], len(keys)).astype(float)
            for at, rows in ((ours, own), (theirs, claimed))
        )
        where = True if name == "amount" else in_both & ~AT_BUSES[listed["kind"]]
        block.agree_listed("secure", listed, f"the intact row's {name} for it", found, expected, scale, where)
    is_listed = np.isin(block.ids, claimed["scenario_id"])
    problem = "it is secure, though the intact row lists violations after it"
    block.require("secure", None, ~is_listed | (block.stored["scenarios"]["status"] != "secure"), problem)


def _check_binding(block: Block, claimed: Columns, limits: Sequence[Limit]) -> None:
    for limit in limits:
        rows = block.located(claimed, limit.kind)
        if not len(rows["row"]):
            continue
        value, bound, is_known = limit.at(block, rows)
        block.agree_listed("secure", rows, "the intact row's limit", rows["limit"], bound, limit.per_unit)
        what = "its value, which the intact row says binds,"
        block.agree_listed("secure", rows, what, value, bound, _REACHED * limit.per_unit, is_known)


def _check_entries(block: Block) -> None:
    """What gives way after a contingency adds nothing to the intact state."""
    held, over = block.after["bindings"], block.after["violations"]
    price = held["shadow_price"]
    block.agree_listed("bindings", held, "shadow_price", price, np.abs(price), 1.0)
    for name in ("injection_mw", "injection_mvar"):
        block.agree_listed("violations", over, name, over[name], 0.0, block.base)
