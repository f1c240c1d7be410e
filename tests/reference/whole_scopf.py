"""The preventive SCOPF written out whole for Ipopt: a copy of the network for each contingency.

It shares no code with the solver. The clipping of units and the switching of buses at Q limits are
complementarity conditions, which are tightened in steps. No outage may split the network.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np


class Optimum(NamedTuple):
    objective: float
    price_p: np.ndarray


class Program:
    def __init__(self):
        self.variables, self.constraints = [], []

    def variable(self, lower, upper, guess):
        lower, upper, guess = np.broadcast_arrays(*map(np.atleast_1d, (lower, upper, guess)))
        self.variables.append((ca.SX.sym("x", len(guess)), lower, upper, np.clip(guess, lower, upper)))
        return self.variables[-1][0]

    def keep(self, rows, lower, upper):
        self.constraints.append((rows, *(np.broadcast_to(side, rows.shape[0]) for side in (lower, upper))))

    def guess_of(self, symbol):
        return next(guess for own, _, _, guess in self.variables if own is symbol)

    def solver(self, objective, options, **parameter):
        """Ipopt, and the arguments to call it with."""
        symbols, lbx, ubx, x0 = zip(*self.variables, strict=True)
        rows, lbg, ubg = zip(*self.constraints, strict=True)
        nlp = {"x": ca.vertcat(*symbols), "f": objective, "g": ca.vertcat(*rows), **parameter}
        arguments = {"x0": x0, "lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}
        solver = ca.nlpsol("scopf", "ipopt", nlp, {"ipopt": options, "print_time": False})
        return solver, {name: np.concatenate(parts) for name, parts in arguments.items()}

    def solve(self, objective, options):
        """The least objective. Its solution becomes the guess."""
        solver, arguments = self.solver(objective, options)
        found = solver(**arguments)
        assert solver.stats()["success"], solver.stats()["return_status"]
        guesses = [guess for *_, guess in self.variables]
        for guess, values in zip(
            guesses, np.split(np.ravel(found["x"]), np.cumsum(list(map(len, guesses)))), strict=False
        ):
            guess[:] = values
        return float(found["f"])


def whole_scopf(case, branches=(), generators=(), voltage=None, rating=None, steps=None, taps=(), shunts=()):
    """`branches` and `generators` are 1-based rows that go out one at a time. Units respond by Pmax.

    `voltage` and `rating` hold after an outage. `steps` of (MVA, $/h for each) make that rating soft.
    `taps` and `shunts` map 0-based rows to ranges.
    """
    program, base, buses, units, lines = Program(), case.base_mva, case.buses, case.generators, case.branches
    at, slack = case.bus_rows(units.bus), ca.SX.sym("slack")
    tap, shunt = ca.SX(ca.DM(lines.tap)), ca.SX(ca.DM(buses.bs / base))
    for row, (lower, upper) in dict(taps).items():
        tap[row] = program.variable(lower, upper, 1.0)
    for row, (lower, upper) in dict(shunts).items():
        shunt[row] = program.variable(lower / base, upper / base, 0.0)

    def state(closed, running, v_range):
        v = program.variable(*v_range, np.ones(len(buses.pd)))
        p = program.variable(units.p_min * running / base, units.p_max * running / base, units.pg / base)
        q = program.variable(units.q_min * running / base, units.q_max * running / base, 0.0)
        return v, p, q, _network(program, case, closed, v, p, q, tap, shunt)

    v0, p0, _, flows = state(lines.in_service, units.in_service, (buses.v_min, buses.v_max))
    objective = _rate(program, flows, lines.rate_a / base, None, base)
    for row in np.flatnonzero(units.in_service):
        terms = units.p_cost[row].coefficients
        objective += sum(value * (base * p0[row]) ** power for power, value in enumerate(terms))

    for branch, unit in [(row, 0) for row in branches] + [(0, row) for row in generators]:
        closed = lines.in_service & (np.arange(len(lines.x)) != branch - 1)
        running = units.in_service & (np.arange(len(at)) != unit - 1)
        v, p, q, flows = state(closed, running, voltage or (buses.v_min, buses.v_max))
        objective += _rate(program, flows, (lines.rate_a if rating is None else rating) / base, steps, base)
        delta = program.variable(-np.inf, np.inf, 0.0)

        def follow(gap, value, lower, upper):
            """The gap is positive only at the upper limit, and negative only at the lower."""
            over, under = (program.variable(0.0, np.inf, 0.0) for _ in range(2))
            program.keep(gap - over + under, 0.0, 0.0)
            program.keep(ca.vertcat(over * (upper - value), under * (value - lower)) - slack, -np.inf, 0.0)

        for row in np.flatnonzero(running & (units.p_max > units.p_min)):
            wanted = p0[row] + delta * units.p_max[row] / base
            follow(wanted - p[row], p[row], units.p_min[row] / base, units.p_max[row] / base)
        for bus in np.unique(at[running]):
            own = np.flatnonzero(running & (at == bus))
            sides = units.q_min[own].sum() / base, units.q_max[own].sum() / base
            follow(10 * (v0[bus] - v[bus]), ca.sum1(q[own.tolist()]), *sides)
    found = _solve(program, objective, slack)
    return Optimum(float(found["f"]), _prices(program, found, len(buses.pd)) / base)


def _network(program, case, closed, v, p, q, tap, shunt):
    """Balance every bus, and return the squared flows at both ends of each closed branch."""
    buses, lines, count = case.buses, case.branches, len(case.buses.pd)
    reach = np.where(np.arange(count) == 0, 0.0, np.inf)
    angle = program.variable(-reach, reach, 0.0)
    active = -(v**2) * buses.gs / case.base_mva - buses.pd / case.base_mva
    reactive = v**2 * shunt - buses.qd / case.base_mva
    for row, bus in enumerate(case.bus_rows(case.generators.bus).tolist()):
        active[bus] += p[row]
        reactive[bus] += q[row]
    flows, near, far = {}, case.bus_rows(lines.from_bus).tolist(), case.bus_rows(lines.to_bus).tolist()
    for row in np.flatnonzero(closed).tolist():
        y, i, j = 1 / (lines.r[row] + 1j * lines.x[row]), near[row], far[row]
        across, sizes = angle[i] - angle[j] - np.deg2rad(lines.shift[row]), (v[i] / tap[row], v[j])
        for bus, own, turn in ((i, sizes[0], across), (j, sizes[1], -across)):
            cos, sin = sizes[0] * sizes[1] * ca.cos(turn), sizes[0] * sizes[1] * ca.sin(turn)
            mw = own**2 * y.real - y.real * cos - y.imag * sin
            mvar = -(own**2) * (y.imag + lines.b[row] / 2) + y.imag * cos - y.real * sin
            active[bus] -= mw
            reactive[bus] -= mvar
            flows.setdefault(row, []).append(mw**2 + mvar**2)
    program.keep(ca.vertcat(active, reactive), 0.0, 0.0)
    return flows


def _rate(program, flows, rating, steps, base):
    penalty = 0
    for row, ends in flows.items():
        allowed = rating[row]
        for width, price in steps or () if np.isfinite(rating[row]) else ():
            excess = program.variable(0.0, width / base, 0.0)
            allowed, penalty = allowed + excess, penalty + price * base * excess
        if np.isfinite(rating[row]):
            program.keep(ca.vertcat(*ends) - allowed**2, -np.inf, 0.0)
    return penalty


def _solve(program, objective, slack):
    options = {"print_level": 0, "sb": "yes", "tol": 1e-8, "max_iter": 1000, "mu_strategy": "adaptive"}
    solver, arguments = program.solver(objective, options, p=slack)
    for allowed in (1e-2, 1e-4, 1e-6, 1e-8):
        found = solver(p=allowed, **arguments)
        arguments["x0"] = found["x"]
    assert solver.stats()["success"], solver.stats()["return_status"]
    return found


def _prices(program, found, buses):
    """A load is in the active balance of every copy."""
    multipliers, start, total = np.ravel(found["lam_g"]), 0, np.zeros(buses)
    for rows, lower, _ in program.constraints:
        if rows.shape[0] == 2 * buses and not lower.any():
            total -= multipliers[start : start + buses]
        start += rows.shape[0]
    return total
