"""Files that others wrote, from a `shared/data` folder beside the repository."""

import numpy as np
import pytest

from batchopf import InputWarning, load_case, solve
from tests.cases.owners.power_flow import admittance_matrix
from tests.cases.samples import MATPOWER, shared_file


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("max_loading", 2678.23),
        ("fixed_gen", 2611.72),
        ("saved_after_solving", 2012.61),
        ("open_switch", 2038.48),
    ],
)
def test_pandapowers_costs(name, cost):
    case = load_case(shared_file(f"pp_{name}.json", "faults"))
    assert solve(case).cost == pytest.approx(cost, abs=0.01)


def test_xiidm_and_its_raw_twin():
    # The XIIDM file's power factors are not those of its stored solution.
    with pytest.warns(InputWarning, match="do not balance at 1 bus, worst at bus 4"):
        case, twin = (
            load_case(shared_file(f"twoTerminalDc.{ending}", "formats")) for ending in ("xiidm", "raw")
        )
    rows = twin.bus_rows(np.array([int(name.split()[-1]) for name in case.buses.name]))
    expected = admittance_matrix(twin).toarray()[np.ix_(rows, rows)]
    assert admittance_matrix(case).toarray() == pytest.approx(expected, abs=1e-6)
    assert case.buses.pd + 1j * case.buses.qd == pytest.approx((twin.buses.pd + 1j * twin.buses.qd)[rows])
    assert case.generators.p_max == pytest.approx(twin.generators.p_max)
    # The XIIDM file keeps only the set-point and the resistance of the RAW file's DC line.
    assert np.r_[case.dc_lines.pf, case.dc_lines.loss0] == pytest.approx([100, 7.365 * (100 / 240) ** 2])


def test_rts_gmlc_and_its_matpower_twin():
    case = load_case(shared_file("pandapower_net.json", "formats"))
    with pytest.warns(InputWarning, match="do not balance"):
        twin = load_case(MATPOWER / "data/case_RTS_GMLC.m")
    assert case.buses.pd + 1j * case.buses.qd == pytest.approx(twin.buses.pd + 1j * twin.buses.qd)
    ours, theirs = (admittance_matrix(each).toarray() * each.base_mva for each in (case, twin))
    assert ours == pytest.approx(theirs)
    assert np.sort(case.branches.rate_a) == pytest.approx(np.sort(twin.branches.rate_a))
