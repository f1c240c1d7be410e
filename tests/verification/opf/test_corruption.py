import ast
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from batchopf.analysis import verification
from batchopf.analysis.results import open_results
from batchopf.analysis.verification import verify
from batchopf.opf.kinds import KINDS
from batchopf.study.space import ScenarioSpace
from tests.analysis.solved import STUDIES, fail_every_scenario, five_bus, on_five_buses, rewrite, solved_run

NORTH, SOUTH = STUDIES["interfaces"]["opf"]["interfaces"]


@pytest.fixture
def copy_of(solved, tmp_path):
    return lambda name: shutil.copytree(solved(name), tmp_path / "out")


def problems(folder, check):
    """Findings of one check. The checksums notice any change, so tests ask for another."""
    findings = verify(folder).findings
    return findings[findings.check == check]


@pytest.mark.parametrize("name", STUDIES)
def test_the_solvers_results_pass(solved, name):
    found = verify(solved(name))
    assert found.passed, found.findings.to_string()
    assert found.n_failed == 0
    assert bool(found.unchecked) == (name == "redispatch unseen")


def test_those_studies_reach_every_kind_of_limit(solved):
    tables = [
        pd.read_parquet(solved(name) / table) for name in STUDIES for table in ("bindings", "violations")
    ]
    of_an_opf = {kind.name for kind in KINDS if kind.element != "site"} - {"v_drop", "v_rise"}
    assert of_an_opf - set(pd.concat(tables).kind) <= {"shift_min", "shunt_min"}


@pytest.mark.parametrize(
    ("study", "table", "column", "change", "check"),
    [
        ("plain", "scenarios", "cost", 0.02, "cost"),
        ("plain", "scenarios", "penalty_cost", 0.02, "cost"),
        ("plain", "scenarios", "losses_mw", 1e-3, "totals"),
        ("plain", "scenarios", "load_mw", 1e-3, "totals"),
        ("plain", "scenarios", "shed_mw", 1e-3, "totals"),
        ("plain", "scenarios", "islands", 1, "islands"),
        ("plain", "scenarios", "n_binding", 1, "bindings"),
        ("plain", "scenarios", "weight", 0.5, "study"),
        ("plain", "scenarios", "contingency", "x", "study"),
        ("plain", "scenarios", "status", "ly", "status"),
        ("plain", "scenarios", "cost", np.nan, "cost"),
        ("plain", "buses", "vm", 1e-5, "balance"),
        ("plain", "buses", "va", 1e-4, "flows"),
        ("plain", "buses", "vm", np.nan, "balance"),
        ("plain", "buses", "pd", 1e-3, "study"),
        ("plain", "buses", "bs", 1e-3, "controls"),
        ("plain", "buses", "price_p", np.nan, "islands"),
        ("plain", "buses", "bus", 7, "study"),
        ("plain", "generators", "pg", 2e-4, "balance"),
        ("plain", "generators", "qg", 2e-4, "balance"),
        ("plain", "branches", "pf", 2e-4, "flows"),
        ("plain", "branches", "qt", 2e-4, "flows"),
        ("plain", "branches", "loading", 1e-4, "flows"),
        ("plain", "branches", "tap", 1e-4, "controls"),
        ("controls", "branches", "shift", 1e-3, "flows"),
        ("plain", "bindings", "limit", 1e-3, "bindings"),
        ("plain", "bindings", "shadow_price", -1e9, "bindings"),
        ("plain", "bindings", "element", 99, "bindings"),
        ("plain", "bindings", "kind", "x", "bindings"),
        ("plain", "violations", "amount", 1e-3, "violations"),
        ("plain", "violations", "injection_mvar", 1e-3, "violations"),
        ("soft", "violations", "amount", 1e-3, "limits"),
        ("dc lines", "dc_lines", "pt", 1e-3, "flows"),
        ("dc lines", "dc_lines", "qf", 1e-3, "balance"),
        ("plain", "scenarios", "disconnected_mw", 1e-3, "totals"),
        ("plain", "scenarios", "lost_generation_mw", 1e-3, "totals"),
        ("plain", "scenarios", "lost_generation_mw", np.nan, "totals"),
        ("plain", "scenarios", "curtailed_mw", 1e-3, "totals"),
        ("plain", "scenarios", "max_loading", 1e-5, "totals"),
        ("plain", "scenarios", "max_loading", np.nan, "totals"),
        ("plain", "scenarios", "congestion_rent", 0.1, "cost"),
        ("plain", "scenarios", "iterations_constant", 1000, "totals"),
        ("plain", "scenarios", "iterations_constant", -1000, "totals"),
        ("plain", "violations", "cause", "x", "violations"),
        ("soft", "violations", "value", 1e-3, "violations"),
        ("soft", "violations", "limit", 1e-3, "violations"),
        ("interfaces", "interfaces", "mw", 1e-3, "flows"),
        ("interfaces", "interfaces", "name", "x", "study"),
        ("interfaces", "interfaces", "interface", 1, "study"),
        ("plain", "binding_sets", "n_scenarios", 1, "summaries"),
        ("plain", "binding_summary", "max_shadow_price", 1e-3, "summaries"),
    ],
)
def test_one_corrupted_value_is_caught(copy_of, study, table, column, change, check):
    folder, victims = copy_of(study), []

    def corrupt(rows):
        if len(rows) and not victims:
            rows.loc[0, column] += change
            victims.append(rows.get("scenario_id", [pd.NA])[0])
        return rows

    rewrite(folder, table, corrupt)
    assert set(problems(folder, check).scenario_id) == set(victims)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """Named points, a profiled unit, a monitored interface and emergency limits, in chunks of four."""
    folder = tmp_path_factory.mktemp("planned")
    (folder / "load.csv").write_text("name,system\nnight,0.6\npeak,1.1\n")
    (folder / "wind.csv").write_text("gen:2\n0.9\n0.8\n")
    study = on_five_buses(
        {"interfaces": [{"name": "watched", "branches": [1, -3]}]}, buses=[4], rating="B", voltage=[0.9, 1.1]
    )
    study |= {"load": {"profile": folder / "load.csv"}, "generation": {"profile": folder / "wind.csv"}}
    return solved_run(folder / "out", 4, **study)


def test_a_planning_study_is_checked_in_full(planned):
    found = verify(planned)
    assert (found.passed, found.unchecked) == (True, [])
    assert pd.read_parquet(planned / "buses").vm.max() == pytest.approx(1.1)


@pytest.mark.parametrize(
    ("table", "rows", "column", "value", "words"),
    [
        ("scenarios", "point_name == 'peak'", "point_name", "night", "point_name is 'night'"),
        ("scenarios", "point_name == 'peak'", "point_name", None, "point_name is None"),
        ("scenarios", "curtailed_mw > 0", "curtailed_mw", 0.0, "curtailed_mw is 0"),
        ("scenarios", "lost_generation_mw > 0", "lost_generation_mw", 0.0, "lost_generation_mw is 0"),
        ("scenarios", "disconnected_mw > 0", "disconnected_mw", 0.0, "disconnected_mw is 0"),
        ("scenarios", "congestion_rent > 0", "congestion_rent", 0.0, "congestion_rent is 0"),
        ("violations", "cause == 'disconnected'", "cause", "limits", "cause should be disconnected"),
        ("violations", "cause == 'limits'", "cause", None, "cause should be limits"),
        ("violations", "kind == 'load_shed'", "value", 1.0, "value is 1"),
        ("interfaces", "mw != 0", "mw", 0.0, "interface 1: mw is 0"),
        ("bindings", "kind == 'v_max' and limit > 1.06", "limit", 1.05, "limit is 1.05, and should be 1.1"),
    ],
)
def test_a_wrong_finding_is_caught_in_every_scenario(planned, tmp_path, table, rows, column, value, words):
    folder = shutil.copytree(planned, tmp_path / "out")
    victims = set(pd.read_parquet(folder / table).query(rows).scenario_id)
    rewrite(folder, table, lambda part: part.assign(**{column: part[column].mask(part.eval(rows), value)}))
    findings = verify(folder).findings
    assert victims
    assert set(findings.scenario_id[findings.problem.str.contains(words)]) == victims


def test_an_exceeded_limit_cannot_move_with_its_value(copy_of):
    folder = copy_of("soft")
    rewrite(folder, "violations", lambda rows: rows.assign(value=rows.value + 1, limit=rows.limit + 1))
    assert {"value", "limit"} == set(problems(folder, "violations").problem.str.split().str[1])


def test_networks_built_one_at_a_time_give_the_same_verdict(planned, monkeypatch):
    """The solver builds its batches with the same code, so this is what holds them to `space[i]`."""
    together = verify(planned).checks.set_index("check").n_values
    monkeypatch.setattr(ScenarioSpace, "intact_batch", lambda *_: None)
    singly = verify(planned)
    assert singly.passed, singly.findings.to_string()
    assert singly.checks.set_index("check").n_values.to_dict() == together.to_dict()


def test_outages_need_no_python_object_for_each_scenario(planned, monkeypatch):
    monkeypatch.delattr(ScenarioSpace, "__getitem__")
    assert verify(planned)


@pytest.mark.filterwarnings("ignore::batchopf.InputWarning")
def test_a_variant_with_its_own_network(tmp_path):
    other = five_bus(bus={(1, 2): 120}, branch={(0, 3): 0.08})
    other["branch"] = np.vstack([other["branch"][1:], other["branch"][2]])
    savemat(tmp_path / "summer.mat", {"mpc": other})
    variant = [{"name": "summer", "case": tmp_path / "summer.mat"}]
    folder = solved_run(tmp_path / "out", **on_five_buses(scale=[1.0]), variant=variant)
    assert verify(folder)
    rewrite(folder, "buses", lambda rows: rows.assign(pd=rows.pd.replace(120, 90)))
    summer = open_results(folder).scenarios.query("variant == 'summer'")
    assert list(problems(folder, "study").scenario_id) == list(summer.scenario_id)


def test_a_stray_copy_of_a_part_is_named(copy_of):
    folder = copy_of("plain")
    shutil.copy(folder / "buses/part-000000000000.parquet", folder / "buses/copy.parquet")
    (problem,) = verify(folder).findings.problem
    assert "buses/copy.parquet" in problem


def test_an_error_within_the_tolerance_passes_all_but_the_checksums(copy_of):
    folder = copy_of("plain")
    rewrite(folder, "generators", lambda rows: rows.assign(qg=rows.qg + 5e-5))
    assert set(verify(folder).findings.check) == {"files"}


def with_opf(**opf):
    return lambda study: study | {"opf": study.get("opf", {}) | opf}


def with_case(**edits):
    return lambda study: study | {"case": five_bus(**edits)}


@pytest.mark.parametrize(
    ("name", "tighten", "words"),
    [
        ("plain", with_case(bus={(1, 12): 1.04}), "bus 2: the excess over v_min"),
        ("plain", with_case(gen={(0, 8): 100}), "generator 1: the excess over p_max"),
        ("plain", with_case(gen={(1, 3): 1}), "generator 2: the excess over q_max"),
        ("plain", with_case(gen={(0, 11): 200, (0, 12): -99, (0, 14): -99}), "over capability_max"),
        ("plain", with_case(branch={(1, 5): 50}), "branch 2: the excess over flow_to"),
        ("plain", with_case(branch={(0, 12): 1}), "branch 1: the excess over angle_max"),
        ("interfaces", with_opf(interfaces=[NORTH | {"max": 80}, SOUTH]), "over interface_max"),
        ("interfaces", with_opf(interfaces=[NORTH, SOUTH | {"min": -9}]), "over interface_min"),
        ("plain", with_opf(reserves=STUDIES["reserves"]["opf"]["reserves"]), "the excess over reserve"),
        ("plain", with_opf(controls=["reactive"]), "generator 2: pg is"),
        ("plain", with_opf(controls=["active"]), "bus 1: the excess over v_max"),
        ("plain", lambda _: on_five_buses(redispatch=0.1), "the excess over redispatch_max"),
        ("mw", with_opf(flow_limit="mva"), "the excess over flow_from"),
        ("current", with_opf(flow_limit="mva"), "the excess over flow_from"),
        ("redispatch", lambda _: on_five_buses(redispatch=0.1), "the excess over flow_from"),
        ("controls", with_opf(tap_range=[0.99, 1.0]), "the excess over tap_m"),
        ("controls", with_opf(shift_range=[0, 1]), "the excess over shift_max"),
        ("controls", with_opf(shunts=[{"bus": n, "range": [0, 1]} for n in (4, 5)]), "over shunt_max"),
        ("controls", with_opf(tap_step=0.02), "tap is"),
    ],
)
def test_results_of_a_looser_problem_break_a_tighter_ones_limits(solved, tmp_path, name, tighten, words):
    """These results balance and agree with each other, so only the limit itself can tell."""
    folder = solved_run(tmp_path, **tighten(STUDIES[name]))
    for table in open_results(folder)._store.manifest.tables:
        shutil.copytree(solved(name) / table, folder / table, dirs_exist_ok=True)
    findings = verify(folder).findings
    assert not {"balance", "files"} & set(findings.check)
    assert findings.problem.str.contains(words, regex=False).any(), findings.to_string()


def test_an_excess_needs_its_violations_row(copy_of):
    folder = copy_of("soft")
    rewrite(folder, "violations", lambda rows: rows[rows.kind != "flow_to"])
    assert problems(folder, "limits").problem.str.contains("the excess over flow_to").all()
    assert len(problems(folder, "limits"))


def test_a_dispatchable_load_keeps_its_power_factor(copy_of):
    folder = copy_of("dispatchable loads")
    rewrite(folder, "generators", lambda rows: rows.assign(qg=rows.qg.mask(rows.pg < -1, rows.qg / 2)))
    assert problems(folder, "limits").problem.str.contains("qg of this load").any()


def test_a_relaxed_scenario_cannot_pass_as_optimal(copy_of):
    folder = copy_of("plain")
    relaxed = open_results(folder).scenarios.query("status == 'relaxed'").scenario_id
    rewrite(folder, "scenarios", lambda rows: rows.assign(status="optimal"))
    assert list(problems(folder, "status").scenario_id) == list(relaxed)


@pytest.mark.parametrize("table", ["scenarios", "buses", "generators", "branches"])
@pytest.mark.parametrize("fault", ["lost", "doubled"])
def test_each_scenario_has_its_rows_once(copy_of, table, fault):
    def change(rows):
        third = rows[rows.scenario_id == 3].head(1)
        return rows.drop(third.index) if fault == "lost" else pd.concat([rows, third]).sort_index()

    folder = copy_of("plain")
    rewrite(folder, table, change)
    assert list(problems(folder, "rows").scenario_id) == [3]


def test_lost_and_torn_parts(copy_of):
    folder = copy_of("plain")
    (folder / "buses/part-000000000000.parquet").write_bytes(b"torn")
    (folder / "scenarios/part-000000000007.parquet").unlink()
    torn, lost = verify(folder).findings.problem
    assert "cannot read buses/part-000000000000.parquet" in torn
    assert "7 scenarios that have no row" in lost


@pytest.mark.slow
@pytest.mark.parametrize("name", ["controls", "current", "islands", "dc lines"])
@pytest.mark.parametrize("tables", [[], ["buses"], ["generators", "branches"], ["buses", "generators"]])
def test_it_says_what_missing_tables_keep_it_from_checking(tmp_path, name, tables):
    found = verify(solved_run(tmp_path, 100, **STUDIES[name], output={"tables": tables}))
    assert found.passed, found.findings.to_string()
    for table in ("buses", "generators", "branches"):
        assert any(line.endswith(f"leaves out {table}") for line in found.unchecked) == (table not in tables)
    balanced = tables == ["buses", "generators"] and name != "controls"
    assert ("balance" in set(found.checks.check)) == balanced
    assert any("power balance" in line for line in found.unchecked) != balanced


def test_failed_scenarios_are_counted_and_must_be_empty(tmp_path, monkeypatch):
    fail_every_scenario(monkeypatch)
    found = verify(solved_run(tmp_path, **STUDIES["plain"]))
    assert (found.passed, found.n_failed) == (True, 18)
    assert "18 failed scenarios" in found.unchecked[0]
    rewrite(tmp_path, "scenarios", lambda rows: rows.assign(cost=1.0))
    assert len(problems(tmp_path, "status")) == 18


def test_command(copy_of, command):
    folder = copy_of("plain")
    assert "Passed: 18 scenarios" in command("verify", folder)
    rewrite(folder, "generators", lambda rows: rows.assign(pg=rows.pg + (rows.scenario_id == 9)))
    printed = command("verify", folder, code=1)
    assert "balance: scenario 9: bus 1: MW supplied is" in printed
    assert printed.splitlines()[-1].startswith("FAILED")
    assert not open_results(folder).verify()


def test_it_takes_only_data_types_from_the_solvers_side():
    imported = {
        node.module
        for file in Path(verification.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom)
    }
    solver_side = {
        name for name in imported if name.startswith(("newtonopf", "batchopf.opf", "batchopf.cases"))
    }
    assert solver_side == {"batchopf.opf.kinds", "batchopf.opf.options", "batchopf.cases.model"}
