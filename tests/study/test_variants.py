import math

import pytest
from pytest import approx

from batchopf.cases.costs import cost_at
from batchopf.study.edits.elements import in_service
from tests.study.support import changed, names, refusal, rows_out, space_of


def test_each_variant_starts_from_the_unchanged_case():
    variants = [
        {"name": "a", "changes": [{"branch": 2, "rate_a": 400, "x": 0.05}]},
        {"name": "b", "changes": [{"branch": 3, "rate_a": 0}]},
    ]
    cases = space_of(variant=variants).variants
    assert {name: case.branches.rate_a[1:3].tolist() for name, case in cases.items()} == {
        "base": [120, 150],
        "a": [400, 150],
        "b": [120, math.inf],
    }
    assert cases["a"].branches.x[1] == 0.05
    assert cases["a"].generators is cases["base"].generators


def test_removal_keeps_row_numbers():
    case = changed(
        {"branch": 1, "in_service": False},
        {"generator": 2, "in_service": False},
        {"bus": 5, "in_service": False},
    )
    assert (rows_out(case.branches), rows_out(case.generators)) == ([1], [2])
    assert in_service(case, "branches").tolist() == [False, True, True, True, False, False]


@pytest.mark.parametrize(
    ("change", "cost"),
    [
        ({"cost_scale": 1.2}, 1.2 * (500 + 3000 + 150)),
        ({"cost": 25}, 2500),
        ({"cost": 25, "cost_scale": 2}, 5000),
        ({"cost_polynomial": [0.1, 2, 3]}, 1203),
        ({"cost": [[0, 0], [50, 500], [250, 4500]]}, 1500),
    ],
)
def test_costs(change, cost):
    curves = changed({"generator": 2, **change}).generators.p_cost
    assert [cost_at(curve, 100) for curve in curves] == approx([2200, cost])


def test_loads_and_shunts_change_in_order():
    buses = changed(
        {"add": "load", "bus": 4, "pd": 40, "qd": 2},
        {"area": 2, "load_scale": 2},
        {"bus": 2, "pd": 10, "v_min": 0.9},
        {"zone": 1, "load_scale": 0.5},
        {"add": "shunt", "bus": 4, "bs": 8},
        {"bus": 5, "bs": 0},
    ).buses
    assert (buses.pd.tolist(), buses.qd.tolist()) == ([0, 5, 0, 100, 50], [0, 12.5, 0, 20, 15])
    assert (buses.bs.tolist(), buses.v_min[1]) == ([0, 0, 0, 20, 0], 0.9)


def test_additions_are_appended():
    case = changed(
        {"add": "bus", "bus": 60, "like": 4, "name": "A name longer than any other", "pd": 7},
        {"add": "branch", "from_bus": 4, "to_bus": 60, "x": 0.1, "rate_a": 50},
        {"add": "branch", "like": 4, "name": "2"},
        {"add": "generator", "bus": 60, "p_max": 30, "cost": 12},
        {"add": "generator", "like": 2, "p_max": 50},
    )
    buses, lines, units = case.buses, case.branches, case.generators
    assert (buses.number[5], buses.kind[5], buses.pd[5], buses.bs[5], buses.base_kv[5]) == (60, 1, 7, 0, 115)
    assert buses.name[5] == "A name longer than any other"
    assert (lines.to_bus[6:].tolist(), lines.tap[6:].tolist()) == ([60, 4], [1, 0.99])
    assert (lines.rate_a[6], lines.rate_b[6], lines.angle_min[6]) == (50, math.inf, -math.inf)
    assert (lines.is_transformer[6:].tolist(), lines.in_service.all()) == ([False, True], True)
    assert (units.bus[2:].tolist(), units.p_max[2:].tolist(), units.q_max[2:].tolist()) == (
        [60, 3],
        [30, 50],
        [0, 110],
    )
    assert [cost_at(curve, 10) for curve in units.p_cost[2:]] == approx([120, 455])


def test_an_added_branch_is_among_the_outages_of_every_variant():
    variant = {"name": "v", "changes": [{"add": "branch", "like": 1}]}
    space = space_of(contingencies={"branches": "all"}, variant=[variant])
    assert names(space)[-1] == "branch:7"
    assert (rows_out(space[7].case.branches), rows_out(space[15].case.branches)) == ([], [7])
    assert space.describe(7) == ["branch 7, which this variant does not have: out of service"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("{ branch = 9, rate_a = 1 }", "line 6: variant[1].changes[2]: the case has no branch 9"),
        ("{ branch = 1, rate = 1 }", "line 6: variant[1].changes[2].rate: unknown key; did you mean"),
        ("{ branch = 1 }", "changes nothing; to remove it, write in_service = false"),
        ("{ line = 1, x = 1 }", "should name a branch, generator, bus, area or zone"),
        ("{ add = 'line' }", 'or have add = "branch"'),
        ("{ add = 'branch', from_bus = 1, to_bus = 2 }", "needs from_bus, to_bus and x"),
        ("{ add = 'branch', from_bus = 1, to_bus = 8, x = 1 }", "no bus 8"),
        ("{ add = 'generator', bus = 1, p_max = 5 }", "needs a cost"),
        ("{ add = 'bus', bus = 2, like = 1 }", "already has a bus 2"),
        ("{ generator = 1, p_max = 5 }", "no value lies between p_min = 20 and p_max = 5"),
        ("{ generator = 1, cost = [[5, 0], [1, 9]] }", "line 6"),
        ("{ generator = 1, cost = 'x' }", "changes[2].cost: should be a number"),
        ("{ area = 5, load_scale = 2 }", "no area 5"),
    ],
)
def test_a_wrong_change_is_refused_with_its_line(expand_text, change, message):
    text = f"[[variant]]\nname = 'v'\nchanges = [\n{{ bus = 2, pd = 1 }},\n{change},\n]"
    assert message in refusal(expand_text, text)


@pytest.mark.parametrize(
    ("second", "message"), [("base", "is the unchanged case"), ("v", "two variants are named")]
)
def test_variant_names_must_differ(expand_text, second, message):
    text = "".join(f"[[variant]]\nname = '{n}'\nchanges = [{{ bus = 2, pd = 1 }}]\n" for n in ("v", second))
    assert message in refusal(expand_text, text)
