"""Economic commitment: its keys, and the choice of units at one point."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

from batchopf.errors import InputWarning
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.solver import Attempt, CaseSolver
from batchopf.study.edits.edit import with_values
from batchopf.study.space import ScenarioSpace
from batchopf.sweep.commitment import commit
from tests.cases.samples import matpower_file
from tests.study.support import refusal, rows_out, space_of

RTS_24 = matpower_file("case24_ieee_rts.m")


class Recorder(CaseSolver):
    def __init__(self, space):
        super().__init__(space.variants["base"], space.options)
        self.outcomes = []

    def attempt(self, case, start=None):
        attempt = super().attempt(case, start)
        self.outcomes.append(attempt.outcome)
        return attempt


def committed(case, scale, must_run=(), **keys):
    space = space_of(case, load={"scale": scale}, **keys)
    solver = Recorder(space)
    chosen, attempt = commit(solver, space[0].case, must_run)
    return chosen, attempt.outcome, solver.outcomes


@pytest.mark.parametrize(
    ("name", "scale", "runuopf"),
    [
        ("case24_ieee_rts", 0.35, 4131.06),
        ("case24_ieee_rts", 0.6, 17011.83),
        ("case_ACTIVSg200", 0.8, 7644.83),
    ],
)
def test_costs_no_more_than_matpowers_runuopf(name, scale, runuopf):
    chosen, outcome, solves = committed(matpower_file(f"{name}.m"), scale)
    assert outcome.status == "optimal"
    assert outcome.cost <= 1.001 * runuopf
    assert len(solves) <= 10
    assert outcome.iterations_decoupled == sum(solve.iterations_decoupled for solve in solves)
    assert CaseSolver(chosen, space_of().options).solve().cost == approx(outcome.cost, rel=1e-5)


@pytest.mark.parametrize("scale", [0.3, 0.5, 0.8])
def test_finds_the_best_of_all_choices_in_a_small_case(scale):
    space = space_of("pglib:case30_as", load={"scale": scale})
    solver, case = Recorder(space), space[0].case
    for runs in product((True, False), repeat=6):
        solver.attempt(with_values(case, "generators", np.arange(6), in_service=runs))
    least = min(outcome.cost for outcome in solver.outcomes if outcome.status == "optimal")
    assert commit(solver, case, ())[1].outcome.cost == approx(least, rel=2e-3)


def test_must_run_and_units_that_cost_nothing_stay_on():
    free, _, _ = committed(RTS_24, 0.35)
    held, outcome, _ = committed(RTS_24, 0.35, must_run=[1, 3])
    condenser = 15
    assert {1, 3} <= set(rows_out(free.generators))
    assert not {1, 3, condenser} & set(rows_out(held.generators))
    assert outcome.status == "optimal"


def test_an_idle_wind_farm_stays_on_and_an_idle_plant_does_not():
    dear = {"add": "generator", "bus": 4, "p_max": 50}
    changes = [dear | {"cost": 900}, dear | {"cost_polynomial": [900, 50]}, dear | {"cost": 0, "p_max": 0}]
    case = space_of(variant=[{"name": "v", "changes": changes}]).variants["v"]
    assert rows_out(committed(case, 1.0, must_run=[1, 2])[0].generators) == [4]


def test_reserves_keep_units_on():
    def headroom(chosen, outcome, _):
        assert outcome.status == "optimal"
        units = chosen.generators
        return (units.p_max - outcome.details.generators.pg)[units.in_service].sum()

    assert headroom(*committed(RTS_24, 0.6)) < 300
    assert headroom(*committed(RTS_24, 0.6, opf={"reserves": [{"name": "spin", "mw": 500}]})) >= 499.99


def test_a_cheap_soft_limit_is_not_exceeded_to_stop_a_unit():
    opf = {"reserves": [{"name": "spin", "mw": 500}], "soft": {"reserve": 0.01}}
    _, outcome, (all_on, *_) = committed(RTS_24, 0.6, opf=opf)
    assert (all_on.status, outcome.status) == ("optimal", "optimal")
    assert outcome.cost < 0.8 * all_on.cost


def test_a_stressed_network_still_saves():
    _, outcome, (all_on, *_) = committed("pglib:case73_ieee_rts__api", 1.0)
    assert outcome.status == "optimal"
    assert outcome.cost < 0.995 * all_on.cost


def test_a_first_choice_that_sheds_load_is_not_the_last():
    """All on, there is a surplus. The cheapest unit alone is too far from the load for the lines' ratings."""
    changes = [{"generator": 1, "p_min": 0, "cost": 1}, {"generator": 2, "p_min": 250, "p_max": 300}]
    changes += [{"branch": row, "rate_a": 70} for row in (1, 2)]
    changes += [{"add": "generator", "like": 2, "p_min": 20, "cost": 90}]
    case = space_of(variant=[{"name": "v", "changes": changes}]).variants["v"]
    chosen, outcome, solves = committed(case, 1.0)
    assert [solve.status for solve in solves[:2]] == ["relaxed", "relaxed"]
    assert (outcome.status, rows_out(chosen.generators)) == ("optimal", [2])


def test_load_that_no_unit_can_reach_does_not_change_the_choice():
    cut_off = [{"add": "bus", "bus": 25, "like": 1, "pd": 50}]
    case = space_of(RTS_24, variant=[{"name": "v", "changes": cut_off}]).variants["v"]
    outcome = committed(case, 0.6)[1]
    assert (outcome.shed_mw, outcome.cost) == approx((30, committed(RTS_24, 0.6)[1].cost), rel=1e-3)


def test_every_island_keeps_a_unit():
    cut_off = [{"from_bus": 7, "to_bus": 8, "in_service": False}]
    case = space_of(RTS_24, variant=[{"name": "v", "changes": cut_off}]).variants["v"]
    chosen, outcome, _ = committed(case, 0.5)
    assert outcome.status == "optimal"
    assert chosen.generators.in_service[chosen.generators.bus == 7].sum() == 1


def test_the_choice_does_not_depend_on_what_was_solved_before():
    space = space_of(RTS_24, load={"scale": [0.6, 0.9]})
    solver = Recorder(space)
    first, _, again = (commit(solver, space[point].case, ()) for point in (0, 1, 0))
    assert (rows_out(first[0].generators), first[1].outcome.cost) == (
        rows_out(again[0].generators),
        again[1].outcome.cost,
    )


def test_a_choice_that_cannot_be_solved_is_passed_over():
    class Fussy(Recorder):
        def attempt(self, case, start=None):
            if case.generators.in_service.sum() > 20:
                return super().attempt(case, start)
            return Attempt(Outcomes.failed(1, "too few units"))

    space = space_of(RTS_24, load={"scale": 0.6})
    solver = Fussy(space)
    outcome = commit(solver, space[0].case, ())[1].outcome
    assert outcome.status == "optimal"
    assert outcome.cost < 0.9 * solver.outcomes[0].cost


def test_the_keys():
    keys = {"commitment": "Economic", "must_run": [2]}
    space = ScenarioSpace.from_files(space_of(generation=keys).to_files())
    assert (space.commits, space.must_run, space_of().commits) == (True, (2,), False)
    assert "must_run[1]: the case has no generator 3" in refusal(space_of, generation=keys | {"must_run": 3})
    assert 'needs objective = "cost"' in refusal(space_of, generation=keys, opf={"objective": "losses"})
    with pytest.warns(InputWarning, match="no effect without commitment"):
        space_of(generation={"must_run": [2]})
