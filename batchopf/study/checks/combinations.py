"""Whether a study's dispatch, analyses and other settings make sense together."""

from __future__ import annotations

from collections.abc import Sequence

from batchopf.cases.model import Case
from batchopf.errors import InputError, warn
from batchopf.opf.checks import check_options
from batchopf.study.definition.analyses import Monitor, SoftAfterContingency
from batchopf.study.definition.sections import Study, place


def solves_opf(dispatch: str, analyses: Sequence[str], sequential: bool) -> bool:
    return dispatch != "case" or "opf" in analyses or sequential


def check_opf_options(study: Study, case: Case, where: str) -> None:
    """A study of power flows alone minimises nothing, so its costs may be absent or of any shape."""
    options, outages = study.opf, study.contingencies
    if not solves_opf(study.generation.dispatch, outages.analysis, outages.sequential):
        options = options.model_copy(update={"objective": "losses"})
    is_only_for_dispatch = study.generation.dispatch == "optimal" and not solves_opf(
        "case", outages.analysis, outages.sequential
    )
    if is_only_for_dispatch and options.objective == "cost" and case.generators.p_cost is None:
        raise InputError(
            f"{where}: {case.name} has no generator costs. To start the power flows from the file's own "
            'dispatch, set dispatch = "case" in [generation]. For a least-cost one, give costs = "costs.csv"'
        )
    check_options(case, options, where)


def check_combinations(study: Study) -> None:
    units, outages = study.generation, study.contingencies
    if outages.sequential and outages.depth != 2:
        raise InputError(
            f"{place(study, 'contingencies', 'sequential')}: orders pairs, so it needs depth = 2"
        )
    if outages.sequential and study.capacity:
        raise InputError(
            f"{place(study, 'contingencies', 'sequential')}: capacity is for outages that come at once; "
            "leave out sequential, or [capacity]"
        )
    if units.dispatch == "case" and units.commitment == "economic":
        raise InputError(
            f"{place(study, 'generation', 'commitment')}: cannot choose the units when "
            'dispatch = "case" takes their output from the file'
        )
    has_outages = any((outages.branches, outages.generators, outages.buses, outages.named, outages.file))
    is_secure = units.dispatch == "secure"
    has_flows = units.dispatch != "optimal" or "powerflow" in outages.analysis
    needs_flows = 'without a power flow; set analysis = "powerflow" in [contingencies]'
    for key, is_idle, reason in (
        (("generation", "dispatch"), is_secure and not has_outages, "without contingencies"),
        (("generation", "participation"), units.participation != "pmax" and not has_flows, needs_flows),
        (("generation", "responders"), units.responders != "system" and not has_flows, needs_flows),
        (("monitor",), study.monitor != Monitor() and not has_flows, needs_flows),
        (
            ("contingencies", "soft"),
            outages.soft != SoftAfterContingency() and not is_secure,
            'without dispatch = "secure" in [generation]; [opf.soft] prices the limits of an OPF',
        ),
        (
            ("contingencies", "redispatch"),
            outages.redispatch is not None and "opf" not in outages.analysis and not outages.sequential,
            'on a power flow; add "opf" to analysis',
        ),
    ):
        if is_idle:
            warn(f"{place(study, *key)}: has no effect {reason}")
