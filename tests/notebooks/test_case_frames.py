import numpy as np
import pandas as pd
import pytest

import batchopf
from batchopf.cases.serialisation import case_to_bytes
from tests.cases.samples import FIVE_BUS, MATPOWER

pytestmark = pytest.mark.filterwarnings("ignore:.*stored voltages")


@pytest.fixture
def frames():
    return batchopf.load_case(FIVE_BUS).to_frames()


@pytest.mark.parametrize(
    "path",
    [FIVE_BUS, *(MATPOWER / name for name in ("data/case30pwl.m", "data/case9Q.m", "data/case_RTS_GMLC.m"))],
)
def test_the_way_back_gives_the_same_case(path):
    case = batchopf.load_case(path)
    assert case_to_bytes(batchopf.load_case(case.to_frames())) == case_to_bytes(case)


def test_rows_go_by_the_numbers_of_the_results_and_are_copies():
    case = batchopf.load_case(MATPOWER / "data/case9.m")
    frames = case.to_frames()
    assert frames["buses"].pd[5] == 90 and frames["branches"].rate_a[3] == 150
    assert frames["generators"].loc[1, ["c2", "c1", "c0"]].tolist() == [0.11, 5, 150]
    frames["buses"].loc[5, "pd"] = 1
    assert case.buses.pd[4] == 90 and batchopf.load_case(frames).buses.pd[4] == 1


def test_new_rows_need_only_what_has_no_default(frames):
    n = len(frames["branches"])
    frames["branches"].loc[n + 1, ["from_bus", "to_bus", "x"]] = [1, 5, 0.1]
    unit = pd.DataFrame([{"bus": 5, "p_min": 0, "p_max": 20, "c1": 7}])
    frames["generators"] = pd.concat([frames["generators"], unit], ignore_index=True)
    case = batchopf.load_case(frames)
    assert (case.branches.in_service[n], case.branches.tap[n], case.branches.rate_a[n]) == (True, 1, np.inf)
    assert case.generators.p_cost[-1].coefficients == (0, 7)


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("branches", 2, "rate_a", "high", r'"branches"\], branch 2: rate_a should be a number; found .high.'),
        ("branches", 2, "to_bus", 2.5, "branch 2: to_bus should be a whole number"),
        ("branches", 2, "to_bus", 77, "branch 2 connects to bus 77"),
        ("branches", 2, "in_service", "no", "in_service should be True or False"),
        ("branches", 2, "base_mva", 50, "base_mva is both 100.0 and 50"),
        ("generators", 9, "bus", 1, "generator 9: has no cost"),
        ("generators", 1, "cost_points", "steep", "should be a list of"),
        ("buses", 3, "v_min", 2, "bus 3.*no value lies between"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*numbered anew")
def test_a_bad_cell_is_named(frames, table, row, column, value, message):
    frames[table] = frames[table].astype(object)
    frames[table].loc[row, column] = value
    with pytest.raises(batchopf.InputError, match=message):
        batchopf.load_case(frames)


def test_what_would_pass_unseen_is_warned_of(frames):
    with pytest.warns(batchopf.InputWarning, match="'rateA' is left out; did you mean \"rate_a\""):
        batchopf.load_case(frames | {"branches": frames["branches"].assign(rateA=5)})
    with pytest.warns(batchopf.InputWarning, match="numbered anew"):
        batchopf.load_case(frames | {"branches": frames["branches"].drop(2)})


def test_bus_numbers_are_not_taken_from_a_count_of_the_rows(frames):
    with pytest.raises(batchopf.InputError, match="bus numbers"):
        batchopf.load_case(frames | {"buses": frames["buses"].reset_index(drop=True)})
