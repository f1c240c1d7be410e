import ast
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from batchopf.analysis import verification
from batchopf.analysis.results import open_results
from batchopf.analysis.verification import verify
from batchopf.opf.kinds import KIND_CODES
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
    assert set(KIND_CODES) - set(pd.concat(tables).kind) <= {"shift_min", "shunt_min"}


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
