"""An independent AC OPF for Ipopt, through CasADi. It shares no code with the solver.

The model is built once, with demands, statuses and bounds as parameters, so that a benchmark times
Ipopt alone. Flows are written from the two-port admittances, as MATPOWER's manual gives them.
"""

import time
from dataclasses import dataclass
from itertools import pairwise

import casadi as ca
import numpy as np
from scipy.sparse import coo_matrix, csc_matrix
from scipy.sparse.csgraph import connected_components


@dataclass
class Answer:
    """In MW, MVAr, degrees and $/h. `shadow` maps (kind, element) to the fall in cost per unit loosened."""

    ending: str
    seconds: float
    iterations: int
    objective: float
    values: dict
    price_p: np.ndarray
    price_q: np.ndarray
    shadow: dict
    raw: dict

    @property
    def solved(self):
        return self.ending == "Solve_Succeeded"


class IpoptOpf:
    """`taps`, `shifters` and `shunts` map 0-based rows to ranges.

    `interfaces` holds (signed 1-based branch rows, least MW, most MW), and `reserves` holds
    (0-based unit rows, MW, the most that a unit may hold as a share of its Pmax).
    """

    def __init__(
        self,
        case,
        *,
        objective="cost",
        flow_limit="mva",
        taps=(),
        shifters=(),
        shunts=(),
        interfaces=(),
        reserves=(),
        tolerance=1e-9,
        warm=False,
    ):
        self.case, self.base = case, case.base_mva
        self.ranges = {"tap": dict(taps), "shift": dict(shifters), "shunt": dict(shunts)}
        self.interfaces, self.reserves = interfaces, reserves
        row_of = {number: row for row, number in enumerate(case.buses.number)}
        self.near, self.far, self.unit_bus = (
            np.array([row_of[number] for number in numbers], int)
            for numbers in (case.branches.from_bus, case.branches.to_bus, case.generators.bus)
        )
        self.rated = np.flatnonzero(np.isfinite(case.branches.rate_a) & (flow_limit != "none"))
        self.angled = np.flatnonzero(
            np.isfinite(case.branches.angle_min) | np.isfinite(case.branches.angle_max)
        )
        self.pieces = [
            (row, x0, y0, (y1 - y0) / (x1 - x0))
            for row, curve in enumerate(case.generators.p_cost or ())
            for (x0, y0), (x1, y1) in pairwise(curve.points)
            if objective == "cost"
        ]
        self.variables, self.constraints = {}, {}
        nlp = self._build(objective, flow_limit)
        options = {"tol": tolerance, "print_level": 0, "sb": "yes", "linear_solver": "mumps", "max_iter": 300}
        # Some twenty cold solves. With no feasible point, MUMPS's pivoting can take many minutes.
        options["max_wall_time"] = max(20.0, len(case.buses.pd) / 40)
        if tolerance < 1e-7:
            options["bound_relax_factor"] = 0.0
        if warm:
            options |= {"warm_start_init_point": "yes", "mu_init": 1e-4}
            options |= {f"warm_start_{name}_push": 1e-6 for name in ("bound", "mult_bound", "slack_bound")}
        self.solver = ca.nlpsol(
            "opf", "ipopt", nlp, {"ipopt": options, "print_time": False, "calc_lam_p": False}
        )

    def _variable(self, name, size):
        self.variables[name] = ca.SX.sym(name, size)
        return self.variables[name]

    def _controlled(self, name, present):
        column = ca.SX(ca.DM(present))
        variable = self._variable(name, len(self.ranges[name]))
        for position, row in enumerate(self.ranges[name]):
            column[row] = variable[position]
        return column

    def _build(self, objective, flow_limit):
        buses, units, branches = self.case.buses, self.case.generators, self.case.branches
        count, near, far = len(buses.pd), self.near.tolist(), self.far.tolist()
        va, v = self._variable("angle_of", count), self._variable("v", count)
        p, q = self._variable("p", len(units.bus)), self._variable("q", len(units.bus))
        tap, shift = (
            self._controlled("tap", branches.tap),
            self._controlled("shift", np.deg2rad(branches.shift)),
        )
        shunt = self._controlled("shunt", buses.bs / self.base)
        closed, running = ca.SX.sym("closed", len(near)), ca.SX.sym("running", len(units.bus))

        series = 1 / (branches.r + 1j * branches.x)
        at_from = series + branches.g_from + 1j * (branches.b / 2 + branches.b_from)
        at_to = series + branches.g_to + 1j * (branches.b / 2 + branches.b_to)
        g, b, vf, vt = ca.DM(series.real), ca.DM(series.imag), v[near] / tap, v[far]
        across = va[near] - va[far] - shift
        cos, sin = vf * vt * ca.cos(across), vf * vt * ca.sin(across)
        pf = closed * (vf**2 * at_from.real - g * cos - b * sin)
        qf = closed * (-(vf**2) * at_from.imag + b * cos - g * sin)
        pt = closed * (vt**2 * at_to.real - g * cos + b * sin)
        qt = closed * (-(vt**2) * at_to.imag + b * cos + g * sin)

        def gather(rows, values):
            return (
                ca.DM(csc_matrix((np.ones(len(rows)), (rows, np.arange(len(rows)))), (count, len(rows))))
                @ values
            )

        rows, rated = self.constraints, self.rated.tolist()
        rows["p_balance"] = (
            gather(self.unit_bus, p) - gather(near, pf) - gather(far, pt) - v**2 * buses.gs / self.base
        )
        rows["q_balance"] = gather(self.unit_bus, q) - gather(near, qf) - gather(far, qt) + v**2 * shunt
        for name, active, reactive, voltage in (("flow_from", pf, qf, v[near]), ("flow_to", pt, qt, v[far])):
            squared = active**2 if flow_limit == "mw" else active**2 + reactive**2
            if flow_limit == "line_current":
                squared = squared / ca.if_else(ca.DM(branches.is_transformer.astype(float)), 1, voltage**2)
            rows[name] = (squared / voltage**2 if flow_limit == "current" else squared)[rated, 0]
        rows["angle"] = (va[near] - va[far])[self.angled.tolist(), 0]
        rows["interface"] = ca.vertcat(
            *(
                sum(pf[row - 1] if row > 0 else pt[-row - 1] for row in members)
                for members, _, _ in self.interfaces
            )
        )
        held = [
            self._variable(f"held{index}", len(members))
            for index, (members, _, _) in enumerate(self.reserves)
        ]
        rows["reserve"] = ca.vertcat(*map(ca.sum1, held))
        rows["headroom"] = ca.vertcat(
            *(one + p[list(members)] for one, (members, _, _) in zip(held, self.reserves, strict=True))
        )
        total = (
            ca.sum1(p) * self.base
            if objective == "losses"
            else self._cost(p * self.base, q * self.base, running)
        )
        return {
            "x": ca.vertcat(*self.variables.values()),
            "p": ca.vertcat(closed, running),
            "f": total,
            "g": ca.vertcat(*rows.values()),
        }

    def _cost(self, p, q, running):
        units, total = self.case.generators, 0
        for curves, output in ((units.p_cost, p), (units.q_cost or (), q)):
            for row, curve in enumerate(curves):
                total += running[row] * sum(
                    value * output[row] ** power for power, value in enumerate(curve.coefficients)
                )
        owners = sorted({piece[0] for piece in self.pieces})
        scale = 1e3  # $/h, so that these unknowns and rows are about as large as the others
        above = dict(zip(owners, ca.vertsplit(scale * self._variable("epigraph", len(owners))), strict=False))
        self.constraints["pieces"] = (
            ca.vertcat(
                *(
                    above[row] - running[row] * (y0 + slope * (p[row] - x0))
                    for row, x0, y0, slope in self.pieces
                )
            )
            / scale
        )
        return total + sum(above.values())

    def is_connected(self, case):
        return len(set(self._islands(case)[case.buses.kind != 4])) == 1

    def _islands(self, case):
        on, count = case.branches.in_service, len(case.buses.pd)
        return connected_components(
            coo_matrix((np.ones(on.sum()), (self.near[on], self.far[on])), (count, count)), directed=False
        )[1]

    def _bounds(self, case):
        buses, units, branches, base = case.buses, case.generators, case.branches, self.base
        island = self._islands(case)
        by_kind = np.argsort(buses.kind != 3, kind="stable")
        angle = np.full(len(island), np.inf)
        angle[by_kind[np.unique(island[by_kind], return_index=True)[1]]] = 0
        on, closed, gone = units.in_service, branches.in_service, np.where(buses.kind == 4, np.inf, 0)
        rating = np.where(closed, branches.rate_a / base, np.inf)[self.rated] ** 2
        sides = {
            "angle_of": (-angle, angle),
            "v": (buses.v_min, buses.v_max),
            "p": (np.where(on, units.p_min, 0) / base, np.where(on, units.p_max, 0) / base),
            "q": (np.where(on, units.q_min, 0) / base, np.where(on, units.q_max, 0) / base),
            "epigraph": (-np.inf, np.inf),
            "p_balance": (buses.pd / base - gone, buses.pd / base + gone),
            "q_balance": (buses.qd / base - gone, buses.qd / base + gone),
            "flow_from": (-np.inf, rating),
            "flow_to": (-np.inf, rating),
            "angle": [
                np.deg2rad(np.where(closed, side, far))[self.angled]
                for side, far in ((branches.angle_min, -np.inf), (branches.angle_max, np.inf))
            ],
            "interface": (
                [low / base for _, low, _ in self.interfaces],
                [high / base for _, _, high in self.interfaces],
            ),
            "reserve": ([mw / base for _, mw, _ in self.reserves], np.inf),
            "headroom": (
                -np.inf,
                [units.p_max[row] / base for members, _, _ in self.reserves for row in members],
            ),
            "pieces": (0, np.inf),
        }
        for name, ranges in self.ranges.items():
            sides[name] = np.reshape(list(ranges.values()), (-1, 2)).T / self._unit(name)
        for index, (members, _, share) in enumerate(self.reserves):
            sides[f"held{index}"] = (0, share * (units.p_max * on)[list(members)] / base)
        return sides

    def _unit(self, name):
        return {
            "v": 1,
            "tap": 1,
            "shift": np.rad2deg(1),
            "angle": np.rad2deg(1),
            "angle_of": np.rad2deg(1),
        }.get(name, self.base)

    def solve(self, case=None, start=None):
        """Solve the case, or a copy with other loads, statuses and limits, from flat or from an answer."""
        case = case or self.case
        sides = self._bounds(case)
        lbx, ubx, lbg, ubg = (
            np.concatenate(
                [np.broadcast_to(sides[name][side], symbol.shape[0]) for name, symbol in group.items()]
            )
            for group in (self.variables, self.constraints)
            for side in (0, 1)
        )
        if start is None:
            is_bounded = np.isfinite(lbx) & np.isfinite(ubx)
            guess = {"x0": (np.where(is_bounded, lbx, 0) + np.where(is_bounded, ubx, 0)) / 2}
        else:
            guess = {"x0": start.raw["x"], "lam_x0": start.raw["lam_x"], "lam_g0": start.raw["lam_g"]}
        statuses = np.r_[case.branches.in_service, case.generators.in_service].astype(float)
        arguments = {
            name: ca.DM(value)
            for name, value in (
                guess | {"lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg, "p": statuses}
            ).items()
        }
        began = time.perf_counter()
        raw = self.solver(**arguments)
        return self._answer(case, raw, time.perf_counter() - began)

    def _answer(self, case, raw, seconds):
        def split(vector, group):
            ends = np.cumsum([symbol.shape[0] for symbol in group.values()])
            return dict(zip(group, np.split(np.array(vector).ravel(), ends[:-1]), strict=True))

        duals = split(raw["lam_x"], self.variables) | split(raw["lam_g"], self.constraints)
        elements = {
            "v": case.buses.number,
            "angle": self.angled + 1,
            "shunt": case.buses.number[list(self.ranges["shunt"])],
        }
        elements |= {name: np.array(list(self.ranges[name]), int) + 1 for name in ("tap", "shift")}
        shadow = {}
        for name in ("v", "p", "q", "tap", "shift", "shunt", "angle", "interface"):
            for element, dual in zip(
                elements.get(name, range(1, len(duals[name]) + 1)), duals[name], strict=True
            ):
                shadow[f"{name}_{'max' if dual > 0 else 'min'}", element] = abs(dual) / self._unit(name)
        for name in ("flow_from", "flow_to"):
            prices = 2 * duals[name] * case.branches.rate_a[self.rated] / self.base**2
            shadow |= {(name, row + 1): price for row, price in zip(self.rated, prices, strict=True)}
        shadow |= {("reserve", index + 1): -dual / self.base for index, dual in enumerate(duals["reserve"])}
        stats = self.solver.stats()
        return Answer(
            ending=stats["return_status"],
            seconds=seconds,
            iterations=stats["iter_count"],
            objective=float(raw["f"]),
            values={
                name: value * self._unit(name) for name, value in split(raw["x"], self.variables).items()
            },
            price_p=-duals["p_balance"] / self.base,
            price_q=-duals["q_balance"] / self.base,
            shadow=shadow,
            raw=raw,
        )
