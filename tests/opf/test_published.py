"""Costs and losses that others have published or computed."""

import pytest

import batchopf
from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import CaseSolver
from tests.opf.networks import METHODS, named
from tests.reference.physics import worst_error
from tests.reference.published import TOLERANCE, instances

SMALL = instances(most_buses=800)
MATPOWER_COSTS = {
    "case9Q": 5301.1053,
    "case30pwl": 5835.0694,
    "case33bw": 78.3535,
    "case141": 251.5464,
    "case300": 719725.1067,
    "t_case9_opfv2": 6621.7380,
    "t_case9_dcline": 6518.8948,
}
IPOPT_LOSSES = {
    "case14": 13.4975,
    "case118": 116.7324,
    "case_ACTIVSg500": 80.9280,
    "case1354pegase": 1571.2464,
}
LOSSES = {"objective": "losses", "flow_limit": "none", "recouple": False}


def test_every_small_instance_is_listed():
    assert len(SMALL) == 63


@pytest.mark.parametrize("instance", SMALL, ids=lambda instance: instance.name)
def test_pglib_by_both_methods_and_by_algorithm_iii_alone(instance):
    case = named(f"pglib:{instance.name}")
    choices = [{"method": "decoupled"}, {"method": "coupled"}, {"algorithm": "III"}]
    outcomes = [CaseSolver(case, OpfOptions(**options)).solve() for options in choices]
    for outcome in outcomes:
        assert outcome.status == "optimal"
        assert outcome.cost == pytest.approx(instance.cost, rel=TOLERANCE)
        assert worst_error(case, outcome.details) < 1e-6
    assert len({outcome.binding_set for outcome in outcomes}) == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", MATPOWER_COSTS)
def test_matpower_costs(name, method):
    solution = batchopf.solve(named(name), method=method)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(MATPOWER_COSTS[name], rel=1e-6)


@pytest.mark.parametrize("algorithm", ["auto", "III"])
@pytest.mark.parametrize("name", IPOPT_LOSSES)
def test_least_losses_stay_decoupled_and_fall_with_free_taps(name, algorithm):
    fixed = batchopf.solve(named(name), controls=["reactive"], algorithm=algorithm, **LOSSES)
    free = batchopf.solve(named(name), controls=["reactive", "taps"], algorithm=algorithm, **LOSSES)
    assert fixed.losses_mw == pytest.approx(IPOPT_LOSSES[name], abs=1e-4)
    assert free.losses_mw < 0.995 * fixed.losses_mw
    for solution in (fixed, free):
        assert (solution.status, solution.iterations_coupled) == ("optimal", 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("algorithm", ["I", "II"])
def test_the_simpler_algorithms_need_no_trials(algorithm, method):
    solution = batchopf.solve(named("pglib:case14_ieee"), algorithm=algorithm, method=method)
    assert (solution.status, solution.iterations_trial) == ("optimal", 0)
    assert solution.cost == pytest.approx(2.1781e03, rel=TOLERANCE)
    assert set(solution.log.limits) == {"penalties"}
