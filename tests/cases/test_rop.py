"""Costs from PSS/E's OPF data files."""

import pytest

import batchopf
from batchopf.cases.costs import cost_at
from tests.cases.samples import FIVE_BUS
from tests.fuzz.samples import ROP


def load(tmp_path, text, case=FIVE_BUS):
    (tmp_path / "costs.ROP").write_text(text)
    return batchopf.load_case(case, costs=tmp_path / "costs.ROP")


def test_both_kinds_of_curve_times_the_fuel_cost(tmp_path):
    linear, polynomial = load(tmp_path, ROP).generators.p_cost
    assert [cost_at(linear, mw) for mw in (0, 50, 150)] == pytest.approx([0, 1000, 3500])
    assert cost_at(polynomial, 10) == pytest.approx(1.5 * (40 + 125 + 2))


def test_units_that_are_not_listed_keep_their_own(tmp_path):
    case, own = load(tmp_path, ROP.replace("3 1 1.0 8\n", "")), batchopf.load_case(FIVE_BUS)
    assert case.generators.p_cost[1].coefficients == own.generators.p_cost[1].coefficients


def test_other_data_is_reported_as_unread(tmp_path):
    with pytest.warns(batchopf.InputWarning, match="bus voltage constraint data has no effect"):
        load(tmp_path, ROP.replace("0 / voltages", "2, 1.05, 0.95\n0"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 1 1.0 8", "4 1 1.0 8", "line 7: the case has no unit '1' at bus 4"),
        ("3 1 1.0 8", "1 1 1.0 8", "line 7: unit '1' at bus 1 already has a cost"),
        ("3 1 1.0 8", "3 1 1.0 9", "line 7: the active power dispatch table data has no table 9"),
        ("3 1 1.0 8", "3 1 1.0 7", "line 6: several units share"),
        ("1.0, 2, 1, 4", "1.0, 3, 1, 4", "line 9: CTYP is 3"),
        ("1.0, 2, 1, 4", "1.0, 2, 1, 5", "line 9: the piecewise linear cost data has no table 5"),
        ("8, 150", "7, 150", "line 10: table 7 is already at line 9"),
        ("'Coal, old', 3", "'Coal, old', 4", "line 15: NPAIRS is 4, but only 3 lines"),
        ("200, 5000", "50, 5000", "line 15: the points of a cost curve must rise"),
        ("100, 2000", "100, 2OOO", r"line 17: value 2 \(COST\) is 2OOO"),
        ("0.02, 0, 0", "0.02, 3, 0.1", "line 21: COSTEXP is not 0"),
        ("0 / polynomials\nQ\n", "", "ends inside its polynomial cost data"),
        ("0 / shunts\n", "Q\n", "no generator dispatch data"),
        ("0 / PSS/E-33", "bus,c1", "starts with a line that holds 0 or 1"),
    ],
)
def test_faults_are_refused_with_their_place(tmp_path, old, new, message):
    assert old in ROP
    with pytest.raises(batchopf.InputError, match=f"costs.ROP.*{message}"):
        load(tmp_path, ROP.replace(old, new))
