import re
import shutil
import warnings

import numpy as np
import pytest
from pypower import api as pypower

from batchopf.analysis.results import open_results
from batchopf.cases.case_file import load_case
from batchopf.cases.formats.matpower.export import to_ppc
from batchopf.errors import BatchOpfError, InputError, InputWarning
from batchopf.opf.solution import solve
from tests.analysis.solved import STUDIES, fail_every_scenario, five_bus, on_five_buses, solved_run


def first(folder, condition):
    return next(open_results(folder).scenarios.query(condition).itertuples())


def test_an_outage_is_explained_against_the_intact_case(solved, command):
    folder = solved("plain")
    row = first(folder, "contingency == 'branch:3' and load_scale == 1.1")
    intact = first(folder, "contingency == 'intact' and load_scale == 1.1")
    price = open_results(folder).read("bindings", scenarios=row.scenario_id).query("kind == 'flow_from'")
    lines = [" ".join(line.split()) for line in command("show", folder, row.scenario_id).splitlines()]
    assert "branch 3 (2 Junction - 3 South): out of service" in lines
    assert f"generation cost ($/h) {intact.cost:,.2f} {row.cost:,.2f} {row.cost - intact.cost:+,.2f}" in lines
    price = price.shadow_price.item()
    assert f"branch 1 (1 North - 2 Junction) 120.0 MVA {price:.2f} {1.2 * price:.2f}" in lines
    assert "Load not served" not in lines


def test_a_dead_island_is_explained(solved, command):
    row = first(solved("islands"), "contingency == 'branch:4+branch:6' and load_scale == 1.2")
    text = " ".join(command("show", solved("islands"), row.scenario_id).split())
    assert "Load not served bus 4 (Town) 72.00 MW" in text
    assert "islands 1 2" in text


def test_it_fits_a_screen_unless_asked_for_all(tmp_path, command):
    solved_run(tmp_path, case="pglib:case118_ieee", load={"scale": 1.1}, contingencies={"branches": [7]})
    lines = command("show", tmp_path, 1).splitlines()
    assert len(lines) <= 55 and max(map(len, lines)) <= 80
    whole = command("show", tmp_path, 1, "--all").partition("What binds")[2]
    assert all(label in whole for label in open_results(tmp_path).read("bindings", scenarios=1).label)


def test_limits_are_ordered_by_worth_and_not_by_price(tmp_path, command):
    bindings = open_results(solved_run(tmp_path, case="pglib:case118_ieee")).bindings
    bindings = bindings[~bindings.label.str.startswith("gen")].assign(
        worth=lambda b: b.limit * b.shadow_price
    )
    best, dearest = (bindings.loc[bindings[column].idxmax()] for column in ("worth", "shadow_price"))
    assert best.kind.startswith("flow") and dearest.kind == "v_max"
    assert best.label in command("show", tmp_path, 0).partition("What binds")[2].splitlines()[1]


@pytest.mark.parametrize("name", STUDIES)
def test_every_kind_of_study_is_explained(solved, command, name):
    worst = next(open_results(solved(name)).scenarios.nlargest(1, "penalty_cost").itertuples())
    text = command("show", solved(name), worst.scenario_id)
    titles = r"^(Load not served|Surplus|Missing reactive|Overloads|Voltage violations|Other limits exceeded)"
    assert bool(re.search(titles, text, re.M)) == (worst.status == "relaxed")
    assert max(map(len, text.splitlines())) <= 80
    assert "nan" not in text.split()


def test_scenarios_that_are_not_there(solved, command, tmp_path):
    with pytest.raises(InputError, match="ids run from 0 to 17"):
        command("show", solved("plain"), 18)
    folder = shutil.copytree(solved("plain"), tmp_path / "out")
    (folder / "scenarios/part-000000000007.parquet").unlink()
    with pytest.raises(BatchOpfError, match="scenario 8 has not been solved yet"):
        command("show", folder, 8)
    assert "intact" not in command("show", folder, 15)


def pypower_cost(path, flow_limit="mva"):
    ppc = to_ppc(load_case(path))
    # PYPOWER fails on a network without any rating, and gives no cost for a lone unit: add an idle one.
    ppc["branch"][ppc["branch"][:, 5] == 0, 5] = 9900
    idle, free = np.zeros_like(ppc["gen"][0]), np.zeros_like(ppc["gencost"][0])
    idle[[0, 5, 6, 7]], free[[0, 3]] = ppc["gen"][ppc["gen"][:, 7] > 0][0, [0, 5, 6, 7]], (2, 1)
    ppc["gen"], ppc["gencost"] = np.vstack([ppc["gen"], idle]), np.vstack([ppc["gencost"], free])
    measure = {"mw": 1, "current": 2}.get(flow_limit, 0)
    options = pypower.ppoption(VERBOSE=0, OUT_ALL=0, OPF_FLOW_LIM=measure, PDIPM_COMPTOL=1e-8)
    answer = pypower.runopf(
        {key: ppc[key] for key in ("version", "baseMVA", "bus", "gen", "branch", "gencost")}, options
    )
    assert answer["success"]
    return answer["f"]


@pytest.fixture
def export(command, tmp_path):
    def write(folder, scenario_id):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            command("show", folder, scenario_id, "--export", tmp_path / "scenario.m")
        return tmp_path / "scenario.m"

    return write


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("plain", "flow_from"),
        ("plain", "load_shed"),
        ("islands", "surplus"),
        ("redispatch", "redispatch_max"),
        ("redispatch", "load_shed"),
        ("redispatch unseen", "redispatch_min"),
        ("controls", "tap_max"),
        ("controls", "shift_max"),
        ("steps", "flow_from"),
        ("set-points", "q_max"),
        ("current", "flow_from"),
        ("mw", "flow_from"),
        ("soft", "flow_to"),
        ("interfaces", "interface_max"),
        ("reserves", "reserve"),
        ("no reactive power", "reactive_support"),
        ("isolated bus", "flow_to"),
        ("capability curves", "capability_max"),
        ("dc lines", "dc_p_max"),
    ],
)
def test_pypower_solves_an_export_to_the_same_cost(solved, export, name, kind):
    results = open_results(solved(name))
    listed = [rows.scenario_id[rows.kind == kind] for rows in (results.bindings, results.violations)]
    scenario_id = int(np.concatenate(listed).min())
    cost = pypower_cost(export(results.path, scenario_id), STUDIES[name].get("opf", {}).get("flow_limit"))
    assert cost == pytest.approx(results.scenarios.cost[scenario_id], rel=1e-5)


@pytest.mark.parametrize("outage", ["branch:1+branch:2", "branch:4+branch:5", "branch:3+gen:1"])
def test_exported_islands_each_have_a_reference_or_are_isolated(solved, export, outage):
    row = first(solved("islands"), f"contingency == '{outage}' and load_scale == 1.2")
    path = export(solved("islands"), row.scenario_id)
    kinds = {
        "branch:1+branch:2": [4, 1, 3, 1, 1],  # the unit at bus 1 is stranded, and trips
        "branch:4+branch:5": [3, 1, 2, 4, 4],
        "branch:3+gen:1": [2, 1, 3, 1, 1],
    }
    assert load_case(path).buses.kind.tolist() == kinds[outage]
    assert pypower_cost(path) == pytest.approx(row.cost, rel=1e-5)


def test_an_exported_loss_study_costs_its_losses(solved, export):
    row = first(solved("losses"), "contingency == 'branch:2'")
    assert pypower_cost(export(solved("losses"), row.scenario_id)) == pytest.approx(row.losses_mw, rel=1e-4)


@pytest.mark.parametrize("name", ["dispatchable loads", "reactive costs"])
def test_costs_that_pypower_cannot_take_survive_an_export(solved, export, name):
    for row in open_results(solved(name)).scenarios.head(3).itertuples():
        again = solve(export(solved(name), row.scenario_id))
        assert (again.status, again.cost) == ("optimal", pytest.approx(row.cost, rel=1e-6))


def test_an_export_needs_no_optional_table(tmp_path, export):
    study = STUDIES["controls"] | {"output": {"tables": []}}
    study["contingencies"] = {"branches": [1], "redispatch": 0.1}
    row = first(solved_run(tmp_path / "out", **study), "scenario_id == 3")
    assert pypower_cost(export(tmp_path / "out", 3)) == pytest.approx(row.cost, rel=1e-5)


def test_a_failed_scenario_is_shown_and_exported_as_posed(solved, tmp_path, command, export, monkeypatch):
    cost = first(solved("plain"), "scenario_id == 12").cost
    fail_every_scenario(monkeypatch)
    solved_run(tmp_path / "out", **STUDIES["plain"])
    assert "failed\n  no luck\n" in command("show", tmp_path / "out", 12)
    assert pypower_cost(export(tmp_path / "out", 12)) == pytest.approx(cost, rel=1e-5)


def test_an_export_says_what_it_cannot_hold(solved, command, tmp_path):
    with pytest.warns(InputWarning, match="held at their solved MW"):
        command("show", solved("interfaces"), 2, "--export", tmp_path / "held.m")
    assert "held at their solved MW" in (tmp_path / "held.m").read_text()


def test_an_export_replaces_only_an_export(solved, command, tmp_path):
    for scenario_id in (1, 2):
        command("show", solved("plain"), scenario_id, "--export", tmp_path / "x.m")
    assert "% Scenario 2 of" in (tmp_path / "x.m").read_text()
    (tmp_path / "grid.m").write_text("my network")
    for name, message in [("grid.m", "left alone"), ("grid.raw", "ends in .m")]:
        with pytest.raises(InputError, match=message):
            command("show", solved("plain"), 1, "--export", tmp_path / name)
    assert (tmp_path / "grid.m").read_text() == "my network"


def test_names_stay_text(tmp_path, command, export):
    name = "[red]x\x1b[2J\nmpc.baseMVA = 1;"
    case = five_bus() | {"bus_name": [name] * 5}
    study = on_five_buses(case=case, branches=[], generators=[], named=[{"name": name, "branches": [3]}])
    solved_run(tmp_path / "out", name=name, **study)
    printed = command("show", tmp_path / "out", 1)
    assert "[red]x" in printed and "\x1b" not in printed and "\nmpc" not in printed
    assert load_case(export(tmp_path / "out", 1)).base_mva == 100


def test_a_unit_that_was_not_committed_is_shown_and_exported_as_off(tmp_path, command, export):
    study = on_five_buses(scale=[0.4], branches=[3], generators=[]) | {
        "generation": {"commitment": "economic"}
    }
    row = first(solved_run(tmp_path / "out", **study), "scenario_id == 1")
    assert "gen 2 at bus 3 (South): not committed" in command("show", tmp_path / "out", 1)
    path = export(tmp_path / "out", 1)
    assert load_case(path).generators.in_service.tolist() == [True, False]
    assert pypower_cost(path) == pytest.approx(row.cost, rel=1e-5)
