"""The rules of a power flow, in lossless networks small enough to work by hand."""

import math

import numpy as np
import pytest

from batchopf.opf.answer.outcome import CAUSES
from batchopf.opf.kinds import KINDS
from batchopf.study.edits.edit import with_values
from tests.opf.networks import line, tiny, unit
from tests.powerflow.support import flows_of, shares_file
from tests.study.support import five_bus_matrices

pytestmark = pytest.mark.filterwarnings("ignore::batchopf.errors.InputWarning")
ALL = slice(None)


def scheduled(case, *outputs):
    return with_values(case, "generators", ALL, pg=outputs)


def listed(outcome, column="amount"):
    entries = outcome.details.violations
    keys = zip((KINDS[kind].name for kind in entries.kind), entries.element.tolist(), strict=True)
    return dict(zip(keys, getattr(entries, column).tolist(), strict=True))


def three_units(*outputs):
    """Of 100, 300 and 200 MW, in areas 1, 2 and 1, with all the load at bus 1."""
    units = [unit(1, 10, p_max=100), unit(2, 20, p_max=300), unit(3, 30, p_max=200)]
    case = tiny([sum(outputs), 0, 0], units, [line(1, 2, x=0.01), line(1, 3, x=0.01)], kinds=[3, 2, 2])
    return scheduled(with_values(case, "buses", ALL, area=[1, 2, 1]), *outputs)


def two_circuits(load, rating=0, x=0.1, q_max=9999):
    units = [unit(1, 10, p_max=5000, q_min=-9999, q_max=q_max)]
    return scheduled(tiny([0, load], units, [line(1, 2, rating, x=x)] * 2), load)


def far_voltage(mw, x):
    """Of a load at unit power factor, fed at 1 p.u.: the upper root of V^4 - V^2 + (Px)^2 = 0."""
    return math.sqrt(0.5 + math.sqrt(0.25 - (mw / 100 * x) ** 2))


@pytest.mark.parametrize(("before", "after"), [((20, 30, 80), (40, 90, 0)), ((95, 30, 80), (100, 105, 0))])
def test_units_share_a_loss_by_pmax_as_far_as_they_can(before, after):
    _, (_, outage) = flows_of(three_units(*before), {"generators": [3]})
    assert outage.details.generators.pg == pytest.approx(after)
    assert (outage.status, outage.lost_generation_mw) == ("secure", pytest.approx(80))
    assert outage.cost == pytest.approx(10 * after[0] + 20 * after[1])


def test_a_table_gives_the_shares(tmp_path):
    shares = shares_file(tmp_path, [3, 1, 1])
    _, (_, outage) = flows_of(three_units(20, 30, 80), {"generators": [3]}, participation=shares)
    assert outage.details.generators.pg == pytest.approx([80, 50, 0])


def test_only_the_area_responds_unless_it_has_no_unit_left():
    _, (_, alone, shared) = flows_of(three_units(20, 30, 60), {"generators": [2, 3]}, responders="area")
    assert shared.details.generators.pg == pytest.approx([80, 30, 0])
    assert alone.details.generators.pg == pytest.approx([30, 0, 80])


def test_too_little_generation_is_a_collapse_that_sheds_the_deficit():
    _, (_, outage) = flows_of(three_units(90, 250, 150), {"generators": [2]})
    assert (outage.status, outage.disconnected_mw) == ("collapsed", 0)
    assert listed(outage) == pytest.approx({("load_shed", 1): 490 - 300})
    assert "all at Pmax" in outage.message


def test_the_slack_bus_takes_the_files_imbalance_and_all_share_a_change_of_load():
    case = with_values(three_units(20, 30, 50), "buses", [0], pd=120)
    _, (as_filed, higher) = flows_of(case, {}, {"load": {"scale": [1.0, 1.5]}})
    assert as_filed.details.generators.pg == pytest.approx([40, 30, 50])
    assert higher.details.generators.pg == pytest.approx([50, 60, 70])
    _, (beyond,) = flows_of(with_values(case, "buses", [0], pd=230), {})
    assert beyond.details.generators.pg == pytest.approx([100, 60, 70])


def test_an_overload_is_listed_at_each_end_against_the_emergency_rating():
    case = with_values(two_circuits(150, rating=100), "branches", ALL, rate_b=120)
    _, (intact, outage) = flows_of(case, {"branches": [1], "rating": "B"})
    sent = 150 / far_voltage(150, 0.1)
    assert (intact.status, outage.status) == ("secure", "violated")
    assert listed(outage, "value") == pytest.approx({("flow_from", 2): sent, ("flow_to", 2): 150})
    assert set(listed(outage, "limit").values()) == {120}
    assert outage.max_loading == pytest.approx(sent / 120)
    assert outage.message == f"1 overload, at {sent / 120:.1%}"


def test_a_slight_overload_does_not_read_as_100_percent():
    _, (_, outage) = flows_of(two_circuits(100.01, rating=100, x=1e-3), {"branches": [1]})
    assert outage.message == "1 overload, at just over 100%"


def test_only_what_is_monitored_is_listed():
    monitor = {"branches": [1], "voltage_deviation": 0.05}
    outages = {"branches": [1], "voltage": [0.8, 1.2]}
    _, (_, outage) = flows_of(two_circuits(400, rating=300), outages, {"monitor": monitor})
    drop = far_voltage(400, 0.05) - far_voltage(400, 0.1)
    assert listed(outage, "value") == pytest.approx({("v_drop", 2): drop})


@pytest.mark.parametrize("load", [400, 499, 499.99])
def test_up_to_the_nose_the_high_voltage_solution_is_found(load):
    _, (_, outage) = flows_of(two_circuits(load), {"branches": [1]})
    assert outage.status == "violated"
    assert outage.details.buses.vm[1] == pytest.approx(far_voltage(load, 0.1), abs=1e-5)


@pytest.mark.parametrize("load", [501, 600, 950])
def test_past_the_nose_just_the_excess_is_shed(load):
    _, (_, outage) = flows_of(two_circuits(load), {"branches": [1]})
    assert outage.status == "collapsed" and outage.message.startswith("voltage collapse")
    assert load - 500 <= outage.shed_mw <= (load - 500) * 1.01
    assert outage.details.buses.vm[1] >= math.sqrt(0.5)


def test_a_collapse_at_a_q_limit_sheds_what_that_limit_asks():
    """The line takes (P / V)^2 x, which is 100 MVAr at 300 MW."""
    _, (_, outage) = flows_of(two_circuits(350, q_max=100), {"branches": [1]})
    assert (outage.status, outage.shed_mw) == ("collapsed", pytest.approx(50, rel=0.01))


def test_more_charging_than_the_units_can_absorb_asks_for_a_reactor_and_sheds_nothing():
    """Of the capacitor's 40 MVAr, the line takes (P / V)^2 x, which is 2.5, and the unit that is left 10."""
    case = tiny([0, 50], [unit(1, 10), unit(1, 10)], [line(1, 2, x=0.1)])
    case = with_values(with_values(case, "generators", [0], q_min=-10), "buses", [0], bs=40)
    _, (intact, outage) = flows_of(scheduled(case, 25, 25), {"generators": [2]})
    assert (intact.status, outage.status, outage.shed_mw) == ("secure", "collapsed", 0)
    assert outage.details.violations.injection_mvar.sum() == pytest.approx(-27.5, rel=0.05)


def test_shedding_is_where_the_collapse_is():
    lines = [line(1, 2, x=0.1), line(1, 2, x=0.1), line(1, 3, x=0.01)]
    case = scheduled(tiny([0, 600, 900], [unit(1, 10, p_max=5000, q_max=9999)], lines), 1500)
    _, (_, outage) = flows_of(case, {"branches": [1]})
    assert [key for key in listed(outage) if key[0] == "load_shed"] == [("load_shed", 2)]


def test_a_bus_holds_its_voltage_until_its_units_reach_qmax():
    units = [unit(1, 10, q_max=999), unit(2, 10, p_max=0, q_max=4), unit(2, 10, p_max=0, q_max=2)]
    case = scheduled(tiny([0, 150], units, [line(1, 2, x=0.1)] * 2, kinds=[3, 2]), 150, 0, 0)
    _, (intact, outage) = flows_of(case, {"branches": [1]})
    assert intact.details.buses.vm[1] == 1
    assert outage.details.generators.qg[1:] == pytest.approx([4, 2])
    squared = 0.506 + math.sqrt(0.506**2 - 0.15**2 - 0.006**2)
    assert outage.details.buses.vm[1] == pytest.approx(math.sqrt(squared))


def test_each_island_balances_itself_and_load_without_a_unit_is_cut_off():
    units = [unit(1, 10), unit(2, 10), unit(4, 10, p_min=20)]
    case = tiny([100, 30, 10, 0], units, [line(1, 2), line(1, 3), line(1, 4)], kinds=[3, 2, 1, 2])
    _, (_, split, cut_off, stranded) = flows_of(scheduled(case, 40, 60, 40), {"branches": "all"})
    assert (split.status, split.details.generators.pg) == ("secure", pytest.approx([55, 30, 55]))
    assert (cut_off.status, cut_off.disconnected_mw) == ("violated", 10)
    assert CAUSES[listed(cut_off, "cause")["load_shed", 3]] == "disconnected"
    assert (stranded.status, stranded.lost_generation_mw) == ("secure", pytest.approx(40))
    assert stranded.details.generators.in_service.tolist() == [True, True, False]


def test_a_generation_change_goes_to_its_dispatch_block(tmp_path):
    path = tmp_path / "runback.con"
    change = "SET BUS 3 GENERATION TO 40 MW"
    path.write_text(
        f"CONTINGENCY a\n{change}\nEND\nCONTINGENCY b\n{change} DISPATCH\nBUS 1 1\nEND\nEND\nEND\n"
    )
    _, (_, usual, directed) = flows_of(three_units(20, 30, 80), {"file": path})
    assert usual.details.generators.pg == pytest.approx([30, 60, 40])
    assert directed.details.generators.pg == pytest.approx([60, 30, 40])


def test_taps_and_dc_lines_stay_where_the_opf_left_them():
    ppc = five_bus_matrices() | {"dcline": [[1, 5, 1, 10, 0, 0, 0, 1, 1, 5, 30, -9, 9, -9, 9, 1, 0.02]]}
    opf = {"controls": ["active", "reactive", "taps", "shunts"]}
    _, (intact, outage) = flows_of(ppc, {"branches": [1]}, {"opf": opf}, dispatch="optimal")
    assert intact.details.branches.tap[3] != pytest.approx(0.99)
    assert outage.details.branches.tap == pytest.approx(intact.details.branches.tap)
    assert outage.details.buses.bs == pytest.approx(intact.details.buses.bs)
    assert np.array(outage.details.dc_lines) == pytest.approx(np.array(intact.details.dc_lines))


def test_a_case_without_costs_has_flows():
    ppc = {name: value for name, value in five_bus_matrices().items() if name != "gencost"}
    _, outcomes = flows_of(ppc, {"branches": "all"})
    assert {outcome.status for outcome in outcomes} == {"secure", "violated"}
    assert {outcome.cost for outcome in outcomes} == {None}


@pytest.mark.parametrize("branches", [[], [[1, 1, 0, 0.1, 0, 0, 0, 0, 0, 0, 0, -360, 360]]])
def test_one_bus_alone_shares_its_load_among_its_units(branches):
    ppc = {
        "version": "2",
        "baseMVA": 100,
        "bus": np.array([[1, 3, 50, 10, 0, 0, 1, 1, 0, 138, 1, 1.1, 0.9]]),
        "gen": np.array([[1, 40, 0, 99, -99, 1.02, 100, 1, 100, 0]] * 2),
        "branch": np.reshape(branches, (-1, 13)),
    }
    outputs = [outcome.details.generators.pg for outcome in flows_of(ppc, {"generators": "all"})[1]]
    assert np.array(outputs) == pytest.approx(np.array([[25, 25], [0, 50], [50, 0]]))
