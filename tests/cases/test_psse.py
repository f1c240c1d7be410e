import re

import numpy as np
import powerio
import pytest

from batchopf.cases.case_file import load_case
from batchopf.cases.element_names import branch_label, generator_label
from batchopf.cases.formats.three_winding import three_winding_transformers
from batchopf.cases.serialisation import case_to_bytes
from batchopf.errors import InputError, InputWarning
from tests.cases.balance import surplus
from tests.cases.samples import MATPOWER, raw_with_every_device, shared_file

pytestmark = pytest.mark.filterwarnings("error::batchopf.errors.InputWarning")

SECTIONS = {
    "bus": "1,'WEST, A/B',230.0,3,1,1,1,1.02,0.0,1.06,0.94\n2,'EAST',115.0,1,2,3,1,0.98,-3.0\n3,'AUX',13.8",
    "load": "2,'1',1,1,1,40.0,10.0\n2,'2',0,1,1,99.0,99.0",
    "fixed": "2,'1',1,1.0,5.0\n2,'2',0,9.0,9.0",
    "generator": "1,'G1',41.0,3.0,30.0,-20.0,1.02,0,100.0,0.0,1.0,0.0,0.0,1.0,1,100.0,90.0,10.0",
    "branch": "1,-2,'A',0.01,0.1,0.02,50.0,60.0,70.0,0.001,0.0,0.0,0.004,1",
    "transformer": "2,3,0,'T',1,1,1,0.0,0.0,2,'',1\n0,0.1,100.0\n1.05,0.0,0.0,20.0,0.0,0.0,1,3,1.2,0.8\n1.0",
    **dict.fromkeys(
        ["area", "dc", "vsc", "table", "mtdc", "multi", "zone", "transfer", "owner", "facts"], ""
    ),
    "switched": "2,1,0,1,1.05,0.95,0,100.0,'',10.0,2,-5.0,3,10.0",
    "gne": "",
    "induction": "",
}


def raw(**changes):
    body = "".join(f"{records}\n0 / the end\n".lstrip() for records in (SECTIONS | changes).values())
    return f"0,100.0,33,0,0,60.0\ntitle\n\n{body}Q\n"


@pytest.fixture
def load_raw(load_text):
    return lambda text: load_text(text, "grid.raw")


def test_the_records(load_raw):
    case = load_raw(raw())
    buses, units, branches = case.buses, case.generators, case.branches
    assert (buses.pd[1], buses.qd[1], buses.gs[1], buses.bs[1]) == (40, 10, 1, 15)
    np.testing.assert_equal([buses.bs_min, buses.bs_max], [[np.nan, -5, np.nan], [np.nan, 35, np.nan]])
    assert (buses.v_max.tolist(), buses.area.tolist()) == ([1.06, 1.1, 1.1], [1, 2, 1])
    assert (units.p_min[0], units.p_max[0], units.q_min[0], units.p_cost) == (10, 90, -20, None)
    assert (branches.b[0], branches.g_from[0], branches.b_to[0]) == pytest.approx((0.02, 0.001, 0.004))
    assert (branches.rate_c.tolist(), branches.is_transformer.tolist()) == ([70, np.inf], [False, True])
    assert (branches.tap[1], branches.tap_min[1], branches.tap_max[1]) == (1.05, 0.8, 1.2)
    assert branch_label(case, 0) == "branch 1 (1 WEST, A/B - 2 EAST, circuit A)"
    assert generator_label(case, 0) == "gen 1 'G1' at bus 1 (WEST, A/B)"


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: re.sub(r"(?<=\d),", " ", text).replace("',", "'\t, "),
        lambda text: text.removesuffix("Q\n"),
        lambda text: text.replace(" / the end", "").replace("'G1'", '"G1 "'),
        lambda text: text.replace("0,100.0,33,", "0,100.0,32,").replace("0 / the end\nQ", "Q"),
        lambda text: text.replace("2,'1',1,1,1,40", "@! a comment\n\n2,,,,,40"),
        lambda text: text.replace("0.8\n1.0\n", "0.8\n\n"),
        lambda text: text.replace("0.8\n1.0\n", "0.8\n , , / all defaults\n"),
        lambda text: text.replace("0.8\n1.0\n", "0.8\n\n1.0\n").replace("100.0\n1.05", "100.0\n\n1.05"),
    ],
    ids=[
        "mixed delimiters",
        "no closing Q",
        "bare zeros",
        "revision 32",
        "omitted fields",
        "a blank winding",
        "a winding of commas",
        "blank lines in a record",
    ],
)
def test_other_spellings_give_the_same_case(load_raw, respell):
    assert case_to_bytes(load_raw(respell(raw()))) == case_to_bytes(load_raw(raw()))


@pytest.mark.parametrize("spelling", ["'O''HARE'", "'O'HARE'", '"O\'HARE"'])
def test_an_apostrophe_in_a_name(load_raw, spelling):
    buses = load_raw(raw().replace("'EAST'", spelling)).buses
    assert (buses.name[1], buses.base_kv[1]) == ("O'HARE", 115)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw().replace("0,100.0,33", "1,100.0,33"), "read as a whole case"),
        (raw().replace("33,0,0", "33,0,1"), "the ratings of lines are currents"),
        (raw().replace("33,0,0", "33,1,0"), "the ratings of transformers are currents"),
        (raw(generator="1\n2,'X'"), "line 15: unit 'X' is in service at bus 2, a type 1 bus"),
        (raw().replace("90.0,10.0", "0,0"), "PG = 41 MW, above its maximum PT = 0 MW"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_warnings(load_raw, text, message):
    with pytest.warns(InputWarning, match=message):
        assert load_raw(text).generators.in_service.all()


def test_a_branch_without_impedance_is_a_tie(load_raw):
    with pytest.warns(InputWarning, match=r"branch 1-2 has no impedance.*1 more"):
        branches = load_raw(raw(branch="1,2,'1',0,0", transformer="2,3,0\n0,0\n1.05\n1.0")).branches
    assert (branches.x.tolist(), branches.tap.tolist()) == ([1e-4, 1e-4], [1, 1.05])


def test_a_pump_keeps_its_reactive_range(load_raw):
    units = load_raw(raw(generator="1\n1,'P',-50,0,30,0,1,0,100,0,1,0,0,1,1,100,0,-80")).generators
    assert not units.is_dispatchable_load().any()
    assert (units.p_min[1], units.p_max[1], units.q_max[1]) == pytest.approx((-80, 0, 30), abs=1e-8)


def test_limits_too_large_for_a_float(load_raw):
    case = load_raw(raw(generator="1,'1',0,0,1.8e308,-1.8e308", branch="1,2,'1',0,0.1,0,1.8E+308"))
    assert min(case.generators.q_max[0], -case.generators.q_min[0], case.branches.rate_a[0]) >= 1e30


def test_emergency_voltage_limits(load_raw):
    buses = load_raw(raw().replace("1.06,0.94", "1.06,0.94,1.12,0.88")).buses
    np.testing.assert_equal(buses.v_max_emergency, [1.12, np.nan, np.nan])
    np.testing.assert_equal(buses.v_min_emergency, [0.88, np.nan, np.nan])


@pytest.mark.parametrize(
    ("revision", "buses"),
    [
        (23, "1,3,0,0,0,0,1,1.0,0.0,'A',110.0,1\n2,1,50,10,0,4,1,1.0,0.0,'B',20.0,1"),
        (26, "1,'A',110.0,3,0,0,1,1,1.0,0.0\n2,'B',20.0,1,0,4,1,1,1.0,0.0\n0\n2,'1',1,1,1,50,10"),
    ],
)
def test_revisions_with_taps_on_branches(load_raw, revision, buses):
    with pytest.warns(InputWarning, match=f"look like revision {revision}"):
        case = load_raw(f"""0 100.0\n\n\n{buses}\n0\n1,'1',50.0,0,100,-100,1.0\n0
            1,2,'1',0.01,0.1,0.0,80,0,0,0.95,0.0,0.0,0.0,0.0,0.0,1\n1,2,'2',0.02,0.2\n0
            1,2,'1',2,1.1,0.9\n0\n0\n0\n2,1,1.05,0.95,0,6.0,2,6.0\n0\nQ""")
    buses, branches = case.buses, case.branches
    assert (buses.pd[1], buses.bs[1], buses.bs_max[1], buses.base_kv[1]) == (50, 10, 16, 20)
    assert (branches.tap.tolist(), branches.tap_max[0], branches.rate_a[0]) == ([0.95, 1], 1.1, 80)


def test_a_file_of_nothing_but_defaults(load_raw):
    text = ",,,\n\n\n1,,,3\n2,,,,\n3\n0\n0\n0\n1,,\n0\n1,2,,,0.1\n0\n"
    text += "1,2,3\n,0.1,,,0.1,,,0.1\n,,\n\n,\n0\n0\n0\n0\n1,,,\nQ"
    with pytest.warns(InputWarning, match="look like revision 33"):
        branches = load_raw(text).branches
    assert (branches.x.tolist(), branches.tap.tolist()) == ([0.1, 0.05, 0.05, 0.05], [1] * 4)


def test_no_revision_field(load_raw):
    with pytest.warns(InputWarning, match="look like revision 33"):
        case = load_raw(raw().replace(",33,0,0,60.0", ""))
    assert case_to_bytes(case) == case_to_bytes(load_raw(raw()))
    old = (MATPOWER / "lib/t/t_psse_case2.raw").read_text().replace("PSS/E-29.0", "")
    with pytest.warns(InputWarning, match="look like revision 30"):
        assert load_raw(old).buses.vm[0] == 1.04


@pytest.mark.parametrize("revision", ["psse34", "psse35"])
def test_newer_revisions(tmp_path, revision):
    powerio.emit(powerio.parse(MATPOWER / "data/case14.m"), revision, tmp_path / "ieee.raw")
    with pytest.warns(InputWarning, match="ratings of lines are currents"):
        case = load_case(tmp_path / "ieee.raw")
    assert surplus(case) == pytest.approx(surplus(load_case(MATPOWER / "data/case14.m")))


def test_revision_35_as_psse_writes_it(load_raw):
    ratings = ",".join(["50.0", "60.0"] + ["0.0"] * 10)
    case = load_raw(f"""@!IC,SBASE,REV
        0,100.0,35,0,0,50.0 / PSS(R)E-35
        \n
        GENERAL, THRSHZ=0.0001
        0 / END OF SYSTEM-WIDE DATA, BEGIN BUS DATA
        {SECTIONS["bus"]}\n0
        2,'1',1,1,1,40.0,10.0,0,0,0,0,1,1,0,15.0,1.0,1,''\n0\n0
        1,'W',40.0,0,99,-99,1.0,0,0,100.0,0,1,0,0,1,1,100,90.0,10.0,0,1,1.0,0,1.0,0,1.0,0,1.0,2,0.8\n0
        1,2,'1',0.01,0.1,0.0,'a name',{ratings},0,0,0,0,0\n0
        2,3,'@1',0.0002,{ratings},1\n0
        1,3,0,'1'\n0,0.1\n1.05,0,0,{ratings},0,0,0,1.1,0.9,1.1,0.9,33,7\n1.0\n0\n0\n0\n0
        7,0.9,1.0,0.0,1.0,1.0,0.0,1.1,3.0,0.0,1.2,3.0,0.0,1.3,3.0,0.0,1.4,3.0,0.0
        0.0,0.0,0.0\n0 / BEGIN SWITCHED SHUNT DATA
        3,'1',1,0,1,1.05,0.95,0,0,100.0,'',4.0,1,2,4.0\nQ""")
    units, branches = case.generators, case.branches
    assert (case.buses.pd[1], case.buses.bs[2], case.buses.bs_max[2]) == (25, 4, 8)
    assert (units.p_max[0], units.q_min[0], units.q_max[0]) == pytest.approx((90, -30, 30))
    assert (branches.name.tolist(), branches.in_service.tolist()) == (["1", "@1", "1"], [False, True, True])
    assert branches.x.tolist() == pytest.approx([0.1, 0.0002, 0.2])
    assert branches.rate_b.tolist() == [60] * 3


@pytest.mark.parametrize(
    "transformer",
    [
        "2,3,0,'T',1,1,1\n0.005,0.05\n1.05\n0.95",
        "2,3,0,'T',2,2,1\n0.01,0.1,200.0\n120.75\n13.11",
        "2,3,0,'T',3,3,1\n2000000.0,0.1004987562,200.0\n1.05,115.0\n0.95,13.8",
    ],
)
def test_transformer_units(load_raw, transformer):
    branches = load_raw(raw(transformer=transformer)).branches
    assert (branches.r[1], branches.x[1]) == pytest.approx((0.005 * 0.95**2, 0.05 * 0.95**2))
    assert branches.tap[1] == pytest.approx(1.05 / 0.95)


def three_winding(status):
    return f"1,2,3,'B',1,1,1,0,0,2,'',{status}\n0,0.3,100,0,0.5,100,0,0.4,100,1.01,-2.0\n1.1\n1.0\n1.0,0,30.0"


@pytest.mark.parametrize(("status", "on"), [(0, "---"), (1, "123"), (2, "1-3"), (3, "12-"), (4, "-23")])
def test_three_winding_transformers(load_raw, status, on):
    case = load_raw(raw(transformer=three_winding(status)))
    branches = case.branches
    assert three_winding_transformers(case) == [((1, 2, 3), "B", (1, 2, 3), 11)]
    assert branches.in_service[1:].tolist() == [winding != "-" for winding in on]
    assert branches.x[1:] == pytest.approx([0.1, 0.2, 0.3])
    assert (branches.tap[1], branches.shift[3], case.buses.vm[3]) == (1.1, 30, 1.01)
    assert case.buses.kind[3] == (1 if status else 4)


def test_a_dc_voltage_falls_to_what_the_rectifier_can_give(load_raw):
    # 1.3505 x 1.02 x 100 kV = 137.75 kV at no firing angle, so 1 kA carries 137.75 MW and not 200.
    dc = "'D',2,0,1000,200\n1,1,90,0,0,0,100,1,1,1,1\n2,1,90,0,0,0,200,1,1,1,1"
    assert load_raw(raw(dc=dc)).dc_lines.pf[0] == pytest.approx(137.75, abs=0.01)


def test_a_statcom_is_a_unit_without_active_power(load_raw):
    units = load_raw(raw(facts="'SVC',2,0,1,0,0,1.0,50.0")).generators
    assert (units.bus[1], units.name[1], units.p_max[1], units.q_min[1], units.q_max[1]) == (
        2,
        "SVC",
        0,
        -50,
        50,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(load="2,'1',1,1,1,4O.0"), r"line 8: value 6 \(PL\) is 4O.0"),
        (raw(load="9,'1'"), "line 8: this load names bus 9"),
        (raw(branch="1,0"), r"value 2 \(J\) must be a bus, not 0"),
        (raw(bus="1\n2\n3\n2"), "line 7: bus 2 is already defined in line 5"),
        (raw(facts="'UPFC',1,2,1"), "series FACTS devices are not modelled"),
        (raw(mtdc="'M',0,0,0,1"), "multi-terminal DC lines are not modelled"),
        (raw(induction="2,'1',1"), "induction machines are not modelled"),
        (raw(gne="'X','MODEL',1,2"), "GNE devices are not modelled"),
        (raw(transformer="2,3,0,'T',7\n0,0.1\n1.0\n1.0"), "line 18: CW is 7"),
        (raw().replace(",33,", ",36,"), "revision 36 is not read"),
        (raw().replace(",33,", ",27,"), "revision 27 is not read"),
        (raw(load="9").replace("0,100.0,33", "1,100.0,33"), "changes to a case, and the file has no bus 9"),
        (raw().replace("title\n\n", "title\n"), "line 3: bus 1 was taken as a title line"),
        (raw().replace(",33,", ",34,"), "value 7 is a rating"),
        (raw(load="2,'1',1,1,1,1e400"), r"\(PL\) is 1e400"),
        (raw(dc="'D',1,5,20,200\n1,0\n2,0"), "line 25: this DC line's NBR, the number of bridges, is 0"),
        (raw(dc="'D',1,5,20,200\n1,1,0,0,0,0,230\n2,1"), "line 26: this DC line's EBASI"),
        (raw(dc="'D',1,5,20\n1\n2"), "VSCHD, the scheduled DC voltage, is 0"),
        (raw(vsc="'V',1,1\n1,2\n2,2"), "TYPE must be 1"),
        (raw().partition("1.05,0.0")[0], "ends inside its transformer data"),
        (raw().partition("1,-2")[0], "ends before its branch data"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_refusals(load_raw, text, message):
    with pytest.raises(InputError, match=f"grid.raw.*{message}"):
        load_raw(text)


def test_a_stored_solution_with_150_degree_shifts_balances():
    case = load_case(MATPOWER / "lib/t/t_psse_case2.raw")
    assert case.branches.shift[-3:].tolist() == [150] * 3
    assert max(map(abs, surplus(case).values())) < 0.05


def test_the_stored_solution_of_a_case_with_every_device_balances(load_raw):
    with pytest.warns(InputWarning, match="voltage-dependent loads|commutating capacitors|do not balance"):
        left = surplus(load_raw(raw_with_every_device()))
    at_devices_switched_off = {212, 213, 401, 402, 153, 155}
    across_a_zero_impedance_line = {3006}
    q_not_stored = {203, 205, 3008, 301, 3021}  # voltage-holding and capacitor-commutated converters
    checked = set(left) - at_devices_switched_off - across_a_zero_impedance_line
    assert len(checked) == 39
    assert max(abs(left[bus].real) for bus in checked) < 1
    assert max(abs(left[bus].imag) for bus in checked - q_not_stored) < 2


def test_the_stored_solution_of_the_reliability_test_system_balances():
    assert max(map(abs, surplus(load_case(shared_file("case24.raw"))).values())) < 0.1


def test_sections_closed_with_other_comments():
    case = load_case(shared_file("go500.raw"))
    assert (len(case.buses.number), len(case.generators.bus), len(case.branches.r)) == (500, 90, 599)
