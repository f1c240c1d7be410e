"""How far below a secure dispatch's cost could any other lie? `make bench-secure-floor INSTANCE=FOLDER`.

Ipopt solves an easier problem, written out whole from the scorer's reading of the files. It has only the
contingencies that cost the dispatch most, and after those no unit has a Q limit. After a unit's outage the
responding units may move as they like. Ipopt's answer is a local one, so this is evidence and no proof.
"""

import argparse
import os
import runpy
import tempfile
import warnings
from pathlib import Path

import casadi as ca
import numpy as np
import pandas as pd
from scipy.sparse import csc_matrix

from tests.benchmarks.competition import pose, run
from tests.reference.whole_scopf import Program

BASE, SCALE = 100.0, 1e3  # MVA and $/h
STEPS = ((2, 1e3), (np.inf, 5e3))  # the competition's price of an overload, without its last step
FROM_NEAR = {
    "mu_init": 1e-5,
    "bound_mult_init_method": "mu-based",
    "mumps_pivot_order": 5,  # METIS
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push"), 1e-3),
}


class EasierProblem:
    def __init__(self, instance, watched):
        """`watched` has the branches whose ratings are kept: by contingency, and under None for intact."""
        self.instance, self.watched, self.program, self.cost = instance, watched, Program(), 0
        self.on = on = np.flatnonzero(instance.unit_on)
        variable, self.p_range = self.program.variable, (instance.p_min[on] / BASE, instance.p_max[on] / BASE)
        self.shunt, self.v = (
            variable(*np.divide(instance.bs_range, BASE), 0.0),
            variable(*instance.normal, 1.03),
        )
        self.p = variable(*self.p_range, np.mean(self.p_range, axis=0))
        self.q = variable(instance.q_min[on] / BASE, instance.q_max[on] / BASE, 0.0)
        reactive = self._by_bus(instance.unit_bus[on], self.q) + self.shunt * self.v**2
        self.angle = self._balance(None, self.v, self.p, reactive, 0.0)
        for unit, row in enumerate(on):
            (mw, dollars), above = instance.curves[row].T, variable(-np.inf, np.inf, 0.0)
            pieces = ca.DM(dollars[:-1]) + ca.DM(np.diff(dollars) / np.diff(mw)) * (
                BASE * self.p[unit] - mw[:-1]
            )
            self.program.keep(above - pieces / SCALE, 0.0, np.inf)
            self.cost += SCALE * above

    def add(self, name, frees_shunts):
        """A contingency, which starts from the last solution."""
        instance, variable, now = self.instance, self.program.variable, self.program.guess_of
        running, shares = (column[self.on] for column in instance.after(name)[::2])
        held = np.unique(instance.unit_bus[self.on][running])
        free, v = np.setdiff1d(np.arange(len(instance.number)), held), ca.SX(self.v)
        v[free.tolist()] = variable(*(side[free] for side in instance.emergency), now(self.v)[free])
        q = variable(-np.inf, np.inf, np.bincount(instance.unit_bus[self.on], now(self.q))[held])
        if running.all():
            p = self.p + ca.DM(shares / shares.sum()) * variable(-np.inf, np.inf, 0.0)
        else:
            p, movers = self.p * ca.DM(1.0 * running), np.flatnonzero(shares > 0)
            p[movers.tolist()] = variable(*(side[movers] for side in self.p_range), self.p_range[1][movers])
        shunt = variable(*np.divide(instance.bs_range, BASE), now(self.shunt)) if frees_shunts else self.shunt
        self._balance(name, v, p, self._by_bus(held, q) + shunt * v**2, now(self.angle))

    def solve(self, **options):
        options |= {"print_level": 0, "sb": "yes", "tol": 1e-6, "max_iter": 300}
        return SCALE * self.program.solve(self.cost / SCALE, options)

    def _by_bus(self, buses, values):
        shape = len(self.instance.number), len(buses)
        return ca.DM(csc_matrix((np.ones(len(buses)), (buses, np.arange(len(buses)))), shape)) @ values

    def _balance(self, name, v, p, reactive, angles):
        instance, reach = self.instance, np.where(np.arange(v.shape[0]) == 0, 0.0, np.inf)
        closed = np.flatnonzero(instance.branch_on if name is None else instance.after(name)[1])
        angle, ends = (
            self.program.variable(-reach, reach, angles),
            (instance.near[closed], instance.far[closed]),
        )
        active = self._by_bus(instance.unit_bus[self.on], p) - v**2 * ca.DM(instance.gs / BASE)
        flows = []
        for (near, far), pair in (
            (ends, instance.admittances[:2]),
            (ends[::-1], instance.admittances[:1:-1]),
        ):
            (g, b), (g_far, b_far) = ((ca.DM(y[closed].real), ca.DM(y[closed].imag)) for y in pair)
            own, turn = v[near.tolist()], angle[near.tolist()] - angle[far.tolist()]
            cos, sin = own * v[far.tolist()] * ca.cos(turn), own * v[far.tolist()] * ca.sin(turn)
            mw, mvar = g * own**2 + g_far * cos + b_far * sin, g_far * sin - b * own**2 - b_far * cos
            active, reactive = active - self._by_bus(near, mw), reactive - self._by_bus(near, mvar)
            flows.append((mw**2 + mvar**2, own))
        for balance, demand in ((active, instance.demand.real), (reactive, instance.demand.imag)):
            self.program.keep(balance, demand / BASE, demand / BASE)
        for at in np.flatnonzero(np.isin(closed, self.watched.get(name, []))).tolist():
            self._rate(name, closed[at], [(squared[at], own[at]) for squared, own in flows])
        return angle

    def _rate(self, name, branch, ends):
        instance, excess = self.instance, 0
        for width, price in STEPS:
            excess += (step := self.program.variable(0.0, width / BASE, 0.0))
            self.cost += 0.5 / (1 if name is None else len(instance.outages)) * price * BASE * step
        rating = (instance.rate_a if name is None else instance.rate_c)[branch] / BASE
        for squared, v in ends:
            self.program.keep(
                squared - (rating * (v if instance.is_line[branch] else 1) + excess) ** 2, -np.inf, 0
            )


def what_matters(results, most):
    """The intact row's cost with penalties, the contingencies to keep, and the branches to watch."""
    scenarios, bindings, violations = (
        pd.read_parquet(results / table, filters=[("scenario_id", "==", 0)])
        for table in ("scenarios", "bindings", "violations")
    )
    bindings = bindings.sort_values("shadow_price", ascending=False)
    limits = pd.concat([violations, bindings[bindings.kind != "v_max"], bindings]).fillna({"contingency": ""})
    flows = limits[limits.kind.str.startswith("flow")].groupby("contingency").element
    watched = {name or None: elements.to_numpy() - 1 for name, elements in flows}
    names = [name for name in dict.fromkeys(limits.contingency) if name]
    return (scenarios.cost + scenarios.penalty_cost).item(), names[:most], watched


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", type=Path, help="GO/NETWORK/SCENARIO")
    parser.add_argument("scorer", type=Path)
    parser.add_argument("--contingencies", type=int, default=22)
    parser.add_argument("--free-shunts", action="store_true", help="after a contingency, as for the teams")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        pose(options.instance, (options.instance.parents[1] / "study.toml").read_text(), folder := Path(name))
        run(folder, min(os.sched_getaffinity(0)))
        ours, names, watched = what_matters(folder / "out", options.contingencies)
    problem = EasierProblem(runpy.run_path(options.scorer)["Instance"](options.instance), watched)
    print(f"The secure dispatch: {ours:,.2f}\nIpopt, with no contingency: {problem.solve():,.2f}", flush=True)
    for name in names:
        problem.add(name, options.free_shunts)
    print(f"Ipopt, with {len(names)}: {problem.solve(**FROM_NEAR):,.2f}")


if __name__ == "__main__":
    main()
