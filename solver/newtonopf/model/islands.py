"""The connected parts of a network."""

from __future__ import annotations

from newtonopf.jit.compilation import entry_point, inlined, kernel
from newtonopf.jit.structs import Flags, FlagTable, IndexTable, Indices


@entry_point
def label_islands(one: Indices, other: Indices, joined: FlagTable, label: IndexTable) -> None:
    """For several networks with the same edges, a row for each."""
    for row in range(len(label)):
        label_components(one, other, joined[row], label[row])


@kernel
def label_components(one: Indices, other: Indices, joined: Flags, label: Indices) -> None:
    """Label each vertex with the highest vertex that it is connected to."""
    for vertex in range(len(label)):
        label[vertex] = vertex
    for edge in range(len(one)):
        if joined[edge]:
            first, second = _root(label, one[edge]), _root(label, other[edge])
            label[min(first, second)] = max(first, second)
    for vertex in range(len(label) - 1, -1, -1):
        label[vertex] = label[label[vertex]]


@inlined
def _root(label: Indices, vertex: int) -> int:
    while label[vertex] != vertex:
        label[vertex] = label[label[vertex]]
        vertex = label[vertex]
    return vertex
