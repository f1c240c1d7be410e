import copy
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import powerio
import pytest
from pypower import api as pypower
from scipy.io import savemat

from batchopf.cases.case_file import load_case, resolve_case_path
from batchopf.cases.costs import cost_at
from batchopf.cases.element_names import branch_label, bus_label, generator_label
from batchopf.cases.formats.matpower.export import to_ppc
from batchopf.cases.serialisation import case_to_bytes
from batchopf.errors import InputError, InputWarning
from tests.cases.balance import surplus
from tests.cases.samples import FIVE_BUS, MATPOWER, PGLIB, five_bus_with

pytestmark = pytest.mark.filterwarnings("error::batchopf.errors.InputWarning")


def test_no_limit_and_no_tap(load_text):
    case = load_text(
        five_bus_with("""
        mpc.branch(1:4, [ANGMIN ANGMAX]) = [0 0; -360 360; 0 30; -30 0];
        mpc.branch(1, RATE_A) = 0; mpc.branch(4, TAP) = 1; mpc.gen(1, [QMIN QMAX]) = [-Inf Inf];""")
    )
    branches = case.branches
    assert branches.angle_min[:4].tolist() == [-np.inf, -np.inf, 0, -30]
    assert branches.angle_max[:4].tolist() == [np.inf, np.inf, 30, 0]
    assert branches.rate_a[:2].tolist() == [np.inf, 120]
    assert branches.tap.tolist() == [1, 1, 1, 1, 0.99, 1]
    assert branches.is_transformer.tolist() == [False, False, False, True, True, False]
    assert (case.generators.q_min[0], case.generators.q_max[0]) == (-np.inf, np.inf)


def test_a_helper_matrix_outside_mpc(load_text):
    case = load_text(five_bus_with("bus = [7 8 9]; extra = [1; 2; 3; 4; 5]; mpc.bus(:, PD) = extra;"))
    assert case.buses.pd.tolist() == [1, 2, 3, 4, 5]


def test_gencost_wider_than_ncost(load_text):
    case = load_text(five_bus_with("mpc.gencost = [2 0 0 2 10 5 99 99 99; 1 0 0 2 0 0 10 300 99];"))
    assert [cost_at(curve, 20) for curve in case.generators.p_cost] == [205, 600]


def test_piecewise_costs_extend_past_their_ends(load_text):
    case = load_text(five_bus_with("mpc.gencost = [1 0 0 3 10 100 20 300 30 700; 1 0 0 2 0 0 1 9 0 0];"))
    first, second = case.generators.p_cost
    assert [cost_at(first, mw) for mw in (0, 10, 15, 20, 30, 40)] == [-100, 100, 200, 300, 700, 1100]
    assert second.points == ((0, 0), (1, 9))


def test_units_that_are_off_keep_their_rows_and_may_hold_anything(load_text):
    case = load_text(
        five_bus_with("""
        mpc.bus(6, :) = [60 4 5 0 0 0 1 0 0 0 1 0 0];
        mpc.gen = [60 0 0 0 0 1 100 1 0 9; 1 0 0 0 0 1 100 -1 0 9; mpc.gen];
        mpc.gencost = [2 0 0 3 0 1 0; 2 0 0 3 0 2 0; mpc.gencost];
        mpc.bus_name{6} = 'Old';""")
    )
    assert case.generators.bus.tolist() == [60, 1, 1, 3]
    assert case.generators.in_service.tolist() == [True, False, True, True]
    assert [curve.coefficients[1] for curve in case.generators.p_cost] == [1, 2, 18, 30]


def test_dispatchable_loads(load_text):
    limits = "mpc.gen(2, [PMIN PMAX QMIN QMAX]) = [-10 0 -5 {}];"
    assert load_text(five_bus_with(limits.format(0))).generators.is_dispatchable_load().tolist() == [
        False,
        True,
    ]
    with pytest.warns(InputWarning, match="gen 2 at bus 3.*Q is left free"):
        assert not load_text(five_bus_with(limits.format(5))).generators.is_dispatchable_load().any()


@pytest.mark.parametrize("field", ["A", "N", "reserves.req", "if.map", "softlims.RATE_A.cost", "storage"])
def test_what_is_not_modelled_gets_a_warning(load_text, field):
    with pytest.warns(InputWarning, match=f"not modelled, and left out: {field.split('.')[0]}"):
        load_text(five_bus_with(f"mpc.{field} = [1 2];"))


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("mpc.bus(:, BUS_TYPE) = 4", "every bus is isolated"),
        ("mpc.bus(2, BUS_TYPE) = 5", "bus 2 .Junction.: its type is 5"),
        ("mpc.bus(5, BUS_I) = 2", "bus 2 is defined twice, in bus rows 2 and 5"),
        ("mpc.bus(2, BUS_I) = 2.5", "bus row 2: BUS_I is 2.5"),
        ("mpc.bus(2, PD) = NaN", "bus row 2: PD is nan"),
        ("mpc.bus(2, PD) = Inf", "bus 2 .*pd is inf"),
        ("mpc.bus(:, VMIN) = 1.2", "v_min = 1.2 and v_max = 1.05 .and 4 more"),
        ("mpc.bus(:, end) = []", "bus has 12 columns"),
        ("mpc.bus = 'none'", "bus must be a matrix"),
        ("mpc.gen(2, GEN_BUS) = 9", "gen 2 connects to bus 9"),
        ("mpc.gen(2, PMIN) = 300", "gen 2 .*p_min = 300"),
        ("mpc.branch(3, [BR_R BR_X]) = 0", "branch 3 .*no impedance"),
        ("mpc.branch(3, T_BUS) = 2", "branch 3 .*same bus"),
        ("mpc.branch(3, RATE_B) = -1", "branch 3 .*rate_b is -1"),
        ("mpc.gencost(2, :) = []", "gencost has 1 rows for 2 generators"),
        ("mpc.gencost(2, MODEL) = 3", "gencost row 2: the cost model is 3"),
        ("mpc.gencost(2, NCOST) = 4", "gencost row 2: NCOST = 4 needs 4 values"),
        ("mpc.gencost(2, 1:8) = [1 0 0 2 9 0 5 1]", "gencost row 2: .*5 follows 9"),
        ("mpc.baseMVA = 0", "MVA base"),
        ("mpc = struct('bus', mpc.bus)", "it has no baseMVA, gen, branch"),
    ],
)
def test_refusals_name_the_element(load_text, statement, message):
    with pytest.raises(InputError, match=f"grid.m.*{message}"):
        load_text(five_bus_with(statement))


def test_version_1_results_are_not_taken_for_limits(load_text):
    text = five_bus_with(
        "baseMVA = 100; bus = mpc.bus; gen = [mpc.gen, [1 2 3 4; 1 2 3 4]]; branch = mpc.branch;"
    )
    text = text.replace("function mpc", "function [baseMVA, bus, gen, branch]").replace("-360\t360", "55\t12")
    case = load_text(text)
    assert np.isinf(case.branches.angle_min).all()
    assert not case.generators.pc2.any()
    assert case.generators.p_cost is None


@pytest.mark.parametrize("in_struct", [True, False])
def test_mat_files(tmp_path, in_struct):
    case = load_case(FIVE_BUS)
    ppc = to_ppc(case) | {"bus_name": np.array(case.buses.name, dtype=object)}
    savemat(tmp_path / "five_bus.mat", {"mpc": ppc} if in_struct else ppc)
    assert case_to_bytes(load_case(tmp_path / "five_bus.mat")) == case_to_bytes(case)


def test_a_pypower_dict_is_read_and_left_alone():
    ppc = pypower.case30()
    before = copy.deepcopy(ppc)
    case = load_case(ppc)
    assert case_to_bytes(replace(case, name="case30")) == case_to_bytes(load_case(MATPOWER / "data/case30.m"))
    np.testing.assert_equal(ppc, before)
    ppc["bus"][:] = 0
    assert case.buses.pd.sum() == pytest.approx(189.2)


def test_a_power_flow_solved_by_pypower_balances():
    solved, _ = pypower.runpf(pypower.case300(), pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    assert max(map(abs, surplus(load_case(solved)).values())) < 1e-5


def test_trailing_statements_convert_units():
    feeder = load_case(MATPOWER / "data/case33bw.m")
    assert (feeder.buses.pd.sum(), feeder.buses.qd.sum()) == pytest.approx((3.715, 2.3))
    assert feeder.branches.r[0] == pytest.approx(0.0922 / (12.66**2 / 10))
    buses = load_case(MATPOWER / "data/case141.m").buses
    assert buses.pd.sum() / np.hypot(buses.pd.sum(), buses.qd.sum()) == pytest.approx(0.85)
    assert load_case(MATPOWER / "data/case533mt_hi.m").base_mva == 50 / 3


def test_reactive_costs_capability_curves_and_dc_lines():
    assert [curve.coefficients[2] for curve in load_case(MATPOWER / "data/case9Q.m").generators.q_cost] == [
        0.2,
        0.05,
        0.3,
    ]
    units = load_case(MATPOWER / "lib/t/t_case9_opfv2.m").generators
    assert (units.pc2[1], units.qc1_min[1], units.qc2_max[1]) == (200, -30, 15)
    lines = load_case(MATPOWER / "lib/t/t_case9_dcline.m").dc_lines
    assert (lines.from_bus[0], lines.p_max[0], lines.loss0[0], lines.loss1[0]) == (30, 10, 1, 0.01)
    assert lines.in_service.tolist() == [True, True, False, True]
    assert len(lines.cost) == 4


def test_labels():
    named, bare = load_case(FIVE_BUS), load_case("pglib:case5_pjm")
    assert (bus_label(named, 3), bus_label(bare, 3)) == ("bus 4 (Town)", "bus 4")
    assert generator_label(named, 1) == "gen 2 at bus 3 (South)"
    assert (branch_label(named, 5), branch_label(bare, 0)) == (
        "branch 6 (4 Town - 5 Works)",
        "branch 1 (1-2)",
    )


def test_pglib_names():
    assert resolve_case_path("pglib:case14_ieee__api") == PGLIB / "api" / "pglib_opf_case14_ieee__api.m"
    with pytest.raises(InputError, match=r"did you mean pglib:case118_ieee\?"):
        load_case("pglib:case118")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("grid.sav", "x", "export it from PSS/E as RAW"),
        ("grid.doc", "x", "not a known kind of case"),
        ("grid.mat", "x" * 200, "cannot be read as a MAT-file"),
        ("grid.mat", "MATLAB 7.3 MAT-file", "-v7"),
        ("grid.m", "chgtab = [1 0 1 1 1 1 0];", "change table"),
    ],
)
def test_files_that_are_not_cases(load_text, name, text, message):
    with pytest.raises(InputError, match=message):
        load_text(text, name)


def test_a_small_case_loads_without_heavy_imports():
    code = "import sys, batchopf.cases.case_file as m; m.load_case(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code, FIVE_BUS], text=True).split()
    assert not {"pandas", "pyarrow", "scipy", "powerio"} & set(modules)


# PGLib's large api and sad cases differ from the typical ones only in their numbers.
PACKAGED = [path for path in PGLIB.rglob("*.m") if path.parent == PGLIB or path.stat().st_size < 1e6]
PACKAGED += MATPOWER.glob("data/case*.m")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(PACKAGED), ids=lambda path: path.stem)
def test_packaged_cases_agree_with_powerio(path):
    warnings.filterwarnings("ignore", ".*Q is left free")
    if path.is_relative_to(MATPOWER):  # many hold voltages from before their last change of dispatch
        warnings.filterwarnings("ignore", ".*the stored voltages do not balance")
    case = load_case(path)
    if path.stem in ("case141", "case533mt_hi", "case533mt_lo"):
        pytest.skip("it loads, but powerio cannot read it for comparison")
    theirs, ours = powerio.parse(path).value.to_ppc(), to_ppc(case)
    for key, columns in (("bus", range(13)), ("gen", [0, 1, 2, 3, 4, 5, 8, 9]), ("branch", range(11))):
        np.testing.assert_allclose(ours[key][:, columns], theirs[key][:, columns], rtol=1e-12)
