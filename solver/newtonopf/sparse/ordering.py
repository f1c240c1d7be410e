"""Minimum-degree ordering and the pattern of the factors. Done once per network."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from newtonopf.jit.structs import Indices, Struct


class Pattern(Struct):
    """Which blocks of the upper triangle exist, by rows, with nodes numbered in elimination order."""

    nodes: int
    # The matrix: diagonal block k is block k, and edge e is block nodes + e.
    edge_start: Indices
    edge_column: Indices
    # The factors, which add fill-in.
    row_start: Indices
    column: Indices
    # The factors again, by columns: the earlier rows that update each row, and their entry there.
    above_start: Indices
    above_row: Indices
    above_entry: Indices


def analyse(
    nodes: int, edges: NDArray[np.int64], first: Sequence[int] = (), followers: Sequence[int] = ()
) -> tuple[NDArray[np.int64], Pattern]:
    """Return each node's place in the elimination order, and the pattern in that numbering.

    Nodes in `first` go first. A node in `followers` may have a zero diagonal, so it waits until a
    neighbour has been eliminated and has filled that in.
    """
    order, reach = _eliminate(nodes, edges, first, set(followers))
    place = np.empty(nodes, np.int64)
    place[order] = np.arange(nodes)
    rows = np.repeat(np.arange(nodes), [len(later) for later in reach])
    columns = place[np.fromiter(chain.from_iterable(reach), np.int64, len(rows))]
    rows, columns = np.divmod(np.sort(rows * nodes + columns), nodes)
    by_column = np.argsort(columns, kind="stable")
    ends = np.sort(place[edges[edges[:, 0] != edges[:, 1]]], axis=1)
    edge_rows, edge_columns = np.divmod(np.unique(ends[:, 0] * nodes + ends[:, 1]), nodes)
    boundaries = np.arange(nodes + 1)
    return place, Pattern(
        nodes=nodes,
        edge_start=np.searchsorted(edge_rows, boundaries),
        edge_column=edge_columns,
        row_start=np.searchsorted(rows, boundaries),
        column=columns,
        above_start=np.searchsorted(columns[by_column], boundaries),
        above_row=rows[by_column],
        above_entry=by_column,
    )


def _eliminate(
    nodes: int, edges: NDArray[np.int64], first: Sequence[int], followers: set[int]
) -> tuple[list[int], list[set[int]]]:
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for one, other in edges.tolist():
        if one != other:
            neighbours[one].add(other)
            neighbours[other].add(one)
    queue = [(len(neighbours[node]), node) for node in range(nodes) if node not in followers]
    heapq.heapify(queue)
    urgent, done = list(reversed(first)), [False] * nodes
    order: list[int] = []
    while len(order) < nodes:
        if urgent:
            node = urgent.pop()
        else:
            degree, node = heapq.heappop(queue)
            if degree != len(neighbours[node]):
                continue
        if done[node]:
            continue
        done[node] = True
        order.append(node)
        clique = neighbours[node]
        for other in sorted(clique):
            joined = neighbours[other]
            joined |= clique
            joined -= {node, other}
            if other in followers:
                urgent.append(other)
            else:
                heapq.heappush(queue, (len(joined), other))
    return order, [neighbours[node] for node in order]
