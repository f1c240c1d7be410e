"""The formats that powerio reads for us, on files that powerio wrote from a MATPOWER case."""

import json
from dataclasses import replace

import numpy as np
import powerio
import pytest

from batchopf.cases.case_file import load_case
from batchopf.cases.costs import cost_at
from batchopf.errors import InputError, InputWarning
from tests.cases.balance import surplus
from tests.cases.samples import MATPOWER

SOURCE = MATPOWER / "data" / "case39.m"  # solved, with taps, charging, ratings and costs
FORMATS = {
    "psse-rawx": (".rawx", False),
    "powerworld": (".aux", True),
    "pslf": (".epc", False),
    "xiidm": (".xiidm", False),
    "jiidm": (".jiidm", False),
    "powermodels-json": (".json", True),
    "pandapower-json": (".json", True),
    "egret-json": (".json", True),
    "surge-json": (".json", True),
}


def written_as(name):
    return powerio.emit(powerio.parse(SOURCE), name).text


@pytest.mark.parametrize("name", FORMATS)
def test_the_network_survives(load_text, name):
    suffix, has_costs = FORMATS[name]
    case, original = load_text("\ufeff" + written_as(name), f"GRID{suffix.upper()}"), load_case(SOURCE)
    assert case.buses.number.tolist() == original.buses.number.tolist()
    if name == "pandapower-json":  # it stores no voltages
        case = replace(case, buses=replace(case.buses, vm=original.buses.vm, va=original.buses.va))
    assert max(map(abs, surplus(case).values())) < 0.01
    assert np.sort(case.branches.rate_a) == pytest.approx(np.sort(original.branches.rate_a))
    assert np.sort(case.generators.p_max) == pytest.approx(np.sort(original.generators.p_max))
    if has_costs:
        assert [cost_at(curve, 100) for curve in case.generators.p_cost] == pytest.approx([130.2] * 10)
    else:
        assert case.generators.p_cost is None


def test_a_closed_switch_is_a_short_branch(load_text):
    document = json.loads(written_as("powermodels-json"))
    document["switch"] = {"1": {"index": 1, "f_bus": 1, "t_bus": 5, "state": 1, "status": 1}}
    with pytest.warns(InputWarning, match="1 switches"):
        branches = load_text(json.dumps(document), "grid.json").branches
    assert (branches.to_bus[-1], branches.x[-1], branches.in_service[-1]) == (5, 1e-4, True)


def test_storage_is_refused(load_text):
    document = json.loads(written_as("powermodels-json"))
    document["storage"] = {"1": {"index": 1, "storage_bus": 1, "status": 1, "ps": 0.1}}
    with pytest.raises(InputError, match="storage units are not modelled"):
        load_text(json.dumps(document), "grid.json")
