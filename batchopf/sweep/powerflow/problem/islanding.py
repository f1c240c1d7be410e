"""The islands after a batch of contingencies, and the units that trip in them."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Bools, Case, Ints
from batchopf.opf.problem.stranding import stranded_units
from batchopf.opf.problem.topology import Topology, Wiring
from batchopf.study.batches import rows_of_batch
from batchopf.study.edits.edit import with_columns
from batchopf.sweep.powerflow.problem.state import State

_KEPT = 8
_MOST_BUSES = 400  # of a network whose batches are kept


class RememberingWiring(Wiring):
    """A small network meets the same few batches at every point. Its answers must not be changed."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._known: dict[tuple[object, ...], Topology] = {}

    def topologies(self, case: Case, count: int) -> Topology:
        units, links = case.generators, case.dc_lines
        if len(case.buses.kind) > _MOST_BUSES:
            return super().topologies(case, count)
        statuses = case.buses.kind, case.branches.in_service, units.in_service, links.in_service
        key = (
            count,
            *(each.tobytes() for each in (*statuses, units.p_max > 0, links.p_max > 0, links.p_min < 0)),
        )
        found = self._known[key] = (
            self._known.pop(key) if key in self._known else super().topologies(case, count)
        )
        if len(self._known) > _KEPT:
            del self._known[next(iter(self._known))]
        return found


def without_stranded_units(before: State, case: Case, count: int, wiring: Wiring) -> tuple[Case, Topology]:
    topology = wiring.topologies(case, count)
    split = np.flatnonzero(topology.islands > before.topology.islands)
    split = split[~_loses_only_load(case, topology, split, wiring)]
    if not len(split):
        return case, topology
    least = case.generators.p_min
    stranded = stranded_units(
        rows_of_batch(case, split), wiring, before.topology, topology.take(split), least, least
    )
    changed = split[stranded.any(axis=1)]
    if len(changed):
        in_service = np.broadcast_to(case.generators.in_service, topology.unit_on.shape).copy()
        in_service[split] &= ~stranded
        case = with_columns(case, "generators", in_service=in_service)
        again = wiring.topologies(rows_of_batch(case, changed), len(changed))
        names = ("bus_live", "unit_on", "unit_live", "branch_live", "dc_live")
        topology = topology._replace(**{name: getattr(topology, name).copy() for name in names})
        for name in names:
            getattr(topology, name)[changed] = getattr(again, name)
    return case, topology


def _loses_only_load(case: Case, topology: Topology, rows: Ints, wiring: Wiring) -> Bools:
    """Whether every running unit is still in one island, with most of the load. Most splits are such."""
    island, is_live = topology.island[rows[:, None], wiring.unit_bus], topology.unit_live[rows]
    is_whole = ((island == (island * is_live).max(axis=1, keepdims=True, initial=0)) | ~is_live).all(axis=1)
    load = np.maximum(case.buses.pd[rows] if case.buses.pd.ndim > 1 else case.buses.pd, 0.0)
    has_most = np.einsum("...i,...i", topology.bus_live[rows], load) > load.sum(axis=-1) / 2
    return is_whole & has_most & ~topology.dc_live[rows].any(axis=1)
