"""A power flow that shares no code with batchopf, for finite differences around a stored scenario."""

import numpy as np
import pandas as pd
from pypower.api import makeYbus
from scipy.optimize import fsolve

from batchopf.cases.formats.matpower.export import to_ppc
from batchopf.store.store import Store
from tests.analysis.solved import CORRIDORS, STUDIES

STEP = 0.01  # MW
TRANSFERS = "flow_|angle_|interface_"


class PowerFlow:
    """Around one scenario with one island. The reference is its loads, each in proportion."""

    def __init__(self, results, scenario_id):
        case = Store.open(results.path).space()[scenario_id].case
        self.buses, units, branches, bindings, violations = (
            results.read(table, scenarios=scenario_id)
            for table in ("buses", "generators", "branches", "bindings", "violations")
        )
        self.limits = bindings[bindings.kind.str.match(TRANSFERS)]
        if (soft := violations[violations.kind.str.match(TRANSFERS)]).size:
            self.limits = pd.concat(
                [self.limits, soft.assign(shadow_price=STUDIES["soft"]["opf"]["soft"]["flow"])]
            )
        ppc, self.base = to_ppc(case), case.base_mva
        bus, branch = ppc["bus"].copy(), ppc["branch"].copy()
        self.ends = case.bus_rows(case.branches.from_bus), case.bus_rows(case.branches.to_bus)
        bus[:, 0], bus[:, 5] = np.arange(len(bus)), self.buses.bs
        branch[:, 0], branch[:, 1], branch[:, 8], branch[:, 9] = *self.ends, branches.tap, branches["shift"]
        self.y_bus, self.y_from, self.y_to = makeYbus(self.base, bus, branch)
        room = np.minimum(case.generators.q_max - units.qg, units.qg - case.generators.q_min) > 1e-4
        at_limit = np.minimum(case.buses.v_max - self.buses.vm, self.buses.vm - case.buses.v_min) < 1e-6
        self.free = ~(self.buses.bus.isin(units.bus[room & units.in_service]) | at_limit).to_numpy()
        self.share = (self.buses.pd / self.buses.pd.sum()).to_numpy()

    def voltages(self, x):
        va, vm = np.deg2rad(self.buses.va.to_numpy()), self.buses.vm.to_numpy().copy()
        va[1:] += x[1 : len(va)]
        vm[self.free] += x[len(va) :]
        return vm * np.exp(1j * va)

    def after(self, row, mw):
        """With this much more load: the reference's MW, the MVAr at each bus, and the limits' worth."""
        size = len(self.share)
        start = np.zeros(size + self.free.sum())

        def injections(x):
            voltage = self.voltages(x)
            return self.base * voltage * np.conj(self.y_bus @ voltage)

        before = injections(start)

        def mismatch(x):
            change = injections(x) - before
            return np.r_[
                change.real + mw * (np.arange(size) == row) - x[0] * self.share, change.imag[self.free]
            ]

        x = fsolve(mismatch, start, xtol=1e-11, full_output=True)[0]
        assert np.abs(mismatch(x)).max() < 1e-8
        voltage = self.voltages(x)
        at_from, at_to = (
            self.base * voltage[end] * np.conj(y @ voltage)
            for end, y in zip(self.ends, (self.y_from, self.y_to), strict=True)
        )
        quantities = {"flow_from": abs(at_from), "flow_to": abs(at_to)}
        if len(at_from) == 6:
            assert CORRIDORS[0]["branches"] == [1, -3]
            quantities["interface_max"] = [at_from[0].real + at_to[2].real]
        worth = sum(
            row.shadow_price * quantities[row.kind][row.element - 1] for row in self.limits.itertuples()
        )
        return np.array([x[0], injections(x).imag @ self.buses.price_q, worth])

    def parts(self, row, energy):
        supply, reactive, congestion = (self.after(row, STEP) - self.after(row, -STEP)) / (2 * STEP)
        return energy * (supply - 1) + reactive, congestion
