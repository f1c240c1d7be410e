"""The limits of the network, as a quantity and its bound."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from batchopf.analysis.verification.block import Block, Columns
from batchopf.analysis.verification.checks.network import Flows, is_measured
from batchopf.cases.model import Bools, Floats
from batchopf.opf.kinds import KIND_CODES, KINDS

DEGREES = np.degrees(1.0)  # in one per unit of angle


class Limit(NamedTuple):
    """Where the limit does not apply, the bound is infinite."""

    kind: str
    value: Floats
    bound: Floats
    side: int  # 1 for an upper limit, -1 for a lower
    per_unit: float
    known: Bools | bool | None = None  # which values the tables give; by default, those of the kept rows

    @property
    def element(self) -> str:
        return KINDS[KIND_CODES[self.kind]].element

    def known_in(self, block: Block) -> Bools | bool:
        return block.is_kept(self.element) if self.known is None else self.known

    def at(self, block: Block, rows: Columns) -> tuple[np.ndarray, ...]:
        """The value, the bound and whether the value is known, for each of these listed rows."""
        shape = len(block.ids), len(block.numbers(self.element))
        wholes = self.value, self.bound, self.known_in(block)
        return tuple(np.broadcast_to(whole, shape)[rows["row"], rows["column"]] for whole in wholes)


def between(
    name: str,
    value: Floats,
    low: ArrayLike,
    high: ArrayLike,
    applies: ArrayLike,
    per_unit: float,
    known: Bools | bool | None = None,
) -> Iterator[Limit]:
    yield Limit(f"{name}_min", value, np.where(applies, low, -np.inf), -1, per_unit, known)
    yield Limit(f"{name}_max", value, np.where(applies, high, np.inf), 1, per_unit, known)


def voltage_limits(block: Block, set_points: Floats) -> Iterator[Limit]:
    low, high = (
        np.where(np.isnan(set_points), end, set_points) for end in (block.buses.v_min, block.buses.v_max)
    )
    yield from between("v", block.stored["buses"]["vm"], low, high, block.live, 1.0)


def angle_limits(block: Block, applies: Bools | bool = True) -> Iterator[Limit]:
    va, low, high = block.stored["buses"]["va"], block.branches.angle_min, block.branches.angle_max
    across = block.at(va, block.from_bus) - block.at(va, block.to_bus)
    yield from between("angle", across, low, high, block.energised & applies, DEGREES, block.ends_kept)


def flow_limits(
    block: Block, measured: tuple[Floats, Floats], applies: Bools | bool = True
) -> Iterator[Limit]:
    rating = np.where(applies & (block.options.flow_limit != "none"), block.branches.rate_a, np.inf)
    for kind, flow in zip(("flow_from", "flow_to"), measured, strict=True):
        yield Limit(kind, flow, rating, 1, block.base, is_measured(block))


def dc_line_limits(block: Block) -> Iterator[Limit]:
    for name, column in (("p", "pf"), ("qf", "qf"), ("qt", "qt")):
        low, high = (getattr(block.dc_lines, f"{name}_{end}") for end in ("min", "max"))
        if name == "p" and "active" not in block.options.controls:
            low = high = block.dc_lines.pf
        yield from between(
            f"dc_{name}", block.stored["dc_lines"][column], low, high, block.linked, block.base
        )


def interface_limits(block: Block, flows: Flows | None) -> Iterator[Limit]:
    (totals, known), interfaces = interface_flows(block, flows), block.options.interfaces
    low = [-np.inf if interface.min is None else interface.min for interface in interfaces]
    high = [np.inf if interface.max is None else interface.max for interface in interfaces]
    yield from between("interface", totals, low, high, True, block.base, known)


def interface_flows(block: Block, flows: Flows | None) -> tuple[Floats, Bools]:
    """The stored flow across each is rechecked wherever the flows of all its branches are known."""
    totals, known = _summed_flows(block, flows)
    if not known.all():
        block.tally.skip("the flows across interfaces, where those of their branches are not stored")
    if block.has("interfaces"):
        stored = block.stored["interfaces"]["mw"]
        block.agree("flows", "interface", "mw", stored, totals, block.base, known)
        return np.where(known, totals, stored), np.ones_like(known)
    return totals, known


def _summed_flows(block: Block, flows: Flows | None) -> tuple[Floats, Bools]:
    interfaces = block.options.interfaces
    totals = np.zeros((len(block.ids), len(interfaces)))
    known = np.zeros(totals.shape, bool)
    if flows is None or not interfaces:
        return totals, known
    is_missing = block.closed & np.logical_not(block.is_kept("branch"))
    at_from, at_to = (np.where(block.is_kept("branch"), flow.real, 0) for flow in flows)
    for column, interface in enumerate(interfaces):
        rows, size = np.array(interface.branches, int), at_from.shape[1]
        starts, ends = (np.bincount(side[side > 0] - 1, minlength=size) for side in (rows, -rows))
        if interface.area is not None:
            near, far = (
                block.at(block.buses.area, bus) == interface.area for bus in (block.from_bus, block.to_bus)
            )
            starts, ends = starts + (near & ~far), ends + (far & ~near)
        totals[:, column] = (at_from * starts + at_to * ends).sum(axis=1)
        known[:, column] = ~(is_missing & (starts + ends > 0)).any(axis=1)
    return totals, known
