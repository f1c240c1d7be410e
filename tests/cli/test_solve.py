"""`batchopf solve`, as a user types it."""

import json

import pytest

from batchopf.store.schemas import SCHEMAS
from tests.cases.samples import FIVE_BUS, MATPOWER


def test_json_is_one_object_with_the_result_columns_even_with_a_log(batchopf):
    printed = batchopf("solve", "pglib:case14_ieee", "--json", "--log", "--method", "coupled")
    result, columns = json.loads(printed.out), SCHEMAS["scenarios"].names
    assert result.keys() == set(columns[columns.index("status") :]) - {"point_name", "analysis", "site"}
    assert result["cost"] == pytest.approx(2.1781e03, rel=1e-4)
    assert len(printed.err.strip().splitlines()) == 1 + result["iterations_coupled"]


def test_the_papers_problem_with_its_table(batchopf):
    flags = [
        "--objective",
        "losses",
        "--controls",
        "reactive",
        "--flow-limit",
        "none",
        "--no-recouple",
        "--algorithm",
        "III",
    ]
    table, summary = batchopf("solve", str(MATPOWER / "data/case14.m"), "--log", *flags).out.split("\n\n")
    header, *_, last = (text.split() for text in table.splitlines())
    assert header[:8] == [
        "iteration",
        "trials",
        "binding",
        "objective",
        "p_mismatch",
        "q_mismatch",
        "gradient_rms",
        "voltage_step",
    ]
    assert float(last[3]) == pytest.approx(13.4975, abs=1e-3)
    assert "13.4975 MW" in summary
    assert " 0 coupled" in summary


def test_any_key_can_be_set_and_what_gave_way_is_named(batchopf):
    printed = batchopf("solve", str(FIVE_BUS), "--set", "soft.flow = 1").out
    assert "relaxed" in printed
    assert "branch 1 (1 North - 2 Junction)" in printed.partition("What gave way")[2]


@pytest.mark.parametrize(
    ("flow_limit", "unit"),
    [("mva", "MVA"), ("mw", "MW"), ("current", "MVA at 1 p.u."), ("line_current", "MVA (lines at 1 p.u.)")],
)
def test_a_rating_is_priced_in_what_it_limits(batchopf, flow_limit, unit):
    assert f"$/h per {unit}  " in batchopf("solve", "pglib:case5_pjm", "--flow-limit", flow_limit).out


def test_exit_codes(batchopf):
    impossible = 'reserves = [{ name = "all", mw = 1000 }]'
    assert (
        "Algorithm I, run alone"
        in batchopf("solve", str(FIVE_BUS), "--algorithm", "I", "--set", impossible, code=1).out
    )
    assert "nowhere.m" in batchopf("solve", "nowhere.m", code=2).err
    assert '"decoupled" or "coupled"' in batchopf("solve", str(FIVE_BUS), "--method", "fast", code=2).err
    assert "--set takes" in batchopf("solve", str(FIVE_BUS), "--set", "taps", code=2).err
