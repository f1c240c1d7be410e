"""Name the solver's limits, and list those that bind or are exceeded."""

from __future__ import annotations

import hashlib

import numpy as np

from batchopf.cases.model import Case, Floats, Ints
from batchopf.opf.answer.outcome import Bindings, Violations
from batchopf.opf.kinds import KIND_CODES
from batchopf.opf.problem.formulation import Formulation
from newtonopf import NEGLIGIBLE, Problem, Values

_UNLISTED = -1
_P_MIN, _P_MAX = KIND_CODES["p_min"], KIND_CODES["p_max"]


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

    def _name(self, rows: slice, name: str, elements: Ints | None = None) -> None:
        is_one_sided = name in KIND_CODES
        self.lower_kind[rows] = KIND_CODES[name if is_one_sided else f"{name}_min"]
        self.upper_kind[rows] = KIND_CODES[name if is_one_sided else f"{name}_max"]
        self.element[rows] = np.arange(1, len(self.element[rows]) + 1) if elements is None else elements

    def read(
        self, case: Case, problem: Problem, values: Values, is_banded: bool, held_at_q_limit: Floats | None
    ) -> tuple[Bindings, Violations, float]:
        """The binding limits, the exceeded ones, and the price paid for exceeding them."""
        formulation = self.formulation
        multiplier = np.concatenate(
            (
                values.control_multiplier,
                values.voltage_multiplier,
                values.flow_multiplier.ravel(),
                values.angle_multiplier,
                values.coupling_multiplier,
            )
        )
        if len(formulation.holding_units):
            self._add_headroom_prices(problem, values, multiplier)
        if held_at_q_limit is not None:
            multiplier[formulation.unit_q] += held_at_q_limit
        rows = np.flatnonzero((np.abs(multiplier) > values.price_floor) & (self.upper_kind != _UNLISTED))
        is_upper, price, unit = multiplier[rows] > 0, np.abs(multiplier[rows]), self.unit[rows]
        kind, element = np.where(is_upper, self.upper_kind[rows], self.lower_kind[rows]), self.element[rows]
        bound, quantity = self._bounds(problem, rows, is_upper), self._quantities(problem, values)[rows]
        excess = np.where(is_upper, quantity - bound, bound - quantity)
        is_exceeded = excess > NEGLIGIBLE
        if len(formulation.curved_units):  # a sloped limit is given as the MVAr allowed at this output
            is_sloped = rows >= self.couplings
            q_rows = formulation.unit_q.start + np.searchsorted(
                formulation.reactive_units, element[is_sloped] - 1
            )
            bound[is_sloped] += values.controls[q_rows] - quantity[is_sloped]
        if is_banded:
            _mark_redispatch(case, kind, element, bound * unit)

        order = np.lexsort((element, kind))
        held, over = order[~is_exceeded[order]], order[is_exceeded[order]]
        bindings = Bindings(kind[held], element[held], (bound * unit)[held], (price / unit)[held])
        none = np.zeros(len(over))
        violations = Violations(kind[over], element[over], (excess * unit)[over], none, none)
        return bindings, violations, float(price[over] @ excess[over])

    def _add_headroom_prices(self, problem: Problem, values: Values, multiplier: Floats) -> None:
        """A unit at Pmax would hold more reserve if Pmax rose, and that is part of the limit's price."""
        holders = self.formulation.holding_units + self.formulation.unit_p.start
        headroom = slice(2 * len(self.formulation.curved_units), None)
        is_full = values.controls[holders] > problem.couplings.upper[headroom] - NEGLIGIBLE
        np.add.at(multiplier, holders[is_full], values.coupling_multiplier[headroom][is_full])

    @staticmethod
    def _bounds(problem: Problem, rows: Ints, is_upper: np.ndarray) -> Floats:
        controls, buses, branches, couplings = (
            problem.controls,
            problem.buses,
            problem.branches,
            problem.couplings,
        )
        ratings = branches.rating.repeat(2)
        lower = np.concatenate((controls.lower, buses.v_min, ratings, branches.angle_min, couplings.lower))
        upper = np.concatenate((controls.upper, buses.v_max, ratings, branches.angle_max, couplings.upper))
        return np.where(is_upper, upper[rows], lower[rows])

    @staticmethod
    def _quantities(problem: Problem, values: Values) -> Floats:
        parts = (
            values.controls,
            values.voltage,
            values.flow_size.ravel(),
            values.angle_difference,
            values.couplings,
        )
        return np.concatenate(parts)


def _mark_redispatch(case: Case, kind: Ints, element: Ints, limit: Floats) -> None:
    """Rename the P limits that are the redispatch band's and not the unit's own."""
    units, rounding = case.generators, 1e-9 * case.base_mva
    for own, name, limits, sign in (
        (_P_MIN, "redispatch_min", units.p_min, 1),
        (_P_MAX, "redispatch_max", units.p_max, -1),
    ):
        rows = np.flatnonzero(kind == own)
        kind[rows[sign * (limit[rows] - limits[element[rows] - 1]) > rounding]] = KIND_CODES[name]


def binding_set_id(bindings: Bindings) -> str:
    members = np.concatenate((bindings.kind, bindings.element)).astype("<i8")
    return hashlib.blake2b(members.tobytes(), digest_size=8).hexdigest()
