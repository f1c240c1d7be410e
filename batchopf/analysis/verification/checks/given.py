"""What the tables repeat from the study must be what the study says."""

from __future__ import annotations

import numpy as np

from batchopf.analysis.verification.block import Block, Columns
from batchopf.analysis.verification.findings import Tally
from batchopf.analysis.verification.stages import are_flows
from batchopf.analysis.verification.stored_chunk import LISTS
from batchopf.cases.model import Bools, Ints
from batchopf.opf.kinds import KINDS
from batchopf.study.batches import ContingencyBatches
from batchopf.study.space import ScenarioSpace

_RESULTS = ("load_mw", "losses_mw", "shed_mw", "islands", "n_binding")
_RESULTS_SINCE_FORMAT_2 = ("disconnected_mw", "curtailed_mw")
_NULL_IF_FAILED = ("cost", "lost_generation_mw", "max_loading")  # and sometimes otherwise
_STATUSES = {False: ("optimal", "relaxed"), True: ("secure", "violated", "collapsed")}  # of a power flow?
_ELEMENTS, _ELEMENT_TYPES = np.unique([kind.element for kind in KINDS], return_inverse=True)


def _is_null(column: np.ndarray) -> Bools:
    return np.equal(column, np.array(None)) if column.dtype == object else np.isnan(column)


def check_statuses(rows: Columns, space: ScenarioSpace, has_indicators: bool, tally: Tally) -> None:
    ids, status = rows["scenario_id"], rows["status"]
    failed, is_flow = status == "failed", are_flows(space, ids)
    known = failed | np.where(is_flow, *(np.isin(status, _STATUSES[each]) for each in (True, False)))
    problem = "{!r} is not a status of {}"
    tally.require(
        "status",
        known,
        lambda at: (ids[at], problem.format(status[at], "a power flow" if is_flow[at] else "an OPF")),
    )
    explained = ~failed | (rows["message"].astype(bool))
    tally.require("status", explained, lambda at: (ids[at], "it failed, but has no message"))
    absent = dict.fromkeys(_RESULTS + _RESULTS_SINCE_FORMAT_2 * has_indicators + _NULL_IF_FAILED, failed)
    if space.capacity is None:
        absent |= dict.fromkeys(("penalty_cost", "binding_set"), failed | is_flow)
    if has_indicators:
        absent["congestion_rent"] = failed | is_flow | (space.capacity is not None)
    names = list(absent)
    tally.require(
        "status",
        np.column_stack([_is_null(rows[name]) == absent[name] for name in names]),
        lambda at, n: (ids[at], f"it is {status[at]}, but {names[n]} is {rows[names[n]][at]}"),
        where=failed[:, np.newaxis] | ~np.isin(names, _NULL_IF_FAILED),
    )
    if has_indicators:
        constant, total = (
            rows["iterations_constant"],
            rows["iterations_decoupled"] + rows["iterations_coupled"],
        )
        problem = "iterations_constant is {}, though the decoupled and coupled ones come to {}"
        fits = (constant >= 0) & (constant <= total)
        tally.require("totals", fits, lambda at: (ids[at], problem.format(constant[at], total[at])))


def check_identities(
    rows: Columns, space: ScenarioSpace, contingencies: ContingencyBatches, is_recent: bool, tally: Tally
) -> None:
    ids = rows["scenario_id"]
    variants, sites, points, positions, analyses = space.locate(ids)
    labels, outages = space.point_labels(points), contingencies.columns(positions)
    labels |= {
        "variant": np.array(list(space.variants), object)[variants],
        "contingency": outages.name,
        "weight": labels["weight"] * outages.share,
    }
    if is_recent:
        labels["analysis"] = np.array(space.analyses, object)[analyses]
        labels["site"] = np.array(space.sites, float)[sites]
    else:
        del labels["point_name"]
    for name, expected in labels.items():
        _check_label(tally, ids, name, rows[name], expected)


def _check_label(tally: Tally, ids: Ints, name: str, found: np.ndarray, expected: np.ndarray) -> None:
    def describe(at: int) -> tuple[int, str]:
        return ids[at], f"{name} is {found.item(at)!r}, and should be {expected.item(at)!r}"

    tally.require("study", (found == expected) | (_is_null(found) & _is_null(expected)), describe)


def check_elements(block: Block) -> None:
    """Row numbers, bus numbers, statuses and demand."""
    units, branches, links = block.generators, block.branches, block.dc_lines
    given = {
        ("buses", "bus"): {"pd": block.demand.real, "qd": block.demand.imag},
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
        ("interfaces", "interface"): {},
    }
    for (table, element), columns in given.items():
        if block.has(table):
            for name, values in (columns | {element: block.numbers(element)}).items():
                scale = block.base if table == "buses" and name != element else 1.0
                block.agree("study", element, name, block.stored[table][name], values, scale)
    if block.has("interfaces"):
        names = np.array([interface.name for interface in block.options.interfaces], object)
        block.require("study", "interface", block.stored["interfaces"]["name"] == names, "its name is wrong")


def keep_known_limits(block: Block) -> None:
    """Report the listed limits that the network lacks or that come twice, and leave them out from here on.

    Those that are about a contingency go to `block.after`.
    """
    for table in LISTS:
        rows = block.stored[table]
        known, elements = np.zeros(len(rows["kind"]), bool), rows["element"]
        types = np.append(_ELEMENT_TYPES, -1)[rows["kind"]]
        for code, element in enumerate(_ELEMENTS):
            known |= (types == code) & np.isin(elements, block.numbers(element))
        outages, is_after = np.zeros(len(known), int), rows["is_after"]
        outages[is_after] = 1 + np.unique(rows["contingency"][is_after], return_inverse=True)[1]
        owners = np.searchsorted(block.ids, rows["scenario_id"]) + len(block.ids) * outages
        limits = owners * (len(KINDS) + 1) + rows["kind"]
        keys = limits * (elements.max(where=known, initial=0) + 1) + elements * known
        order = np.argsort(keys, kind="stable")
        known[order[1:][np.diff(keys[order]) == 0]] = False
        block.tally.require(
            table,
            known,
            lambda at, rows=rows: (
                rows["scenario_id"][at],
                f"the row for element {rows['element'][at]} is a repeat, or has an unknown kind or element",
            ),
        )
        block.after[table] = {name: column[known & is_after] for name, column in rows.items()}
        if not known.all() or is_after.any():
            block.stored[table] = {name: column[known & ~is_after] for name, column in rows.items()}
