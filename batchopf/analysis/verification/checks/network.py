"""Ohm's and Kirchhoff's laws, in complex arithmetic, from the stored voltages."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchopf.analysis.verification.block import Block
from batchopf.cases.model import Floats

Complexes = NDArray[np.complex128]


class Flows(NamedTuple):
    """MVA entering each branch at its two ends."""

    at_from: Complexes
    at_to: Complexes


def branch_flows(block: Block) -> Flows | None:
    """Recomputed where the tables allow, else as stored, else None."""
    stored = block.stored.get("branches")
    moves = bool({"taps", "shifters"} & set(block.options.controls))
    if not block.has("buses") or (moves and stored is None):
        return Flows(stored["pf"] + 1j * stored["qf"], stored["pt"] + 1j * stored["qt"]) if stored else None
    given, buses = block.branches, block.stored["buses"]
    tap, shift = (stored["tap"], stored["shift"]) if moves and stored else (given.tap, given.shift)
    voltage = buses["vm"] * np.exp(1j * np.radians(buses["va"]))
    # The ideal transformer passes power unchanged, so the pi section behind it is all there is to solve.
    v_from = block.at(voltage, block.from_bus) / (tap * np.exp(1j * np.radians(shift)))
    v_to = block.at(voltage, block.to_bus)
    series = (v_from - v_to) / (given.r + 1j * given.x)
    i_from = series + v_from * (given.g_from + 1j * (given.b_from + given.b / 2))
    i_to = -series + v_to * (given.g_to + 1j * (given.b_to + given.b / 2))
    flows = Flows(
        *(np.where(block.closed, v * i.conj() * block.base, 0) for v, i in ((v_from, i_from), (v_to, i_to)))
    )
    if stored is not None:
        recomputed = flows.at_from.real, flows.at_from.imag, flows.at_to.real, flows.at_to.imag
        for name, values in zip(("pf", "qf", "pt", "qt"), recomputed, strict=True):
            block.agree("flows", "branch", name, stored[name], values, block.base)
    return flows


def measured_flows(block: Block, flows: Flows) -> tuple[Floats, Floats] | None:
    """What the rating limits at each end, as `flow_limit` says."""
    if block.options.flow_limit == "mw":
        return np.abs(flows.at_from.real), np.abs(flows.at_to.real)
    if block.options.flow_limit != "current":
        return np.abs(flows.at_from), np.abs(flows.at_to)
    if not block.has("buses"):
        return None
    vm = np.where(block.live, block.stored["buses"]["vm"], 1.0)
    return np.abs(flows.at_from) / block.at(vm, block.from_bus), np.abs(flows.at_to) / block.at(
        vm, block.to_bus
    )


def check_loading(block: Block, measured: tuple[Floats, Floats]) -> None:
    loading, rating = block.stored["branches"]["loading"], block.branches.rate_a
    rated = np.isfinite(rating)
    block.require("flows", "branch", rated | np.isnan(loading), "it has a loading, but no rating")
    flow = np.where(rated, np.maximum(*measured), 0)
    block.agree("flows", "branch", "loading x rating", np.where(rated, loading * rating, 0), flow, block.base)


def injections(block: Block) -> Complexes:
    """What load shed, surplus and reactive support add to each bus's supply."""
    total = np.zeros(block.shape, complex)
    for kind in ("load_shed", "surplus", "reactive_support"):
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
        (block.buses.pd + 1j * block.buses.qd) * block.exists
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
    whole = live | ((block.island_sum(live) == 0) & ~must)
    block.require("islands", "bus", whole, "it has no voltage, though its island has supply")
    block.require("islands", "bus", may | ~live, "it has a voltage, though its island has no supply")
    priced = np.isfinite(buses["price_p"] + buses["price_q"])
    block.require("islands", "bus", priced == live, "it should have prices if, and only if, it has supply")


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
