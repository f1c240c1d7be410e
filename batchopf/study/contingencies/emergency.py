"""The limits of one variant after an outage."""

from __future__ import annotations

import operator

from batchopf.cases.model import Case
from batchopf.study.contingencies.ratings import emergency_rating, rating_columns
from batchopf.study.contingencies.voltages import Voltage, emergency_voltages, stated_voltages
from batchopf.study.edits.edit import with_columns


class EmergencyLimits:
    """Worked out once. Scenarios share those columns, by which the solver sees that they are unchanged."""

    def __init__(self, network: Case, rating: str, voltage: Voltage | None) -> None:
        self._network, self._rating, self._voltage = network, rating, voltage
        self._ratings = emergency_rating(network.branches, rating)
        if voltage is not None:
            self._stated = stated_voltages(network.buses, voltage)
            self._voltages = emergency_voltages(network.buses, self._stated)

    def applied_to(self, case: Case) -> Case:
        if self._rating != "A":
            now, before = (rating_columns(c.branches, self._rating) for c in (case, self._network))
            unchanged = all(map(operator.is_, now, before))
            ratings = self._ratings if unchanged else emergency_rating(case.branches, self._rating)
            case = with_columns(case, "branches", rate_a=ratings)
        if self._voltage is not None:
            buses, normal = case.buses, self._network.buses
            unchanged = buses.v_min is normal.v_min and buses.v_max is normal.v_max
            voltages = self._voltages if unchanged else emergency_voltages(buses, self._stated)
            case = with_columns(case, "buses", **voltages)
        return case

    def describe(self) -> list[str]:
        lines = [f"branch rating {self._rating} applies"] * (self._rating != "A")
        if isinstance(self._voltage, str):
            lines.append("the case's emergency voltage limits apply")
        elif self._voltage is not None:
            lines.append(f"voltages may lie from {self._voltage[0]:g} to {self._voltage[1]:g} p.u.")
        return lines
