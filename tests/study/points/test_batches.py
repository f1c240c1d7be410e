"""Many points at once are the same, bit for bit, as one at a time."""

import numpy as np
import pytest

from batchopf.study.edits.edit import apply_edits
from tests.cases.samples import matpower_file
from tests.study.support import five_bus_matrices, space_of

COLUMNS = {"buses": ("pd", "qd"), "generators": ("p_max", "p_min", "pg")}
LOADS = """
    1 0 CT_TAREALOAD 2 CT_LOAD_ALL_PQ CT_REP 133.3;
    1 0 CT_TLOAD 3 CT_LOAD_FIX_P CT_ADD 7;
    2 0 CT_TBUS 2 QD CT_REL 1.7;
    2 0 CT_TLOAD 0 CT_LOAD_ALL_P CT_REL 0.9;
    3 0 CT_TAREALOAD 2 CT_LOAD_ALL_PQ CT_REP 71;
    3 0 CT_TLOAD 3 CT_LOAD_FIX_P CT_ADD 2;
"""


def assert_same(batch, cases):
    for table, names in COLUMNS.items():
        for name in names:
            one_by_one = np.array([getattr(getattr(case, table), name) for case in cases])
            column = getattr(getattr(batch, table), name)
            assert np.array_equal(np.broadcast_to(column, one_by_one.shape), one_by_one), name
    assert batch.buses.pd.shape[0] == batch.buses.qd.shape[0] == len(cases)


def test_profiles_scales_and_samples(write):
    path = write("hours.csv", "name,date,weight,area:2,gen:2\na,2030-01-01,3,0.7,0.02\n,2030-01-02,5,1.1,1\n")
    space = space_of(load={"profile": path, "scale": [0.9, 1], "samples": 3}, generation={"profile": path})
    positions = np.array([11, 0, 4, 7, 4])
    assert_same(space.intact_batch("base", positions), [space.intact_case("base", p) for p in positions])
    for name, column in space.point_labels(positions).items():
        assert column.tolist() == [getattr(space[position], name) for position in positions]


def test_a_study_of_one_point():
    space = space_of()
    assert_same(space.intact_batch("base", np.array([0])), [space.variants["base"]])
    labels = space.point_labels(np.array([0]))
    assert (labels["point_name"][0], np.isnat(labels["time"][0]), np.isnan(labels["sample"][0])) == (
        None,
        1,
        1,
    )


def assert_same_as_edits(space, positions):
    edited = [apply_edits(space.variants["base"], space.points.profile.edits[row]) for row in positions]
    assert_same(space.intact_batch("base", positions), edited)
    assert_same(space.intact_batch("base", positions), [space.intact_case("base", p) for p in positions])


def table_of(write, rows):
    return {"profile": write("hours.m", f"define_constants;\nchgtab = [{rows}];\n")}


def test_a_change_table_of_loads(write):
    assert_same_as_edits(space_of(load=table_of(write, LOADS)), np.array([2, 1, 0]))


@pytest.mark.filterwarnings("ignore::batchopf.errors.InputWarning")
def test_a_published_year_of_loads():
    load = {"profile": matpower_file("scenarios_ACTIVSg200.m"), "period": [2161, 2185]}
    assert_same_as_edits(space_of(matpower_file("case_ACTIVSg200.m"), load=load), np.arange(24))


def test_other_changes_are_not_batched(write):
    space = space_of(load=table_of(write, LOADS + "3 0 CT_TGEN 2 PMAX CT_REP 99;"))
    assert (space.intact_batch("base", np.array([0])), space[2].case.generators.p_max[1]) == (None, 99)
    matrices = five_bus_matrices()
    matrices["gen"][1, [1, 3, 8, 9]] = -10, 0, 0, -10
    assert space_of(matrices, load=table_of(write, LOADS)).intact_batch("base", np.array([0])) is None
