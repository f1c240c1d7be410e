"""The limits of the network, as a quantity and its bound."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.network import Flows
from batchopf.cases.model import Floats

DEGREES = np.degrees(1.0)  # in one per unit of angle


class Limit(NamedTuple):
    """Where the limit does not apply, the bound is infinite."""

    kind: str
    value: Floats
    bound: Floats
    side: int  # 1 for an upper limit, -1 for a lower
    per_unit: float


def between(
    name: str, value: Floats, low: ArrayLike, high: ArrayLike, applies: ArrayLike, per_unit: float
) -> Iterator[Limit]:
    yield Limit(f"{name}_min", value, np.where(applies, low, -np.inf), -1, per_unit)
    yield Limit(f"{name}_max", value, np.where(applies, high, np.inf), 1, per_unit)


def voltage_limits(block: Block, set_points: Floats) -> Iterator[Limit]:
    buses, branches = block.stored["buses"], block.branches
    low, high = (
        np.where(np.isnan(set_points), end, set_points) for end in (block.buses.v_min, block.buses.v_max)
    )
    yield from between("v", buses["vm"], low, high, block.live, 1.0)
    across = block.at(buses["va"], block.from_bus) - block.at(buses["va"], block.to_bus)
    yield from between("angle", across, branches.angle_min, branches.angle_max, block.energised, DEGREES)


def flow_limits(block: Block, measured: tuple[Floats, Floats]) -> Iterator[Limit]:
    rating = np.where(block.options.flow_limit == "none", np.inf, block.branches.rate_a)
    for kind, flow in zip(("flow_from", "flow_to"), measured, strict=True):
        yield Limit(kind, flow, np.broadcast_to(rating, flow.shape), 1, block.base)


def dc_line_limits(block: Block) -> Iterator[Limit]:
    for name, column in (("p", "pf"), ("qf", "qf"), ("qt", "qt")):
        low, high = (getattr(block.dc_lines, f"{name}_{end}") for end in ("min", "max"))
        if name == "p" and "active" not in block.options.controls:
            low = high = block.dc_lines.pf
        yield from between(
            f"dc_{name}", block.stored["dc_lines"][column], low, high, block.linked, block.base
        )


def interface_limits(block: Block, flows: Flows) -> Iterator[Limit]:
    interfaces = block.options.interfaces
    totals = np.zeros((len(block.ids), len(interfaces)))
    area = np.broadcast_to(block.buses.area, block.shape)
    for total, interface in zip(totals.T, interfaces, strict=True):
        for row in interface.branches:
            total += (flows.at_from if row > 0 else flows.at_to)[:, abs(row) - 1].real
        if interface.area is not None:
            starts, ends = (block.at(area, rows) == interface.area for rows in (block.from_bus, block.to_bus))
            total += (flows.at_from.real * (starts & ~ends) + flows.at_to.real * (ends & ~starts)).sum(axis=1)
    low = [-np.inf if interface.min is None else interface.min for interface in interfaces]
    high = [np.inf if interface.max is None else interface.max for interface in interfaces]
    yield from between("interface", totals, low, high, np.ones_like(totals, bool), block.base)
