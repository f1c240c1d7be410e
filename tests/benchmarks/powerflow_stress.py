"""Power flows of stressed networks: none may fail, all must verify, and none may collapse without need.

python -m tests.benchmarks.powerflow_stress [NETWORK ...]

Each collapse is given to PYPOWER under the same rules, from the intact voltages and from flat ones.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import batchopf
from batchopf.analysis.verification import verify
from batchopf.store.store import Store
from batchopf.study.edits.edit import with_columns
from batchopf.sweep.sweeper import Sweeper
from tests.benchmarks.measuring import Targets, row, table
from tests.cases.samples import MATPOWER
from tests.reference.pypower_flow import reference_flow

# The dispatch, the load levels, and how many double outages join the single ones.
NETWORKS = {
    "case14": ("case", [1.0, 1.15, 1.3], 300),
    "pglib:case24_ieee_rts": ("optimal", [0.6, 1.0, 1.12], 800),
    "pglib:case30_ieee": ("optimal", [0.9, 1.0], 600),
    "case39": ("case", [0.8, 1.0, 1.1], 600),
    "case57": ("case", [1.0, 1.25], 700),
    "pglib:case73_ieee_rts__api": ("optimal", [1.0], 1500),
    "pglib:case89_pegase": ("optimal", [1.0], 800),
    "case118": ("case", [1.0, 1.4, 1.7], 1000),
    "pglib:case118_ieee__api": ("optimal", [1.0], 1000),
    "pglib:case240_pserc": ("optimal", [1.0], 200),
    "case300": ("case", [0.95, 1.0], 300),
    "case_ACTIVSg500": ("case", [1.0, 1.08], 500),
    "pglib:case588_sdet": ("optimal", [1.0], 300),
    "case1354pegase": ("case", [1.1], 300),
}
STATUSES = "secure", "violated", "collapsed", "failed"


def needless_collapses(folder, ids):
    """Those that PYPOWER solves with all the load."""
    sweeper, found = Sweeper(Store.open(folder).space()), []
    units = pd.read_parquet(folder / "generators").set_index("scenario_id").in_service
    for scenario_id in ids:
        before, running = sweeper.before(scenario_id), units.loc[[scenario_id]].to_numpy()
        case = with_columns(sweeper.space[scenario_id].case, "generators", in_service=running)
        asked, load = case.buses.pd, case.buses.pd - before.state.shed
        served = np.divide(load, asked, out=np.ones(len(load)), where=asked != 0)
        case = with_columns(case, "buses", pd=load, qd=case.buses.qd * served)
        if any(reference_flow(case, before.details, flat=flat) is not None for flat in (False, True)):
            found.append(scenario_id)
    return found


def stress(name, folder):
    dispatch, levels, pairs = NETWORKS[name]
    outages = {"branches": "all", "generators": "all", "depth": 2, "sample": pairs, "analysis": "powerflow"}
    study = batchopf.Study(
        case=name if ":" in name else MATPOWER / f"data/{name}.m",
        load={"scale": levels},
        generation={"dispatch": dispatch},
        contingencies=outages,
    )
    results = batchopf.run(study, out=folder, workers=1, progress=False)
    rows = results.scenarios.reset_index(drop=True).query("contingency != 'intact'")
    checked = verify(folder)
    needless = needless_collapses(folder, rows.scenario_id[rows.status == "collapsed"].tolist())
    counts = [int((rows.status == status).sum()) for status in STATUSES]
    row(name, *(f"{count:,}" for count in (len(rows), *counts)), checked.passed, needless or "none")
    if not checked.passed:
        print(checked.findings)
    return len(rows), counts[-1], not checked.passed, len(needless)


def main():
    warnings.simplefilter("ignore")
    table("Stressed power flows", "Network", "Flows", *STATUSES, "Verified", "Collapses that PYPOWER solves")
    totals, targets = np.zeros(4, int), Targets()
    for name in sys.argv[1:] or NETWORKS:
        with tempfile.TemporaryDirectory() as scratch:
            totals += stress(name, Path(scratch, "out"))
    print()
    if not sys.argv[1:]:
        targets.at_least("Thousands of power flows", totals[0] / 1000, 20)
    for what, count in zip(
        ("Failed", "Runs that do not verify", "Needless collapses"), totals[1:], strict=True
    ):
        targets.at_most(what, count, 0)
    targets.exit()


if __name__ == "__main__":
    main()
