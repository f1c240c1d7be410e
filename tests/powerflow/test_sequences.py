"""Both analyses together, N-1-1, and results that depend on the study alone."""

import numpy as np
import pytest

from batchopf.store.tabulate import Tabulator
from batchopf.sweep import intact as intact_points
from batchopf.sweep.sweeper import Sweeper
from tests.opf.networks import line, tiny, unit
from tests.powerflow.support import flows_of
from tests.study.support import space_of

BOTH = {"analysis": ["powerflow", "opf"]}
SEQUENTIAL = {"depth": 2, "sequential": True}


def corridor():
    """240 MW behind three circuits of 100 MW, with a cheap unit before them and a dear one behind."""
    return tiny([0, 240], [unit(1, 10, p_max=300), unit(2, 50, p_max=300)], [line(1, 2, 100, x=0.01)] * 3)


def by_name(contingencies):
    space, outcomes = flows_of(
        corridor(), {"branches": "all"} | contingencies, {"opf": {"flow_limit": "mw"}}, dispatch="optimal"
    )
    return {(space[i].contingency, space[i].analysis): outcome for i, outcome in enumerate(outcomes)}


def test_one_study_gives_the_overload_and_the_cost_of_removing_it():
    rows = by_name(BOTH)
    assert rows["intact", "powerflow"].cost == rows["intact", "opf"].cost == pytest.approx(2400)
    flow, opf = rows["branch:1", "powerflow"], rows["branch:1", "opf"]
    assert (flow.status, flow.max_loading, flow.cost) == ("violated", pytest.approx(1.2), pytest.approx(2400))
    assert (opf.status, opf.cost) == ("optimal", pytest.approx(200 * 10 + 40 * 50))


def test_the_second_outage_starts_from_the_adjustment():
    assert by_name({"depth": 2})["branch:1+branch:2", "powerflow"].max_loading == pytest.approx(2.4)
    rows = by_name(BOTH | SEQUENTIAL)
    assert rows["branch:2+branch:1", "powerflow"].max_loading == pytest.approx(2.0)
    assert rows["branch:2+branch:1", "opf"].cost == pytest.approx(100 * 10 + 140 * 50)


def test_each_step_of_a_sequence_has_its_own_redispatch_band():
    """Units may move 30 MW a step, so the adjustment sheds 10 MW, and the second OPF gets 30 MW more."""
    rows = by_name(BOTH | SEQUENTIAL | {"redispatch": 0.1})
    assert rows["branch:1", "opf"].details.generators.pg[1] == pytest.approx(30)
    assert rows["branch:1+branch:2", "opf"].details.generators.pg[1] == pytest.approx(60)
    assert rows["branch:1+branch:2", "powerflow"].shed_mw == pytest.approx(rows["branch:1", "opf"].shed_mw)


def test_each_adjustment_is_solved_once(monkeypatch):
    solved, adjustment = [], intact_points.Adjustment
    monkeypatch.setattr(
        intact_points, "Adjustment", lambda *given: solved.append(given[1]) or adjustment(*given)
    )
    assert len(by_name(SEQUENTIAL)) == 1 + 3 + 6
    assert solved == [1, 2, 3]


def test_a_unit_that_was_not_committed_does_not_respond():
    case = tiny(
        [100, 0], [unit(1, 10, p_max=80), unit(1, 20, p_max=150), unit(1, 500, p_min=50)], [line(1, 2)]
    )
    _, (_, outage) = flows_of(case, {"generators": [1]}, dispatch="optimal", commitment="economic")
    assert outage.details.generators.pg == pytest.approx([0, 100, 0])


@pytest.mark.parametrize("keys", [{"depth": 2}, BOTH | SEQUENTIAL])
def test_no_result_depends_on_the_other_scenarios_of_its_batch(keys):
    outages = {"branches": "all", "generators": "all", "analysis": "powerflow", "sample": 40} | keys
    space = space_of("pglib:case14_ieee", contingencies=outages, output={"detail": "near_limits"})

    def tables(groups):
        solved = [batch for ids in groups for batch in Sweeper(space).solve_all(ids)]
        found = Tabulator(space).tables(solved)
        return found | {"scenarios": found["scenarios"].drop_columns("solve_seconds")}

    together = tables([range(len(space))])
    assert {"secure", "violated", "collapsed"} <= set(together["scenarios"]["status"].to_pylist())
    assert together == tables([np.arange(first, len(space), 7) for first in range(7)])


def test_near_limits_keeps_rows_of_the_whole_tables():
    def branches(detail):
        outages = {"branches": "all", "analysis": "powerflow"}
        space = space_of("pglib:case30_ieee", contingencies=outages, output={"detail": detail})
        return (
            Tabulator(space).tables(list(Sweeper(space).solve_all(range(len(space)))))["branches"].to_pandas()
        )

    whole, near = branches("all"), branches("near_limits")
    expected = whole[(whole.scenario_id == 0) | (whole.loading >= 0.9)]
    assert 41 < len(near) < len(whole) / 5
    assert near.astype(float).to_numpy() == pytest.approx(expected.astype(float).to_numpy())
