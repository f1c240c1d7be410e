"""Name the solver's limits, and list those that bind or are exceeded."""

from __future__ import annotations

import hashlib
from itertools import pairwise

import numpy as np

from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.opf.answer.outcome import NO_CAUSE, Bindings, Violations
from batchopf.opf.answer.outcomes import Listed
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.opf.problem.formulation import Formulation
from newtonopf import NEGLIGIBLE, Values

_UNLISTED = -1
_P_MIN, _P_MAX = KIND_CODES["p_min"], KIND_CODES["p_max"]
# The limits on moving power from one place to another.
_EARNS_RENT = np.array([kind.name.startswith(("flow_", "angle_", "interface_", "dc_p_")) for kind in KINDS])


class LimitTable:
    """One row per two-sided quantity: controls, voltages, flows by branch end, angles, then couplings."""

    def __init__(self, case: Case, formulation: Formulation) -> None:
        self.formulation = formulation
        buses, branches = len(case.buses.number), len(case.branches.r)
        self.voltages = len(formulation.layout.controls)
        flows, angles = self.voltages + buses, self.voltages + buses + 2 * branches
        self.couplings = angles + branches
        size = self.couplings + len(formulation.layout.couplings)
        self.lower_kind, self.upper_kind = np.full(size, _UNLISTED), np.full(size, _UNLISTED)
        self.element, self.unit = np.zeros(size, np.int64), np.full(size, case.base_mva)

        curved = len(formulation.curved_units)
        self._name(formulation.unit_p, "p")
        self._name(formulation.unit_q, "q", formulation.reactive_units + 1)
        self._name(formulation.dc_p, "dc_p")
        self._name(formulation.dc_qf, "dc_qf")
        self._name(formulation.dc_qt, "dc_qt")
        self._name(formulation.interfaces, "interface")
        self._name(formulation.reserves, "reserve")
        for group, rows in formulation.adjustable:
            self._name(
                rows, group.name, case.buses.number[group.rows] if group.name == "shunt" else group.rows + 1
            )
            self.unit[rows] = 1 / group.per_unit
        self._name(slice(self.voltages, flows), "v", case.buses.number)
        self._name(slice(flows, angles, 2), "flow_from")
        self._name(slice(flows + 1, angles, 2), "flow_to")
        self._name(slice(angles, self.couplings), "angle")
        self._name(
            slice(self.couplings, self.couplings + 2 * curved),
            "capability",
            np.tile(formulation.curved_units, 2) + 1,
        )
        self.unit[self.voltages : flows], self.unit[angles : self.couplings] = 1.0, np.rad2deg(1.0)
        self.rank = np.unique(self.element, return_inverse=True)[1]

    def _name(self, rows: slice, name: str, elements: Ints | None = None) -> None:
        is_one_sided = name in KIND_CODES
        self.lower_kind[rows] = KIND_CODES[name if is_one_sided else f"{name}_min"]
        self.upper_kind[rows] = KIND_CODES[name if is_one_sided else f"{name}_max"]
        self.element[rows] = np.arange(1, len(self.element[rows]) + 1) if elements is None else elements

    def read(
        self, case: Case, values: Values, is_solved: Bools, is_banded: bool
    ) -> tuple[Listed[Bindings], Listed[Violations], Floats, Floats]:
        """The binding limits, the exceeded ones, and each scenario's penalty and congestion rent."""
        formulation, count = self.formulation, len(is_solved)
        multiplier = values.multiplier[:count]
        if len(formulation.holding_units):
            self._add_headroom_prices(values, count)
        rows, columns = np.divmod(np.flatnonzero(multiplier != 0), multiplier.shape[1])
        signed = multiplier[rows, columns]
        listed = (np.abs(signed) > values.price_floor[rows]) & (self.upper_kind[columns] != _UNLISTED)
        listed &= is_solved[rows]
        rows, columns, signed = rows[listed], columns[listed], signed[listed]
        kind = np.where(signed > 0, self.upper_kind[columns], self.lower_kind[columns])
        element, unit = self.element[columns], self.unit[columns]
        bound, quantity = values.bound[rows, columns], values.quantity[rows, columns]
        excess = np.sign(signed) * (quantity - bound)
        is_exceeded = excess > NEGLIGIBLE
        penalty = np.bincount(rows, np.abs(signed) * excess * is_exceeded, count)
        rent = np.bincount(rows, signed * quantity * _EARNS_RENT[kind], count)
        if len(formulation.curved_units):  # a sloped limit is given as the MVAr allowed at this output
            sloped = columns >= self.couplings
            units = np.searchsorted(formulation.reactive_units, element[sloped] - 1)
            output = values.quantity[rows[sloped], formulation.unit_q.start + units]
            bound[sloped], quantity[sloped] = bound[sloped] + output - quantity[sloped], output
        if is_banded:
            _mark_redispatch(case, kind, element, bound * unit)

        order = np.argsort((rows * len(KINDS) + kind) * len(self.rank) + self.rank[columns], kind="stable")
        held, over = order[~is_exceeded[order]], order[is_exceeded[order]]
        bindings = Bindings(kind[held], element[held], (bound * unit)[held], (np.abs(signed) / unit)[held])
        none, unit = np.zeros(len(over)), unit[over]
        figures = excess[over] * unit, none, none, quantity[over] * unit, bound[over] * unit
        violations = Violations(kind[over], element[over], *figures, np.full(len(over), NO_CAUSE))
        return (rows[held], bindings), (rows[over], violations), penalty.astype(float), rent.astype(float)

    def _add_headroom_prices(self, values: Values, count: int) -> None:
        """A unit at Pmax would hold more reserve if Pmax rose, and that is part of the limit's price."""
        holders = self.formulation.holding_units + self.formulation.unit_p.start
        headroom = slice(self.couplings + 2 * len(self.formulation.curved_units), None)
        is_full = values.quantity[:count, holders] > values.bound[:count, headroom] - NEGLIGIBLE
        rows, members = np.nonzero(is_full)
        np.add.at(values.multiplier, (rows, holders[members]), values.multiplier[:count, headroom][is_full])


def _mark_redispatch(case: Case, kind: Ints, element: Ints, limit: Floats) -> None:
    """Rename the P limits that are the redispatch band's and not the unit's own."""
    units, rounding = case.generators, 1e-9 * case.base_mva
    for own, name, limits, sign in (
        (_P_MIN, "redispatch_min", units.p_min, 1),
        (_P_MAX, "redispatch_max", units.p_max, -1),
    ):
        rows = np.flatnonzero(kind == own)
        kind[rows[sign * (limit[rows] - limits[element[rows] - 1]) > rounding]] = KIND_CODES[name]


def binding_set_ids(bindings: Bindings, edges: list[int]) -> list[str]:
    """For each run of bindings between two edges."""
    kinds, elements = (column.astype("<i8").tobytes() for column in (bindings.kind, bindings.element))
    return [
        hashlib.blake2b(
            kinds[8 * start : 8 * stop] + elements[8 * start : 8 * stop], digest_size=8
        ).hexdigest()
        for start, stop in pairwise(edges)
    ]
