"""What the searches promise about their own work."""

import numpy as np
import pytest

from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import CaseSolver
from newtonopf import LOG_COLUMNS
from newtonopf.model.data import STRICT
from newtonopf.search.barrier import BarrierRun
from newtonopf.search.progress import NOT_A_MINIMUM
from tests.opf.networks import line, named, stressed, tiny, unit
from tests.reference.physics import worst_error


def test_without_recoupling_the_coupled_matrix_is_never_factorised():
    solver = CaseSolver(named("pglib:case300_ieee"), OpfOptions(recouple=False))
    outcome = solver.solve()
    assert (outcome.status, outcome.iterations_coupled) == ("optimal", 0)
    assert not solver.engine.work.system.whole.pivot.any()


def test_the_coupled_method_makes_no_sweeps():
    solver = CaseSolver(named("pglib:case118_ieee"), OpfOptions(method="coupled"))
    assert solver.solve().iterations_decoupled == 0
    assert not solver.engine.work.system.reactive.pivot.any()


def test_recoupling_comes_only_after_sweeps_have_been_tried_and_is_counted():
    attempt = (solver := CaseSolver(named("pglib:case118_ieee__api"), OpfOptions())).attempt(solver.case)
    log = dict(zip(LOG_COLUMNS, attempt.efforts[0].log.T, strict=True))
    decoupled = attempt.outcome.iterations_decoupled
    assert decoupled > 0
    assert attempt.outcome.iterations_coupled == len(log["sweeps"]) - decoupled > 0
    assert log["sweeps"][: decoupled + 1].all()
    assert not log["sweeps"][decoupled + 1 :].any()


@pytest.mark.parametrize("outage", [37, 96])
def test_compensation_and_partial_refactorisation_make_the_same_trials(outage):
    case, outcomes = named("pglib:case118_ieee"), []
    for crossover in (0, 16):
        solver = CaseSolver(case, OpfOptions(method="coupled"))
        intact = solver.attempt(case)
        solver.engine.work.active.crossover = crossover
        solver.engine.work.active.compensation[:] = 0
        outcomes.append(solver.attempt(stressed(case, branches=[outage]), intact.point).outcome)
        assert solver.engine.work.active.compensation.any() == bool(crossover)
    assert outcomes[0].iterations_trial == pytest.approx(outcomes[1].iterations_trial, abs=1)
    assert outcomes[0].cost == pytest.approx(outcomes[1].cost, rel=1e-9)


@pytest.mark.parametrize("recouple", [True, False])
def test_a_saddle_is_recognised_and_left(recouple):
    """Twin transformers must absorb 30 MVAr. Equal taps are stationary, and unequal ones are better."""
    twins = [line(1, 2, r=0.002, x=0.2, tap=1.0)] * 2
    units = [unit(1, 10, q_min=0), unit(2, 50, q_min=0)]
    case = tiny([0, 50], units, twins, q_loads=[0, -30])
    solver = CaseSolver(case, OpfOptions(controls=["active", "reactive", "taps"], recouple=recouple))
    outcome = solver.solve()
    assert abs(np.diff(outcome.details.branches.tap)[0]) > 0.1

    work = solver.engine.work
    work.load(1, 1e-5, 10.0, None)
    work.open_barrier(1.0, 0.1)
    work.run_barrier(BarrierRun(goal=1e-7, iterations=50, patience=50, highest_price=1e9))
    assert not work.run_algorithm(20, 50)
    assert work.ending == NOT_A_MINIMUM


@pytest.mark.parametrize(("name", "cost"), [("case118_ieee", 9.7214e04), ("case300_ieee__api", 6.8604e05)])
def test_the_line_search_alone_reaches_the_published_cost(name, cost):
    engine = CaseSolver(named(f"pglib:{name}"), OpfOptions(method="coupled")).engine
    engine.work.reset()
    engine.work.load(STRICT, 1 / engine.typical_price, 0.0, None)
    engine.work.open_barrier(3.0, 0.1)
    assert engine.work.run_barrier(
        BarrierRun(goal=1e-7, iterations=200, patience=0, highest_price=1e9, persists=True)
    )
    assert engine.work.minimum().objective == pytest.approx(cost, rel=1e-4)


def test_a_useless_warm_start_is_followed_by_a_cold_one():
    case = named("pglib:case57_ieee")
    solver = CaseSolver(case, OpfOptions())
    good = solver.attempt(case)
    outcome = solver.attempt(
        case, good.point._replace(unknowns=np.full_like(good.point.unknowns, np.nan))
    ).outcome
    assert (outcome.status, outcome.binding_set) == ("optimal", good.outcome.binding_set)
    assert worst_error(case, outcome.details) < 1e-6
