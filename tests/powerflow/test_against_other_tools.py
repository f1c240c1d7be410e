"""Voltages and flows beside those of PYPOWER and lightsim2grid."""

import numpy as np
import pytest
from pypower import api as pypower

from batchopf.study.edits.edit import with_columns
from tests.cases.samples import MATPOWER
from tests.powerflow.support import flows_of, phasors, shares_file
from tests.reference.pypower_flow import reference_flow

pytestmark = pytest.mark.filterwarnings("ignore")
AGREEMENT = 1e-6
QUIET = pypower.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10)


def without_limits(ppc):
    ppc["gen"] = ppc["gen"].astype(float)
    ppc["gen"][:, [3, 8]], ppc["gen"][:, [4, 9]] = 1e5, -1e5
    return ppc


def slack_units(ppc):
    return np.isin(ppc["gen"][:, 0], ppc["bus"][ppc["bus"][:, 1] == 3, 0])


@pytest.mark.parametrize("name", ["case9", "case14", "case30", "case39", "case57", "case118", "case300"])
def test_with_one_slack_bus_and_no_limits_every_outage_agrees_with_pypower(name, tmp_path):
    ppc = without_limits(getattr(pypower, name)())
    rows = list(range(1, len(ppc["branch"]) + 1))[:: len(ppc["branch"]) // 9]
    _, outcomes = flows_of(ppc, {"branches": rows}, participation=shares_file(tmp_path, slack_units(ppc)))
    compared = 0
    for row, outcome in zip([None, *rows], outcomes, strict=True):
        case = without_limits(getattr(pypower, name)())
        if row:
            case["branch"][row - 1, 10] = 0
        theirs, converged = pypower.runpf(case, QUIET) if outcome.islands == 1 else (None, False)
        if converged:
            expected = theirs["bus"][:, 7] * np.exp(1j * np.deg2rad(theirs["bus"][:, 8]))
            assert np.abs(phasors(outcome) - expected).max() < AGREEMENT
            assert (
                pytest.approx(theirs["branch"][:, 13:17], abs=1e-4)
                == np.array(outcome.details.branches[1:5]).T
            )
            compared += 1
    assert compared >= 6


@pytest.mark.parametrize("reactance", [1e-4, 1e-5, 1e-6, 1e-7])
def test_bus_ties_of_almost_no_reactance_cost_neither_accuracy_nor_many_iterations(reactance, tmp_path):
    def with_ties():
        ppc = without_limits(pypower.case30())
        ppc["branch"][[9, 20, 28], 2:5] = 0.0, reactance, 0.0
        return ppc

    ppc, rows = with_ties(), [1, 6, 15, 30]
    _, outcomes = flows_of(ppc, {"branches": rows}, participation=shares_file(tmp_path, slack_units(ppc)))
    for row, outcome in zip(rows, outcomes[1:], strict=True):
        case = with_ties()
        case["branch"][row - 1, 10] = 0
        theirs, converged = pypower.runpf(case, pypower.ppoption(QUIET, PF_TOL=1e-8))
        expected = theirs["bus"][:, 7] * np.exp(1j * np.deg2rad(theirs["bus"][:, 8]))
        assert converged
        assert np.abs(phasors(outcome) - expected).max() < AGREEMENT
        assert outcome.iterations_coupled <= 4


@pytest.mark.slow
def test_a_large_network_with_phase_shifters_agrees_with_lightsim2grid(tmp_path):
    from lightsim2grid.network import init_from_matpower

    from batchopf import load_case
    from batchopf.cases.formats.matpower.export import to_ppc

    path = MATPOWER / "data/case1354pegase.m"
    ppc, rows = without_limits(to_ppc(load_case(path))), [300, 700, 1100]
    _, outcomes = flows_of(ppc, {"branches": rows}, participation=shares_file(tmp_path, slack_units(ppc)))
    compared = 0
    for row, outcome in zip([None, *rows], outcomes, strict=True):
        if outcome.islands == 1:
            grid = init_from_matpower(str(path))
            if row:
                grid.deactivate_powerline(row - 1)
            theirs = grid.ac_pf(np.ones(grid.total_bus(), complex), 20, 1e-8)
            assert np.abs(phasors(outcome) / phasors(outcome)[0] - theirs / theirs[0]).max() < AGREEMENT
            assert np.abs(outcome.details.buses.vm - np.abs(theirs)).max() < AGREEMENT
            compared += 1
    assert compared >= 3


@pytest.mark.parametrize(
    ("case", "dispatch", "branches", "units"),
    [
        (MATPOWER / "data/case118.m", "case", [8, 9, 16, 51, 96], [5, 28, 40]),
        (MATPOWER / "data/case39.m", "case", [3, 13, 22, 27], [3, 6]),
        ("pglib:case24_ieee_rts", "optimal", [5, 7, 11, 23], [12, 23]),
    ],
)
def test_participation_q_limits_and_islands_agree_with_pypower(case, dispatch, branches, units):
    space, (intact, *outcomes) = flows_of(
        case, {"branches": branches, "generators": units}, dispatch=dispatch
    )
    at_q_limits = 0
    for scenario_id, outcome in enumerate(outcomes, 1):
        running = outcome.details.generators.in_service
        after = with_columns(space[scenario_id].case, "generators", in_service=running)
        theirs = reference_flow(after, intact.details)
        assert (theirs is None) == (outcome.status == "collapsed")
        if theirs is not None:
            assert np.abs(outcome.details.buses.vm - np.abs(theirs)).max() < AGREEMENT
            near, far = (
                after.bus_rows(end)[after.branches.in_service]
                for end in (after.branches.from_bus, after.branches.to_bus)
            )
            ours = phasors(outcome)
            assert np.abs(ours[near] * ours[far].conj() - theirs[near] * theirs[far].conj()).max() < AGREEMENT
            regulated = after.bus_rows(after.generators.bus[running])
            at_q_limits += (np.abs(np.abs(theirs) - intact.details.buses.vm)[regulated] > 1e-4).any()
    assert at_q_limits >= 3
