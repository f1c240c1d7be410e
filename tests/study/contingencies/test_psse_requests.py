"""`.sub` files, and what a `.con` file asks beyond switching.

In `grid`, branches 1-6 are 1-2, 1-3, 2-3, 2-4, 3-5 and 4-5, branch 7 doubles 1-2, and star bus 9
joins 1, 4 and 5. Buses 1-3 are area 1 at 230 kV. Unit 1 is at bus 1 (20-260 MW); units 2 and 3
are at bus 3 (10-210 MW).
"""

import numpy as np
import pytest
from pytest import approx

from batchopf.errors import InputWarning
from batchopf.study.psse import con_requests
from batchopf.study.space import ScenarioSpace
from tests.study.support import names, refusal, space_of

WEST = "SUBSYSTEM 'West'\n AREA 1\nEND\nEND\n"
BEFORE = np.array([100.0, 60.0, 20.0])


@pytest.fixture
def asked(write, grid):
    def build(con, sub=WEST, **keys):
        files = {"file": write("list.con", con), "subsystems": write("study.sub", sub)}
        return ScenarioSpace.from_files(
            space_of(grid, contingencies={"intact": False, **files, **keys}).to_files()
        )

    return build


@pytest.fixture
def moved(asked):
    return lambda actions, **how: asked(f"CONTINGENCY c\n{actions}\nEND", **how)[0].after_moves(BEFORE)


@pytest.mark.parametrize(
    ("body", "buses"),
    [
        ("\nBUS 1\nbus 'Works'\n", [1, 5]),
        (" BUSES 2 4 ", [2, 3, 4]),
        (" AREA 2 ", [4, 5]),
        ("\nAREA 2\nBUS 1\n", [1, 4, 5]),
        ("\nAREAS 1 2\nSKIP BUS 2\nSKIP BUSES 4 9\n", [1, 3]),
        ("\nKV 115.0\n", [4, 5]),
        ("\nKVRA 115.5, 500\n", [1, 2, 3]),
        ("\nJOIN 'a b'\nZONE 1\nBUS 1\nBUS 4\nKVRANGE 200 500\nEND\nJOIN AREA 2 BUS 5 END\n", [1, 5]),
    ],
)
def test_a_subsystem_has_these_buses(asked, body, buses):
    space = asked("SINGLE BUS IN SUBSYSTEM 'con '", f"COM x\nSystem CON{body}END\n")
    assert names(space) == [f"bus:{bus}" for bus in buses]


def test_a_kv_range_outside_a_join_adds_buses_and_says_so(asked):
    with pytest.warns(InputWarning, match="line 1: .* between JOIN and END"):
        assert len(asked("SINGLE BUS IN SUB A", "SUBSYSTEM A\nAREA 2\nKVRANGE 200 500\nEND")) == 5


@pytest.mark.parametrize(
    ("sub", "message"),
    [
        ("SUBSYSTEM A\nAREA 7\nEND", "study.sub, line 2: the case has no area 7"),
        ("SUBSYSTEM A\nOWNER 1\nEND", "line 2: cannot apply `OWNER 1`; the case keeps no owners"),
        ("SUBSYSTEM A\nAREA 1 2\nEND", "line 2: cannot apply `2`"),
        ("SUBSYSTEM A\nKVRANGE 500 100\nEND", "line 2: in `KVRANGE 500 100`, the lower end must come first"),
        ("SUBSYSTEM A\nKV 13,8\nEND", "line 2: cannot apply `8`"),
        ("SUBSYSTEM A\nJOIN\nAREA 1\nEND", "line 1: subsystem 'A' has no END"),
        ("SUBSYSTEM A\nJOIN\nEND\nEND", "line 2: the JOIN is empty"),
        ("SUBSYSTEM A\nSUBSYSTEM B", "line 2: a new subsystem starts before"),
        ("SUBSYSTEM A AREA 1 END\nSUBSYSTEM a AREA 2 END", "line 2: there is already a subsystem 'A'"),
        ("AREA 1", "line 1: cannot apply `AREA 1`; expected SUBSYSTEM"),
        ("SUBSYSTEM B AREA 1 END", "has no subsystem 'A'; it has B"),
        ("END", "holds no subsystems"),
    ],
)
def test_a_wrong_sub_file_is_refused(asked, sub, message):
    assert message in refusal(asked, "SINGLE BUS IN SUBSYSTEM A", sub)


@pytest.mark.parametrize(
    ("con", "expected"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'WEST'", "1 2 3 7"),
        ("sing line in subs west 3WLOWVOLTAGE", "1 2 3 7 bus:9"),
        ("SINGLE TIE FROM SUBSYSTEM West", "4 5 bus:9"),
        ("SINGLE TIE FROM AREA 2 TO BUS 2", "4"),
        ("SINGLE BRANCH IN ZONE 1\nSINGLE TIE FROM AREA 1", "1 2 3 4 5 6 7 bus:9"),
        ("SINGLE BRANCH IN KV 115", "6"),
        ("SINGLE BRANCH FROM BUS 3", "2 3 5"),
        ("SINGLE MACHINE IN AREA 1", "gen:1 gen:2 gen:3"),
        ("DOUBLE UNIT IN AREA 1", "gen:1+gen:2 gen:1+gen:3 gen:2+gen:3"),
        ("SKIP\n2 TO 1 CKT B\nEND\nDOUBLE BRANCH IN AREA 1", "1+2 1+3 2+3"),
        ("SINGLE TIE FROM AREA 1\nSKIP\nFROM BUS 1 TO BUS 4 TO BUS 5 CKT T\n3 5 1\nEND", "4"),
        ("PARALLEL BRANCH IN AREA 1", "1+7"),
        ("SKIP\n1 2 B\n1 3\n5 4 1 T\nEND\nBUSDOUBLE BRANCH IN ZONE 1", "1+3 1+4 3+4 3+5 4+6 5+6"),
        ("SINGLE BRANCH IN KV 115\nCONT 'O'Hare~1'\nDISC BUS 2\nEND", "O'Hare~1 6"),
    ],
)
def test_requests(asked, con, expected):
    assert [name.replace("branch:", "") for name in names(asked(con))] == expected.split()


def test_a_double_outage_has_the_square_of_the_probability(asked):
    space = asked("SINGLE TIE FROM AREA 2 TO BUS 2\nPARALLEL LINE IN AREA 1", probability=0.1)
    assert [scenario.weight for scenario in space] == approx([0.1, 0.01])


def test_what_the_study_selects_or_pairs_is_not_repeated(asked):
    assert names(asked("SINGLE BRANCH FROM BUS 3", branches=[3])) == ["branch:3", "branch:2", "branch:5"]
    assert len(asked("SINGLE UNIT IN AREA 1\nDOUBLE UNIT IN AREA 1", depth=2)) == 3 + 3


def test_too_many_pairs_are_sent_to_depth(asked, monkeypatch):
    monkeypatch.setattr(con_requests, "MOST_PAIRS", 5)
    assert "line 1: makes more than 5 contingencies" in refusal(asked, "DOUBLE BRANCH IN AREA 1")


@pytest.mark.parametrize(
    ("actions", "output", "held"),
    [
        ("SET BUS 3 GENERATION TO 40 MW", [100, 30, 10], [2, 3]),
        ("DECREASE BUS 1 GENE BY 95 PERCENT", [5, 60, 20], [1]),
        ("INCREASE BUS 1 GENERATION BY 500 MW", [260, 60, 20], [1]),
        ("SET MACHINE G2 AT BUS 3 ACTIVE TO 50 MW", [100, 60, 50], [3]),
        ("REMOVE UNIT 1 FROM BUS 3\nSET BUS 3 GENERATION TO 50 %", [100, 60, 10], [3]),
        ("REDUCE BUS 1 GENERATION BY 30 MW DISPATCH\nBUS 3 100\nEND", [70, 75, 35], [1]),
        ("REMOVE UNIT 1 FROM BUS 3 DISPATCH\nBUS 1 3\nBUS 3 1\nEND", [145, 60, 35], []),
        (
            "REMOVE UNIT 1 FROM BUS 3 DISPATCH\nSUBSYSTEM West\nEND",
            [100 + 60 * 260 / 680, 60, 20 + 60 * 420 / 680],
            [],
        ),
        ("DISCONNECT BUS 2 DISPATCH\nBUS 1 1\nBUS 3 1\nEND", [100 - 160 / 3, 60 - 80 / 3, 10], []),
        ("REMOVE UNIT 1 FROM BUS 3\nRAISE BUS 2 LOAD BY 10 MW DISPATCH\nBUS 1 1\nEND", [110, 60, 20], []),
    ],
)
def test_generation_changes_start_from_the_dispatch(moved, actions, output, held):
    units = moved(actions).generators
    assert units.pg == approx(output)
    assert (np.flatnonzero(units.p_min == units.p_max) + 1).tolist() == held


def test_a_subsystem_is_dispatched_by_its_participate_block(moved):
    sub = "SUBSYSTEM A\nAREA 1\nPARTICIPATE\nBUS 1 1\nBUS 3 4\nEND\nEND"
    case = moved("INCREASE BUS 2 LOAD BY 50 MW DISPATCH\nSUBSYSTEM A\nEND", sub=sub)
    assert case.generators.pg == approx([110, 80, 40])


@pytest.mark.parametrize("amount", ["25 PERCENT", "15 MW"])
def test_load_is_moved_at_its_power_factor(moved, amount):
    buses = moved(f"MOVE {amount} LOAD FROM BUS 4 TO BUS 2").buses
    assert (*buses.pd[[1, 3]], *buses.qd[[1, 3]]) == approx((105, 45, 29.5, 13.5))


def test_the_first_outage_of_a_sequence_is_not_made_again(asked):
    con = "CONTINGENCY a\nREDUCE BUS 1 GEN BY 30 MW\nEND\nCONTINGENCY b\nREDUCE BUS 3 GEN BY 8 MW\nEND"
    at_once, in_turn = (asked(con, depth=2, sequential=order)[2] for order in (False, True))
    assert at_once.after_moves(BEFORE).generators.pg == approx([70, 54, 18])
    assert in_turn.after_moves(BEFORE).generators.p_max == approx([100, 54, 18])


def test_moves_are_described(asked):
    space = asked("CONTINGENCY c\nREDUCE BUS 1 GENERATION BY 30 MW DISPATCH\nBUS 3 100\nEND\nEND")
    assert [line.partition(": ")[2] for line in space.describe(0)] == [
        "output changed by -30 MW",
        "makes up the change, with a share of 100",
    ]


@pytest.mark.parametrize(
    ("con", "message"),
    [
        ("SINGLE SHUNT IN AREA 1", "list.con, line 1: cannot apply"),
        ("SINGLE BRANCH IN OWNER 1", "line 1: cannot apply"),
        ("PARALLEL UNIT IN AREA 1", "line 1: cannot apply"),
        ("SKIP\n1 TO 5\nEND", "line 2: the case has no branch between buses 1 and 5"),
        ("SKIP\n1 TO 2", "line 1: SKIP has no END"),
        ("DEFAULT DISPATCH\nSUBSYSTEM West\nEND", "participation in [generation]"),
        ("CONTINGENCY c\nSET BUS 2 GENERATION TO 5 MW\nEND", "line 2: the case has no generator at bus 2"),
        (
            "CONTINGENCY c\nTRIP BUS 5 DISPATCH\nBUS 2 1\nEND\nEND",
            "line 3: the case has no generator at bus 2",
        ),
        ("CONTINGENCY c\nTRIP BUS 5 DISPATCH\nBUS 1 -1\nEND\nEND", "line 3: the share of bus 1 is negative"),
        ("CONTINGENCY c\nTRIP BUS 5 DISPATCH\nEND\nEND", "line 2: the DISPATCH block gives no bus a share"),
        ("CONTINGENCY c\nTRIP BUS 5 DISPATCH\nBUS 1 1\nEND", 'line 1: contingency "c" has no END'),
        ("CONTINGENCY c\nMOVE 120 PERCENT LOAD FROM BUS 4 TO BUS 2\nEND", "line 2: the load moved"),
    ],
)
def test_a_wrong_request_is_refused(asked, con, message):
    assert message in refusal(asked, con)
