"""The most new MW, by Ipopt: the reference OPF's constraints, with no costs at all."""

import casadi as ca
import numpy as np

from tests.reference.ipopt import IpoptOpf


class IpoptCapacity(IpoptOpf):
    """`demand` is the MW + j MVAr that a new MW takes; `groups` are a transfer's 0-based units."""

    def __init__(self, case, demand=1 + 0j, groups=None, max_mw=5000.0, **options):
        self.demand, self.groups, self.max_mw = complex(demand), groups, max_mw
        self.site = self.dispatch = None
        super().__init__(case, objective="losses", **options)

    def _build(self, objective, flow_limit):
        nlp, rows = super()._build(objective, flow_limit), self.constraints
        new = self._variable("new", 1 if self.groups else len(self.case.buses.pd))
        if self.groups:
            senders, takers = (ca.sum1(self.variables["p"][list(group)]) for group in self.groups)
            rows["moved"] = ca.vertcat(senders - new, -takers - new)
        else:
            rows["p_balance"] -= self.demand.real * new
            rows["q_balance"] -= self.demand.imag * new
        unknowns, constraints = ca.vertcat(*self.variables.values()), ca.vertcat(*rows.values())
        return nlp | {"x": unknowns, "g": constraints, "f": -self.base * ca.sum1(new)}

    def _bounds(self, case):
        sides, most = super()._bounds(case), self.max_mw / self.base
        if not self.groups:
            return sides | {"new": (0.0, most * (case.buses.number == self.site))}
        before = self.dispatch * case.generators.in_service / self.base
        senders, takers = (before[list(group)].sum() for group in self.groups)
        return sides | {"new": (-most, most), "moved": (np.array([senders, -takers]), np.inf)}

    def most(self, case, site=None, dispatch=None, start=None):
        """Minus the answer's `objective` is the MW, and its `shadow` the MW for each unit of a limit."""
        self.site, self.dispatch = site, dispatch
        return self.solve(case, start)
