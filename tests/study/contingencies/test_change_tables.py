import math

import numpy as np
import pytest
from pytest import approx

from batchopf.cases.costs import cost_at
from batchopf.errors import InputWarning
from tests.cases.samples import matpower_file
from tests.study.support import five_bus_matrices, names, refusal, rows_out, space_of


@pytest.fixture
def table(write):
    def write_table(*rows):
        return write(
            "changes.m", "function t = changes\ndefine_constants;\nt = [\n" + ";\n".join(rows) + "\n];\n"
        )

    return write_table


@pytest.fixture
def after(table):
    def apply(*changes, **keys):
        return space_of(contingencies={"file": table(*(f"1 0 {c}" for c in changes))}, **keys)[1].case

    return apply


def with_dispatchable_load():
    """40 MW and 10 MVAr at bus 4, worth $100/MWh."""
    matrices = five_bus_matrices()
    load = np.zeros(matrices["gen"].shape[1])
    load[:10] = 4, -40, -10, 0, -10, 1, 100, 1, 0, -40
    matrices["gen"] = np.vstack([matrices["gen"], load])
    matrices["gencost"] = np.vstack([matrices["gencost"], [2, 0, 0, 3, 0.5, 100, 0]])
    return matrices


def test_rows_of_a_label_apply_in_order_wherever_they_stand(table):
    file = table(
        "7 0.1 CT_TBUS 2 PD CT_REP 10",
        "3 0.2 CT_TGEN 2 GEN_STATUS CT_REP 0",
        "7 0.1 CT_TBUS 2 PD CT_ADD 5",
        "7 0.1 CT_TBUS 0 PD CT_REL 2",
    )
    space = space_of(contingencies={"file": file, "rating": "B"})
    assert [(s.contingency, s.weight) for s in space] == [("intact", approx(0.7)), ("7", 0.1), ("3", 0.2)]
    assert space[1].case.buses.pd.tolist() == [0, 30, 0, 120, 100]
    assert rows_out(space[2].case.generators) == [2]
    assert [s.case.branches.rate_a[0] for s in space] == [120, 120, 140]


def test_a_bus_is_named_by_its_position(after):
    matrices = five_bus_matrices()
    matrices.pop("bus_name", None)
    matrices["bus"] = matrices["bus"][::-1]
    assert after("CT_TBUS 1 BS CT_REP 3", case=matrices).buses.bs.tolist() == [3, 12, 0, 0, 0]


@pytest.mark.parametrize(
    ("changes", "column", "expected"),
    [
        (["CT_TAREABRCH 2 RATE_A CT_REL 2"], "branches.rate_a", [120, 120, 150, 260, 260, 150]),
        (
            ["CT_TBRCH 0 RATE_A CT_REP 0", "CT_TBRCH 1 RATE_A CT_ADD 9"],
            "branches.rate_a",
            [9] + [math.inf] * 5,
        ),
        (["CT_TBRCH 4 TAP CT_REP 0"], "branches.tap", [1, 1, 1, 1, 0.99, 1]),
        (
            ["CT_TBRCH 0 ANGMAX CT_REP 30", "CT_TBRCH 1 ANGMAX CT_REP 360"],
            "branches.angle_max",
            [math.inf] + [30] * 5,
        ),
        (["CT_TAREAGEN 1 PMAX CT_ADD -10"], "generators.p_max", [250, 200]),
        (["CT_TAREABUS 2 VMIN CT_REP 0.9"], "buses.v_min", [0.95] * 3 + [0.9] * 2),
        (["CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REP 220"], "buses.pd", [0, 90, 0, 120, 100]),
        (["CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REP 220"], "buses.qd", [0, 25, 0, 18, 15]),
        (["CT_TLOAD 0 CT_LOAD_FIX_PQ CT_ADD 200"], "buses.qd", [0, 50, 0, 36, 30]),
        (["CT_TLOAD 4 CT_LOAD_ALL_PQ CT_REL 0.5"], "buses.pd", [0, 90, 0, 30, 50]),
        (["CT_TLOAD 1 CT_LOAD_ALL_PQ CT_REP 8"], "buses.pd", [8, 90, 0, 60, 50]),
    ],
)
def test_changes(after, changes, column, expected):
    part, name = column.split(".")
    assert getattr(getattr(after(*changes), part), name) == approx(expected)


@pytest.mark.parametrize(
    ("change", "fixed", "p_min", "q_min", "worth"),
    [
        ("CT_LOAD_ALL_PQ CT_REP 200", 120, -80, -20, -4800),
        ("-CT_LOAD_ALL_PQ CT_REP 200", 120, -80, -20, -6400),
        ("CT_LOAD_FIX_PQ CT_REP 200", 160, -40, -10, -3200),
        ("CT_LOAD_DIS_P CT_REP 80", 60, -20, -10, -1800),
    ],
)
def test_dispatchable_loads(after, change, fixed, p_min, q_min, worth):
    case = after(f"CT_TLOAD 4 {change}", case=with_dispatchable_load())
    units = case.generators
    found = case.buses.pd[3], units.p_min[2], units.q_min[2], cost_at(units.p_cost[2], p_min)
    assert found == approx((fixed, p_min, q_min, worth))


@pytest.mark.parametrize("is_piecewise", [False, True])
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("CT_MODCOST_F CT_REL 2", lambda f: 2 * f(100)),
        ("CT_MODCOST_F CT_ADD 7", lambda f: f(100) + 7),
        ("CT_MODCOST_X CT_REL 2", lambda f: f(50)),
        ("CT_MODCOST_X CT_ADD 30", lambda f: f(70)),
    ],
)
def test_cost_curves_are_scaled_and_moved(after, is_piecewise, change, expected):
    matrices = five_bus_matrices()
    curve = np.poly1d([0.05, 30, 150])
    if is_piecewise:
        matrices["gencost"] = np.array([[1, 0, 0, 3, 0, 0, 60, 600, 260, 4600]] * 2)
        curve = lambda p: np.interp(p, [0, 60, 260], [0, 600, 4600])  # noqa: E731
    case = after(f"CT_TGENCOST 2 {change}", case=matrices)
    assert cost_at(case.generators.p_cost[1], 100) == approx(expected(curve))


def test_one_cost_coefficient_and_the_reactive_rows(after):
    matrices = five_bus_matrices()
    matrices["gencost"] = np.vstack([matrices["gencost"]] * 2)
    units = after("CT_TGENCOST 1 COST+1 CT_REP 5", "CT_TGENCOST 4 COST CT_REL 2", case=matrices).generators
    assert [curve.coefficients for curve in units.p_cost] == [(200, 5, 0.02), (150, 30, 0.05)]
    assert [curve.coefficients for curve in units.q_cost] == [(200, 18, 0.02), (150, 30, 0.1)]


def test_ramp_rates_are_passed_over_with_a_warning(after):
    with pytest.warns(InputWarning, match="RAMP_10 have no effect"):
        after("CT_TGEN 1 RAMP_10 CT_REP 5")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("CT_TBRCH 7 BR_STATUS CT_REP 0", "changes.m, line 4 (label 1): the case has no branch 7"),
        ("CT_TBUS 6 PD CT_REP 0", "a position, not a bus number"),
        ("CT_TBRCH 1 F_BUS CT_REP 3", "cannot change column F_BUS"),
        ("CT_TAREALOAD 3 CT_LOAD_ALL_P CT_REL 2", "no area 3"),
        ("CT_TAREALOAD 2 CT_LOAD_DIS_P CT_REP 200", "area 2 has no such load to scale"),
        ("CT_TGEN 1 PMAX CT_REP 5", "no value lies between p_min = 20 and p_max = 5"),
        ("CT_TGENCOST 1 CT_MODCOST_F CT_REP 5", "not replaced"),
        ("CT_TGEN 1.5 PMAX CT_REP 5", "must be whole numbers"),
        ("CT_TGEN 1 PMAX 4 5", "not CT_REP, CT_REL or CT_ADD"),
        ("11 1 PMAX CT_REP 5", "not one of the CT_T... table codes"),
        ("CT_TGEN 1 PMAX CT_REP", "a matrix of 7 columns"),
    ],
)
def test_a_wrong_table_is_refused(after, change, message):
    assert message in refusal(after, change)


def test_a_table_may_give_the_operating_points(table):
    file = table("1 0 CT_TLOAD 0 CT_LOAD_ALL_P CT_REP 100", "2 0 CT_TLOAD 0 CT_LOAD_ALL_P CT_REP 150")
    space = space_of(load={"profile": file, "scale": [1, 2]}, contingencies={"branches": [1]})
    assert [s.case.buses.pd.sum() for s in space] == approx([100, 100, 150, 150, 200, 200, 300, 300])
    with pytest.warns(InputWarning, match="sets loads in MW"):
        space_of(load={"scale": [1, 2]}, contingencies={"file": file})


def test_areas_mean_zones_only_when_none_is_an_area(after):
    matrices = five_bus_matrices()
    matrices["bus"][:, 10] = 2, 2, 2, 2, 7
    with pytest.warns(InputWarning, match="applied to those zones"):
        assert after("CT_TAREALOAD 7 1 CT_REL 2", case=matrices).buses.pd.tolist() == [0, 90, 0, 60, 100]
    assert after("CT_TAREALOAD 2 1 CT_REL 2", case=matrices).buses.pd.tolist() == [0, 90, 0, 120, 100]
    assert "no area 7" in refusal(
        after, "CT_TAREALOAD 7 1 CT_REL 2", "CT_TAREALOAD 2 1 CT_REL 2", case=matrices
    )


def test_the_published_contingency_table():
    keys = {"file": matpower_file("contab_ACTIVSg200.m")}
    space = space_of(matpower_file("case_ACTIVSg200.m"), contingencies=keys)
    assert names(space) == ["intact", *map(str, range(1, 246))]
    assert (rows_out(space[60].case.branches), space[60].weight) == ([60], 1)


def test_the_published_year_is_applied_to_zones():
    keys = {"intact": False, "file": matpower_file("scenarios_ACTIVSg200.m")}
    with pytest.warns(InputWarning, match="applied to those zones"):
        space = space_of(matpower_file("case_ACTIVSg200.m"), contingencies=keys)
    buses = space[8759].case.buses
    assert len(space) == 8760
    assert np.bincount(buses.zone, buses.pd)[2:] == approx([443.6, 147.3, 208.2, 212, 74.9, 348.2])
