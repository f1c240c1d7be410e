"""Load that an outage cuts off is told apart from what a planner can act on, wherever either is shown."""

import warnings

import pandas as pd
import pytest

from batchopf.analysis.results import open_results
from batchopf.analysis.summary import closing_lines
from batchopf.errors import InputWarning
from batchopf.store.store import Store
from tests.analysis.printed import words
from tests.analysis.solved import MATPOWER, five_bus, on_five_buses, solved_run
from tests.report.reading import Page

pytestmark = pytest.mark.filterwarnings("ignore:.*(already out of service|rating A stands in)")
REAL = ["594: gen 3 at bus 17 (SENECA 3 3)", "592: gen 1 at bus 9 (EASTOVER 2 2)"]


def planning_run(folder, labels=None):
    """MATPOWER's ACTIVSg500 with its own contingencies, or with those that have these labels."""
    table = MATPOWER / "data/contab_ACTIVSg500.m"
    if labels:
        lines = table.read_text().splitlines()
        kept = [line for line in lines if "CT_T" not in line or int(line.split()[0]) in labels]
        (table := folder / table.name).write_text("\n".join(kept))
    study = {"case": MATPOWER / "data/case_ACTIVSg500.m", "contingencies": {"file": table, "rating": "B"}}
    return open_results(solved_run(folder / "out", chunk_size=100, **study))


@pytest.fixture(scope="module")
def planning(tmp_path_factory):
    return planning_run(
        tmp_path_factory.mktemp("planning"), {*range(1, 30), 133, 263, 592, 593, 594, 602, 611}
    )


def assert_real_findings_on_top(results):
    assert not (results.violations.kind == "surplus").any()
    ranked = results.contingencies(by="severity")
    assert list(ranked.label[:2]) == REAL
    assert list(ranked.n_beyond_limits) == [1, 1] + [0] * (len(ranked) - 2)
    assert ranked.max_cost_increase[2:].is_monotonic_decreasing
    assert ranked.max_disconnected_mw.max() > ranked.max_shed_for_limits_mw[1] > 20


def test_the_real_findings_come_first(planning):
    assert_real_findings_on_top(planning)


@pytest.mark.slow
def test_the_real_findings_come_first_among_all_contingencies(tmp_path):
    results = planning_run(tmp_path)
    assert_real_findings_on_top(results)
    assert (results.scenarios.disconnected_mw > 0).sum() == 171


@pytest.mark.parametrize(("transformer", "unit"), [("25", "593"), ("133", "602"), ("263", "611")])
def test_a_step_up_transformer_costs_what_its_unit_does(planning, transformer, unit):
    ranked = planning.contingencies().set_index("contingency")
    assert ": branch" in ranked.label[transformer] and ": gen" in ranked.label[unit]
    for column in ("max_total_increase", "max_lost_generation_mw"):
        assert ranked[column][transformer] == pytest.approx(ranked[column][unit], rel=0.01)
        assert ranked[column][unit] > 100


def test_the_closing_lines_name_them(planning):
    cut_off = (planning.scenarios.disconnected_mw > 0).sum()
    lines = closing_lines(Store.open(planning.path))
    assert lines[0].endswith(f"cuts off: {cut_off}") and "2 scenarios" in lines[1]
    assert [line.split(", ", 1)[1] for line in lines[2:6:2]] == REAL
    assert lines[3].strip() == "80.3 MW of load shed at 1 bus"


def test_a_run_with_nothing_wrong_closes_with_its_cost_curtailment_and_congestion(tmp_path):
    hours = pd.DataFrame({"system": [0.3, 1.0], "gen:1": [1.0, 1.0]})
    study = {
        "case": five_bus(),
        "load": {"profile": hours[["system"]]},
        "generation": {"profile": hours[["gen:1"]]},
    }
    results = open_results(solved_run(tmp_path, **study))
    text, rows = words(" ".join(closing_lines(Store.open(tmp_path)))), results.scenarios
    assert f"Mean of 2 scenarios: cost {rows.cost.mean():,.0f} $/h" in text
    assert f"curtailed {rows.curtailed_mw.mean():.4g}" in text
    line = results.bindings.query("kind == 'flow_from'")
    worth = 0.01 * line.limit.item() * line.shadow_price.item() / 2
    assert f"branch 1 (1 North - 2 Junction): binds in 50% of them; 1% more is worth {worth:.4g}" in text


def test_the_closing_lines_say_when_relaxed_points_are_left_out(solved):
    lines = closing_lines(Store.open(solved("soft")))
    assert lines[-2].startswith("Mean of 1 optimal intact scenario: cost ")
    assert lines[-1] == "Congestion in those alone: none"


def test_the_report_leads_with_them(planning, command, tmp_path):
    command("report", planning.path, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    first = Page(tmp_path / "page.html").findings.iloc[0]
    assert "2 scenarios could not keep every limit" in page
    assert first.what.startswith("80.33 MW of load is shed") and first.when == f"After {REAL[0]}"
    assert "Loosen the rating of branch 144" in first.fix
    assert f"{(planning.scenarios.disconnected_mw > 0).sum()} only cut off load" in page
    beyond = page.split("Scenarios that could not keep every limit")[1].split("</table>")[0]
    assert beyond.count("<tr>") == 3 and "WINNSBORO" not in beyond
    assert "WINNSBORO" in page.split("Contingencies that cut off load")[1].split("</table>")[0]


def test_show_tells_them_apart(planning, command):
    ids = planning.scenarios.set_index("contingency").scenario_id
    radial, stranding, real = (
        words(command("show", planning.path, ids[name])) for name in ("1", "25", "594")
    )
    assert (
        "relaxed, but only for what the outage cuts off" in radial
        and "load cut off (MW) 0.00 42.80" in radial
    )
    assert "gen 2 at bus 16 (SENECA 3 2): stranded by the outage, and tripped" in stranding
    assert "generation lost (MW) 0.00 444.45" in stranding
    assert "80.33 MW to keep limits" in real and "cut" not in real


def test_severity_against_sql(made_up, sql):
    expected = sql("""
        select variant, contingency, count_if(status = 'failed') > 0 as failed,
            max(shed_mw - disconnected_mw) shed, max(disconnected_mw) cut_off,
            count_if(shed_mw > disconnected_mw) beyond
        from scenarios where contingency != 'intact' group by all""")
    found = open_results(made_up).contingencies("severity").merge(expected, "left")
    assert found.failed.is_monotonic_decreasing and found.failed.any()
    assert found.shed[~found.failed].is_monotonic_decreasing and found.cut_off.any()
    assert found.max_shed_for_limits_mw.tolist() == pytest.approx(found.shed.tolist())
    assert found.max_disconnected_mw.tolist() == pytest.approx(found.cut_off.tolist())
    assert found.n_beyond_limits.tolist() == found.beyond.tolist()


def test_an_exceeded_limit_ranks_between_shedding_and_cost(solved):
    ranked = open_results(solved("soft")).contingencies("severity")
    tiers = 2 * (ranked.max_shed_for_limits_mw > 0) + (ranked.max_limit_penalty > 0)
    assert tiers.is_monotonic_decreasing and set(tiers) >= {1, 3}


def test_a_fixed_injection_that_is_cut_off_is_no_finding(tmp_path):
    case = five_bus(bus={(4, 2): -10})
    named = [{"name": "works", "branches": [5, 6]}]
    results = open_results(
        solved_run(tmp_path, **on_five_buses(case=case, scale=[0.8], branches=[], generators=[], named=named))
    )
    assert "surplus" in set(results.violations.kind)
    assert results.contingencies("severity").n_beyond_limits.tolist() == [0]


@pytest.mark.parametrize("question", ["prices", "limits"])
def test_means_of_prices_warn_of_relaxed_scenarios(solved, question):
    results = open_results(solved("plain"))
    relaxed = (results.scenarios.status == "relaxed").sum()
    with pytest.warns(InputWarning, match=f'include {relaxed} relaxed scenarios of 18 .*status="optimal"'):
        getattr(results, question)()
    with warnings.catch_warnings(action="error"):
        getattr(results, question)(status="optimal")
        getattr(results, question)(contingency="intact")


@pytest.mark.parametrize(("mvar", "direction"), [(120, "supplies"), (-400, "absorbs")])
def test_reactive_support_says_which_way(tmp_path, command, mvar, direction):
    case = five_bus(gen={(0, 3): 0, (1, 3): 0}, bus={(1, 2): 0, (1, 3): mvar})
    results = open_results(solved_run(tmp_path, case=case))
    assert set(results.shortfalls().query("kind == 'reactive_support'").direction) == {direction}
    assert f"MVAr {direction}" in words(command("show", tmp_path, 0))
    command("report", tmp_path)
    assert f"MVAr ({direction})" in (tmp_path / "report.html").read_text()


def test_compare_tells_them_apart(tmp_path, command):
    study = on_five_buses(scale=[0.8], branches=[6], generators=[])
    radial = {"name": "radial", "changes": [{"branch": 5, "in_service": False}]}
    results = open_results(solved_run(tmp_path, **study, variant=[radial]))
    change = results.compare().scenarios.set_index("contingency").loc["branch:6"]
    assert (
        change.disconnected_mw_change == pytest.approx(change.shed_mw_change) and change.shed_mw_change > 10
    )
    assert change.shed_for_limits_mw_change == 0
    text = words(command("compare", tmp_path))
    assert "optimal -> cut off: 1, such as branch 6" in text and "load cut off by outages" in text


def test_interface_flows_are_shown(tmp_path, command):
    watched = {"interfaces": [{"name": "north", "branches": [1, 2]}]}
    dearer = {"name": "dear north", "changes": [{"generator": 1, "cost_scale": 3}]}
    results = open_results(
        solved_run(tmp_path, **on_five_buses(watched, [0.8], branches=[3], generators=[]), variant=[dearer])
    )
    flows = results.branches.query("branch <= 2").groupby("scenario_id").pf.sum()
    assert results.interfaces.mw.tolist() == pytest.approx(flows.tolist())
    assert f"north (monitored) {flows[0]:.2f} {flows[1]:.2f}" in words(command("show", tmp_path, 1))
    change = results.compare().interfaces.change.item()
    assert change == pytest.approx(flows[2:].mean() - flows[:2].mean()) and change < -10
    assert "weighted mean MW a b change north" in words(command("compare", tmp_path))
    command("report", tmp_path)
    assert "Interface flows" in (tmp_path / "report.html").read_text()


def test_named_points_match_by_name(tmp_path, command):
    for side, names in (("a", ["summer", "winter"]), ("b", ["winter", "spring"])):
        pd.DataFrame({"name": names, "system": [0.8, 0.9]}).to_csv(tmp_path / f"{side}.csv", index=False)
        solved_run(tmp_path / side, case=five_bus(), load={"profile": tmp_path / f"{side}.csv"})
    matched = open_results(tmp_path / "a").compare(tmp_path / "b").scenarios
    assert matched[["scenario_id_a", "scenario_id_b", "point_name"]].values.tolist() == [[1, 0, "winter"]]
    assert "intact, summer" in command("compare", tmp_path / "a", tmp_path / "b")
