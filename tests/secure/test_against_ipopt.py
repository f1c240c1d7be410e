"""Costs against Ipopt on the problem written out whole, and prices against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from batchopf.opf.kinds import KINDS
from tests.opf.networks import edited, named, stressed
from tests.reference.whole_scopf import whole_scopf
from tests.secure.support import intact_row, secure_space

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:casadi")


def rated(name, load, emergency):
    case = stressed(named(name), load)
    return replace(case, branches=replace(case.branches, rate_b=emergency * case.branches.rate_a))


FIVE, PJM = rated("five", 1.0, 1.0), rated("pglib:case5_pjm", 0.8, 1.0)
FOURTEEN = rated("pglib:case14_ieee", 0.5, 0.9)
SIX_BRANCHES = list(range(1, 7))
STEPS = [[5, 2.0], [20, 8.0], [np.inf, 500.0]]
# A case, its outages, the study's other keys, and the same for Ipopt.
PROBLEMS = {
    "lines": (FIVE, {"branches": SIX_BRANCHES}, {}, {}),
    "lines and units, some of which reach Pmax": (
        PJM,
        {"branches": SIX_BRANCHES, "generators": [1, 2, 3, 4]},
        {},
        {},
    ),
    "voltages, with units at Q limits": (
        FOURTEEN,
        {"branches": [1, 7, 10, 15], "generators": [2, 3]},
        {},
        {},
    ),
    "steps in price": (PJM, {"branches": SIX_BRANCHES}, {"soft": {"flow": STEPS}}, {"steps": STEPS}),
    "taps and a shunt": (
        FOURTEEN,
        {"branches": [1, 10, 15]},
        {"opf": {"controls": ["active", "reactive", "taps", "shunts"], "taps": [8, 10]}},
        {"taps": {7: (0.9, 1.1), 9: (0.9, 1.1)}, "shunts": {8: (0, 19)}},
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_cost_and_prices_are_ipopts(name):
    case, outages, keys, reference = PROBLEMS[name]
    found = intact_row(secure_space(case, rating="B", **outages, **keys)).outcome
    expected = whole_scopf(case, rating=case.branches.rate_b, **outages, **reference)
    assert found.status == ("relaxed" if "steps" in reference else "optimal")
    assert found.security_cost > 0.01 * found.cost
    assert found.cost + found.penalty_cost == approx(expected.objective, rel=1e-4)
    assert found.details.buses.price_p == approx(expected.price_p, abs=0.05)


def cost(case, **keys):
    return intact_row(secure_space(case, rating="B", **keys)).outcome.cost


@pytest.mark.parametrize("name", list(PROBLEMS)[:3])
def test_prices_are_the_slopes_of_the_cost(name):
    case, outages, _, _ = PROBLEMS[name]
    row = intact_row(secure_space(case, rating="B", **outages))
    buses, bindings = row.outcome.details.buses, row.outcome.details.bindings

    def slope(table, column, number, step):
        value = getattr(getattr(case, table), column)[number - 1]
        above, below = (
            cost(edited(case, table, **{column: {number: value + sign * step}}), **outages)
            for sign in (1, -1)
        )
        return (above - below) / (2 * step)

    for bus in (2, 4):
        assert buses.price_p[bus - 1] == approx(slope("buses", "pd", bus, 0.2), abs=0.05)
    assert buses.price_q[3] == approx(slope("buses", "qd", 4, 0.2), abs=0.05)
    is_flow = np.array([KINDS[kind].name.startswith("flow") for kind in bindings.kind]) & row.is_binding_after
    assert is_flow.any()
    for branch in np.unique(bindings.element[is_flow]):
        total = bindings.shadow_price[is_flow & (bindings.element == branch)].sum()
        assert total == approx(-slope("branches", "rate_b", branch, 0.2), abs=0.05)
