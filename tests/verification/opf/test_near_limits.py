"""Folders that keep, after a contingency, only the rows near a limit."""

import shutil

import pandas as pd
import pytest

from batchopf.analysis.verification import verify
from tests.analysis.solved import STUDIES, five_bus, rewrite, solved_run

NEAR = {"output": {"detail": "near_limits"}}
N_CONTINGENCIES = 9  # with the intact case


@pytest.fixture(scope="module")
def thinned(tmp_path_factory):
    return solved_run(tmp_path_factory.mktemp("thinned"), **STUDIES["interfaces"], **NEAR)


@pytest.fixture
def folder(thinned, tmp_path):
    return shutil.copytree(thinned, tmp_path / "out")


def after_outages(rows):
    return rows[rows.scenario_id % N_CONTINGENCIES > 0]


def found_by(folder, check):
    return verify(folder).findings.query("check == @check")


@pytest.mark.parametrize("name", STUDIES)
def test_the_solvers_results_pass(tmp_path, name):
    found = verify(solved_run(tmp_path, 100, **STUDIES[name], **NEAR))
    assert found.passed, found.findings.to_string()


def test_balance_is_claimed_for_intact_scenarios_alone(thinned, command):
    checks = verify(thinned).checks.set_index("check")
    assert checks.n_values["balance"] == 2 * 5 * 2  # points, buses, MW and MVAr
    printed = command("verify", thinned)
    assert "Not checked: power balance, cost, losses and reserves after 16 contingencies" in printed
    assert printed.endswith("in all that could be checked.\n")


def test_without_intact_scenarios_no_balance_is_claimed(tmp_path):
    found = verify(solved_run(tmp_path, **STUDIES["redispatch unseen"], **NEAR))
    assert "balance" not in set(found.checks.check)


@pytest.mark.parametrize(
    ("table", "rows", "column", "change", "check"),
    [
        ("buses", "vm > 1.049", "vm", 0.01, "limits"),
        ("buses", "vm > 1.049", "vm", float("nan"), "limits"),
        ("buses", "vm > 1.04999", "vm", -0.001, "bindings"),
        ("buses", "1.048 < vm < 1.0499", "vm", -0.003, "rows"),
        ("buses", "vm > 0", "pd", 1.0, "study"),
        ("buses", "vm > 0", "bus", 70, "rows"),
        ("generators", "in_service", "pg", 500.0, "limits"),
        ("branches", "in_service", "pf", 50.0, "flows"),
        ("branches", "loading < 0.999", "loading", -0.5, "rows"),
        ("interfaces", "interface == 1", "mw", 500.0, "limits"),
        ("bindings", "limit > 0", "limit", 1.0, "bindings"),
        ("scenarios", "max_loading < 0.9", "max_loading", 0.5, "totals"),
        ("scenarios", "max_loading > 0.9", "max_loading", -0.01, "totals"),
        ("scenarios", "shed_mw > 0", "shed_mw", 1.0, "totals"),
        ("scenarios", "shed_mw > 0", "disconnected_mw", 1.0, "totals"),
        ("scenarios", "lost_generation_mw > 0", "lost_generation_mw", 1.0, "totals"),
        ("scenarios", "congestion_rent > 0", "congestion_rent", 100.0, "cost"),
    ],
)
def test_a_corrupted_value_after_a_contingency_is_caught(folder, table, rows, column, change, check):
    victim = after_outages(pd.read_parquet(folder / table)).query(rows).scenario_id.iloc[0]

    def corrupt(part):
        part.loc[part.query(f"{rows} and scenario_id == {victim}").index, column] += change
        return part

    rewrite(folder, table, corrupt)
    assert set(found_by(folder, check).scenario_id) == {victim}


@pytest.mark.parametrize("table", ["buses", "generators", "branches"])
def test_the_row_of_a_binding_element_cannot_be_left_out(folder, table):
    rewrite(folder, table, lambda rows: rows.drop(after_outages(rows).index))
    assert found_by(folder, "rows").problem.str.contains(f"it has no row in {table}").any()


def test_a_row_cannot_come_twice(folder):
    rewrite(folder, "buses", lambda rows: pd.concat([rows, rows[rows.scenario_id == 1].head(1)]).sort_index())
    assert list(found_by(folder, "rows").scenario_id) == [1]


def test_an_intact_scenario_keeps_every_row(folder):
    rewrite(folder, "buses", lambda rows: rows[(rows.scenario_id != 9) | (rows.bus != 2)])
    assert list(found_by(folder, "rows").scenario_id) == [9]


def test_a_bus_without_supply_keeps_its_row(tmp_path):
    solved_run(tmp_path, case=five_bus(), contingencies={"buses": [3]}, **NEAR)
    rewrite(tmp_path, "buses", lambda rows: rows[rows.vm > 0])
    assert found_by(tmp_path, "rows").problem.str.contains("bus 3: it has no row").any()
