"""RAWX, EPC, AUX and CDF, against the same networks in RAW and MATPOWER files."""

import warnings

import numpy as np
import pytest

from batchopf.cases.case_file import load_case
from batchopf.cases.costs import cost_at
from batchopf.cases.formats.three_winding import three_winding_transformers
from batchopf.errors import InputError, InputWarning
from tests.cases.balance import surplus
from tests.cases.samples import MATPOWER, shared_file
from tests.cases.twins import AUX, CDF, EPC, RAW, TWINS, rawx, table

pytestmark = pytest.mark.filterwarnings("ignore::batchopf.errors.InputWarning")


def assert_same(case, twin):
    for name in ("buses", "generators", "branches", "dc_lines"):
        for column, expected in vars(getattr(twin, name)).items():
            found = getattr(getattr(case, name), column)
            is_real = isinstance(expected, np.ndarray) and expected.dtype == float
            (np.testing.assert_allclose if is_real else np.testing.assert_equal)(
                found, expected, err_msg=column
            )


def epc_with(sections):
    return EPC.replace("end\n", f"{sections}\nend\n")


@pytest.mark.parametrize("name", TWINS)
def test_every_format_gives_the_same_network(load_text, name):
    with warnings.catch_warnings(record=True, action="always") as caught:
        case = load_text(TWINS[name], name)
    assert ["no MW or voltage limits" in str(each.message) for each in caught] == [True] * (
        name == "grid.cdf"
    )
    assert (case.branches.shift[1], case.branches.x[2], case.buses.bs[2]) == pytest.approx((-8, 0.1, 12))
    assert_same(case, load_text(RAW, "twin.raw"))


def test_rawx_has_the_devices_of_raw(load_text):
    converters = "1,2,20,15,0,9,230,0.5\n2,2,20,18,0,9,230,0.5"
    text = RAW.replace(
        "0\nQ", f"0\n0\n'DC',1,8,50,250\n{converters}\n0\n0\n4,0.9,1.0,0,1.0,2.0,0,0,0,0\n0\nQ"
    )
    text = text.replace("9999.0,0.0", "9999.0,0.0,0,1,1,0,1,0,1,0,1,2,0.8").replace(
        "1,0,0,1.1,0.9", "1,0,0,1.1,0.9,,,,4"
    )
    ends = " ".join(name + side for side in "ri" for name in ("ip", "nb", "anmx", "anmn", "xc", "ebas", "tr"))
    transformers = "ibus jbus ckt r1_2 x1_2 windv1 ang1 wdg1rate1 cod1 rma1 rmi1 tab1"
    case = load_text(
        rawx(
            twotermdc=table(
                f"mdc rdc setvl vschd {ends}",
                [1, 8, 50, 250, 1, 2, 20, 15, 9, 230, 0.5, 2, 2, 20, 18, 9, 230, 0.5],
            ),
            generator=table("ibus pg qg vs pb wmod wpf", [1, 61, 5, 1.02, 0, 2, 0.8]),
            impcor=table("itable tap refact", [4, 0.9, 1], [4, 1, 2]),
            transformer=table(
                transformers,
                [1, 2, "2", 0.002, 0.05, 1, -8, 90, 3, 20, -20],
                [2, 3, "1", 0.004, 0.1, 0.975, 0, 120, 1, 1.1, 0.9, 4],
            ),
        ),
        "grid.rawx",
    )
    assert (case.dc_lines.p_min[0], case.generators.q_max[0], case.branches.x[2]) == pytest.approx(
        (50, 45.75, 0.175)
    )
    assert_same(case, load_text(text, "twin.raw"))


EPC_DC = """dc line data
 1 "R" 250.0 2 "I" 250.0 "1 " " " : 1 1 1 8.0
dc converter data
 2 "SOUTH" 230.0 2 "I" 250.0 "1 " " " : 1 2 5 2 1 -1 " " 0.0 1 1 400101 391231 /
 200.0 248.4 -49.68 21.0 49.68
 1 "NORTH" 230.0 1 "R" 250.0 "1 " " " : 1 1 0 2 1 -1 " " 0.0 1 1 400101 391231 /
 200.0 250.0 50.0 18.0 0.0"""


def test_an_epc_dc_line_is_held_at_its_stored_flows(load_text):
    lines = load_text(epc_with(EPC_DC), "grid.epc").dc_lines
    assert (lines.from_bus[0], lines.p_min[0], lines.p_max[0], lines.loss0[0]) == pytest.approx(
        (1, 50, 50, 0.32)
    )
    assert (lines.qf_min[0], lines.qf_max[0], lines.qt_min[0], lines.qt_max[0]) == (-18, -18, -21, -21)


def test_epc_sections_lie_in_series_with_their_shunts(load_text):
    text = epc_with("""branch data [1]
        1 "NORTH" 230.0 2 "SOUTH" 230.0 "1 " 2 " " : 1 0.0 -0.03 0.0
        shunt data
        1 "NORTH" 230.0 "t " 2 "SOUTH" 230.0 "1 " 2 " " : 1 1 1 0.0 -0.2
        svd data
        2 "SOUTH" 230.0 "v " " " : 1 2 2 "SOUTH" 230.0 1 1 0.0 0.1 0.0 0.0 0.01 -0.2 0.3""")
    with pytest.warns(InputWarning, match="1 buses are added"):
        case = load_text(text, "grid.epc")
    branches, buses = case.branches, case.buses
    assert (branches.from_bus[:2].tolist(), branches.to_bus[:2].tolist()) == ([1, 4], [4, 2])
    assert (branches.b_to[1], buses.bs[1], buses.bs_min[1], buses.bs_max[1]) == pytest.approx(
        (-0.2, 10, -20, 30)
    )


def test_an_epc_transformer_with_three_windings(load_text):
    text = epc_with("""transformer data [1]
        1 "N" 230.0 2 "S" 230.0 "T " " " : 1 1 0 " " 0 0 0 " " 0 3 "T" 115.0 1 1 50.0 0 0.15 0 0.2 0 0.25 /
        230.0 230.0 115.0 0.0 0.0 0.0 90.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 1.0 1.0 1.0 1.05""")
    case = load_text(text, "grid.epc")
    assert three_winding_transformers(case)[0].buses == (1, 2, 3)
    assert (*case.branches.x[3:], case.branches.tap[5]) == pytest.approx((0.1, 0.2, 0.3, 1.05))


@pytest.mark.parametrize(
    ("fields", "values", "cost"),
    [
        ("GenFuelCost,GenFixedCost,GenIOB", "3 100 10", 100 + 3 * 500),
        ("FuelCost,FixedCost,IOA,IOB,IOC,IOD,VariableOM", "2 100 7 10 0.1 0.001 4", 114 + 2 * 875 + 200),
        ("GenFuelCost,GenTotalFixedCosts,GenFixedCost,GenIOB", "3 121 100 10", 121 + 3 * 500),
        ("GenFixedCost", "100\n<SUBDATA BidCurve>\n// MW price\n10 20\n40 30\n</SUBDATA>", 100 + 800 + 300),
    ],
)
def test_aux_costs_at_50_mw(load_text, fields, values, cost):
    case = load_text(f'{AUX}DATA (Gen, [BusNum,GenID,{fields}])\n{{\n1 "1" {values}\n}}', "grid.aux")
    assert [cost_at(curve, 50) for curve in case.generators.p_cost] == pytest.approx([cost])


def test_aux_bases_limits_and_shunts(load_text):
    text = """Sim_Solution_Options_Value (Option, Value) {\n"MVABase" "200"\n}
        LimitSet (LSName, LSPULow, LSPUHigh, LSCtgPULow) {\n"Default" 0.95 1.05 0.92\n}
        Bus (Number, UseSpecificLimits, LimitLowA, LimitHighA, NomB) {\n2 "YES" 0.98 1.03 7\n}
        Transformer (BusNumFrom, BusNumTo, Circuit, XFNomkVbaseTo, TapFixedFrom) {\n2 3 "1" 126.5 1.05\n}
        LineShunt (BusNumFrom, BusNumTo, Circuit, BusNumLoc, MvarNom) {\n1 2 "1" 2 -2\n}
        Shunt (BusNum, ID, SSBlockNumSteps, SSBlockMVarPerStep) {\n3 "1" 3 6\n}"""
    case = load_text(AUX + text, "grid.aux")
    buses, branches = case.buses, case.branches
    assert (buses.v_min.tolist(), buses.v_min_emergency[0]) == ([0.95, 0.98, 0.95], 0.92)
    assert (case.base_mva, buses.bs[1], buses.bs[2], buses.bs_max[2]) == (200, 7, 12, 18)
    assert (branches.tap[2], branches.x[2]) == pytest.approx((1.025 / 1.1, 0.05 * 4 * 1.1**2))
    assert branches.b[0] / 2 + branches.b_to[0] == pytest.approx(0.02 - 0.01)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("grid.rawx", rawx(load=table("ibus pl ql extra", [3, 1, 1, 5])), "values under extra"),
        ("grid.rawx", rawx(battery=table("ibus", [3])), "'battery' is not recognised"),
        ("grid.aux", AUX.replace("LineAMVA:2", "Ampacity"), "fields are not read: Ampacity"),
        ("grid.aux", AUX + "Battery (BusNum) {\n3\n}", "objects are not read: Battery"),
        ("grid.epc", epc_with("qtable data\n1 2 3"), "qtable data is not read"),
        ("grid.epc", EPC.replace("load data  [1]", "load data  [2]"), "counts 2 records, but 1 follow"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_is_left_out_is_named(load_text, name, text, message):
    with pytest.warns(InputWarning, match=message):
        load_text(text, name)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("grid.rawx", "[" * 200_000, "line 1: lists or objects are nested"),
        ("grid.rawx", "[]", 'no "network" object'),
        ("grid.rawx", rawx(load=table("ibus p ql", [3, 60, 15])), "values under p.*has no pl"),
        ("grid.rawx", rawx(load=table("ibus pl", [3, "x"])), "load row 1: pl is x"),
        ("grid.rawx", rawx(load=table("ibus pl", [9, 1])), "load row 1: this load names bus 9"),
        ("grid.rawx", rawx(indmach=table("ibus", [3])), "induction machines are not modelled"),
        ("grid.aux", AUX.replace("LoadSMvr", "Reactive"), "line 14: this load has no SMvar.*Reactive"),
        ("grid.aux", AUX.replace("MvarMax", "Top"), "this gen has no MvarMax.*Top"),
        ("grid.aux", AUX.replace('"Closed" 60', '"Shut" 60'), "Status is 'Shut'"),
        ("grid.aux", AUX.replace("60 15", "60"), "line 14: this LOAD row does not have the 5 values"),
        ("grid.aux", AUX.replace('{\n3 "1" "Closed" 60', '3 "1" "Closed" 60'), "line 14: .* never opened"),
        ("grid.aux", "Zone (Number) {\n1\n" + AUX, "line 1: the Zone block is never closed"),
        ("grid.aux", AUX[:-3], "Branch block is never closed"),
        ("grid.aux", AUX + "DCTransmissionLine (BusNum) {\n1\n}", "DCTransmissionLine objects are not read"),
        ("grid.epc", EPC.replace("60.0 15.0", "6O.0 15.0"), r"line 21: value 2 after the colon \(mw\) is 6O"),
        (
            "grid.epc",
            EPC.replace('[1]\n 1 "NORTH" 230.0 "1', '[1]\n -1 "NORTH" 230.0 "1'),
            "-1, which is not a bus",
        ),
        ("grid.epc", EPC.removesuffix("end\n"), "cut short"),
        ("grid.epc", epc_with(EPC_DC.replace("-49.68", "0").replace("250.0 50.0", "0 0")), "not a solution"),
        ("grid.epc", epc_with('motor data\n3 "TOWN" 115.0 : 1'), "motors are not modelled"),
        ("grid.cdf", CDF.replace("0.08 ", "O.08 "), r"line 9: x \(columns 30 to 40\) is O.08"),
        ("grid.cdf", CDF.rpartition("-999")[0], "no closing -999"),
        ("grid.epc", "title\n", ""),
        ("grid.json", '{\n"bus": }', "line 2.*not valid JSON"),
        ("grid.json", "{}", ""),
        ("grid.txt", "some notes", "not a whole IEEE Common Data Format case"),
        ("grid.pwb", "not a case", "save the case from PowerWorld"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_refusals(load_text, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load_text(text, name)


def test_a_public_epc_file_agrees_with_its_raw_twin():
    case, twin = (load_case(shared_file(f"IEEE300Bus.{suffix}", "formats")) for suffix in ("epc", "raw"))
    for column in ("from_bus", "to_bus", "r", "x", "b", "tap", "shift"):
        found, expected = (
            getattr(each, column)[np.lexsort((each.to_bus, each.from_bus))]
            for each in (case.branches, twin.branches)
        )
        assert found == pytest.approx(expected, abs=1e-5)
    assert case.buses.bs == pytest.approx(twin.buses.bs, abs=1e-3)
    assert (case.dc_lines.pf, case.dc_lines.loss0) == (
        pytest.approx(100.293, abs=1e-3),
        pytest.approx(0.293, abs=1e-3),
    )
    assert case.dc_lines.qt_min == pytest.approx(twin.dc_lines.qt_min, abs=0.01)
    assert max(abs(left.real) for left in surplus(case).values()) < 0.1


def test_a_public_aux_file_balances_and_has_matpowers_costs():
    case, twin = (
        load_case(shared_file("ACTIVSg200.aux", "formats")),
        load_case(MATPOWER / "data/case_ACTIVSg200.m"),
    )
    assert max(map(abs, surplus(case).values())) < 0.01
    costs = [[cost_at(curve, 50) for curve in each.generators.p_cost] for each in (case, twin)]
    assert costs[0] == pytest.approx(costs[1], rel=2e-3)


def test_a_public_cdf_file_agrees_with_matpower():
    case, twin = load_case(shared_file("ieee118.cdf", "formats")), load_case(MATPOWER / "data/case118.m")
    for column in ("from_bus", "to_bus", "r", "x", "b", "tap"):
        assert getattr(case.branches, column) == pytest.approx(getattr(twin.branches, column))
    assert case.buses.bs == pytest.approx(twin.buses.bs)
    assert surplus(case) == pytest.approx(surplus(twin), abs=1e-6)


def test_a_public_rawx_file_balances():
    left = surplus(load_case(shared_file("twoSubstations_rev35.rawx", "formats")))
    assert max(abs(mismatch) for bus, mismatch in left.items() if bus != 1) < 0.1


def test_a_public_case_marked_as_changes_balances_at_its_dc_lines():
    left = surplus(load_case(shared_file("IEEE_14_v35_3_nudox.raw", "formats")))
    assert max(abs(mismatch) for bus, mismatch in left.items() if bus not in (9, 10)) < 0.5  # VSC ends


def test_a_binary_case_that_is_misread_is_refused():
    with pytest.raises(InputError, match="5,100 MW of load"):
        load_case(shared_file("RTS-GMLC.PWB", "formats"))
