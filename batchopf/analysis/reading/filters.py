"""The keywords that choose scenarios: checked, and questioned where they match nothing."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.analysis.reading.lookup import as_list, check_columns
from batchopf.cases.model import Bools
from batchopf.errors import InputError
from batchopf.inputs.validation import suggestion
from batchopf.opf.answer.outcome import Status
from batchopf.store.rows import read_part
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import Store
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.wording import plain, some_of

OPF, POWER_FLOW = "opf", "powerflow"
OPF_STATUSES, FLOW_STATUSES = ("optimal", "relaxed"), ("secure", "violated", "collapsed")
Conditions = list[tuple[str, pa.Array]]
_MOST_TEXTS = 20_000  # among which a suggestion is sought
_MOST_NAMED = 6


def conditions(where: dict[str, Any]) -> Conditions:
    check_columns("scenarios", where)
    return [(column, _values(column, value)) for column, value in where.items()]


def _values(column: str, value: Any) -> pa.Array:
    try:
        return pa.array(as_list(value)).cast(SCHEMAS["scenarios"].field(column).type)
    except pa.ArrowException as error:
        raise InputError(f"{value!r} is not a value that the column {column} can hold") from error


def allowed_analyses(analyses: tuple[str, ...], where: Conditions) -> tuple[str, ...]:
    """Those of a study's analyses that the conditions ask about, by name, by id or by status."""
    allowed = set(analyses)
    for column, values in where if len(analyses) > 1 else ():
        if column == "analysis":
            allowed &= set(values.to_pylist())
        elif column == "scenario_id":
            allowed &= {analyses[at] for at in np.unique(values.drop_null().to_numpy() % len(analyses))}
    for column, values in where:
        for analysis, statuses in ((OPF, OPF_STATUSES), (POWER_FLOW, FLOW_STATUSES)):
            if column == "status" and analysis in allowed and set(values.to_pylist()) <= set(statuses):
                allowed = {analysis}
    return tuple(analysis for analysis in analyses if analysis in allowed)


def may_match(store: Store, where: Conditions) -> Bools:
    """For each finished part; False where its ids alone show that it has no such variant or intact case."""
    space, first = store.space(), np.array(store.committed, np.int64)
    last = np.minimum(first + store.manifest.chunk_size, store.total) - 1
    may, per_point = np.ones(len(first), bool), space.per_point
    for column, values in where:
        if column == "variant":
            size, names = store.total // len(space.variants), set(values.to_pylist())
            n_before = np.cumsum([0, *(name in names for name in space.variants)])
            may &= n_before[last // size + 1] > n_before[first // size]
        elif column == "contingency" and values.to_pylist() == [INTACT]:
            may &= last - last % per_point + len(space.analyses) > first
    return may


def unmatched(store: Store, where: Conditions) -> Iterator[str]:
    """A sentence for each keyword with a value that no finished scenario has."""
    for column, values in where if store.committed else ():
        missing, held = _search(store, column, values)
        if column == "status" and len(missing) < len(set(values.to_pylist())):
            missing = [value for value in missing if value not in get_args(Status)]  # a list of all bad ones
        if missing:
            which = "scenario" if store.complete else "finished scenario"
            shown = some_of(list(map(_shown, missing)), _MOST_NAMED)
            yield plain(f"no {which} has {column} = {shown}{_hint(missing[0], held)}")


def _search(store: Store, column: str, values: pa.Array) -> tuple[list[Any], list[Any]]:
    """The values that the column lacks, and some that it holds: for a number or time, the nearest."""
    missing, held = pc.unique(values), dict[Any, None]()
    for piece in _column(store, column):
        missing = missing.filter(pc.invert(pc.is_in(missing, piece)))
        if not len(missing):
            break
        present = piece.drop_null()
        if pa.types.is_string(values.type):
            held |= dict.fromkeys(present.to_pylist()) if len(held) < _MOST_TEXTS else {}
        elif len(present) and missing[0].is_valid:
            gaps = np.abs(present.to_numpy() - missing[:1].to_numpy(zero_copy_only=False))
            held[present[int(gaps.argmin())].as_py()] = None
    return missing.to_pylist(), list(held)


def _column(store: Store, column: str) -> Iterator[pa.Array]:
    """Its distinct values in each part, or all at once where the study lists them."""
    space, kind = store.space(), SCHEMAS["scenarios"].field(column).type
    listed = {"variant": list(space.variants), "analysis": space.analyses, "site": space.sites}
    if column in listed:
        yield pa.array(listed[column], kind)
        return
    for start in store.committed:
        if column == "scenario_id":
            yield pa.array(store.manifest.chunk(start), kind)
        else:
            yield pc.unique(read_part(store, "scenarios", start, [column])[column])


def _hint(value: Any, held: list[Any]) -> str:
    if held and isinstance(held[0], str):
        is_a_word = value in get_args(Status) or value in (OPF, POWER_FLOW)  # and so not misspelt
        close = "" if is_a_word or value is None else suggestion(value, held)
        return close or f"; it holds {some_of(list(map(_shown, held)), _MOST_NAMED)}"
    if value is None:
        return ""
    if not held:
        return "; that column is empty in this run"
    return f"; the nearest is {min(held, key=lambda each: abs(each - value))}"


def _shown(value: Any) -> str:
    return f'"{plain(value, 80)}"' if isinstance(value, str) else str(value)
