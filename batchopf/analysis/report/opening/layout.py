"""Which buses stand around a finding, and where to draw them. Cases carry no coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from batchopf.cases.model import Case, Floats, Ints
from batchopf.opf.kinds import KIND_CODES, KINDS

_MOST_BUSES = 20
_FARTHEST = 6  # in branches from the finding; an outage that is further away is not drawn
_CENTRE_LENGTH = 1.5  # of the branch that a finding is about, against 1 for the others
_ASPECT = 1.5
_CLOSEST = 0.7  # in branch lengths
_ROUNDS = 200


def buses_of(case: Case, kind: str, element: int) -> tuple[int, ...]:
    belongs_to = KINDS[KIND_CODES[kind]].element
    if belongs_to in ("branch", "dc_line"):
        table = case.branches if belongs_to == "branch" else case.dc_lines
        return int(table.from_bus[element - 1]), int(table.to_bus[element - 1])
    if belongs_to == "generator":
        return (int(case.generators.bus[element - 1]),)
    return (int(element),) if belongs_to == "bus" else ()


def corridor(case: Case, limit: Any) -> frozenset[Any]:
    """The same for the limits of parallel circuits."""
    return frozenset(buses_of(case, limit.kind, limit.element) or [limit.label])


def neighbourhood(case: Case, centre: Sequence[int], outage: Ints) -> tuple[Ints, Floats]:
    """The rows of the buses near `centre` and on the way to the buses of `outage`, and a place for each."""
    on = case.branches.in_service
    ends = case.bus_rows(case.branches.from_bus[on]), case.bus_rows(case.branches.to_bus[on])
    near, far = np.r_[ends], np.r_[ends[::-1]]
    # Searched by hand, since importing SciPy's graphs takes longer than a small report.
    hops, previous = np.full(len(case.buses.number), np.inf), np.full(len(case.buses.number), -1)
    hops[case.bus_rows(np.array(centre))] = 0
    for hop in range(_FARTHEST):
        is_new = (hops[near] == hop) & np.isinf(hops[far])
        hops[far[is_new]], previous[far[is_new]] = hop + 1, near[is_new]
    order = hops.copy()
    for row in case.bus_rows(outage)[:4]:
        while row >= 0 and np.isfinite(hops[row]):
            order[row], row = 0, previous[row]
    rows = np.argsort(order, kind="stable")[: max(_MOST_BUSES, int((order == 0).sum()))]
    rows = rows[np.isfinite(order[rows])]
    if len(rows) < 3:
        return rows, np.c_[np.arange(len(rows)), np.zeros(len(rows))]
    is_link = (near == rows[:, None]).astype(float) @ (far == rows[:, None]).T > 0
    apart = np.where(is_link, np.where(hops[rows, None] + hops[rows] == 0, _CENTRE_LENGTH, 1.0), np.inf)
    np.fill_diagonal(apart, 0.0)
    for via in range(len(rows)):
        apart = np.minimum(apart, apart[:, via, None] + apart[via])
    return rows, _cleared(_placed(apart), *np.nonzero(is_link))


def _placed(hops: Floats) -> Floats:
    """Points whose distances are near their hops apart, by stress majorisation."""
    size = len(hops)
    hops = np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() + 1)
    weights = np.divide(1.0, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse, centring = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights), np.eye(size) - 1 / size
    spread, axes = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    # Buses with the same neighbours start at one point, and need a nudge to part.
    places = axes[:, -2:] * np.sqrt(spread[-2:].clip(0)) + 0.1 * np.random.default_rng(0).random((size, 2))
    for _ in range(_ROUNDS):
        apart = np.linalg.norm(places[:, None] - places, axis=2)
        pull = weights * hops / apart.clip(1e-9)
        places = inverse @ (np.diag(pull.sum(axis=1)) - pull) @ places
    return places


def _cleared(places: Floats, near: Ints, far: Ints) -> Floats:
    """With buses pushed off each other and off the branches that pass them; wider than high."""
    is_end = np.eye(len(places), dtype=bool)[:, near] | np.eye(len(places), dtype=bool)[:, far]

    def push(offsets: Floats, closest: float) -> Floats:
        apart = np.linalg.norm(offsets, axis=2, keepdims=True).clip(1e-9)
        return 0.25 * (offsets / apart * (closest - apart).clip(0)).sum(axis=1)

    for _ in range(_ROUNDS):
        spans, offsets = places[far] - places[near], places[:, None] - places[near]
        along = ((offsets * spans).sum(axis=2) / (spans**2).sum(axis=1).clip(1e-9)).clip(0, 1)
        off_branch = (offsets - along[:, :, None] * spans) * ~is_end[:, :, None]
        places = places + push(places[:, None] - places, _CLOSEST) + push(off_branch, _CLOSEST / 2)
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T
    width, height = np.ptp(places, axis=0)
    return places * [max(_ASPECT * height / width, 1.0), 1.0]
