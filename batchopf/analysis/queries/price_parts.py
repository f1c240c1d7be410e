"""Each bus's price as energy + loss + congestion, against its island's load-weighted reference.

At an optimum the Lagrangian is flat in every angle, and in every voltage that is not held. With J the
Jacobian of the bus injections in those variables, and h the limits on transfers with shadow prices s,

    Jᵀ · prices = -Σ s ∇h

The congestion part is the solution of these equations that is zero at the reference, and has no reactive
price where a voltage is held. The stored prices give the right-hand side, so no limit need be modelled here.
What is left of the price solves them with nothing on the right: it is the cost of the marginal losses.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from batchopf.analysis.reading.caveats import caution
from batchopf.analysis.reading.details import DetailReader
from batchopf.analysis.reading.lookup import fetch
from batchopf.analysis.reading.selection import Selection
from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.opf.answer.outcome import Details
from batchopf.opf.kinds import KINDS
from batchopf.store.store import Store
from batchopf.wording import counted

PARTS = ["lmp", "energy", "loss", "congestion"]
# A DC line's limit is not among them: it acts on no angle or voltage.
_CONGESTS = np.array([kind.name.startswith(("flow_", "angle_", "interface_")) for kind in KINDS])
_AT_LIMIT = 1e-6  # p.u.
_BUS_ROWS_AT_ONCE = 500_000


def lmp(selection: Selection) -> pd.DataFrame:
    pieces = selection.priced().scenarios("variant", "contingency", "status")
    solved = pd.concat(rows[rows.status != "failed"] for rows in pieces)
    reader, ids = DetailReader(selection.store), solved.scenario_id.tolist()
    if missing := len(ids) - sum(map(reader.is_stored, ids)):
        again = counted(missing, "scenario")
        caution(selection.store, f"solving {again} again, since the study's [output] left rows of theirs out")
    none = np.empty(0, np.int64)
    buses, parts = zip((none, np.empty((len(PARTS), 0))), *_each(selection, reader, ids), strict=True)
    labels = solved.iloc[np.repeat(np.arange(len(ids)), list(map(len, buses[1:])))]
    columns = dict(zip(PARTS, np.concatenate(parts, axis=1), strict=True))
    return labels.reset_index(drop=True).assign(bus=np.concatenate(buses), **columns)


def _each(selection: Selection, reader: DetailReader, ids: list[int]) -> Iterator[tuple[Ints, Floats]]:
    space = selection.store.space()
    step = max(_BUS_ROWS_AT_ONCE // max(len(case.buses.number) for case in space.variants.values()), 1)
    for first in range(0, len(ids), step):
        some = ids[first : first + step]
        secured = _secured(selection.store, some)
        for scenario_id, details in zip(some, reader.each(some), strict=True):
            case = space[scenario_id].case
            yield case.buses.number, split_prices(case, details, scenario_id in secured)


def _secured(store: Store, ids: list[int]) -> set[int]:
    """Those that a limit after a contingency holds, or charges. Whatever its kind, that is congestion."""
    if store.space().dispatch != "secure":
        return set()
    lists = (fetch(store, table, ids, ["scenario_id", "contingency"]) for table in ("bindings", "violations"))
    return {scenario_id for rows in lists for scenario_id in rows.drop_null()["scenario_id"].to_pylist()}


def split_prices(case: Case, details: Details, is_secured: bool = False) -> Floats:
    """A row for each of PARTS and a column for each bus; NaN without supply."""
    network = SolvedNetwork(case, details)
    price = details.buses.price_p
    energy = np.bincount(network.island, network.share * np.nan_to_num(price))[network.island]
    is_congested = _CONGESTS[details.bindings.kind].any() or _CONGESTS[details.violations.kind].any()
    congestion = network.congestion() if is_congested or is_secured else np.zeros(len(price))
    return np.where(network.is_live, [price, energy, price - energy - congestion, congestion], np.nan)


class SolvedNetwork:
    def __init__(self, case: Case, details: Details) -> None:
        self._case, self._details = case, details
        self.is_live = details.buses.vm > 0
        size = len(self.is_live)
        near, far = case.bus_rows(case.branches.from_bus), case.bus_rows(case.branches.to_bus)
        self._lines = np.flatnonzero(details.branches.in_service & self.is_live[near])
        self._near, self._far = near[self._lines], far[self._lines]
        links = sparse.csr_array((np.ones(len(self._lines)), (self._near, self._far)), (size, size))
        self.island: Ints = connected_components(links, directed=False)[1]
        load = np.maximum(details.buses.pd, 0.0)
        load = np.where(np.bincount(self.island, load)[self.island] > 0, load, 1.0)
        self.share = load / np.bincount(self.island, load)[self.island]  # of its island's reference

    def congestion(self) -> Floats:
        buses, size = self._details.buses, len(self.island)
        first = np.unique(self.island, return_index=True)[1]
        is_held = self._holds_voltage() | ~self.is_live
        is_held[first] |= np.bincount(self.island, is_held) == 0
        variables, balances, slopes = self._jacobian()
        prices = np.nan_to_num(np.r_[buses.price_p, buses.price_q])
        pull = np.bincount(variables, slopes * prices[balances], 2 * size)
        # One angle's equation in each island follows from the rest, and gives its place to the reference.
        is_replaced = np.r_[np.zeros(size, bool), is_held]
        is_replaced[first] = True
        kept, held = ~is_replaced[variables], size + np.flatnonzero(is_held)
        values = np.r_[slopes[kept], self.share, np.ones(len(held))]
        rows = np.r_[variables[kept], first[self.island], held]
        columns = np.r_[balances[kept], np.arange(size), held]
        equations = sparse.csc_array((values, (rows, columns)), (2 * size, 2 * size))
        return splu(equations).solve(np.where(is_replaced, 0.0, pull))[:size]

    def _holds_voltage(self) -> Bools:
        """As in a power flow, where a source has MVAr to spare either way; and at a voltage limit."""
        case, solved = self._case, self._details
        vm, units, links = solved.buses.vm, case.generators, case.dc_lines
        is_held = (vm < case.buses.v_min + _AT_LIMIT) | (vm > case.buses.v_max - _AT_LIMIT)
        regulates = solved.generators.in_service & ~units.is_dispatchable_load()
        for bus, is_on, mvar, low, high in (
            (units.bus, regulates, solved.generators.qg, units.q_min, units.q_max),
            (links.from_bus, solved.dc_lines.in_service, solved.dc_lines.qf, links.qf_min, links.qf_max),
            (links.to_bus, solved.dc_lines.in_service, solved.dc_lines.qt, links.qt_min, links.qt_max),
        ):
            has_room = np.minimum(mvar - low, high - mvar) > _AT_LIMIT * case.base_mva
            is_held[case.bus_rows(bus[is_on & has_room])] = True
        at_unit = case.bus_rows(units.bus)
        is_held[at_unit[regulates & (np.abs(vm[at_unit] - units.vg) < _AT_LIMIT)]] = True  # a set-point
        return is_held

    def _jacobian(self) -> tuple[Ints, Ints, Floats]:
        """Entries to be summed: a variable (angles, then log voltages), a balance (P, then Q), a slope."""
        case, solved, lines, near, far = self._case, self._details, self._lines, self._near, self._far
        size, branches = len(self.island), case.branches
        voltage = solved.buses.vm * np.exp(1j * np.deg2rad(solved.buses.va))
        ratio = solved.branches.tap * np.exp(1j * np.deg2rad(solved.branches.shift))
        inner, outer = voltage[near] / ratio[lines], voltage[far]
        series, charging = 1 / (branches.r[lines] + 1j * branches.x[lines]), 0.5j * branches.b[lines]
        at_near = series + charging + (branches.g_from + 1j * branches.b_from)[lines]
        at_far = series + charging + (branches.g_to + 1j * branches.b_to)[lines]
        shunts = (case.buses.gs + 1j * solved.buses.bs) / case.base_mva
        # The power that leaves a bus is a sum of terms V conj(y V'), of its own voltage or a neighbour's.
        own, other = np.r_[near, far, near, far, :size], np.r_[near, far, far, near, :size]
        first, second = np.r_[inner, outer, inner, outer, voltage], np.r_[inner, outer, outer, inner, voltage]
        terms = first * np.conj(np.r_[at_near, at_far, -series, -series, shunts] * second)
        variables, slopes = (
            np.r_[own, other, size + own, size + other],
            np.r_[1j * terms, -1j * terms, terms, terms],
        )
        balances = np.tile(own, 4)
        return np.tile(variables, 2), np.r_[balances, size + balances], np.r_[slopes.real, slopes.imag]
