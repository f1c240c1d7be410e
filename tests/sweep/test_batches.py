"""A batch gives what one solve at a time does, whatever its company and the processor."""

import json
import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from tests.cases.samples import REPOSITORY
from tests.opf.networks import METHODS, named
from tests.reference.ipopt import IpoptOpf
from tests.reference.physics import worst_error
from tests.study.support import space_of
from tests.sweep.comparing import in_batches, pairs, used_constant_factors_alone

OUTAGES = {"branches": "all", "generators": "all"}


def sweep(name="pglib:case118_ieee", **opf):
    return space_of(named(name), load={"scale": [0.95]}, contingencies=OUTAGES, opf=opf)


def assert_agrees(space, least_share):
    found = list(pairs(space))
    assert [(pair.scenario_id, pair.difference) for pair in found if pair.difference] == []
    assert np.mean([used_constant_factors_alone(pair.batch) for pair in found]) >= least_share


@pytest.mark.parametrize("method", METHODS)
def test_outages_of_every_kind(method):
    assert_agrees(sweep(method=method), 0.8)


def test_load_samples():
    assert_agrees(space_of(named("pglib:case118_ieee"), load={"samples": 80, "sigma": 0.05}), 0.9)


@pytest.mark.parametrize(
    "opf",
    [
        {"interfaces": [{"name": "east", "branches": [1, 2], "max": 205}]},
        {"reserves": [{"name": "all", "mw": 60}]},
        {"soft": {"flow": 50.0}},
        {"flow_limit": "current"},
        {"controls": ["active", "reactive", "shunts"]},
    ],
    ids=lambda opf: next(iter(opf)),
)
def test_other_limits_and_controls(opf):
    assert_agrees(sweep("pglib:case30_ieee", **opf), 0.5)


def test_costs_are_ipopts():
    space = sweep("pglib:case57_ieee")
    ipopt, checked = IpoptOpf(space.variants["base"]), 0
    for scenario_id, outcome in in_batches(space, range(1, len(space), 4)):
        if used_constant_factors_alone(outcome) and outcome.islands == 1:
            assert outcome.cost == pytest.approx(ipopt.solve(space[scenario_id].case).objective, rel=1e-6)
            checked += 1
    assert checked >= 8


@pytest.mark.parametrize(
    "make", [sweep, lambda: space_of(named("pglib:case118_ieee"), load={"samples": 241, "sigma": 0.05})]
)
def test_a_result_does_not_depend_on_its_lane_partners(make):
    space = make()
    together = dict(in_batches(space))
    for ids in (range(3, len(space), 7), [5], range(100, 109)):
        for scenario_id, outcome in in_batches(space, ids):
            other = together[scenario_id]
            assert (outcome.status, outcome.binding_set) == (other.status, other.binding_set)
            assert outcome.iterations_constant == other.iterations_constant
            assert outcome.details.buses.vm == pytest.approx(other.details.buses.vm, abs=1e-11)
            assert outcome.cost == pytest.approx(other.cost, rel=1e-12)


def test_each_method_counts_its_own_iterations():
    def counts(**opf):
        outcomes = [outcome for _, outcome in in_batches(sweep(**opf))]
        kinds = "decoupled", "coupled", "constant"
        return np.array([[getattr(one, f"iterations_{kind}") for kind in kinds] for one in outcomes]).T

    decoupled, coupled, constant = counts()
    assert (constant <= decoupled + coupled).all()
    assert constant[0] == 0  # the intact case has no neighbour
    assert 0.5 < np.mean(coupled == 0) < 1
    assert not counts(method="coupled")[0].any()
    assert not counts(recouple=False, flow_limit="none")[1].any()
    assert not counts(algorithm="III")[2].any()


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 processor")
def test_the_lanes_run_without_wide_vectors(tmp_path):
    code = (
        "import json; from tests.sweep.test_batches import *;"
        "print(json.dumps([(i, o.status, o.binding_set, o.cost, used_constant_factors_alone(o))"
        " for i, o in in_batches(sweep())]))"
    )
    oldest = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "+sse2", "NUMBA_CACHE_DIR": str(tmp_path)}
    narrow = json.loads(
        subprocess.check_output([sys.executable, "-c", code], cwd=REPOSITORY, env=os.environ | oldest)
    )
    wide = dict(in_batches(sweep()))
    for scenario_id, status, binding_set, cost, _ in narrow:
        assert (status, binding_set) == (wide[scenario_id].status, wide[scenario_id].binding_set)
        assert cost == pytest.approx(wide[scenario_id].cost, rel=1e-8)
    assert np.mean([row[-1] for row in narrow]) > 0.8


def test_buses_that_reach_a_voltage_limit_together_share_its_price():
    space = space_of(named("pglib:case588_sdet"), load={"samples": 64, "sigma": 0.05})
    assert_agrees(space, 0.5)


def test_a_bus_that_regulates_beside_a_voltage_limit_needs_no_fresh_factors():
    """At this load, an idle unit's bus follows its neighbour to Vmax, in nearly every outage."""
    outages = {"branches": list(range(1, 2000, 170))}
    assert_agrees(
        space_of(named("pglib:case1354_pegase"), load={"scale": [1.02]}, contingencies=outages), 0.6
    )


def test_a_feasible_outage_is_not_relaxed_for_a_local_surplus_of_mvar():
    """From the intact point it looks infeasible, and both the elastic search and Ipopt agree."""
    space = space_of(named("pglib:case300_ieee"), load={"scale": [0.9375]}, contingencies={"branches": [373]})
    outcome = dict(in_batches(space))[1]
    assert outcome.status == "optimal"
    assert worst_error(space[1].case, outcome.details) < 1e-7
