"""What the tables repeat from the study must be what the study says."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block, Columns
from batchopf.analysis.verification.findings import Tally
from batchopf.analysis.verification.stored_chunk import LISTS
from batchopf.cases.model import Bools
from batchopf.opf.kinds import KINDS
from batchopf.study.scenario import Scenario

_IDENTITY = ("variant", "point", "load_scale", "time", "sample", "contingency", "weight")
_RESULTS = ("penalty_cost", "load_mw", "losses_mw", "shed_mw", "islands", "n_binding", "binding_set")


def _is_null(column: np.ndarray) -> Bools:
    return np.equal(column, np.array(None)) if column.dtype == object else np.isnan(column)


def check_statuses(rows: Columns, tally: Tally) -> None:
    ids, status = rows["scenario_id"], rows["status"]
    failed = status == "failed"
    known = failed | (status == "optimal") | (status == "relaxed")
    tally.require("status", known, lambda at: (ids[at], f"{status[at]!r} is not a status"))
    explained = ~failed | (rows["message"].astype(bool))
    tally.require("status", explained, lambda at: (ids[at], "it failed, but has no message"))
    tally.require(
        "status", ~failed | np.isnan(rows["cost"]), lambda at: (ids[at], "it failed, but has a cost")
    )
    nulls = np.column_stack([_is_null(rows[name]) for name in _RESULTS])
    tally.require(
        "status",
        nulls == failed[:, np.newaxis],
        lambda at, n: (ids[at], f"it is {status[at]}, but {_RESULTS[n]} is {rows[_RESULTS[n]][at]}"),
    )


def check_identities(rows: Columns, scenarios: list[Scenario], tally: Tally) -> None:
    stored = zip(*(rows[name].tolist() for name in _IDENTITY), strict=True)
    found = np.array([[None if value != value else value for value in row] for row in stored], object)
    expected = np.array([[getattr(each, name) for name in _IDENTITY] for each in scenarios], object)
    tally.require(
        "study",
        found == expected,
        lambda at, n: (
            scenarios[at].scenario_id,
            f"{_IDENTITY[n]} is {found[at, n]!r}, and should be {expected[at, n]!r}",
        ),
    )


def check_elements(block: Block) -> None:
    """Row numbers, bus numbers, statuses and demand."""
    units, branches, links = block.generators, block.branches, block.dc_lines
    given = {
        ("buses", "bus"): {"pd": block.buses.pd * block.exists, "qd": block.buses.qd * block.exists},
        ("generators", "generator"): {
            "bus": units.bus,
            "in_service": block.units_on,
        },
        ("branches", "branch"): {
            "from_bus": branches.from_bus,
            "to_bus": branches.to_bus,
            "in_service": block.closed,
        },
        ("dc_lines", "dc_line"): {
            "from_bus": links.from_bus,
            "to_bus": links.to_bus,
            "in_service": block.dc_closed,
        },
    }
    for (table, element), columns in given.items():
        if block.has(table):
            for name, values in (columns | {element: block.numbers(element)}).items():
                scale = block.base if table == "buses" and name != element else 1.0
                block.agree("study", element, name, block.stored[table][name], values, scale)


def keep_known_limits(block: Block) -> None:
    """Report the listed limits that the network lacks or that come twice, and leave them out from here on."""
    for table in LISTS:
        rows = block.stored[table]
        known = np.zeros(len(rows["kind"]), bool)
        for code in np.unique(rows["kind"][rows["kind"] >= 0]):
            chosen = rows["kind"] == code
            known[chosen] = np.isin(rows["element"][chosen], block.numbers(KINDS[code].element))
        keys = np.stack([rows["element"], rows["kind"], rows["scenario_id"]])
        order = np.lexsort(keys)
        known[order[1:][~np.diff(keys[:, order]).any(axis=0)]] = False
        block.tally.require(
            table,
            known,
            lambda at, rows=rows: (
                rows["scenario_id"][at],
                f"the row for element {rows['element'][at]} is a repeat, or has an unknown kind or element",
            ),
        )
        block.stored[table] = {name: column[known] for name, column in rows.items()}
