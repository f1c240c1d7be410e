"""The order of a network's nodes and edges, and where each block of the Jacobian is kept.

Eight Jacobians of a large network do not fit in a processor's cache. But in a postorder of the
elimination tree, only the rows of a node's ancestors are under way, so the rows can share a short stack.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from newtonopf.powerflow.data import Network
from newtonopf.sparse.ordering import analyse, by_fill

Rows = NDArray[np.int64]


def lay_out(buses: int, from_bus: Rows, to_bus: Rows, source_bus: Rows) -> Network:
    """With no admittances yet."""
    node, starts, column = _postordered(buses, np.column_stack((from_bus, to_bus)))
    lengths, diagonal = np.diff(starts), [0] * buses
    for row in np.flatnonzero(lengths)[::-1].tolist():
        parent = column[starts[row]]
        diagonal[row] = diagonal[parent] + 2 + 2 * lengths[parent]
    keys = np.arange(buses).repeat(lengths) * buses + column

    def blocks(rows: Rows, columns: Rows) -> Rows:
        """Above the diagonal."""
        entries = np.searchsorted(keys, rows * buses + columns) - starts[rows]
        return np.array(diagonal)[rows] + 2 * entries + 2

    near, far = np.sort((node[from_bus], node[to_bus]), axis=0)
    branch, bus = np.argsort(near, kind="stable"), np.argsort(node)
    plant_node, source_plant = np.unique(node[source_bus], return_inverse=True)
    node_plant = np.full(buses, -1)
    node_plant[plant_node] = np.arange(len(plant_node))
    return Network(
        row_start=starts,
        column=column,
        diagonal=np.array(diagonal),
        column_diagonal=np.array(diagonal)[column],
        updated=blocks(*_products(starts, column)),
        node=node,
        bus=bus,
        edge=np.argsort(branch),
        branch=branch,
        edge_start=np.searchsorted(near[branch], np.arange(buses + 1)),
        far_node=far[branch],
        far_diagonal=np.array(diagonal)[far[branch]],
        edge_block=blocks(near[branch], far[branch]),
        admittance=np.zeros((len(branch), 8)),
        by_current=np.zeros(len(branch)),
        reactive_weight=1.0,
        shunt=np.zeros((buses, 2)),
        sources=np.arange(len(source_bus)),
        source_plant=source_plant,
        plant_node=plant_node,
        plant_bus=bus[plant_node],
        node_plant=node_plant,
    )


def stack_size(network: Network) -> int:
    """In blocks."""
    return int((network.diagonal + 2 + 2 * np.diff(network.row_start)).max())


def _postordered(buses: int, ends: Rows) -> tuple[Rows, Rows, Rows]:
    """Each bus's node, and the pattern of the factors by rows."""
    place, pattern = analyse(buses, ends, rank=by_fill)
    starts, column = pattern.row_start.astype(np.int64), pattern.column.astype(np.int64)
    lengths, children = np.diff(starts), [list[int]() for _ in range(buses)]
    for row, parent in zip(
        np.flatnonzero(lengths).tolist(), column[starts[:-1][lengths > 0]].tolist(), strict=True
    ):
        children[parent].append(row)
    waiting, from_the_top = np.flatnonzero(lengths == 0).tolist(), []
    while waiting:
        from_the_top.append(waiting.pop())
        waiting += children[from_the_top[-1]]
    renamed = np.argsort(from_the_top[::-1])
    rows, columns = np.divmod(np.sort(renamed.repeat(lengths) * buses + renamed[column]), buses)
    return renamed[place], np.searchsorted(rows, np.arange(buses + 1)), columns


def _products(starts: Rows, column: Rows) -> tuple[Rows, Rows]:
    """Each entry's column, paired with that of each later entry in its row. Each row goes backwards."""
    lengths = np.diff(starts)
    later = np.arange(len(column)) - starts[:-1].repeat(lengths)
    entries = starts[1:].repeat(lengths) - later - 1
    others = np.arange(later.sum()) + (entries + 1 - np.cumsum(later) + later).repeat(later)
    return column[entries].repeat(later), column[others]
