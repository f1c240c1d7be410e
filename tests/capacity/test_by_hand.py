"""Capacities of lossless networks, where both analyses must give what a hand calculation does."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.capacity.support import network

BOTH = pytest.mark.parametrize("analysis", ["opf", "powerflow"])
IN_MW = {"flow_limit": "mw"}
# Bus 2 hangs on two lines, of which the second carries a third. Bus 3 hangs on bus 2.
FEEDER = network([0, 30, 5], [(1, 1000, 10)], [(1, 2, 0.02, 100), (1, 2, 0.04, 80), (2, 3, 0.02, 500)])
STEP = 0.011  # a power flow's answer is rounded down to 0.01 MW


def named(results, scenario_id=0):
    """What binds, with its gain; both ends of a lossless line count as one."""
    rows = results.bindings.query("scenario_id == @scenario_id")
    return (
        rows.groupby([rows.kind.str.replace("_from|_to", "", regex=True), "element"])
        .shadow_price.sum()
        .to_dict()
    )


@BOTH
def test_a_rating_limits_new_load_in_each_contingency(run, analysis):
    results = run(FEEDER, {"buses": [2]}, contingencies={"branches": [1, 2], "analysis": analysis}, opf=IN_MW)
    rows = results.scenarios
    assert rows.capacity_mw.tolist() == approx([150 - 35, 80 - 35, 100 - 35], abs=STEP)
    assert set(rows.status) == {"optimal" if analysis == "opf" else "secure"}
    assert rows.load_mw.tolist() == approx(35 + rows.capacity_mw)
    assert rows.cost.tolist() == approx(10 * rows.load_mw)
    assert rows.losses_mw.tolist() == approx([0, 0, 0], abs=1e-5)
    assert named(results, 0) == approx({("flow", 1): 1.5}, rel=1e-3)
    assert named(results, 1) == approx({("flow", 2): 1.0}, rel=1e-3)
    assert results.buses.price_p.isna().all()


@BOTH
def test_new_generation_first_serves_the_local_load(run, analysis):
    case = network([500, 30], [(1, 1000, 10)], [(1, 2, 0.02, 100)])
    results = run(case, {"kind": "generation", "buses": [2]}, contingencies={"analysis": analysis}, opf=IN_MW)
    (row,) = results.scenarios.itertuples()
    assert (row.capacity_mw, row.load_mw, row.cost / 10) == approx((130, 530, 400), abs=STEP)


@BOTH
@pytest.mark.parametrize("power_factor", [1.0, 0.9])
def test_voltage_limits_a_weak_line(run, analysis, power_factor):
    x, ratio = 0.5, math.tan(math.acos(power_factor))

    def most(v):
        """From (Px)² + (Qx + v²)² = v²."""
        return 100 / x * np.roots([1 + ratio**2, 2 * ratio * v**2, v**4 - v**2]).max()

    case = network([0, 0], [(1, 1000, 10)], [(1, 2, 0.5, 0)])
    results = run(case, {"buses": [2], "power_factor": power_factor}, contingencies={"analysis": analysis})
    assert results.scenarios.capacity_mw[0] == approx(most(0.9), abs=STEP)
    assert named(results)["v_min", 2] == approx((most(0.8999) - most(0.9001)) / 2e-4, rel=2e-3)


def test_with_no_limit_monitored_a_power_flow_goes_to_the_nose(run):
    case = network([0, 0], [(1, 1000, 10)], [(1, 2, 0.5, 0)])
    results = run(case, {"buses": [2]}, contingencies={"analysis": "powerflow"}, monitor={"buses": []})
    assert results.scenarios.capacity_mw[0] == approx(100 / (2 * 0.5), abs=0.05)
    assert list(named(results)) == [("collapse", 1)]


@BOTH
@pytest.mark.parametrize(("max_mw", "mw", "kind"), [(5000, 60, "supply"), (12.345, 12.345, "max_mw")])
def test_the_units_or_the_ceiling_can_come_first(run, analysis, max_mw, mw, kind):
    case = network([0, 30], [(1, 50, 10), (1, 40, 20)], [(1, 2, 0.02, 500)])
    results = run(case, {"buses": [2], "max_mw": max_mw}, contingencies={"analysis": analysis})
    (site,) = results.capacity().itertuples()
    assert (site.firm_mw, site.kind, site.gain) == (approx(mw, abs=STEP), kind, approx(1, rel=1e-2))


def test_supply_is_named_though_the_last_few_mw_are_behind_a_line(run):
    case = network([0, 900, 0], [(1, 1000, 10), (3, 60, 5)], [(1, 2, 0.02, 2000), (3, 2, 0.02, 50)])
    results = run(case, {"buses": [2]}, opf=IN_MW)
    assert results.capacity()[["firm_mw", "kind"]].to_numpy().tolist() == [[approx(150), "supply"]]
    assert named(results)["flow", 2] == approx(1, rel=1e-2)


def test_only_an_opf_redispatches_and_only_within_its_band(run):
    """The far unit has three quarters of the participation, and the near one is dear and idle."""
    case = network([0, 20], [(1, 300, 10), (2, 100, 50)], [(1, 2, 0.02, 50)])
    outages = {"analysis": ["opf", "powerflow"]}
    free = run(case, {"buses": [2]}, contingencies=outages, opf=IN_MW)
    assert free.scenarios.capacity_mw.tolist() == approx([30 + 100, 30 / 0.75], abs=STEP)
    banded = run(case, {"buses": [2]}, contingencies=outages | {"redispatch": 0.2}, opf=IN_MW)
    assert banded.scenarios.capacity_mw.tolist() == approx([30 + 20, 30 / 0.75], abs=STEP)
    assert named(banded)["redispatch_max", 2] == approx(1, rel=1e-2)


def test_a_very_dear_unit_still_counts_and_a_soft_limit_is_kept(run):
    case = network([0, 20], [(1, 300, 1), (1, 300, 1), (2, 100, 1e6)], [(1, 2, 0.02, 50)])
    results = run(case, {"buses": [2]}, opf=IN_MW | {"soft": {"flow": 0.5}})
    assert results.scenarios.capacity_mw[0] == approx(130, abs=1e-3)


@BOTH
def test_a_transfer_counts_from_the_intact_dispatch(run, analysis):
    """The receiving unit is the cheaper, so 20 MW flow to begin with."""
    case = network([0, 320], [(1, 500, 20), (2, 300, 10)], [(1, 2, 0.02, 100), (1, 2, 0.02, 70)])
    transfer = {"kind": "transfer", "from": [1], "to": [2]}
    results = run(case, transfer, contingencies={"branches": "all", "analysis": analysis}, opf=IN_MW)
    assert results.scenarios.capacity_mw.tolist() == approx([120, 50, 80], abs=STEP)
    assert results.generators.query("scenario_id == 1").pg.tolist() == approx([70, 250], abs=STEP)
    assert named(results) == approx({("flow", 2): 2}, rel=1e-3)
    assert results.capacity().site.isna().tolist() == [True]


@BOTH
def test_a_third_party_cannot_stand_in_for_the_senders(run, analysis):
    case = network([0, 200], [(1, 40, 20), (2, 300, 10), (1, 500, 30)], [(1, 2, 0.02, 500)])
    results = run(case, {"kind": "transfer", "from": [1], "to": [2]}, contingencies={"analysis": analysis})
    assert results.capacity()[["firm_mw", "kind"]].to_numpy().tolist() == [[approx(40, abs=STEP), "supply"]]


def test_a_transfer_that_an_outage_turns_back_is_zero_and_says_so(run):
    case = network([0, 150], [(1, 500, 10), (2, 300, 20)], [(1, 2, 0.02, 100), (1, 2, 0.02, 100)])
    transfer = {"kind": "transfer", "from": [1], "to": [2]}
    row = run(case, transfer, contingencies={"branches": [1]}, opf=IN_MW).scenarios.iloc[1]
    assert (row.capacity_mw, row.message) == (0, "the limits need 50.0 MW to be sent the other way")


@BOTH
def test_an_outage_that_cuts_a_site_off_leaves_it_nothing_and_others_their_due(run, analysis):
    results = run(
        FEEDER, {"buses": [2, 3]}, contingencies={"branches": "all", "analysis": analysis}, opf=IN_MW
    )
    assert results.scenarios.query("contingency == 'branch:3'").capacity_mw.tolist() == approx(
        [120, 0], abs=STEP
    )
    best, radial = results.capacity().itertuples()
    assert (best.site, best.contingency, best.firm_mw) == (2, "branch:1", approx(45, abs=STEP))
    assert (radial.firm_mw, radial.kind, radial.connected_mw) == (0, "cut_off", approx(45, abs=STEP))


@BOTH
def test_what_is_already_there_is_reported_and_does_not_make_sites_zero(run, analysis):
    """Losing line 3 overloads line 4 whatever is added at bus 2."""
    lines = [(1, 2, 0.02, 100), (1, 2, 0.02, 100), (1, 3, 0.02, 50), (1, 3, 0.02, 50)]
    case = network([0, 10, 60], [(1, 1000, 10)], lines)
    results = run(case, {"buses": [2]}, contingencies={"branches": [1, 3], "analysis": analysis}, opf=IN_MW)
    row = results.scenarios.iloc[2]
    assert np.isnan(row.capacity_mw) and row.message.startswith("already there")
    assert results.violations.query("scenario_id == 2").amount.max() == approx(10)
    with pytest.warns(UserWarning, match="1 of 3 scenarios break limits with nothing added"):
        (site,) = results.capacity().itertuples()
    assert (site.firm_mw, site.already_there) == (approx(90, abs=STEP), 1)
    assert site.next_mw == approx(190 if analysis == "powerflow" else np.nan, abs=STEP, nan_ok=True)


def test_with_area_responders_the_whole_system_still_supplies_the_new_load(run):
    """The outage is in area 1, whose unit would otherwise supply it all."""
    case = network(
        [0, 0, 10], [(1, 300, 10), (2, 100, 20)], [(1, 3, 0.02, 70), (1, 3, 0.02, 70), (2, 3, 0.02, 500)]
    )
    case["bus"][1, 6] = 2
    outages = {"branches": [1], "analysis": "powerflow"}
    results = run(case, {"buses": [3]}, contingencies=outages, generation={"responders": "area"}, opf=IN_MW)
    assert results.scenarios.capacity_mw[1] == approx(60 / 0.75, abs=STEP)
