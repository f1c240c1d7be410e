"""The order of elimination, and the pattern of the factors. Done once per network."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from newtonopf.jit.structs import Indices, Struct

# Of a node, given every node's neighbours. The lowest goes first.
Rank = Callable[[list[set[int]], int], tuple[float, ...]]
_MOST_COUNTED = 40  # neighbours, above which counting the fill would take longer than it saves


def by_degree(neighbours: list[set[int]], node: int) -> tuple[float, ...]:
    return (len(neighbours[node]),)


def by_fill(neighbours: list[set[int]], node: int) -> tuple[float, ...]:
    """The entries that it would add, for each neighbour. Slower to find, but the factors take less work."""
    own, degree = neighbours[node], len(neighbours[node])
    joined = sum(len(own & neighbours[other]) for other in own) if degree <= _MOST_COUNTED else 0
    return degree - 1 - joined / degree if degree else 0, degree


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
    nodes: int,
    edges: NDArray[np.int64],
    first: Sequence[int] = (),
    followers: Sequence[int] = (),
    rank: Rank = by_degree,
) -> tuple[NDArray[np.int64], Pattern]:
    """Return each node's place in the elimination order, and the pattern in that numbering.

    Nodes in `first` go first. A node in `followers` may have a zero diagonal, so it waits until a
    neighbour has been eliminated and has filled that in.
    """
    order, reach = _eliminate(nodes, edges, first, set(followers), rank)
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
    nodes: int, edges: NDArray[np.int64], first: Sequence[int], followers: set[int], rank: Rank
) -> tuple[list[int], list[set[int]]]:
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for one, other in edges.tolist():
        if one != other:
            neighbours[one].add(other)
            neighbours[other].add(one)
    ranks = [rank(neighbours, node) for node in range(nodes)]
    queue = [(ranks[node], node) for node in range(nodes) if node not in followers]
    heapq.heapify(queue)
    urgent, done = list(reversed(first)), [False] * nodes
    order: list[int] = []
    while len(order) < nodes:
        if urgent:
            node = urgent.pop()
        else:
            queued, node = heapq.heappop(queue)
            if queued != ranks[node]:
                continue
        if done[node]:
            continue
        done[node] = True
        order.append(node)
        clique = neighbours[node]
        for other in clique:
            neighbours[other] |= clique
            neighbours[other] -= {node, other}
        for other in sorted(clique):
            if other in followers:
                urgent.append(other)
            else:
                ranks[other] = rank(neighbours, other)
                heapq.heappush(queue, (ranks[other], other))
    return order, [neighbours[node] for node in order]
