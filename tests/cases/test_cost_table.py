from dataclasses import replace

import numpy as np
import pytest

from batchopf.cases.case_file import load_case
from batchopf.cases.costs import cost_at
from batchopf.errors import InputError, InputWarning
from tests.cases.samples import FIVE_BUS


@pytest.fixture
def costs_at_100_mw(tmp_path):
    def apply(text, **columns):
        case = load_case(FIVE_BUS)
        (tmp_path / "costs.csv").write_text(text)
        case = load_case(
            replace(case, generators=replace(case.generators, **columns)), tmp_path / "costs.csv"
        )
        return [cost_at(curve, 100) for curve in case.generators.p_cost]

    return apply


@pytest.mark.parametrize(
    "text",
    [
        "generator,c2,c1,c0\n2,0,30,0\n1,0.01,20,50\n",
        "Fuel costs\nBus;C1;name\n1;21,5;coal\n3;30;gas\n",
        "gen,mw,cost\n1,200,4300\n1,0,0\n2,0,0\n2,50,1000\n2,150,5000\n",
        "generator,c1,mw,cost\n1,21.5,,\n2,,0,0\n2,,10,300\n",
    ],
)
def test_layouts(costs_at_100_mw, text):
    assert costs_at_100_mw(text, p_cost=None) == pytest.approx([2150, 3000])


def test_units_by_bus_and_id(costs_at_100_mw):
    twins = {"bus": np.array([1, 1]), "name": np.array(["1", "G2"])}
    assert costs_at_100_mw("bus,id,c1\n1,'g2',7\n1,1,5\n", **twins) == [500, 700]
    with pytest.raises(InputError, match="line 2: bus 1 matches several units"):
        costs_at_100_mw("bus,c1\n1,5\n", **twins)


def test_unlisted_units_keep_their_costs(costs_at_100_mw):
    assert costs_at_100_mw("generator,c1\n2,10\n") == [2200, 1000]


def test_an_unlisted_unit_is_never_silently_free(costs_at_100_mw):
    with pytest.raises(InputError, match="no cost for gen 1 at bus 1"):
        costs_at_100_mw("generator,c1\n2,10\n", p_cost=None)
    with pytest.warns(InputWarning, match="out of service have no cost"):
        costs_at_100_mw("generator,c1\n2,10\n", p_cost=None, in_service=np.array([False, True]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("generator,c2,c1\n1,,20\n", "line 2, column c2: the cell is empty"),
        ("generator,c1\n3,20\n", "line 2: generator 3 matches no unit"),
        ("generator,bus,c1\n1,3,20\n", "line 2: generator 1, bus 3 matches no unit"),
        ("generator,c1\n1,20\n1,30\n", "line 3: this unit already has a cost"),
        ("generator,price\n1,20\n", "line 1: unknown column 'price'"),
        ("generator,cost\n1,20\n", "line 1: the columns mw and cost go together"),
        ("c1\n20\n", "line 1: one column must say which unit"),
        ("generator,mw,cost\n1,0,20\n", "line 2: a curve needs at least two points"),
        ("generator,c1,mw,cost\n1,5,0,20\n", "line 2, column mw: this unit has both"),
    ],
)
def test_refusals_name_the_line(costs_at_100_mw, text, message):
    with pytest.raises(InputError, match=f"costs.csv, {message}"):
        costs_at_100_mw(text)
