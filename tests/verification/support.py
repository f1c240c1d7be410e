"""Small studies of every analysis, and two ways to make their results wrong."""

import shutil

import numpy as np
import pandas as pd

from batchopf.analysis.verification import verify
from batchopf.store.schemas import SCHEMAS
from tests.analysis.solved import BOTH, EVERY_CONTROL, N_1, five_bus, rewrite, solved_run

RUNBACK = "CONTINGENCY runback\nDECREASE BUS 1 GENERATION BY 30 MW DISPATCH\nBUS 5 1\nEND\nEND\nEND\n"
FILES = {
    "shares.csv": "generator,participation\n1,1\n2,5\n3,1\n",
    "moves.con": RUNBACK,
    "no dispatch.con": "CONTINGENCY runback\nDECREASE BUS 1 GENERATION BY 30 MW\nEND\nEND\n",
    "twice.con": "".join(f"CONTINGENCY to{mw}\nSET BUS 5 GENERATION TO {mw} MW\nEND\n" for mw in (10, 50))
    + "END\n",
    "deeper.con": RUNBACK.replace("30", "31"),
}


def network(link=False, **edits):
    """The five buses with a third unit, of little reactive range, at bus 5 in area 2."""
    case = five_bus()
    case["gen"] = np.vstack([case["gen"], case["gen"][1]])
    case["gen"][2, [0, 1, 3, 4, 5, 8, 9]] = 5, 20, 12, -12, 1.02, 80, 0
    case["gencost"] = np.vstack([case["gencost"], [2, 0, 0, 3, 0.2, 18, 0]])
    case["bus"][4, 1] = 2
    if link:
        case["dcline"] = np.array([[1, 4, 1, 10, 0, 0, 0, 1, 1, 0, 30, -5, 5, -5, 5, 0.5, 0.02]], float)
    for matrix, cells in edits.items():
        for cell, value in cells.items():
            case[matrix][cell] = value
    return case


def study(scale=(0.8, 1.2), case=None, generation=None, outages=None, **sections):
    return {
        "case": case or network(),
        "load": {"scale": scale},
        "generation": generation or {},
        "contingencies": N_1 | {"analysis": "powerflow"} | (outages or {}),
    } | sections


def merged(keys, change):
    """`keys` with the sections of `change` added to its own."""
    return keys | {
        name: keys.get(name, {}) | each if name != "case" else each for name, each in change.items()
    }


PAIRS = {"branches": [1, 3, 5], "generators": [2], "depth": 2, "sequential": True, "redispatch": 0.15}
SOFT = {"flow": [[5, 1], [np.inf, 4]], "voltage": 100}
WATCHED = {"interfaces": [{"name": "north", "branches": [1, 2], "max": 170}]}
STUDIES = {
    "flows": study(),
    "both": study(outages={"analysis": BOTH, "rating": "B", "voltage": [0.93, 1.07]}),
    "areas": study(generation={"responders": "area"}),
    "controls": study(case=network(link=True), opf={"controls": EVERY_CONTROL, "flow_limit": "line_current"}),
    "monitor": study(
        case=network(branch={(1, 12): 6}),
        opf=WATCHED,
        monitor={"branches": [2, 3], "buses": [2, 4], "voltage_deviation": 0.01},
    ),
    "as filed": study(generation={"dispatch": "case"}, case=network(link=True)),
    "stressed": study([1.2, 2.4], outages={"depth": 2}),
    "moves": study(outages={"branches": [], "generators": [], "file": "moves.con", "analysis": BOTH}),
    "pairs": study([1.0], outages=PAIRS | {"analysis": BOTH}),
    "pairs unseen": study([1.0], outages=PAIRS),
    "no intact": study(outages={"intact": False}),
    "near limits": study(output={"detail": "near_limits"}),
    "secure": study([0.9], generation={"dispatch": "secure"}, outages={"voltage": [0.9, 1.1]}),
    "insecure": study([1.7], generation={"dispatch": "secure"}, outages={"analysis": BOTH}),
    "soft": study([1.2], generation={"dispatch": "secure"}, outages={"soft": SOFT, "probability": 0.1}),
    "hosting": study([0.6], outages={"analysis": BOTH}, capacity={"buses": [2, 4], "power_factor": 0.95}),
    "connection": study([0.6], capacity={"kind": "generation", "buses": [4]}),
    "transfer": study(
        [0.9], outages={"analysis": BOTH}, capacity={"kind": "transfer", "from": [2], "to": [1]}
    ),
}


def run(keys, folder):
    """Solved in chunks whose edges fall inside operating points, and between a contingency's two analyses."""
    for section, key in (("generation", "participation"), ("contingencies", "file")):
        if name := keys[section].get(key):
            (folder / name).write_text(FILES[name])
            keys = merged(keys, {section: {key: folder / name}})
    return solved_run(folder / "out", 13, **keys)


def findings(folder):
    """Without those of the checksums, which notice any change."""
    return verify(folder).findings.query("check != 'files'")


def tampered(source, folder, table, rows, **values):
    """A copy in which the first of these rows has other values, or else is gone; and its scenario."""
    folder = shutil.copytree(source, folder / "out")
    victim = pd.read_parquet(folder / table).query(rows).iloc[0].scenario_id

    def change(part):
        chosen = part.query(f"scenario_id == {victim} and ({rows})").index[:1]
        for column, value in values.items():
            part.loc[chosen, column] = value(part.loc[chosen, column]) if callable(value) else value
        return part if values else part.drop(chosen)

    rewrite(folder, table, change)
    return folder, victim


def transplanted(source, keys, folder):
    """The folder of the study `keys`, with the results of another. They balance, so only a rule can tell."""
    folder = run(keys, folder)
    for table in SCHEMAS:
        if (source / table).exists():
            shutil.copytree(source / table, folder / table, dirs_exist_ok=True)
    return folder
