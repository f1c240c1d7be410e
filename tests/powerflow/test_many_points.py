"""Points that differ only in load are solved in one batch, and must come out as each does alone."""

import numpy as np
import pytest

from batchopf.store.tabulate import Tabulator
from batchopf.study.definition.sections import Study
from batchopf.study.space import expand
from batchopf.sweep.sweeper import Sweeper
from tests.cases.samples import MATPOWER

OUTAGES = {"branches": "all", "generators": "all", "analysis": "powerflow"}


@pytest.mark.filterwarnings("ignore::batchopf.errors.InputWarning")
@pytest.mark.parametrize(
    ("name", "outages", "responders", "detail"),
    [
        ("case14", OUTAGES, "system", "all"),
        ("case30", OUTAGES | {"intact": False}, "area", "near_limits"),
        ("case_RTS_GMLC", OUTAGES | {"branches": [1, 52, 90], "generators": [23]}, "area", "near_limits"),
        ("case14", {}, "system", "all"),
    ],
)
def test_points_solved_together_are_as_each_alone(name, outages, responders, detail):
    # From below the units' Pmin, past the slack bus's range, to a collapse of the intact network.
    study = Study(
        case=MATPOWER / f"data/{name}.m",
        load={"scale": [0.3, 0.7, 0.9, 1.0, 1.1, 1.3, 1.6, 2.2]},
        generation={"dispatch": "case"} | ({"responders": responders} if outages else {}),
        contingencies=outages or {"analysis": "powerflow"},
        monitor={"voltage_deviation": 0.01} if outages else {},
        output={"detail": detail},
    )
    space = expand(study)

    def tables(groups):
        batches = [batch for ids in groups for batch in Sweeper(space).solve_all(ids)]
        found = Tabulator(space).tables(batches)
        return len(batches), found | {"scenarios": found["scenarios"].drop_columns("solve_seconds")}

    n_batches, together = tables([range(len(space))])
    assert n_batches <= 2
    assert {"collapsed"} < set(together["scenarios"]["status"].to_pylist()) - {"failed"}
    assert together == tables(np.split(np.arange(len(space)), space.n_points))[1]
