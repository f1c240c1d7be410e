import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pydantic
import pytest

import batchopf
from tests.cases.samples import FIVE_BUS, MATPOWER

pytestmark = pytest.mark.filterwarnings("ignore:.*stored voltages")
MARKUP = "<img src=x onerror=alert(1)>\x1b[2J"


def test_short_forms_hold_the_main_facts():
    case = batchopf.load_case(MATPOWER / "data/case9.m")
    assert repr(case).splitlines()[1:] == [
        "  Buses       9 in 1 area, 345 kV",
        "  Load        315.0 MW, 115.0 MVAr",
        "  Generators  3 in service, with a Pmax of 820.0 MW",
        "  Branches    9 in service",
    ]
    assert "optimal\n  Cost             5,296.69 $/h" in repr(batchopf.solve(case))
    study = batchopf.Study(
        case=case, load={"scale": np.linspace(0.5, 1, 501)}, contingencies={"branches": "all"}
    )
    assert "0.505 and 495 more]" in str(study) and "contingencies  branches = all" in repr(study)


def test_short_forms_are_short_and_names_stay_text():
    case = replace(batchopf.load_case(MATPOWER / "data/case118.m"), name=MARKUP)
    variants = [{"name": f"{MARKUP}{n}", "case": case} for n in range(50)]
    for shown in (case, batchopf.solve(case), batchopf.Study(name=MARKUP, case=case, variant=variants)):
        assert len(repr(shown)) < 600 and "\x1b" not in repr(shown)
        assert "<img" not in shown._repr_html_() and "&lt;img" in shown._repr_html_()


def test_bad_arguments_are_explained_and_are_still_pydantics_error():
    with pytest.raises(pydantic.ValidationError) as caught:
        batchopf.Study(case=FIVE_BUS, load={"scales": [1]}, variant=[{"name": "base", "changes": [{"x": 1}]}])
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, batchopf.InputError)
        first, second = str(error).splitlines()
        assert first == 'Study: load.scales: unknown key; did you mean "scale"?'
        assert second.startswith("Study: variant[1].changes[1]: should name a branch")
        assert [each["type"] for each in error.errors()] == ["extra_forbidden", "unknown_change"]


def test_solve_with_changes_is_the_solve_of_the_edited_case():
    frames = batchopf.load_case(FIVE_BUS).to_frames()
    frames["branches"].loc[2, "in_service"] = False
    frames["buses"].loc[3, "pd"] += 5
    costs = pd.DataFrame({"generator": [1], "c1": [12.0]})
    changes = [{"branch": np.int64(2), "in_service": False}, {"add": "load", "bus": 3, "pd": 5}]
    changed = batchopf.solve(FIVE_BUS, costs=costs, changes=changes)
    assert (
        changed.cost == batchopf.solve(frames, costs=costs).cost != batchopf.solve(FIVE_BUS, costs=costs).cost
    )
    assert not changed.branches.in_service[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([{"branch": 99, "rate_a": 1}], r"solve: changes\[1\]: .*99"),
        ([{"branch": 1, "ratea": 1}], r'changes\[1\].ratea: unknown key; did you mean "rate_a"'),
        ({"branch": 1, "rate_a": 1}, "changes: should be a list"),
        ([{"generator": 1, "p_min": 1e5}], "no value lies between"),
    ],
)
def test_bad_changes_are_explained(changes, message):
    with pytest.raises(batchopf.InputError, match=message):
        batchopf.solve(FIVE_BUS, changes=changes)
