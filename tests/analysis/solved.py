"""Real studies that between them use every kind of limit, solved in this process."""

import time

import pyarrow as pa
import pyarrow.parquet as pq

from batchopf.cases.case_file import load_case
from batchopf.cases.formats.matpower.export import to_ppc
from batchopf.errors import BatchOpfError
from batchopf.store.creation import create_store
from batchopf.store.folder import Folder
from batchopf.store.parts import write_chunk
from batchopf.store.summaries import write_summaries
from batchopf.store.tabulate import Tabulator
from batchopf.study.definition.sections import Study
from batchopf.study.space import expand
from batchopf.sweep.sweeper import Sweeper
from tests.cases.samples import FIVE_BUS, MATPOWER

BOTH = ["powerflow", "opf"]
N_1 = {"branches": "all", "generators": "all"}
EVERY_CONTROL = ["active", "reactive", "taps", "shifters", "shunts"]
CORRIDORS = [{"name": "north", "branches": [1, -3], "max": 95}, {"name": "south", "area": 2, "min": -115}]
SPARE = [{"name": "spinning", "mw": 150, "unit_share": 0.4}, {"name": "north", "mw": 60, "generators": [1]}]


def five_bus(**edits):
    """The packaged case as a PYPOWER dict. `gen={(row, column): value}` edits it, counting from 0."""
    ppc = to_ppc(load_case(FIVE_BUS))
    for matrix, cells in edits.items():
        for cell, value in cells.items():
            ppc[matrix][cell] = value
    return ppc


def on_five_buses(opf=None, scale=(0.8, 1.1), case=FIVE_BUS, **contingencies):
    return {"case": case, "load": {"scale": scale}, "contingencies": N_1 | contingencies, "opf": opf or {}}


def on_matpower(name, scale=(1.0, 1.3)):
    return {"case": MATPOWER / name, "load": {"scale": scale}, "contingencies": N_1}


STUDIES = {
    "plain": on_five_buses(),
    "islands": on_five_buses(scale=[0.1, 1.2], depth=2),
    "redispatch": on_five_buses(rating="B", redispatch=0.1),
    "redispatch unseen": on_five_buses(redispatch=0.1, intact=False),
    "controls": on_five_buses({"controls": EVERY_CONTROL, "tap_range": [0.98, 1.02], "shift_range": [-2, 2]}),
    "steps": on_five_buses(
        {
            "controls": EVERY_CONTROL,
            "taps": [{"branch": 4, "range": [0.95, 1.0]}],
            "tap_step": 0.0125,
            "shunt_step": 4,
        }
    ),
    "losses": on_five_buses({"objective": "losses", "controls": ["reactive", "taps"], "flow_limit": "none"}),
    "set-points": on_five_buses({"controls": ["active"]}, case=five_bus(gen={(1, 3): 25})),
    "current": on_five_buses({"flow_limit": "current"}),
    "mw": on_five_buses({"flow_limit": "mw"}),
    "soft": on_five_buses({"soft": {"flow": 5, "voltage": 500}}),
    "interfaces": on_five_buses({"interfaces": CORRIDORS}),
    "reserves": on_five_buses({"reserves": SPARE}),
    "no reactive power": on_five_buses(
        case=five_bus(gen={(0, 3): 0, (1, 3): 0}, bus={(1, 2): 0, (1, 3): 120})
    ),
    "isolated bus": on_five_buses(case=five_bus(bus={(4, 1): 4})),
    "variants": on_five_buses(scale=[1.1], buses=[1, 4])
    | {
        "variant": [
            {"name": "second circuit", "changes": [{"add": "branch", "like": 1}]},
            {"name": "dear north", "changes": [{"generator": 1, "cost_scale": 2}]},
        ]
    },
    "capability curves": on_matpower("lib/t/t_case9_opfv2.m"),
    "dc lines": on_matpower("lib/t/t_case9_dcline.m"),
    "dispatchable loads": on_matpower("lib/t/t_auction_case.m", scale=[1.0])
    | {"contingencies": {"generators": [1, 2]}},
    "reactive costs": on_matpower("data/case9Q.m"),
}


def solved_run(folder, chunk_size=7, **study):
    space = expand(Study(**study))
    store = create_store(Folder(folder), space, chunk_size)
    sweeper, tabulator = Sweeper(space), Tabulator(space)
    for start in store.manifest.chunk_starts:
        rows = list(sweeper.solve_all(store.manifest.chunk(start)))
        write_chunk(store, start, tabulator.tables(rows), time.perf_counter())
    write_summaries(store)
    return folder


def fail_every_scenario(monkeypatch):
    def refuse(*_):
        raise BatchOpfError("no luck")

    monkeypatch.setattr(Sweeper, "_solve_variant", refuse)


def rewrite(folder, table, change):
    """Replace each part of a table by `change` of it, as a DataFrame."""
    for part in (folder / table).glob("*.parquet"):
        before = pq.read_table(part)
        after = change(before.to_pandas())
        if not after.equals(before.to_pandas()):
            pq.write_table(pa.Table.from_pandas(after, before.schema, preserve_index=False), part)
