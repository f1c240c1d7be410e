"""Findings on a network small enough to work out by hand.

Two lossless circuits of 100 MVA take a cheap unit's power to 150 MW of load, beside a dear unit.
"""

import re

import numpy as np
import pytest

from tests.analysis.solved import BOTH, solved_run

UPRATE = {"name": "uprate", "changes": [{"branch": 1, "rate_a": 200}, {"branch": 2, "rate_a": 200}]}
OUT = [{"branch": row, "in_service": False} for row in (1, 2)]


def two_buses(dear_mw=100, load_mw=150):
    return {
        "baseMVA": 100,
        "bus": np.array(
            [
                [bus, kind, mw, 0, 0, 0, 1, 1, 0, 230, 1, 1.05, 0.95]
                for bus, kind, mw in ((1, 3, 0), (2, 2, load_mw))
            ]
        ),
        "gen": np.array(
            [[bus, 0, 0, 300, -300, 1, 100, 1, most, 0] for bus, most in ((1, 400), (2, dear_mw))], float
        ),
        "branch": np.array([[1, 2, 0, 0.001, 0, 100, 0, 0, 0, 0, 1, -360, 360]] * 2),
        "gencost": np.array([[2, 0, 0, 2, price, 0] for price in (10, 30)], float),
    }


@pytest.fixture
def page_of(report, tmp_path):
    def solve(case=None, analysis=BOTH, outages=None, **keys):
        outages = {"analysis": analysis, **(outages or {"branches": [1]})}
        return report(solved_run(tmp_path / "out", case=case or two_buses(), contingencies=outages, **keys))

    return solve


def test_an_overload_comes_with_its_contingency_redispatch_and_upgrade(page_of):
    page = page_of(variant=[UPRATE])
    first = page.of("base").findings.iloc[0]
    assert "Overload: 150.0% of 100.0 MVA" in first.what and first.place == "branch 2 (1-2)"
    assert first.when == "After branch 1 (1-2). Intact: 75%."
    assert first.fix == (
        "Redispatch removes it, for +1,000 $/h. The largest moves: gen 1 at bus 1 -50 MW, "
        "gen 2 at bus 2 +50 MW. It does not arise in “uprate”."
    )
    assert "Overloads and voltages" not in page.of("uprate").sections
    assert page.table("Ranking of variants").Variant.tolist() == ["uprate", "base"]


def test_rent_that_only_moves_to_a_parallel_circuit_is_no_relief(page_of):
    rebuilt = {
        "name": "rebuilt",
        "changes": [{"add": "branch", "like": 1}, {"add": "branch", "like": 1}, *OUT],
    }
    case, outages = two_buses(dear_mw=300, load_mw=350), {"branches": []}
    fix = page_of(case, "opf", outages, variant=[rebuilt]).of("base").findings.fix[0]
    assert (
        fix.startswith("Each MVA more") and "falls" not in fix
    )  # the new circuits only take the old ones' place


def test_the_drawing_shows_the_outage_and_the_overload(page_of):
    traces = page_of().charts["Finding 1: branch 2 (1-2)"]["data"]
    assert {trace.get("name") for trace in traces} == {"out", "overloaded", None}
    marks, buses = traces[-2:]
    assert marks["text"] == ["", "<b>150%</b>"] and marks["y"][0] != marks["y"][1]
    towards_load = np.degrees(np.arctan2(np.diff(buses["x"]), np.diff(buses["y"])))
    assert marks["marker"]["angle"][1] % 360 == pytest.approx(towards_load[0] % 360, abs=0.1)


def test_where_redispatch_is_not_enough_the_limit_that_sheds_load_is_named(page_of):
    shed, overload = page_of(two_buses(dear_mw=20)).findings.iloc[:2].itertuples()
    assert "30.00 MW of load is shed" in shed.what and (shed.place, shed.when) == (
        "bus 2",
        "After branch 1 (1-2)",
    )
    assert "rating of branch 2 (1-2): each MVA serves about 1.0 MW more" in shed.fix
    assert overload.fix == "A rating of 150.0 MVA would carry it. With redispatch: 30.00 MW shed."


def test_a_lack_of_generation_is_not_blamed_on_the_network(page_of):
    page = page_of(outages={"generators": [1]})
    collapse, shed = page.findings.iloc[:2].itertuples()
    assert "all at Pmax" in collapse.what and "Shedding 50.00 MW restores a solution" in collapse.fix
    assert "50.00 MW of load is shed" in shed.what and shed.fix.startswith("More generation")


def test_trouble_in_the_intact_case_comes_first_and_once(page_of):
    page = page_of(two_buses(load_mw=350), "opf")
    assert "The intact case is itself beyond its limits" in page.text
    assert page.findings.when[page.findings.what.str.contains("shed")].tolist() == ["Network intact"]


def test_an_opf_alone_is_not_presented_as_security(page_of):
    page = page_of(analysis="opf")
    assert "Each contingency here is followed by redispatch" in page.text
    assert "Overloads and voltages" not in page.sections


def test_redispatch_is_not_credited_with_a_limit_that_it_does_not_keep(page_of, tmp_path):
    (tmp_path / "narrow.sub").write_text("SUBSYSTEM 'ALL'\nAREA 1\nEND\nEND\n")
    (tmp_path / "narrow.mon").write_text("MONITOR VOLTAGE RANGE SUBSYSTEM 'ALL' 1.06 1.1\nEND\n")
    outages = {"branches": [1], "subsystems": tmp_path / "narrow.sub", "intact": False}
    first = page_of(outages=outages, monitor={"file": tmp_path / "narrow.mon", "branches": []}).findings.iloc[
        0
    ]
    assert "Low voltage" in first.what and "The OPF does not enforce this limit" in first.fix


def test_capacity_is_ranked_with_what_sets_it(page_of):
    page = page_of(two_buses(load_mw=60), capacity={"buses": [1, 2]}, variant=[UPRATE])
    base = page.of("base")
    assert base.sections == ["Findings", "Capacity"]
    sites = base.table("Capacity with redispatch").set_index("Site")
    assert sites.Firm.to_dict() == pytest.approx({"bus 1": 440, "bus 2": 140}, abs=0.1)
    assert sites.loc["bus 2", ["Limited by", "Contingency"]].tolist() == [
        "rating of branch 2 (1-2)",
        "branch 1 (1-2)",
    ]
    gains = page.of("uprate").table("Capacity with redispatch").set_index("Site")["Change from base"]
    assert gains["bus 2"] == pytest.approx(100, abs=0.1)


def test_the_cost_of_security_and_the_limit_that_causes_it(page_of):
    page = page_of(analysis="powerflow", generation={"dispatch": "secure"})
    assert "keeps the monitored limits after every contingency" in page.text
    added = re.search(r"adds a mean of ([\d,.]+) \$/h, or ([\d.]+)%", page.text)
    assert (float(added[1].replace(",", "")), float(added[2])) == pytest.approx((1000, 66.67), rel=5e-3)
    (held,) = page.table("What security costs, by limit and contingency").to_dict("records")
    assert (held["Limit"], held["After"]) == ("rating of branch 2 (1-2)", "branch 1 (1-2)")
    assert held["Mean shadow price"] == pytest.approx(20, rel=1e-2)
    assert page.findings.when[0].endswith("Mostly after branch 1 (1-2).")


def test_what_a_dispatch_cannot_secure_is_named_with_its_contingency(page_of):
    page = page_of(two_buses(dear_mw=20), "powerflow", generation={"dispatch": "secure"})
    (first,) = page.findings.query("place.str.contains('branch 2')").head(1).itertuples()
    assert "Overload: 130." in first.what and first.when.startswith("After branch 1 (1-2)")
    assert "No dispatch was found that avoids it" in first.fix
    assert page.table("What the dispatch does not secure")["Largest excess"].tolist() == pytest.approx(
        [30], abs=0.1
    )
