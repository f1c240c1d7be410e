"""One OPF from Python, with its results as DataFrames."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from batchopf.brief import Brief
from batchopf.cases.case_file import load_case
from batchopf.cases.model import Case
from batchopf.inputs.validation import explain_validation_error
from batchopf.opf.answer import outcome as parts
from batchopf.opf.answer.iteration_log import log_columns
from batchopf.opf.answer.outcome import Details, Outcome, Summary
from batchopf.opf.checks import check_options
from batchopf.opf.kinds import KINDS
from batchopf.opf.limit_labels import limit_label
from batchopf.opf.options import OpfOptions
from batchopf.opf.solver import Attempt, CaseSolver, warm_up
from batchopf.wording import counted

if TYPE_CHECKING:
    import pandas as pd


@dataclass(kw_only=True, repr=False)
class Solution(Summary):
    """The result columns of `scenarios` as attributes, and the other tables without `scenario_id`.

    The tables of a failed solution have their columns and no rows.
    """

    _case: Case = field(repr=False, compare=False)
    _options: OpfOptions = field(repr=False, compare=False)
    _attempt: Attempt = field(repr=False, compare=False)

    @cached_property
    def buses(self) -> pd.DataFrame:
        return self._frame("buses", parts.BusResults, bus=self._case.buses.number)

    @cached_property
    def generators(self) -> pd.DataFrame:
        at = self._case.generators.bus
        return self._frame("generators", parts.GeneratorResults, generator=np.arange(len(at)) + 1, bus=at)

    @cached_property
    def branches(self) -> pd.DataFrame:
        near, far = self._case.branches.from_bus, self._case.branches.to_bus
        return self._frame(
            "branches", parts.BranchResults, branch=np.arange(len(near)) + 1, from_bus=near, to_bus=far
        )

    @cached_property
    def dc_lines(self) -> pd.DataFrame:
        near, far = self._case.dc_lines.from_bus, self._case.dc_lines.to_bus
        return self._frame(
            "dc_lines", parts.DcLineResults, dc_line=np.arange(len(near)) + 1, from_bus=near, to_bus=far
        )

    @cached_property
    def interfaces(self) -> pd.DataFrame:
        names = np.array([interface.name for interface in self._options.interfaces], str)
        numbers = np.arange(len(names)) + 1
        return self._frame("interfaces", parts.InterfaceResults, interface=numbers, name=names)

    @cached_property
    def bindings(self) -> pd.DataFrame:
        return self._named(self._frame("bindings", parts.Bindings))

    @cached_property
    def violations(self) -> pd.DataFrame:
        frame = self._named(self._frame("violations", parts.Violations))
        return frame.assign(cause=frame["cause"].map(dict(enumerate(parts.CAUSES))).astype(object))

    @cached_property
    def log(self) -> pd.DataFrame:
        """One row a main iteration, with the columns of the paper's Table I."""
        import pandas as pd

        return pd.DataFrame(log_columns(self._case, self._options, self._attempt.efforts))

    def __repr__(self) -> str:
        return self._brief().text()

    def _repr_html_(self) -> str:
        return self._brief().html()

    def _brief(self) -> Brief:
        facts = {"Message": self.message} if self.message else {}
        if (details := self._attempt.outcome.details) is not None:
            supplied = details.buses.vm > 0
            if self.cost is not None:
                facts["Cost"] = f"{self.cost:,.2f} $/h"
            if self.penalty_cost:
                facts["Penalty"] = f"{self.penalty_cost:,.2f} $/h"
            facts["Load"] = f"{self.load_mw:,.1f} MW" + f", {self.shed_mw:,.1f} MW shed" * bool(self.shed_mw)
            facts["Losses"] = f"{self.losses_mw:,.1f} MW"
            if supplied.any():
                prices, voltages = details.buses.price_p[supplied], details.buses.vm[supplied]
                if self._options.objective == "cost":
                    facts["LMP"] = f"{prices.min():,.2f} to {prices.max():,.2f} $/MWh"
                facts["Voltages"] = f"{voltages.min():.3f} to {voltages.max():.3f} p.u."
            if self.max_loading is not None:
                facts["Highest loading"] = f"{self.max_loading:.1%}"
            facts["Binding"] = counted(len(details.bindings.kind), "limit")
        return Brief(f"Solution of {self._case.name}: {self.status}", facts)

    def _frame(self, name: str, results: Any, /, **keys: np.ndarray) -> pd.DataFrame:
        import pandas as pd  # here, because the command line does without it

        details: Details | None = self._attempt.outcome.details
        if details is None:
            return pd.DataFrame(columns=[*keys, *results._fields])
        return pd.DataFrame(keys | getattr(details, name)._asdict())

    def _named(self, frame: pd.DataFrame) -> pd.DataFrame:
        limits = list(zip(frame["kind"], frame["element"], strict=True))
        frame["kind"] = np.array([KINDS[kind].name for kind, _ in limits], str)
        frame.insert(
            2, "label", np.array([limit_label(self._case, self._options, *limit) for limit in limits], str)
        )
        return frame


def solve(
    case: Case | str | os.PathLike[str] | Mapping[str, Any],
    *,
    costs: Any = None,
    **options: Any,
) -> Solution:
    """`batchopf.solve`, for a case that is not changed."""
    loaded, checked, attempt = attempt_case(case, costs, options, "solve")
    return Solution(**summarise(attempt.outcome), _case=loaded, _options=checked, _attempt=attempt)


def attempt_case(
    source: Any, costs: Any, keywords: dict[str, Any], where: str
) -> tuple[Case, OpfOptions, Attempt]:
    try:
        options = OpfOptions(**keywords)
    except ValidationError as error:
        raise explain_validation_error(error, OpfOptions, where) from None
    case = load_case(source, costs)
    if "flow_limit" not in options.model_fields_set:
        options = options.model_copy(update={"flow_limit": case.flow_limit})
    check_options(case, options, str(source) if isinstance(source, str | os.PathLike) else where)
    warm_up(lambda message: print(message, file=sys.stderr), batches=False)
    return case, options, CaseSolver(case, options).attempt(case)


def summarise(outcome: Outcome) -> dict[str, Any]:
    return {column.name: getattr(outcome, column.name) for column in fields(Summary)}
