"""Networks small enough to work by hand, and plain studies that recheck a capacity."""

import math
import tempfile
from pathlib import Path

import numpy as np

import batchopf
from batchopf.study.space import expand
from batchopf.sweep.sweeper import Sweeper
from tests.analysis.solved import solved_run


def network(loads, units, lines, voltage=(0.9, 1.1)):
    """Lossless, from each bus's MW; (bus, Pmax, $/MWh) for each unit; (from, to, x, rating) for each line.

    Buses with units are held at 1 p.u.
    """
    held = {bus for bus, _, _ in units}
    buses = [
        [
            n,
            3 if n == 1 else 1 + (n in held),
            mw,
            0,
            0,
            0,
            1,
            1,
            0,
            230,
            1,
            *((1, 1) if n in held else voltage[::-1]),
        ]
        for n, mw in enumerate(loads, 1)
    ]
    tables = {
        "bus": buses,
        "gen": [[bus, 0, 0, 900, -900, 1, 100, 1, p_max, 0] for bus, p_max, _ in units],
        "branch": [[one, other, 0, x, 0, mw, mw, mw, 0, 0, 1, -360, 360] for one, other, x, mw in lines],
        "gencost": [[2, 0, 0, 2, price, 0] for _, _, price in units],
    }
    return {"version": "2", "baseMVA": 100.0} | {name: np.array(rows, float) for name, rows in tables.items()}


def study_of(case, capacity, **sections):
    return {"case": case, "capacity": capacity, **sections}


def solved(study, folder, chunk_size=200):
    return batchopf.open_results(solved_run(folder, chunk_size, **study))


def secure_with(study, scenario_ids, sizes):
    """Whether each is secure in a study without [capacity], whose change table adds the MW."""
    space = expand(batchopf.Study(**study))
    sign = -1 if space.capacity.kind == "generation" else 1
    lines = []
    for label, (scenario_id, mw) in enumerate(zip(scenario_ids, sizes, strict=True), 1):
        scenario, mvar = space[scenario_id], mw * math.tan(math.acos(space.capacity.power_factor))
        bus = scenario.case.buses.number.tolist().index(scenario.site) + 1
        changes = [
            f"CT_TBUS {bus} {name} CT_ADD {sign * size!r}" for name, size in (("PD", mw), ("QD", mvar))
        ]
        kind, _, row = scenario.contingency.partition(":")
        outages = {
            "branch": f"CT_TBRCH {row} BR_STATUS CT_REP 0",
            "gen": f"CT_TGEN {row} GEN_STATUS CT_REP 0",
        }
        lines += [f"{label} 0 {change};" for change in changes + ([outages[kind]] if row else [])]
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch, "changes.m")
        table.write_text(
            "\n".join(["function chgtab = changes", "define_constants;", "chgtab = [", *lines, "];"])
        )
        rules = {
            key: value
            for key, value in study["contingencies"].items()
            if key not in ("branches", "generators")
        }
        plain = {key: value for key, value in study.items() if key != "capacity"}
        space = expand(batchopf.Study(**plain | {"contingencies": rules | {"file": table, "intact": False}}))
    sweeper = Sweeper(space)
    return [sweeper.solve(number)[1].status == "secure" for number in range(len(space))]
