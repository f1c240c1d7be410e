"""The order of a network's nodes and edges, and the steps that factorise its Jacobian.

Eight Jacobians of a large network do not fit in a processor's cache. But in a postorder of the
elimination tree, what a node needs has mostly just been worked out.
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
    lengths, depth = np.diff(starts), np.zeros(buses, np.int64)
    for row in np.flatnonzero(lengths)[::-1].tolist():
        depth[row] = depth[column[starts[row]]] + 1
    rows, by_column = np.arange(buses).repeat(lengths), np.argsort(column, kind="stable")

    def entries(near: Rows, far: Rows) -> Rows:
        return np.searchsorted(rows * buses + column, near * buses + far)

    in_row, in_column = _pairs(starts)
    changed = entries(column[in_row], column[in_column])
    by_changed = np.argsort(changed, kind="stable")
    near, far = np.sort((node[from_bus], node[to_bus]), axis=0)
    branch, bus = np.lexsort((far, near)), np.argsort(node)
    edge_entry, own = entries(near[branch], far[branch]), np.arange(len(column))
    flows_at = np.where(np.isin(own, edge_entry), own, len(column))
    plant_node, source_plant = np.unique(node[source_bus], return_inverse=True)
    node_plant = np.full(buses, -1)
    node_plant[plant_node] = np.arange(len(plant_node))
    return Network(
        row_start=starts,
        column=column,
        above_start=np.searchsorted(column[by_column], np.arange(buses + 1)),
        above_row=rows[by_column],
        above_entry=by_column,
        product_start=np.searchsorted(changed[by_changed], np.arange(len(column) + 1)),
        in_row=in_row[by_changed],
        in_column=in_column[by_changed],
        flows_at=flows_at,
        depth=depth,
        node=node,
        bus=bus,
        edge=np.argsort(branch),
        branch=branch,
        edge_start=np.searchsorted(near[branch], np.arange(buses + 1)),
        far_node=far[branch],
        far_depth=depth[far[branch]],
        edge_entry=edge_entry,
        is_parallel=np.diff(edge_entry, prepend=-1) == 0,
        admittance=np.zeros((len(branch), 8)),
        by_current=np.zeros(len(branch)),
        reactive_weight=1.0,
        shunt=np.zeros((buses, 2)),
        sources=np.arange(len(source_bus)),
        source_plant=source_plant,
        plant_node=plant_node,
        node_plant=node_plant,
    )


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


def _pairs(starts: Rows) -> tuple[Rows, Rows]:
    """Each entry, with each later one in its row."""
    entries = np.arange(starts[-1])
    later = starts[1:].repeat(np.diff(starts)) - entries - 1
    others = np.arange(later.sum()) + (entries + 1 - np.cumsum(later) + later).repeat(later)
    return entries.repeat(later), others
