"""Voltage limits after an outage, and the labels of contingencies."""

import numpy as np
import pytest

from batchopf.errors import InputWarning
from batchopf.study.edits.edit import with_columns
from batchopf.study.space import ScenarioSpace
from tests.study.support import names, refusal, space_of

pytestmark = pytest.mark.filterwarnings("error::batchopf.errors.InputWarning")


def limits(scenario):
    return scenario.case.buses.v_min.tolist(), scenario.case.buses.v_max.tolist()


def test_voltage_limits_hold_only_after_an_outage(write):
    rise = write("list.con", "CONTINGENCY rise\nSET BUS 2 LOAD TO 95 MW\nEND\nEND\n")
    space = space_of(contingencies={"branches": [1], "file": rise, "voltage": [0.8, 1.2]})
    intact, outage, more_load = ScenarioSpace.from_files(space.to_files())
    assert limits(outage) == ([0.8] * 5, [1.2] * 5)
    assert limits(intact) == limits(more_load) == limits(space_of()[0])
    assert space.describe(1)[-1] == "voltages may lie from 0.8 to 1.2 p.u."


def test_without_emergency_limits_the_case_is_itself():
    space = space_of()
    assert space.with_emergency_limits(space[0].case, "base") is space[0].case


def test_the_cases_own_emergency_limits():
    normal, keys = space_of()[0], {"branches": [1], "voltage": "Emergency"}
    assert "has no emergency voltage limits" in refusal(space_of, contingencies=keys)
    lowest = np.array([0.8, 0.7, 0.8, 0.8, np.nan])
    case = with_columns(normal.case, "buses", v_min_emergency=lowest, v_max_emergency=np.full(5, 1.2))
    with pytest.warns(InputWarning, match="normal limits stand in.*buses 5$"):
        space = space_of(case, contingencies=keys)
    assert limits(space[1]) == ([0.8, 0.7, 0.8, 0.8, limits(normal)[0][4]], [1.2] * 5)


def test_doubtful_and_wrong_voltage_limits(expand_text):
    with pytest.warns(InputWarning, match="tighter than the normal limits"):
        space_of(contingencies={"voltage": [0.99, 1.2]})
    for wrong in ("[90, 110]", "[1.1, 0.9]", "0.9", '"normal"'):
        message = refusal(expand_text, f"[contingencies]\nvoltage = {wrong}")
        assert 'line 3: contingencies.voltage: should be "emergency", or' in message


def test_labels_say_what_is_taken_out_and_names_stay(write):
    rows = "12 0 CT_TGEN 2 GEN_STATUS CT_REP 0; 13 0 CT_TBRCH 0 RATE_A CT_REL 0.5"
    keys = {
        "file": write("table.m", f"define_constants;\nchgtab = [{rows}];"),
        "branches": [1, 2],
        "depth": 2,
    }
    space = space_of(contingencies=keys | {"named": [{"name": "all", "branches": [1, 2, 1, 3, 4, 5]}]})
    labels = {name: space.contingency_label(name) for name in names(space)}
    assert labels["intact"] == "intact"
    assert labels["branch:1"].startswith("branch 1 (1")
    assert labels["branch:1+branch:2"] == f"{labels['branch:1']} and {labels['branch:2']}"
    assert labels["12"].startswith("12: gen 2 at bus 3")
    assert labels["13"] == "13: all branches rate_a multiplied by 0.5"
    assert labels["all"].startswith("all: branch 1 (")
    assert labels["all"].endswith(") and 2 more")
