"""The limits that a power flow reports and a secure dispatch keeps."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from batchopf.cases.model import Bools, Case, Floats
from batchopf.opf.options import OpfOptions


@dataclass(frozen=True, eq=False)
class Monitored:
    """Columns over one variant's branches, buses, and the interfaces of its options."""

    branches: Bools
    buses: Bools  # those whose voltage range is monitored
    v_min: Floats  # from a .mon file, in place of the scenario's; NaN elsewhere
    v_max: Floats
    v_drop: Floats  # the most that a contingency may change the voltage; infinite where it is not monitored
    v_rise: Floats
    interface_min: Floats  # infinite where there is no limit
    interface_max: Floats

    def ratings(self, case: Case) -> Floats:
        """The ratings of a scenario's case; infinite where they are not monitored."""
        return np.where(self.branches, case.branches.rate_a, np.inf)

    def voltage_range(self, case: Case) -> tuple[Floats, Floats]:
        """The limits in a scenario's case, apart from deviation; infinite where they are not monitored."""
        low = np.where(np.isnan(self.v_min), case.buses.v_min, self.v_min)
        high = np.where(np.isnan(self.v_max), case.buses.v_max, self.v_max)
        return np.where(self.buses, low, -np.inf), np.where(self.buses, high, np.inf)


def everything(case: Case, options: OpfOptions) -> Monitored:
    n_buses, interfaces = len(case.buses.number), options.interfaces
    return Monitored(
        branches=np.ones(len(case.branches.x), bool),
        buses=np.ones(n_buses, bool),
        v_min=np.full(n_buses, np.nan),
        v_max=np.full(n_buses, np.nan),
        v_drop=np.full(n_buses, np.inf),
        v_rise=np.full(n_buses, np.inf),
        interface_min=np.array([-np.inf if each.min is None else each.min for each in interfaces]),
        interface_max=np.array([np.inf if each.max is None else each.max for each in interfaces]),
    )


def to_arrays(monitored: Monitored, variant: int) -> dict[str, np.ndarray]:
    return {f"monitored-{variant}-{name}": values for name, values in vars(monitored).items()}


def stored_monitoring(
    case: Case, options: OpfOptions, rules: dict[str, np.ndarray], variant: int
) -> Monitored:
    if f"monitored-{variant}-buses" not in rules:
        return everything(case, options)
    return Monitored(*(rules[f"monitored-{variant}-{field.name}"] for field in fields(Monitored)))
