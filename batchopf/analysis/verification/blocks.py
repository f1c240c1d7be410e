"""A chunk's solved scenarios, sorted into blocks whose networks can be built together."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from batchopf.analysis.verification.block import ELEMENT_OF, Block, Columns
from batchopf.analysis.verification.findings import Tally
from batchopf.analysis.verification.origins.states import size_of
from batchopf.analysis.verification.stages import Stages
from batchopf.analysis.verification.stored_chunk import LISTS, has_rows
from batchopf.cases.model import Bools, Ints
from batchopf.study.batches import ContingencyBatches, ranges, rows_of_batch
from batchopf.study.space import ScenarioSpace

_VALUES_PER_BLOCK = 40_000  # few enough for the processor's cache, enough to hide Python's overhead


class Blocks:
    def __init__(self, space: ScenarioSpace, contingencies: ContingencyBatches, tally: Tally) -> None:
        self._space, self._contingencies, self._tally = space, contingencies, tally

    def of(self, tables: dict[str, Columns], solved: Bools) -> Iterator[Block]:
        """None if some table has the wrong rows. A scenario comes after the one that it starts from."""
        space = self._space
        tables = tables | {
            "scenarios": {name: column[solved] for name, column in tables["scenarios"].items()}
        }
        ids = tables["scenarios"]["scenario_id"]
        variants, _, _, positions, analyses = space.locate(ids)
        is_intact = space.has_intact & (positions == 0)
        is_outage = self._contingencies.columns(positions).is_outage
        is_thinned = ~is_intact & (space.detail == "near_limits")
        counts = {table: self._counts(table, tables[table], ids, variants, is_thinned) for table in tables}
        if not all([has_rows(self._tally, table, tables[table], ids, counts[table]) for table in tables]):  # noqa: C419
            return
        starts = {table: np.cumsum(count) - count for table, count in counts.items()}
        is_pair = space.sequential & (positions >= space.contingencies.first_pair)
        order = np.column_stack([variants, ~is_intact, is_pair, ~is_outage, analyses])
        kinds, kind_of = np.unique(order, axis=0, return_inverse=True)
        for number, kind in enumerate(kinds):
            variant, alike = list(space.variants)[kind[0]], np.flatnonzero(kind_of == number)
            step = max(_VALUES_PER_BLOCK // size_of(space.variants[variant], "buses"), 1)
            for members in np.array_split(alike, -(-len(alike) // step)):
                stored = {
                    table: _take(rows, starts[table][members], counts[table][members])
                    for table, rows in tables.items()
                }
                first = members[0]
                cases = self._cases(variant, ids[members], is_intact[first], is_outage[first])
                yield _arranged(Block(space, cases, stored, self._tally), is_thinned[first])

    def _counts(self, table: str, rows: Columns, ids: Ints, variants: Ints, is_thinned: Bools) -> Ints:
        """How many rows the table should have for each scenario."""
        if table in ("scenarios", "interfaces"):
            return np.full(len(ids), 1 if table == "scenarios" else len(self._space.options.interfaces))
        if table in LISTS:
            return _found(rows, ids)
        whole = np.array([size_of(case, table) for case in self._space.variants.values()])[variants]
        return (
            np.where(is_thinned, _found(rows, ids), whole)
            if table in ELEMENT_OF and is_thinned.any()
            else whole
        )

    def _cases(self, variant: str, ids: Ints, is_intact: bool, is_outage: bool) -> Stages:
        space, take_out = self._space, self._contingencies.take_out
        at = space.locate(ids)
        firsts = space.contingencies.first_outages(at.contingency)
        pairs = firsts if firsts[0] >= 0 else None
        distinct, rows = np.unique(at.point, return_inverse=True)
        batch = space.intact_batch(variant, distinct) if is_intact or is_outage else None
        if batch is None:
            first_ids = ids[:0] if pairs is None else space.ids(*at._replace(contingency=pairs))
            scenarios, earlier = ([space[each] for each in chosen.tolist()] for chosen in (ids, first_ids))
            after, between = ([each.case for each in chosen] for chosen in (scenarios, earlier))
            return Stages([each.intact_case for each in scenarios], after, between, pairs, scenarios, earlier)
        points = rows_of_batch(batch, rows)
        if is_intact:
            return Stages([points], [points])
        limited = space.with_emergency_limits(points, variant)
        between = [] if pairs is None else [take_out(limited, variant, pairs)]
        return Stages([points], [take_out(limited, variant, at.contingency)], between, pairs)


def _found(rows: Columns, ids: Ints) -> Ints:
    return np.diff(np.searchsorted(np.sort(rows["scenario_id"], kind="stable"), [ids, ids + 1]), axis=0)[0]


def _take(rows: Columns, starts: Ints, counts: Ints) -> Columns:
    total = counts.sum()
    if starts[-1] + counts[-1] - starts[0] == total:
        return {name: column[starts[0] : starts[0] + total] for name, column in rows.items()}
    entries = ranges(starts, counts)
    return {name: column.take(entries) for name, column in rows.items()}


def _arranged(block: Block, is_thinned: bool) -> Block:
    """Give the tables of elements a row for each scenario and a column for each element."""
    count = len(block.ids)
    for table, rows in block.stored.items():
        if is_thinned and table in ELEMENT_OF:
            block.stored[table] = _spread(block, table, rows)
        elif table not in (*LISTS, "scenarios"):
            block.stored[table] = {
                name: each.reshape(count, len(each) // count) for name, each in rows.items()
            }
    return block


def _spread(block: Block, table: str, rows: Columns) -> Columns:
    """What `near_limits` left out becomes NaN, or zero in a column that has no NaN."""
    element, ids = ELEMENT_OF[table], rows["scenario_id"]
    numbers, named = block.numbers(element), rows[element]
    order = np.argsort(numbers)
    columns = order[np.searchsorted(numbers, named, sorter=order).clip(max=len(order) - 1)]
    places = np.searchsorted(block.ids, ids) * len(numbers) + columns
    sound = (numbers[columns] == named) & (np.diff(places, prepend=-1) > 0)
    problem = f"{table} has a row for {element} {{}} that is a repeat, out of order or not in the network"
    block.tally.require("rows", sound, lambda at: (ids[at], problem.format(named[at])))

    def spread(values: np.ndarray) -> np.ndarray:
        whole = np.full(len(block.ids) * len(numbers), np.nan if values.dtype == float else 0, values.dtype)
        whole[places[sound]] = values[sound]
        return whole.reshape(len(block.ids), len(numbers))

    block.kept[element] = spread(sound)
    return {name: spread(column) for name, column in rows.items() if name != "scenario_id"}
