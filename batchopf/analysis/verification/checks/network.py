"""Ohm's and Kirchhoff's laws, in complex arithmetic, from the stored voltages."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchopf.analysis.verification.block import Block, Columns
from batchopf.analysis.verification.stored_chunk import BUS_KINDS
from batchopf.cases.model import Bools, Floats

Complexes = NDArray[np.complex128]


class Flows(NamedTuple):
    """MVA entering each branch at its two ends."""

    at_from: Complexes
    at_to: Complexes


def branch_flows(block: Block) -> Flows | None:
    """Recomputed where the tables allow, else as stored, else None."""
    stored = block.stored.get("branches")
    moves = bool({"taps", "shifters"} & set(block.options.controls))
    if block.has("buses") and (stored or not moves):
        flows = _ohms_law(block, stored if moves else None)
        if stored:
            recomputed = flows.at_from.real, flows.at_from.imag, flows.at_to.real, flows.at_to.imag
            known = block.is_kept("branch") & block.ends_kept
            for name, values in zip(("pf", "qf", "pt", "qt"), recomputed, strict=True):
                block.agree("flows", "branch", name, stored[name], values, block.base, known)
        if not block.kept:
            return flows
    return Flows(stored["pf"] + 1j * stored["qf"], stored["pt"] + 1j * stored["qt"]) if stored else None


def _ohms_law(block: Block, settings: Columns | None) -> Flows:
    given, buses = block.branches, block.stored["buses"]
    tap, shift = (settings["tap"], settings["shift"]) if settings else (given.tap, given.shift)
    voltage = buses["vm"] * np.exp(1j * np.radians(buses["va"]))
    # The ideal transformer passes power unchanged, so the pi section behind it is all there is to solve.
    v_from = block.at(voltage, block.from_bus) / (tap * np.exp(1j * np.radians(shift)))
    v_to = block.at(voltage, block.to_bus)
    series = (v_from - v_to) / (given.r + 1j * given.x)
    i_from = series + v_from * (given.g_from + 1j * (given.b_from + given.b / 2))
    i_to = -series + v_to * (given.g_to + 1j * (given.b_to + given.b / 2))
    return Flows(
        *(np.where(block.closed, v * i.conj() * block.base, 0) for v, i in ((v_from, i_from), (v_to, i_to)))
    )


def measured_flows(block: Block, flows: Flows) -> tuple[Floats, Floats] | None:
    """What the rating limits at each end, as `flow_limit` says."""
    if block.options.flow_limit == "mw":
        return np.abs(flows.at_from.real), np.abs(flows.at_to.real)
    by_current = is_by_current(block)
    if not np.any(by_current):
        return np.abs(flows.at_from), np.abs(flows.at_to)
    if not block.has("buses"):
        return None
    vm = np.where(block.live, block.stored["buses"]["vm"], 1.0)
    at_from, at_to = (np.where(by_current, block.at(vm, end), 1.0) for end in (block.from_bus, block.to_bus))
    return np.abs(flows.at_from) / at_from, np.abs(flows.at_to) / at_to


def is_by_current(block: Block) -> Bools | bool:
    if block.options.flow_limit == "line_current":
        return ~block.branches.is_transformer
    return block.options.flow_limit == "current"


def is_measured(block: Block) -> Bools | bool:
    """Where `measured_flows` is known. A current needs the voltages too."""
    return block.is_kept("branch") & (np.logical_not(is_by_current(block)) | block.ends_kept)


def checked_loading(block: Block, measured: tuple[Floats, Floats] | None) -> Floats | None:
    """Each branch's loading, if the tables give it; NaN for one that has no rating or no row."""
    rating = block.branches.rate_a
    rated = np.isfinite(rating)
    if not block.has("branches"):
        return np.where(rated, np.maximum(*measured) / rating, np.nan) if measured else None
    loading = block.stored["branches"]["loading"]
    block.require("flows", "branch", rated | np.isnan(loading), "it has a loading, but no rating")
    if measured:
        flow, known = np.maximum(*measured), rated & is_measured(block)
        block.agree("flows", "branch", "loading x rating", loading * rating, flow, block.base, known)
    return loading


def injections(block: Block) -> Complexes:
    """What load shed, surplus and reactive support add to each bus's supply."""
    total = np.zeros(block.shape, complex)
    for kind in BUS_KINDS:
        rows = block.listed("violations", kind)
        total[rows["row"], rows["column"]] += rows["injection_mw"] + 1j * rows["injection_mvar"]
    return total


def check_balance(block: Block, flows: Flows) -> None:
    buses, units, links = (block.stored[table] for table in ("buses", "generators", "dc_lines"))
    supply = (
        block.bus_sum(units["pg"] + 1j * units["qg"], block.unit_bus)
        + block.bus_sum(-links["pf"] + 1j * links["qf"], block.dc_from)
        + block.bus_sum(links["pt"] + 1j * links["qt"], block.dc_to)
        + injections(block)
    )
    use = (
        block.demand
        + buses["vm"] ** 2 * (block.buses.gs - 1j * buses["bs"])
        + block.bus_sum(flows.at_from, block.from_bus)
        + block.bus_sum(flows.at_to, block.to_bus)
    )
    block.agree("balance", "bus", "MW supplied", supply.real, use.real, block.base)
    block.agree("balance", "bus", "MVAr supplied", supply.imag, use.imag, block.base)


def check_supply(block: Block) -> None:
    """An island has supply at all of its buses or at none, and only live buses have prices."""
    live, buses = block.live, block.stored["buses"]
    must, may = block.supply
    whole = live | ((block.island_sum(live) == 0) & (~must | block.dark))
    block.require("islands", "bus", whole, "it has no voltage, though its island has supply")
    block.require("islands", "bus", may | ~live, "it has a voltage, though its island has no supply")
    if block.has_prices:
        priced = np.isfinite(buses["price_p"] + buses["price_q"])
        block.require(
            "islands", "bus", priced == live, "it should have prices if, and only if, it has supply"
        )
    else:
        unpriced = np.isnan(buses["price_p"]) & np.isnan(buses["price_q"])
        block.require("islands", "bus", unpriced, "it has a price, though this analysis gives none")


def check_idle(block: Block) -> None:
    """What is out of service or cut off carries nothing, and DC lines lose what they should."""
    if block.has("generators"):
        units = block.stored["generators"]
        for name in ("pg", "qg"):
            idle = np.where(block.running, 0, units[name])
            block.agree("islands", "generator", f"{name}, though it is off,", idle, 0, block.base)
    links, given = block.stored["dc_lines"], block.dc_lines
    for name in ("pf", "qf", "qt"):
        idle = np.where(block.linked, 0, links[name])
        block.agree("islands", "dc_line", f"{name}, though it is off,", idle, 0, block.base)
    delivered = np.where(block.linked, links["pf"] * (1 - given.loss1) - given.loss0, 0)
    block.agree("flows", "dc_line", "pt", links["pt"], delivered, block.base)
