"""The power flow's kernels as Python sees them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from newtonopf.jit.once import compile_once
from newtonopf.jit.structs import Blank, Struct, zeros
from newtonopf.powerflow.data import Found, Given, IslandLanes, Network, NodeLanes, Slopes, SourceLanes, Work
from newtonopf.powerflow.newton import run
from newtonopf.powerflow.scenarios import Reals, Scenarios, Solutions, Voltages
from newtonopf.sparse.ordering import Pattern, analyse

Rows = NDArray[np.int64]


def prepare_power_flow(announce: Callable[[], None] = lambda: None) -> None:
    compile_once({run: (Network, Given, Work, Found, Slopes)}, announce)


class Engine:
    """Orders the network and allocates once. Not to be shared between threads.

    The caller fills in the admittances, shunts and measures of `network`.
    """

    def __init__(self, buses: int, from_bus: Rows, to_bus: Rows, source_bus: Rows) -> None:
        prepare_power_flow()
        self.buses, self.from_bus, self.to_bus, self.source_bus = buses, from_bus, to_bus, source_bus
        node, pattern = analyse(buses, np.column_stack((from_bus, to_bus)))
        near, far, branches = node[from_bus], node[to_bus], len(from_bus)
        self.network = Network(
            pattern=pattern,
            updated=_blocks(pattern, *_products(pattern)),
            bus=np.argsort(node),
            unordered=np.zeros(0),
            from_node=near,
            to_node=far,
            forth_block=_blocks(pattern, near, far),
            back_block=_blocks(pattern, far, near),
            source_node=node[source_bus],
            supplied=np.unique(node[source_bus]),
            admittance=np.zeros((branches, 8)),
            by_current=np.zeros(branches),
            reactive_weight=1.0,
            **zeros(buses, "g_shunt b_shunt"),
        )
        self._work = Work(
            nodes=_blank(NodeLanes, buses),
            sources=_blank(SourceLanes, len(source_bus)),
            islands=IslandLanes(count=buses, **zeros(buses + 1, "number_of reference delta overflow")),
            **zeros(branches, "closed largest_flow"),
            **zeros(4 * (buses + 2 * len(pattern.column)), "blocks"),
            **zeros(4 * buses, "vectors"),
            **zeros(3, "ending picked"),
        )
        self._no_slopes = _blank(Slopes, 0, buses)

    def solve(
        self, scenarios: Scenarios, count: int, start: Voltages, iterations: int, setbacks: int
    ) -> Solutions:
        given, found = _given(scenarios, count, start, iterations, setbacks), self._found(count)
        run(self.network, given, self._work, found, self._no_slopes)
        return _solutions(found)

    def blank(self, count: int) -> Solutions:
        return _solutions(self._found(count))

    def slopes(
        self, scenarios: Scenarios, solved: Voltages, by_angle: Reals, by_voltage: Reals
    ) -> tuple[Reals, Reals, Reals]:
        """Given a function's partial derivatives in each row: its slopes by the P and the Q injected at each
        bus, and by each set-point. The responding units balance, and whatever is at a limit stays there."""
        totals = zeros((len(by_angle), self.buses), "by_p by_q by_set_point")
        slopes = Slopes(by_angle=by_angle, by_voltage=by_voltage, **totals)
        if len(by_angle):
            run(
                self.network,
                _given(scenarios, len(by_angle), solved, 0, 0),
                self._work,
                self._found(0),
                slopes,
            )
        return slopes.by_p, slopes.by_q, slopes.by_set_point

    def _found(self, count: int) -> Found:
        return Found(
            **zeros(count, "mismatch iterations orientation"),
            **zeros((count, self.buses), "vm va delta overflow"),
            **zeros((count, len(self.source_bus)), "p q"),
            **zeros((count, len(self.from_bus)), "largest_flow"),
        )


def _solutions(found: Found) -> Solutions:
    return Solutions._make(getattr(found, name) for name in Solutions._fields)


def _given(scenarios: Scenarios, count: int, start: Voltages, iterations: int, setbacks: int) -> Given:
    return Given(
        count=count,
        most_iterations=iterations,
        most_setbacks=setbacks,
        cos=np.cos(start.va),
        sin=np.sin(start.va),
        **start._asdict(),
        **scenarios._asdict(),
    )


def _blank(kind: type[Struct], *shape: int) -> Any:
    return kind(**dict.fromkeys(kind._numba_type_.fields, Blank(shape)))


def _products(pattern: Pattern) -> tuple[Rows, Rows]:
    """The row and column of each block that the elimination changes, in its order."""
    starts, column = pattern.row_start.astype(np.int64), pattern.column.astype(np.int64)
    lengths = np.diff(starts)
    repeats, firsts = lengths.repeat(lengths), starts[:-1].repeat(lengths)
    others = np.arange(repeats.sum()) + (firsts - np.cumsum(repeats) + repeats).repeat(repeats)
    return column.repeat(repeats), column[others]


def _blocks(pattern: Pattern, rows: Rows, columns: Rows) -> Rows:
    starts, low, high = (
        pattern.row_start.astype(np.int64),
        np.minimum(rows, columns),
        np.maximum(rows, columns),
    )
    keys = np.arange(pattern.nodes).repeat(np.diff(starts)) * pattern.nodes + pattern.column
    entries = np.searchsorted(keys, low * pattern.nodes + high)
    return low + np.where(rows == columns, 2 * starts[low], 2 * entries + 1 + (rows > columns))
