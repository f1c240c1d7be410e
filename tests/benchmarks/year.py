"""RTS-GMLC's day-ahead year from its own files, with commitment: python -m tests.benchmarks.year FOLDER"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import batchopf
from batchopf.analysis.verification import verify
from batchopf.opf.solver import warm_up
from tests.benchmarks.measuring import Targets, row, table

RENEWABLES = ("wind", "pv", "rtpv", "hydro")


def year_study(folder, period):
    return batchopf.Study(
        name="RTS-GMLC",
        case=folder / "RTS_GMLC.m",
        load={
            "profile": folder / "DAY_AHEAD_regional_Load.csv",
            "profile_unit": "mw",
            "profile_columns": "area",
            "period": period,
        },
        generation={
            "profile": [folder / f"DAY_AHEAD_{kind}.csv" for kind in RENEWABLES],
            "profile_unit": "mw",
            "switch_on": True,
            "commitment": "economic",
        },
    )


def available_mwh(folder, times):
    total = 0.0
    for kind in RENEWABLES:
        hours = pd.read_csv(folder / f"DAY_AHEAD_{kind}.csv")
        starts = pd.to_datetime(hours[["Year", "Month", "Day"]]) + pd.to_timedelta(hours.Period - 1, "h")
        total += hours[starts.isin(times)].iloc[:, 4:].to_numpy().sum()
    return total


def report(results, folder, seconds):
    hours, buses = results.scenarios, results.buses.dropna(subset="price_p")
    curtailed = hours.curtailed_mw.sum()
    table("RTS-GMLC", "Figure", "Value")
    row("Hours", f"{len(hours):,}")
    row("Cost, M$", f"{hours.cost.sum() / 1e6:,.2f}")
    row("Mean price, weighted by load, $/MWh", f"{np.average(buses.price_p, weights=buses.pd):.2f}")
    row("Curtailed, GWh", f"{curtailed / 1e3:,.1f}")
    row("Curtailed, of what was available", f"{curtailed / available_mwh(folder, hours.time):.1%}")
    row("Time, s", f"{seconds:,.1f}")
    row("Solving, ms an hour", f"{1000 * hours.solve_seconds.mean():.1f}")
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds RTS_GMLC.m and the DAY_AHEAD_*.csv files")
    parser.add_argument("--period", nargs=2, metavar=("FROM", "TO"), help="such as 2020-04-01 2020-04-08")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    warm_up(print)
    targets = Targets()
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        results = batchopf.run(
            year_study(options.folder, options.period), out, options.workers, progress=False
        )
        report(results, options.folder, time.perf_counter() - began)
        statuses, verification = results.scenarios.status, verify(out)
        targets.at_most("Failed hours", (statuses == "failed").sum(), 0)
        targets.at_most("Relaxed hours, %", 100 * (statuses == "relaxed").mean(), 1)
        targets.at_most("Findings of verify", len(verification.findings), 0)
        if not verification:
            print(verification.findings.groupby("check").head(3).to_string())
    targets.exit()


if __name__ == "__main__":
    main()
