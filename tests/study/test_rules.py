"""What is monitored, how units share an imbalance, and capacity. `grid` is as in test_psse_requests."""

import numpy as np
import pytest
from pytest import approx

from batchopf.errors import InputWarning
from batchopf.study.space import ScenarioSpace
from tests.cases.samples import shared_file
from tests.study.support import five_bus_matrices, refusal, space_of

INF = np.inf
FLOWS = {"analysis": "powerflow"}


def stored(*case, **keys):
    return ScenarioSpace.from_files(space_of(*case, **keys).to_files())


def rows(chosen):
    return (np.flatnonzero(chosen) + 1).tolist()


@pytest.fixture
def with_mon(write, grid):
    def build(text, rating="A", **keys):
        monitor = {"file": write("study.mon", text), "branches": [], "buses": [], **keys}
        return stored(grid, contingencies=FLOWS | {"rating": rating}, monitor=monitor)

    return build


@pytest.fixture
def shares(write, grid):
    def read(name, text):
        return stored(
            grid, contingencies=FLOWS, generation={"participation": write(name, text)}
        ).participation("base")

    return read


def test_everything_is_monitored_by_default():
    space = space_of(opf={"interfaces": [{"name": "x", "area": 1, "max": 50}]})
    monitored, case = space.monitored("base"), space[0].case
    assert monitored.ratings(case).tolist() == [120, 120, 150, 130, 130, 75]
    assert np.array(monitored.voltage_range(case)).T.tolist() == [[0.95, 1.05]] * 5
    assert (monitored.v_drop[0], *monitored.interface_min, *monitored.interface_max) == (INF, -INF, 50)
    assert space.participation("base") is None


def test_filters_pick_from_each_variant():
    monitor = {"branches": {"max_kv": 115}, "buses": [2], "voltage_deviation": 0.03}
    variant = [{"name": "v", "changes": [{"add": "branch", "like": 6}]}]
    space = stored(contingencies=FLOWS, monitor=monitor, variant=variant)
    assert [rows(space.monitored(name).branches) for name in space.variants] == [[6], [6, 7]]
    monitored = space.monitored("base")
    assert monitored.v_rise.tolist() == [INF, 0.03, INF, INF, INF]
    assert monitored.voltage_range(space[0].case)[0].tolist() == [-INF, 0.95, -INF, -INF, -INF]


@pytest.mark.parametrize(
    ("text", "branches"),
    [
        ("MONITOR BRANCHES IN AREA 1", [1, 2, 3, 7]),
        ("moni ties from area 1", [4, 5, 8, 9, 10]),
        ("MONITOR LINES IN ZONE 1 KVRANGE 100 200", [6]),
        ("MONITOR ALL BRANCHES", list(range(1, 11))),
        ("MONITOR BRANCHES\n 2 1 'B'\n 5,3\n 4 1 5 T\nEND\nEND", [5, 7, 9]),
        ("MONITOR BRANCH FROM BUS 3 TO BUS 2 CKT 1", [3]),
    ],
)
def test_mon_branches(with_mon, text, branches):
    assert rows(with_mon(text).monitored("base").branches) == branches


def test_mon_voltages(with_mon):
    space = with_mon(
        "MONITOR VOLTAGE RANGE AREA 2 0.9 1.1\nMONITOR VOLTAGE RANGE IN BUS 5 .93\n"
        "MONITOR VOLTAGE LIMIT BUS 1\n"
        "MONITOR VOLTAGE DEVIATION KV 115 0.03 0.06\nMONITOR VOLTAGE DEVIATION BUS 2 0.02",
        voltage_deviation=0.08,
    )
    monitored = space.monitored("base")
    low, high = monitored.voltage_range(space[0].case)
    assert low.tolist() == [0.95, -INF, -INF, 0.9, 0.93, -INF]
    assert high.tolist() == [1.05, INF, INF, 1.1, 1.1, INF]
    assert monitored.v_drop.tolist() == [0.08, 0.02, INF, 0.03, 0.03, INF]
    assert monitored.v_rise.tolist() == [0.08, INF, INF, 0.06, 0.06, INF]


def test_mon_interfaces_bind_power_flows_alone(with_mon):
    text = "MONITOR INTERFACE 'In' RATINGS 90 110 0 MW\n1 3\n2 1 B\nEND\n"
    text += "MONITOR INTERFACE out\nTIES FROM AREA 2\nEND"
    space = with_mon(text, rating="C")
    found = [(each.name, each.branches, each.max) for each in space.options.interfaces]
    assert found == [("In", (2, -7), None), ("out", (-4, -5, 9, 10), None)]
    monitored = space.monitored("base")
    assert (*monitored.interface_min, *monitored.interface_max) == (-110, -INF, 110, INF)


def test_keys_add_to_a_mon_file_and_a_file_without_voltages_is_pointed_out(with_mon):
    with pytest.warns(InputWarning, match="monitors no voltage ranges"):
        space = with_mon("MONITOR BRANCHES IN AREA 2", branches=[1], buses=None)
    assert (rows(space.monitored("base").branches), rows(space.monitored("base").buses)) == ([1, 6], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nMONITOR FLOWGATE 1", "study.mon, line 2: cannot apply"),
        ("MONITOR BRANCHES IN SUBSYSTEM A", "relies on a subsystem file"),
        ("MONITOR BRANCHES IN OWNER 2", "keeps no owners"),
        ("MONITOR VOLTAGE RANGE AREA 1 1.05 0.95", "a lower and an upper limit"),
        ("MONITOR VOLTAGE RANGE AREA 1 0,95 1,05", "line 1: cannot apply"),
        ("MONITOR VOLTAGE RANGE AREA 1", "one or two limits"),
        ("MONITOR VOLTAGE DEVIATION AREA 1 0,05", "in per unit"),
        (
            "MONITOR VOLTAGE RANGE AREA 1 .9 1\nMONITOR VOLTAGE RANGE BUS 2 1.01",
            "line 2: with an earlier range",
        ),
        ("MONITOR BRANCHES\n1 5\nEND", "line 2: the case has no branch between buses 1 and 5"),
        ("MONITOR INTERFACE x\n1 3", "line 1: INTERFACE has no END"),
        ("MONITOR INTERFACE x\n1 3\n3 1\nEND", "has a branch twice"),
        ("MONITOR INTERFACE x\nEND", "has no branches"),
        ("MONITOR INTERFACE x\n1 3\nEND\n" * 2, "line 4: there is already an interface"),
        ("END", "monitors nothing"),
    ],
)
def test_a_wrong_mon_file_is_refused(with_mon, text, message):
    assert message in refusal(with_mon, text)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("go.inl", "3,G2,0.0,210,10,7.5,0.0\n1,1,0.0,260,20,30,0.0\n3,1,0,210,10,0,0\n0 / END OF DATA\n"),
        ("go.INL", "/ units\n3 'G2' 0 210 10 7.5 0 / new\n1,,,260,,30\n3, '1 ', 0, 210, 10, 0\n"),
        ("shares.csv", "Generator,Participation\n1,30\nG2,7.5\n"),
        ("shares.csv", "bus;id;factor\n1;;30\n3;G2;7,5\n"),
    ],
)
def test_participation(shares, name, text):
    assert shares(name, text).tolist() == [30, 0, 7.5]


def test_a_per_unit_inl_file_holds_droops(shares):
    with (
        pytest.warns(InputWarning, match="R is read as a droop"),
        pytest.warns(InputWarning, match="not respond: 3"),
    ):
        assert shares("a.inl", "1 1 4.0 1.0 0.0 0.04 0\n3 1 3.5\n0") == approx([260 / 0.04, 210 / 0.05, 0])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.inl", "1,1,0,260,20,x,0", "a.inl, line 1: R is 'x'"),
        ("a.inl", "1,1,0,260,20,30,5,0,0", "with decimal points"),
        ("a.inl", "2,1,0,260,20,30,0", "no generator at bus 2"),
        ("a.inl", "0\n1,1,0,260,20,30,0", "line 2: cannot apply"),
        ("a.inl", "0", "no generator that is in service"),
        ("a.csv", "generator,share\n1,2\n1,3\n", "line 3: generator 1 is listed twice"),
        ("a.csv", "generator,share\n1,-2\n", "line 2: -2 is negative"),
        ("a.csv", "generator,bus\n1,1\n", "expected the columns"),
    ],
)
def test_wrong_participation_is_refused(shares, name, text, message):
    assert message in refusal(shares, name, text)


def test_the_files_of_ieee30_need_no_costs():
    case, con, sub, mon = (shared_file(f"ieee30.{ending}") for ending in ("raw", "con", "sub", "mon"))
    outages = FLOWS | {"file": con, "subsystems": sub}
    space = space_of(case, generation={"dispatch": "case"}, contingencies=outages, monitor={"file": mon})
    monitored = space.monitored("base")
    assert (len(space), monitored.branches.sum(), monitored.buses.sum()) == (42, 41, 30)
    assert {*monitored.v_min, *monitored.v_max, *monitored.v_drop, *monitored.v_rise} == {0.95, 1.05, 0.05}
    assert "no generator costs" in refusal(space_of, case, contingencies=outages)


def test_power_flows_of_a_case_without_costs_are_pointed_to_its_own_dispatch():
    case = {name: matrix for name, matrix in five_bus_matrices().items() if name != "gencost"}
    assert 'set dispatch = "case"' in refusal(space_of, case, contingencies=FLOWS)
    assert 'objective = "losses"' in refusal(space_of, case)
    assert len(space_of(case, contingencies=FLOWS, generation={"dispatch": "case"})) == 1


def test_sites_leave_out_star_buses(grid):
    assert stored(grid, capacity={"buses": {"areas": [2]}}).sites == (4, 5)


def test_a_transfer_is_between_units(grid):
    space = stored(grid, capacity={"kind": "transfer", "from": [2, 3], "to": [1]})
    assert (space.sites, space.capacity.from_units.tolist(), *space.capacity.to_units) == ((None,), [1, 2], 0)


@pytest.mark.parametrize(
    ("capacity", "message"),
    [
        ("buses = [7]", "line 3: capacity.buses[1]: the case has no bus 7"),
        ("kind = 'load'", "name the sites"),
        ("buses = []", "names no bus"),
        ("buses = [1]\nto = [1]", 'go with kind = "transfer"'),
        ("buses = [1]\npower_factor = 1.2", "power_factor"),
        ("kind = 'transfer'\nfrom = [1]", "needs from and to"),
        ("kind = 'transfer'\nfrom = [1]\nto = { areas = [1] }", "generators 1 are also in from"),
        ("kind = 'transfer'\nfrom = [1]\nto = { areas = [2] }", "no generator in service matches"),
    ],
)
def test_a_wrong_capacity_section_is_refused(expand_text, capacity, message):
    assert message in refusal(expand_text, f"[capacity]\n{capacity}")
