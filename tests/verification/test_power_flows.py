import pandas as pd
import pytest

from batchopf.analysis.verification import verify
from batchopf.study.space import ScenarioSpace
from tests.verification.support import (
    STUDIES,
    WATCHED,
    findings,
    merged,
    network,
    run,
    tampered,
    transplanted,
)

pytestmark = pytest.mark.filterwarnings("ignore::batchopf.InputWarning")

IN_PART = {
    "pairs unseen",
    "no intact",
    "near limits",
    "insecure",
    "soft",
    "hosting",
    "connection",
    "transfer",
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_solvers_results_pass(solved, name):
    found = verify(solved(name))
    assert found.passed, found.findings.to_string()
    assert found.n_failed == 0
    assert bool(found.unchecked) == (name in IN_PART), found.unchecked


def test_outages_and_pairs_need_no_python_object_for_each_scenario(solved, monkeypatch):
    folder = solved("pairs")
    monkeypatch.delattr(ScenarioSpace, "__getitem__")
    assert verify(folder)


def plus(amount):
    return lambda values: values + amount


AFTER = "scenario_id == 3"


@pytest.mark.parametrize(
    ("name", "table", "rows", "values", "words"),
    [
        ("flows", "buses", f"{AFTER} and bus == 2", {"va": plus(1e-3)}, "bus 2: MW supplied"),
        ("flows", "buses", f"{AFTER} and bus == 1", {"vm": plus(-1e-5)}, "bus 1: vm, with MVAr to spare"),
        ("flows", "buses", f"{AFTER} and bus == 1", {"vm": plus(1e-5)}, "bus 1: vm, with MVAr to spare"),
        ("flows", "buses", AFTER, {"price_p": 20.0}, "it has a price"),
        ("flows", "generators", AFTER, {"pg": plus(1e-3)}, "generator 1: pg is"),
        ("flows", "generators", f"{AFTER} and generator == 3", {"qg": 13.0}, "qg is 13, and should be 12"),
        ("flows", "scenarios", AFTER, {"cost": plus(0.1)}, "cost is"),
        ("flows", "scenarios", AFTER, {"penalty_cost": 0.0}, "but penalty_cost is 0"),
        ("flows", "scenarios", AFTER, {"analysis": "opf"}, "analysis is 'opf'"),
        ("flows", "scenarios", AFTER, {"site": 2}, "site is 2"),
        ("flows", "scenarios", "lost_generation_mw > 0", {"lost_generation_mw": 0.0}, "lost_generation_mw"),
        ("flows", "scenarios", "status == 'secure'", {"status": "optimal"}, "not a status of a power flow"),
        ("flows", "scenarios", "status == 'optimal'", {"status": "secure"}, "not a status of an OPF"),
        ("flows", "scenarios", "status == 'violated'", {"status": "secure"}, "it should be secure if"),
        ("flows", "scenarios", "status == 'violated'", {"status": "collapsed"}, "should be collapsed if"),
        ("flows", "violations", "kind == 'flow_from'", {}, "the excess over flow_from"),
        ("flows", "violations", "kind == 'flow_from'", {"value": plus(1)}, "value is"),
        ("flows", "violations", "kind == 'flow_from'", {"kind": "p_max", "element": 1}, "does not report"),
        ("both", "generators", "scenario_id == 1", {"pg": plus(1e-3)}, "which both analyses share"),
        ("controls", "branches", f"{AFTER} and branch == 4", {"tap": 0.99}, "tap is 0.99"),
        ("controls", "branches", f"{AFTER} and branch == 6", {"shift": 1.0}, "shift is 1"),
        ("controls", "buses", f"{AFTER} and bus == 4", {"bs": plus(1)}, "bs is"),
        ("controls", "dc_lines", AFTER, {"pf": plus(-1)}, "dc_line 1: pf is"),
        ("controls", "dc_lines", AFTER, {"qt": plus(-1)}, "dc_line 1: qt is"),
        ("monitor", "violations", "kind == 'v_drop'", {}, "the excess over v_drop"),
        ("stressed", "violations", "kind == 'v_min'", {}, "the excess over v_min"),
        ("monitor", "violations", "kind == 'angle_max'", {}, "the excess over angle_max"),
        ("monitor", "violations", "kind == 'interface_max'", {}, "the excess over interface_max"),
        ("stressed", "scenarios", "status == 'collapsed'", {"status": "violated"}, "should be collapsed if"),
        ("stressed", "violations", "cause == 'limits'", {"cause": "disconnected"}, "cause should be limits"),
        ("stressed", "violations", "cause == 'limits'", {"injection_mw": plus(1)}, "MW supplied"),
        ("stressed", "generators", "generator == 1 and not in_service", {"in_service": True}, "in_service"),
        ("pairs", "generators", "scenario_id == 12", {"pg": plus(1e-3)}, "generator 1: pg is"),
        ("pairs unseen", "generators", "scenario_id == 6", {"pg": plus(1e-3)}, "generator 1: pg is"),
        ("no intact", "buses", "scenario_id == 2 and bus == 1", {"vm": 1.0}, "with MVAr to spare"),
        ("near limits", "buses", f"{AFTER} and bus == 1", {"vm": plus(-1e-4)}, "with MVAr to spare"),
        ("near limits", "violations", "kind == 'flow_from'", {}, "the excess over flow_from"),
        ("hosting", "scenarios", "added_mw > 0", {"added_mw": plus(0.1)}, "pd is"),
        ("hosting", "scenarios", "site == 4", {"site": 2}, "site is 2"),
        ("hosting", "generators", "scenario_id == 8", {"pg": plus(1e-3)}, "generator 1: pg is"),
        ("connection", "scenarios", "added_mw > 0", {"load_mw": plus(-1)}, "load_mw is"),
        ("transfer", "scenarios", "added_mw > 0", {"capacity_mw": plus(1)}, "capacity_mw is"),
    ],
)
def test_one_wrong_value_is_caught(solved, tmp_path, name, table, rows, values, words):
    folder, victim = tampered(solved(name), tmp_path, table, rows, **values)
    found = findings(folder)
    assert victim in set(found.scenario_id[found.problem.str.contains(words, regex=False)]), found.to_string()


def test_load_that_was_shed_before_stays_shed(solved, tmp_path):
    scenarios = pd.read_parquet(solved("stressed") / "scenarios").query("load_scale > 2")
    assert scenarios.shed_mw.iloc[0] > 0
    victim = scenarios.query("status == 'violated' and islands == 1").scenario_id.iloc[0]
    rows = f"scenario_id == {victim} and cause == 'limits'"
    found = findings(tampered(solved("stressed"), tmp_path, "violations", rows)[0])
    assert found.problem.str.contains("with that from before the contingency").any()


def generation(**keys):
    return {"generation": keys}


def outages(**keys):
    return {"contingencies": keys}


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("flows", generation(participation="shares.csv"), ": pg is"),
        ("flows", generation(responders="area"), ": pg is"),
        ("areas", generation(responders="system"), ": pg is"),
        ("no intact", generation(participation="shares.csv"), ": pg is"),
        ("pairs unseen", generation(participation="shares.csv"), ": pg is"),
        ("hosting", generation(participation="shares.csv"), ": pg is"),
        ("flows", {"case": network(gen={(2, 3): 60})}, "bus 5: vm, with MVAr to spare"),
        ("flows", {"monitor": {"branches": [3]}}, "the excess over flow_from is 0, and should be"),
        ("flows", outages(rating="B"), "limit is 120, and should be 140"),
        ("monitor", {"monitor": {"branches": "all"}}, "branch 1: the excess over flow_from"),
        ("monitor", {"monitor": {"buses": "all"}}, "bus 5: the excess over v_"),
        ("monitor", {"monitor": {"voltage_deviation": 0.001}}, "the excess over v_rise"),
        ("monitor", {"opf": {"interfaces": [WATCHED["interfaces"][0] | {"min": 50}]}}, "over interface_min"),
        ("controls", {"opf": {"flow_limit": "mva"}}, "branch 2: loading x rating"),
        ("controls", {"opf": {"flow_limit": "current"}}, "branch 4: loading x rating"),
        ("as filed", {"case": network(True, gen={(1, 1): 50, (2, 1): 13})}, "generator 2: pg is"),
        ("as filed", {"case": network(True, gen={(1, 1): 45.1, (2, 1): 20.8})}, "the MW shared out"),
        ("as filed", {"case": network(True, gen={(1, 5): 1.02})}, "bus 3: vm, with MVAr to spare"),
        ("as filed", {"case": network(True, bus={(2, 1): 1})}, "generator 2: qg is"),
        ("as filed", {"case": network(True, dcline={(0, 3): 11})}, "dc_line 1: pf is"),
        ("moves", outages(file="no dispatch.con"), "generator 3: pg is"),
        ("moves", outages(file="deeper.con"), "generator 1: pg is"),
        ("moves", outages(file="deeper.con"), "generator 1: the excess over p_max"),
        ("pairs", outages(redispatch=0.1), "the excess over redispatch_m"),
    ],
)
def test_results_by_one_rule_do_not_pass_for_another(solved, tmp_path, name, change, words):
    found = findings(transplanted(solved(name), merged(STUDIES[name], change), tmp_path))
    assert "balance" not in set(found.check)
    assert found.problem.str.contains(words, regex=False).any(), found.to_string()


def test_a_second_outage_starts_from_the_adjustment(solved, tmp_path):
    """Scenario 3 is the OPF after the first outage of the pairs 10 to 15."""
    folder, _ = tampered(solved("pairs"), tmp_path, "buses", "scenario_id == 3 and bus == 3", vm=plus(-1e-3))
    assert set(findings(folder).query("check == 'response'").scenario_id) == {10, 12}


def test_a_second_outage_may_raise_a_unit_that_the_first_has_set(tmp_path):
    folder = run(merged(STUDIES["moves"], outages(file="twice.con", depth=2, sequential=True)), tmp_path)
    pairs = pd.read_parquet(folder / "scenarios").query("contingency == 'to10+to50'")
    units = pd.read_parquet(folder / "generators").query("generator == 3").set_index("scenario_id")
    assert units.pg[pairs.scenario_id].tolist() == pytest.approx([50] * 4)
    assert verify(folder)
