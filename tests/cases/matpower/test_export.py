from dataclasses import replace

import numpy as np
import pytest
from pypower import api as pypower

from batchopf.cases.case_file import load_case
from batchopf.cases.formats.matpower.export import to_matpower, to_ppc
from batchopf.cases.serialisation import case_from_bytes, case_to_bytes
from tests.cases.balance import surplus
from tests.cases.samples import FIVE_BUS, MATPOWER

FEATURE_CASES = [
    "data/case9Q.m",
    "data/case30pwl.m",
    "data/case33bw.m",
    "lib/t/t_case9_opfv2.m",
    "lib/t/t_case9_dcline.m",
]


def assert_same(first, second):
    assert first.base_mva == second.base_mva
    for table in ("buses", "generators", "branches", "dc_lines"):
        for name, column in vars(getattr(first, table)).items():
            other = getattr(getattr(second, table), name)
            if isinstance(column, np.ndarray):
                assert column.dtype.kind == other.dtype.kind
                np.testing.assert_array_equal(column, other)
            else:
                assert repr(column) == repr(other)


@pytest.mark.parametrize("name", FEATURE_CASES)
def test_round_trips_are_exact(load_text, name):
    case = load_case(MATPOWER / name)
    assert_same(case, load_text(to_matpower(case)))
    assert_same(case, case_from_bytes(case_to_bytes(case)))


@pytest.mark.parametrize(
    ("source", "published"),
    [("pglib:case30_ieee", 8208.5), (MATPOWER / "data/case300.m", 719725.1067), (FIVE_BUS, 4858.41)],
)
def test_pypower_solves_an_export_to_the_known_cost(load_text, source, published):
    ppc = to_ppc(load_text(to_matpower(load_case(source))))
    ppc["branch"][ppc["branch"][:, 5] == 0, 5] = 9900  # PYPOWER fails on a network with no rating at all
    solved = pypower.runopf(ppc, pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["success"]
    assert solved["f"] == pytest.approx(published, rel=1e-5)


def test_shunts_at_the_ends_of_branches_in_service_move_to_their_buses(load_text):
    case = load_case(FIVE_BUS)
    ends = {
        name: np.linspace(0.01, 0.06, 6) * n for n, name in enumerate(("g_from", "b_from", "g_to", "b_to"), 1)
    }
    case = replace(case, branches=replace(case.branches, in_service=np.arange(6) != 2, **ends))
    exported = load_text(to_matpower(case))
    assert not exported.branches.g_from.any()
    assert surplus(exported) == pytest.approx(surplus(case))


def test_names_stay_text(load_text):
    case = load_case(FIVE_BUS)
    names = np.array(["O'Hare", "5% };", "a'; x = 1;\nb", "Zürich", ""])
    text = to_matpower(replace(case, name="2030 peak\nx = 1", buses=replace(case.buses, name=names)))
    assert text.startswith("function mpc = case_2030_peak_x___1\n")
    assert load_text(text).buses.name.tolist() == ["O'Hare", "5% };", "a'; x = 1; b", "Zürich", ""]
