"""Outcomes into Arrow tables. Arrays are joined once for a whole chunk, never row by row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from batchopf.cases.model import Case, Ints
from batchopf.opf.answer.outcome import Outcome
from batchopf.opf.kinds import KINDS
from batchopf.opf.limit_labels import limit_label
from batchopf.store.schemas import OPTIONAL_TABLES, SCHEMAS, SUMMARY_TABLES
from batchopf.study.scenario import Scenario
from batchopf.study.space import ScenarioSpace

_SCENARIO_COLUMNS = [name for name in SCHEMAS["scenarios"].names if hasattr(Scenario, name)]
_KIND_NAMES = pa.array([kind.name for kind in KINDS])


class Solved(NamedTuple):
    """A scenario's labels and its outcome, without the cases, which are large."""

    labels: dict[str, Any]
    outcome: Outcome

    @classmethod
    def of(cls, scenario: Scenario, outcome: Outcome) -> Solved:
        return cls({name: getattr(scenario, name) for name in _SCENARIO_COLUMNS}, outcome)


def chunk_tables(space: ScenarioSpace) -> tuple[str, ...]:
    """The tables to which each chunk of this study adds a part."""
    left_out = {*SUMMARY_TABLES, *OPTIONAL_TABLES}.difference(space.tables)
    return tuple(name for name in SCHEMAS if name not in left_out)


class Tabulator:
    def __init__(self, space: ScenarioSpace) -> None:
        self._space = space
        self._labels: dict[tuple[str, int], str] = {}

    def tables(self, rows: Sequence[Solved]) -> dict[str, pa.Table]:
        """`rows` are in id order. A failed scenario has a row in `scenarios` alone."""
        by_variant: dict[str, list[Solved]] = {}
        for row in rows:
            if row.outcome.details is not None:
                by_variant.setdefault(row.labels["variant"], []).append(row)
        tables = {}
        for name in chunk_tables(self._space):
            if name == "scenarios":
                tables[name] = _scenario_table(rows)
            else:
                pieces = [self._detail_table(name, *group) for group in by_variant.items()]
                tables[name] = pa.concat_tables(pieces) if pieces else SCHEMAS[name].empty_table()
        return tables

    def _detail_table(self, name: str, variant: str, rows: list[Solved]) -> pa.Table:
        results = [getattr(row.outcome.details, name) for row in rows]
        columns: dict[str, Any] = {
            field: np.concatenate(arrays)
            for field, arrays in zip(results[0]._fields, zip(*results, strict=True), strict=True)
        }
        ids = [row.labels["scenario_id"] for row in rows]
        columns["scenario_id"] = np.repeat(ids, [len(result[0]) for result in results])
        if "kind" in columns:
            columns["label"] = self._label_column(variant, columns["kind"], columns["element"])
            columns["kind"] = _KIND_NAMES.take(columns["kind"].astype(np.int64))
        else:
            for field, values in _element_columns(name, self._space.variants[variant]).items():
                columns[field] = np.tile(values, len(rows))
        schema = SCHEMAS[name]
        return pa.table([_column(columns[field.name], field) for field in schema], schema=schema)

    def _label_column(self, variant: str, kinds: Ints, elements: Ints) -> pa.Array:
        limits = pa.array(elements.astype(np.int64) * len(KINDS) + kinds, pa.int64()).dictionary_encode()
        labels = [self._label(variant, limit) for limit in limits.dictionary.to_pylist()]
        return pa.array(labels, pa.string()).take(limits.indices)

    def _label(self, variant: str, limit: int) -> str:
        if (variant, limit) not in self._labels:
            element, kind = divmod(limit, len(KINDS))
            case = self._space.variants[variant]
            self._labels[variant, limit] = limit_label(case, self._space.options, kind, element)
        return self._labels[variant, limit]


def _scenario_table(rows: Sequence[Solved]) -> pa.Table:
    def values(name: str) -> list[Any]:
        if name in _SCENARIO_COLUMNS:
            return [row.labels[name] for row in rows]
        return [getattr(row.outcome, name) for row in rows]

    schema = SCHEMAS["scenarios"]
    return pa.table([_column(values(field.name), field) for field in schema], schema=schema)


def _element_columns(table: str, case: Case) -> dict[str, Ints]:
    """The columns that say which element a row is about."""
    if table == "buses":
        return {"bus": case.buses.number}
    if table == "generators":
        return {"generator": np.arange(1, len(case.generators.bus) + 1), "bus": case.generators.bus}
    key, links = ("branch", case.branches) if table == "branches" else ("dc_line", case.dc_lines)
    return {key: np.arange(1, len(links.from_bus) + 1), "from_bus": links.from_bus, "to_bus": links.to_bus}


def _column(values: Any, field: pa.Field) -> pa.Array:
    """NaN is stored as null, which SQL engines skip as pandas does. Finding none saves a slower path."""
    may_hold_nan = not isinstance(values, np.ndarray) or (values.dtype.kind == "f" and np.isnan(values).any())
    return pa.array(values, field.type, from_pandas=bool(may_hold_nan))
