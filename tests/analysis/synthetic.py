"""Results folders with made-up values, for sizes and mixes of status that solving would not give."""

import time

import numpy as np
import pandas as pd
import pyarrow as pa

from batchopf.opf.kinds import KIND_CODES
from batchopf.opf.limit_labels import limit_label
from batchopf.store.creation import create_store
from batchopf.store.folder import Folder
from batchopf.store.parts import write_chunk
from batchopf.store.schemas import SCHEMAS
from batchopf.store.summaries import write_summaries
from batchopf.study.definition.sections import Study
from batchopf.study.space import expand

LIMITS = (
    [("flow_from", n) for n in range(1, 13)]
    + [("v_max", n) for n in (1, 6, 8)]
    + [("p_max", 1), ("q_max", 2)]
)
UPRATE = {"name": "uprate", "changes": [{"branch": 1, "rate_a": 900}]}


def synthetic_run(folder, hours, chunk_size, variants=(UPRATE,), **contingencies):
    """Hourly load on 14 buses. Stress rises with load and differs by contingency; the worst shed or fail."""
    hour = np.arange(hours)
    shape = 0.85 + 0.12 * np.cos(hour * 2 * np.pi / 8760) + 0.15 * np.sin(hour * 2 * np.pi / 24)
    times = pd.date_range("2030-01-01", periods=hours, freq="h")
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"time": times, "system": shape, "weight": 1.0 + hour % 3}).to_csv(
        folder / "load.csv", index=False
    )
    study = Study(
        name="made-up",
        case="pglib:case14_ieee",
        load={"profile": folder / "load.csv"},
        contingencies=contingencies or {"branches": "all", "generators": "all"},
        variant=variants,
        output={"tables": ["buses"]},
    )
    space = expand(study)
    store = create_store(Folder(folder / "out"), space, chunk_size)
    for start in store.manifest.chunk_starts:
        frames = _chunk(space, np.array(store.manifest.chunk(start)), shape, times)
        tables = {name: _table(name, frames.get(name, pd.DataFrame())) for name in store.manifest.tables}
        write_chunk(store, start, tables, time.perf_counter())
    write_summaries(store)
    return folder / "out"


def _table(name, frame):
    schema = SCHEMAS[name]
    columns = [
        pa.array(frame[f.name], f.type) if f.name in frame else pa.nulls(len(frame), f.type) for f in schema
    ]
    return pa.table(columns, schema=schema)


def _chunk(space, ids, shape, times):
    random = np.random.default_rng(ids[0])
    rest, state = np.divmod(ids, space.n_contingencies)
    variant, point = np.divmod(rest, space.n_points)
    harm = (state * 7 % 11) / 40
    stress = shape[point] + harm - 0.03 * variant
    status = np.where(ids % 997 == 7, "failed", np.where(stress > 1.2, "relaxed", "optimal"))
    shed = np.maximum(stress - 1.2, 0) * 200
    binds = stress[:, None] + 0.3 * np.sin(state[:, None] * np.arange(1, len(LIMITS) + 1)) > np.linspace(
        1.3, 0.7, len(LIMITS)
    )
    binds ^= random.random(binds.shape) < 0.02
    solved = status != "failed"
    results = pd.DataFrame(
        {
            "cost": 2000 * shape[point] ** 1.5 + 900 * harm * stress**2 - 20 * shed - 40 * variant,
            "penalty_cost": 1e4 * shed,
            "load_mw": 259 * shape[point],
            "losses_mw": 12 * stress**2,
            "shed_mw": shed,
            "disconnected_mw": shed * (state % 3 == 0),
            "congestion_rent": 300 * stress,
            "curtailed_mw": 10 / stress,
            "lost_generation_mw": 20.0 * (state > 20),
            "islands": 1,
            "n_binding": binds.sum(axis=1),
            "binding_set": (binds @ 2 ** np.arange(len(LIMITS))).astype(str),
            "max_mismatch": 1e-9,
        }
    ).where(pd.Series(solved), axis=0)
    scenarios = results.assign(
        scenario_id=ids,
        variant=np.array(list(space.variants))[variant],
        point=point,
        load_scale=1.0,
        time=times[point],
        contingency=np.array([space[i].contingency for i in range(space.n_contingencies)])[state],
        weight=1.0 + point % 3,
        status=status,
        message=np.where(solved, "", "no convergence in 200 iterations"),
        iterations_decoupled=random.poisson(6 + shed / 3),
        iterations_coupled=random.poisson(1, len(ids)),
        iterations_trial=random.poisson(4, len(ids)),
        solve_seconds=random.lognormal(-6 + (shed > 0), 0.5),
    )
    case = space.variants["base"]
    limits = pd.DataFrame(LIMITS, columns=["kind", "element"])
    limits["label"] = [limit_label(case, space.options, KIND_CODES[kind], n) for kind, n in LIMITS]
    rows, which = np.nonzero(binds & solved[:, None])
    bindings = limits.iloc[which].assign(
        scenario_id=ids[rows], limit=100.0, shadow_price=stress[rows] * (1 + which)
    )
    short = status == "relaxed"
    violations = pd.DataFrame(
        {"scenario_id": ids[short], "element": 9 + state[short] % 5, "amount": shed[short]}
    )
    violations = violations.assign(
        kind="load_shed",
        cause=np.where(state[short] % 3, "limits", "disconnected"),
        label="bus " + violations.element.astype(str),
    )
    rows, bus = np.repeat(np.flatnonzero(solved), 14), np.tile(np.arange(1, 15), solved.sum())
    buses = pd.DataFrame({"scenario_id": ids[rows], "bus": bus, "vm": 1.06 - 0.007 * bus * stress[rows]})
    buses["price_p"] = 8 + bus * stress[rows] ** 4
    return {"scenarios": scenarios, "bindings": bindings, "violations": violations, "buses": buses}
