import re
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from batchopf.cases.case_file import load_case
from batchopf.errors import InputWarning
from tests.cases.samples import FIVE_BUS, shared_file
from tests.study.support import names, refusal, rows_out, space_of


@pytest.fixture
def listed(write, grid):
    def build(name, text, **how):
        return space_of(grid, contingencies={"intact": False, "file": write(name, text, **how)})

    return build


@pytest.fixture
def after(listed):
    return lambda action: listed("list.con", f"CONTINGENCY c\n{action}\nEND\nEND\n")[0].case


def taken_out(case):
    return rows_out(case.branches), rows_out(case.generators)


@pytest.mark.parametrize(
    ("action", "branches", "units"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 1", [1], []),
        ("trip\tline from bus 2 to bus 1 ckt 'b ' /* the new one */", [7], []),
        ("DISCONNECT BRANCH FROM BUS 1 TO BUS 2", [1], []),
        ("OPEN LINE FROM BUS 'TOWN        115.00' TO BUS 'Works' CKT 1", [6], []),
        ("OPEN BRANCH FROM BUS 5 TO BUS 1 TO BUS 4 CKT T", [8, 9, 10], []),
        ("DISCONNECT THREEWINDING AT BUS 4 TO BUS 1 TO BUS 5 CKT T", [9], []),
        ("REMOVE UNIT 1 FROM BUS 3", [], [2]),
        ("REMOVE MACHINE 'G2' FROM BUS 3\nREMOVE MACHINE FROM BUS 1", [], [1, 3]),
        ("DISCONNECT BUS 3", [2, 3, 5], [2, 3]),
        ("DISCONNECT BUS 3\nCLOSE BRANCH FROM BUS 1 TO BUS 3\nADD UNIT G2 TO BUS 3", [3, 5], [2]),
    ],
)
def test_con_switching(after, action, branches, units):
    assert taken_out(after(action)) == (branches, units)


@pytest.mark.parametrize(
    ("action", "mw"),
    [
        ("SET BUS 2 LOAD TO 45 MW", 45),
        ("SET BUS 2 LOAD TO 10 PERCENT", 9),
        ("INCREASE BUS 2 LOAD BY 10 PERCENT", 99),
        ("DECREASE BUS 2 LOAD BY 30 MW", 60),
        ("CHANGE BUS 2 LOAD BY -50 PERCENT", 45),
        ("REMOVE LOAD FROM BUS 2", 0),
    ],
)
def test_con_load_changes_keep_the_power_factor(after, action, mw):
    buses = after(action).buses
    assert (buses.pd[1], buses.qd[1], buses.pd[3]) == approx((mw, mw * 25 / 90, 60))


def test_con_removes_a_whole_shunt_and_says_so(after):
    with pytest.warns(InputWarning, match="line 2: .* all the shunt at bus 4"):
        assert after("REMOVE SWSHUNT FROM BUS 4").buses.bs[3:5].tolist() == [0, 10]


def test_con_names_and_comments(listed):
    action = "\r\n DISCONNECT BUS 5\r\nend\r\n\r\n"
    heads = ["COM it's a list\r\n/* note\r\nContingency 'Süd / 2 ' / why", "CONTINGENCY L_230/115,A /* x */"]
    assert names(listed("list.CON", action.join(heads) + action, encoding="utf-16")) == [
        "Süd / 2",
        "L_230/115,A",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CONTINGENCY c\nOPEN LINE FROM BUS 1 TO BUS 8\nEND", "list.con, line 2: the case has no bus 8"),
        (
            "CONTINGENCY c\nOPEN LINE FROM BUS 1 TO BUS 5\nEND",
            "line 2: the case has no branch between buses 1 and 5",
        ),
        ("CONTINGENCY c\nOPEN LINE FROM BUS 1 TO BUS 2 CKT 3\nEND", 'with circuit "3"; it has 1, B'),
        ("CONTINGENCY c\nOPEN LINE FROM BUS 1 TO BUS 2 TO BUS 3\nEND", "no three-winding transformer"),
        (
            "CONTINGENCY c\nREMOVE UNIT FROM BUS 3\nEND",
            "more than one generator at bus 3; give the unit: 1, G2",
        ),
        ("CONTINGENCY c\nDISCONNECT BUS 'Nowhere'\nEND", 'no bus "Nowhere"'),
        ("CONTINGENCY c\nBLOCK TWOTERMDC 1\nEND", "line 2: cannot apply"),
        ("CONTINGENCY c\nSET BUS 2 LOAD TO 1,5 MW\nEND", "line 2: cannot apply"),
        ("CONTINGENCY c\nDECREASE BUS 2 LOAD BY 150 PERCENT\nEND", "line 2: takes away more than"),
        ("CONTINGENCY c\nDISCONNECT BUS 2", 'line 1: contingency "c" has no END'),
        ("CONTINGENCY c\nDISCONNECT BUS 2\nCONTINGENCY d", "line 3: a new contingency starts before"),
        ("CONTINGENCY c\nDISCONNECT BUS 2\nEND\n" * 2, 'line 4: the name "c" is already used'),
        ("DISCONNECT BUS 2", "line 1: expected CONTINGENCY"),
        ("SINGLE BRANCH IN SUBSYSTEM 'A'\nEND", "relies on a subsystem file"),
        ("END", "holds no contingencies"),
    ],
)
def test_a_wrong_con_file_is_refused(listed, text, message):
    assert message in refusal(listed, "list.con", text)


def test_a_branch_switched_in_must_be_sound(write):
    case = load_case(FIVE_BUS)
    lines = case.branches
    unsound = replace(lines, in_service=lines.x != 0.09, x=lines.x * (lines.x != 0.09), r=lines.r * 0)
    file = write("list.con", "CONTINGENCY c\nCLOSE BRANCH FROM BUS 1 TO BUS 3\nEND")
    assert "no impedance" in refusal(space_of, replace(case, branches=unsound), contingencies={"file": file})


@pytest.mark.filterwarnings("ignore::batchopf.errors.InputWarning")
def test_every_contingency_of_go500_takes_out_the_element_it_names():
    file = shared_file("go500.con")
    space = space_of(shared_file("go500.raw"), contingencies={"file": file}, opf={"objective": "losses"})
    blocks = re.findall(r"CONTINGENCY (\S+)\s+(OPEN|REMOVE)(.*)", file.read_text())
    assert len(space) == 1 + len(blocks) == 378
    base = space[0].case
    for position, (name, verb, rest) in enumerate(blocks, 1):
        case, numbers = space[position].case, re.findall(r"\d+", rest)
        lines = base.branches.in_service & ~case.branches.in_service
        units = base.generators.in_service & ~case.generators.in_service
        assert (space[position].contingency, lines.sum() + units.sum()) == (name, 1)
        if verb == "OPEN":
            found = base.branches.from_bus[lines], base.branches.to_bus[lines], base.branches.name[lines]
        else:
            found = base.generators.name[units], base.generators.bus[units]
        assert [str(column[0]) for column in found] == numbers


def test_table_of_rows(listed):
    space = listed(
        "list.csv",
        'Name,Branches,Gen,Bus,Probability\na,1+3,,,0.01\nb,"2, 4",1,,0.02\na,6.0,,,\nc,,,Works,0\n',
    )
    assert [(s.contingency, s.weight, *taken_out(s.case)) for s in space] == [
        ("a", 0.01, [1, 3, 6], []),
        ("b", 0.02, [2, 4], [1]),
        ("c", 0, [5, 6, 10], []),
    ]


def test_table_of_buses_and_ids_without_names(listed):
    space = listed("list.csv", "Outages\nFrom Bus;To Bus;Ckt;bus;unit\n2;1;B;;\n\n4;5;;;\n;;;3;G2\n")
    assert names(space) == ["branch:7", "branch:6", "gen:3"]


def test_a_column_of_other_text_is_passed_over(listed):
    with pytest.warns(InputWarning, match='"history" is not used'):
        assert names(listed("list.csv", "branch,History\n2,rebuilt in 2019\n")) == ["branch:2"]


def test_workbook(tmp_path):
    frame = pd.DataFrame({"name": ["a", 12], "branch": [2, None], "generator": [None, 1]})
    frame.to_excel(tmp_path / "list.xlsx", index=False)
    space = space_of(contingencies={"file": tmp_path / "list.xlsx"})
    assert [(s.contingency, *taken_out(s.case)) for s in space][1:] == [("a", [2], []), ("12", [], [1])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,branch\na,1\nb,99\n", "list.csv, line 3: the case has no branch 99"),
        ("name,branch\na,1\nb,\n", "line 3: the row names no branch"),
        ("name,branch\na,1\n,2\n", "line 3: the name is empty"),
        ("name,branch\na,1.5\n", "'1.5' is not a whole number"),
        ("name,branch\na,1-2\n", "'1-2' is not a whole number"),
        ("name;branch\na;1,002\n", "could be one number or two"),
        ("name,brnch\na,1\n", 'line 1: unknown column "brnch"; did you mean "branch"?'),
        ("from_bus,to_bus\n1,2\n", "more than one branch between buses 1 and 2; give the circuit: 1, B"),
        ("from_bus,to_bus\n1,\n", "needs both from_bus and to_bus"),
        ("name,branch\na,1\nb,2\nTotal,3\n", "line 4: this looks like a row of totals"),
        ("type,bus\ngenerator,3\n", "give each kind of element its own column"),
        ("name,unit\na,1\n", "a unit needs its bus"),
        ("name,branch,probability\na,1,2\n", "not between 0 and 1"),
        ("name,branch,probability\na,1,0.1\na,2,0.2\n", "has probability 0.1 on an earlier row"),
    ],
)
def test_a_wrong_table_is_refused(listed, text, message):
    assert message in refusal(listed, "list.csv", text)
