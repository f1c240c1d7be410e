"""What makes a scenario or a limit the same in two runs, whatever its id or row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from batchopf.analysis.comparison.outage_names import outages_in
from batchopf.cases.model import Case, Ints
from batchopf.opf.kinds import KINDS
from batchopf.opf.options import OpfOptions
from batchopf.study.space import ScenarioSpace

SAME_SCENARIO = ["level", "time", "row", "sample", "outages", "analysis", "site"]
_TABLE_ELEMENTS = {"generators": "generator", "branches": "branch", "dc_lines": "dc_line", "buses": "bus"}


class Identities:
    """Numbers for elements, shared by every network that asks: equal numbers mean the same element.

    A branch is known by its buses and circuit id, a unit by its bus and name, and elements alike in
    those by their order. So a row inserted into one case file does not shift the comparison.
    """

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._contingencies: dict[str, int] = {}

    def by_row(self, case: Case, options: OpfOptions) -> dict[str, Ints]:
        """For each type of element but buses, the number at each 1-based row."""
        branches, units, links = case.branches, case.generators, case.dc_lines
        keys: dict[str, Iterable[Any]] = {
            "branch": zip(branches.from_bus, branches.to_bus, branches.name, strict=True),
            "generator": zip(units.bus, units.name, strict=True),
            "dc_line": zip(links.from_bus, links.to_bus, strict=True),
            "interface": (interface.name for interface in options.interfaces),
            "reserve": (reserve.name for reserve in options.reserves),
        }
        return {element: self._number(element, names) for element, names in keys.items()}

    def of_contingency(self, name: str | None, numbers: dict[str, Ints]) -> int:
        """0 for none."""
        known = self._contingencies
        return 0 if name is None else known.setdefault(_outages(name, numbers), len(known) + 1)

    def _number(self, element: str, names: Iterable[Any]) -> Ints:
        keys = ((element, *key) for key in _with_repeats(names))
        return np.array([0, *(self._numbers.setdefault(key, len(self._numbers) + 1) for key in keys)])


def _with_repeats(names: Iterable[Any]) -> Iterable[tuple[Any, int]]:
    """Each name, with how often it came before."""
    seen: Counter[Any] = Counter()
    for name in names:
        yield name, seen[name]
        seen[name] += 1


def limit_identities(keys: Ints, numbers: dict[str, Ints]) -> Ints:
    """Keys like those of `limit_keys`, with each element's shared number in place of its row."""
    elements, codes = np.divmod(keys, len(KINDS))
    for code, kind in enumerate(KINDS):
        if kind.element in numbers:
            elements[codes == code] = numbers[kind.element][elements[codes == code]]
    return elements * len(KINDS) + codes


def scenario_keys(
    scenarios: pd.DataFrame, space: ScenarioSpace, numbers: dict[str, Ints], by_name: bool
) -> pd.DataFrame:
    """The scenarios of one variant with the columns of SAME_SCENARIO."""
    points, times = space.points, space.points.profile.times.tolist()
    # A profile row is known by any time and name that it has; a repeat tells daylight-saving hours apart.
    names = points.profile.names if by_name else [""] * len(times)
    repeats = [f"{repeat} {name}" for (_, name), repeat in _with_repeats(zip(times, names, strict=True))]
    rows = {point: repeats[points[point].row] for point in scenarios.point.unique()}
    outages = {name: _outages(name, numbers) for name in scenarios.contingency.unique()}
    keyed = scenarios.assign(
        level=scenarios.load_scale.round(9),
        row=scenarios.point.map(rows),
        outages=scenarios.contingency.map(outages),
    )
    return keyed.assign(repeat=keyed.groupby(SAME_SCENARIO, dropna=False).cumcount())


def _outages(contingency: str, numbers: dict[str, Ints]) -> str:
    known = []
    for table, number in outages_in(contingency):
        by_row = numbers.get(_TABLE_ELEMENTS[table])
        known.append(f"{table}:{number if by_row is None else _at(by_row, number)}")
    return "+".join(sorted(known)) or f"named {contingency}"


def _at(by_row: Ints, row: int) -> int:
    """A row that only other variants have keeps its own number, set apart by its sign."""
    return int(by_row[row]) if 0 < row < len(by_row) else -row
