"""Some of a run's scenarios, and their rows in any table, read one part at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchopf.analysis.reading.blocks import Block, by_variant
from batchopf.analysis.reading.causes import CAUSE_COLUMNS, SEVERITY, Causes, is_any
from batchopf.analysis.reading.caveats import is_thinned
from batchopf.analysis.reading.excess import EXCESS_COLUMNS, AddedExcess
from batchopf.analysis.reading.filters import OPF, OPF_STATUSES, allowed_analyses, conditions, may_match
from batchopf.analysis.reading.streaming import PIECE, as_frame
from batchopf.cases.model import Bools
from batchopf.store.rows import no_rows, read_part
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import Store

_DERIVED = [*SEVERITY.names, "disconnected_mw", "added_excess"]
_WITH_VIOLATIONS = {"relaxed", "violated", "collapsed"}


class Selection:
    """The finished scenarios whose columns have the given values. A list allows any of its values."""

    def __init__(self, store: Store, **where: Any) -> None:
        self.store, self.causes = store, Causes(store)
        self.afters: dict[str | None, int] = {None: 0}  # a number for each contingency that `blocks` has met
        self._where, self._excess = conditions(where), AddedExcess(store)
        self._kept: dict[int | None, pa.Table] = {}
        self._unkept: set[str] = set()
        self._room = [0]  # bytes, shared like `_kept` with the selections made from this one

    def keeping(self, most_bytes: int, without: Iterable[str] = ()) -> Selection:
        """Holds on to this much of `scenarios`, `without` some columns, for a caller with many questions."""
        self._room[0], self._unkept = most_bytes, set(without)
        return self

    def instead(self, **where: Any) -> Selection:
        """Other scenarios of the same run, without reading again what is kept."""
        other = copy(self)
        other._where = conditions(where)
        return other

    def among(self, **where: Any) -> Selection:
        """Those of these scenarios that have these values too."""
        other = self.instead(**where)
        other._where += self._where
        return other

    @property
    def analyses(self) -> tuple[str, ...]:
        """Those of the study that are asked about."""
        return allowed_analyses(self.store.space().analyses, self._where)

    @property
    def analysis(self) -> str | None:
        return self.analyses[0] if len(self.analyses) == 1 else None

    def of_one_analysis(self, preferred: str = OPF) -> Selection:
        """So that no sum mixes power flows with OPFs, or counts both copies of an intact scenario."""
        if len(self.store.space().analyses) == 1:
            return self
        return self.among(analysis=self.analysis or preferred)

    def priced(self) -> Selection:
        """Those in which limits can bind: a power flow has no prices, unless it finds a capacity."""
        space, one = self.store.space(), self.of_one_analysis()
        has_flows = one.analysis != OPF or space.dispatch == "case"
        return one.among(status=OPF_STATUSES) if has_flows and not space.capacity else one

    def scenarios(self, *columns: str) -> Iterator[pd.DataFrame]:
        """With any derived columns too, in pieces that span the same ids whatever is selected."""
        starts, step = self._starts(), max(PIECE // self.store.manifest.chunk_size, 1)
        wanted = list(dict.fromkeys(["scenario_id", *columns]))
        for first in range(0, len(starts), step):
            rows = pa.concat_tables(self._scenarios(start, wanted) for start in starts[first : first + step])
            yield as_frame(rows.select(wanted).filter(self._chosen(rows)) if self._where else rows)

    def rows(
        self, table: str, columns: Sequence[str], joined: Sequence[str], kinds: Sequence[str] | None = None
    ) -> Iterator[pd.DataFrame]:
        """The rows of `table`, or those of some `kinds`, each with the `joined` columns of its scenario."""
        self.store.parts(table)  # says so if the table was left out or has lost a part
        waiting: list[pa.Table] = []
        for start in self._starts():
            if sum(map(len, waiting)) >= PIECE:
                yield as_frame(pa.concat_tables(waiting))
                waiting = []
            scenarios = self._scenarios(start, joined)
            chosen = self._chosen(scenarios)
            source, is_kept = start if chosen.any() else None, np.ones(1, bool)
            if kinds is not None:  # first, as a part often has none of them
                is_kept = is_any(self._part(table, source, ["kind"], ["kind"])["kind"], *kinds)
                source, is_kept = (source, is_kept) if is_kept.any() else (None, is_kept[:0])
            rows = self._part(table, source, ["scenario_id", *columns])
            is_kept = is_kept & chosen[rows["scenario_id"].to_numpy() - (start or 0)]
            rows = rows if is_kept.all() else rows.filter(is_kept)
            rows = self.causes.filled_in(rows) if "cause" in columns else rows
            owners = rows["scenario_id"].to_numpy() - (start or 0)
            for column in joined:
                rows = rows.append_column(column, scenarios[column].take(owners))
            if len(rows) or not waiting:
                waiting.append(rows)
        yield as_frame(pa.concat_tables(waiting))

    def blocks(self, table: str, columns: Sequence[str], joined: Sequence[str]) -> Iterator[Block]:
        """For `bindings`, `buses` and `interfaces`: nothing is joined or filtered, and `kind` stays coded.

        The bindings of a secure dispatch also have `after`, their contingency's number in `afters`.
        """
        self.store.parts(table)
        is_secure = table == "bindings" and self.store.space().dispatch == "secure"
        wanted = [*columns, *["scenario_id"] * is_thinned(self.store, table)]
        for start in self._starts():
            if start is None:
                continue
            scenarios = self._scenarios(start, [*joined, "n_binding"])
            if (chosen := self._chosen(scenarios)).any():
                rows = read_part(self.store, table, start, wanted, coded=list({"kind"}.intersection(columns)))
                rows = rows.append_column("after", self._afters(start)) if is_secure else rows
                yield from by_variant(self.store, table, scenarios, chosen, rows)

    def _afters(self, start: int) -> pa.Array:
        names = self._part("bindings", start, ["contingency"])["contingency"]
        distinct = pc.unique(names)
        numbers = [self.afters.setdefault(name, len(self.afters)) for name in distinct.to_pylist()]
        return pa.array(numbers, pa.int64()).take(pc.index_in(names, distinct))

    def _starts(self) -> Sequence[int | None]:
        """None is an empty part: one that has nothing to choose, or all that an unstarted run has."""
        starts = self.store.committed
        return [
            start if is_open else None
            for start, is_open in zip(starts, may_match(self.store, self._where), strict=True)
        ] or [None]

    def _part(self, table: str, start: int | None, columns: list[str], coded: Sequence[str] = ()) -> pa.Table:
        if start is None:
            return no_rows(table, columns)
        return read_part(self.store, table, start, columns, coded)

    def _scenarios(self, start: int | None, columns: Sequence[str]) -> pa.Table:
        """Every scenario of a part."""
        wanted = list(dict.fromkeys(["scenario_id", *columns, *dict(self._where)]))
        if not self._unkept.isdisjoint(wanted) or (start not in self._kept and self._room[0] <= 0):
            return self._read(start, wanted, dict(self._where).get("status")).select(wanted)
        if start not in self._kept:
            self._kept[start] = self._read(
                start, list({*SCHEMAS["scenarios"].names, *_DERIVED} - self._unkept)
            )
            self._room[0] -= self._kept[start].nbytes
        return self._kept[start].select(wanted)

    def _read(self, start: int | None, columns: list[str], statuses: pa.Array | None = None) -> pa.Table:
        """With `statuses`, the derived columns are right only for scenarios that have one of them."""
        is_derived = not set(_DERIVED).isdisjoint(columns)
        stored = dict.fromkeys([*columns, *["status", "penalty_cost"] * is_derived])
        scenarios = self._part("scenarios", start, [n for n in stored if n not in (*_DERIVED, "analysis")])
        ids = scenarios["scenario_id"].to_numpy()
        if "analysis" in columns:  # quicker than reading it, and format 1 lacks it
            analyses = self.store.space().analyses
            scenarios = scenarios.append_column("analysis", pa.array(analyses).take(ids % len(analyses)))
        if not is_derived:
            return scenarios
        asked = _WITH_VIOLATIONS if statuses is None else _WITH_VIOLATIONS.intersection(statuses.to_pylist())
        has_any = is_any(scenarios["status"], *asked).any()
        listed = dict.fromkeys(CAUSE_COLUMNS + EXCESS_COLUMNS * ("added_excess" in columns))
        violations = self._part("violations", start if has_any else None, list(listed), ["kind", "cause"])
        if "added_excess" in columns:
            scenarios = scenarios.append_column("added_excess", pa.array(self._excess.of(ids, violations)))
        return self.causes.with_severity(scenarios, violations)

    def _chosen(self, scenarios: pa.Table) -> Bools:
        chosen = np.ones(len(scenarios), bool)
        for column, values in self._where:
            chosen &= pc.is_in(scenarios[column], values).to_numpy(zero_copy_only=False)
        return chosen
