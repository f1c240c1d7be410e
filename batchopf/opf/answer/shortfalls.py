"""What had to give at the buses, and all that gave way in a sentence."""

from __future__ import annotations

import numpy as np

from batchopf.cases.model import Case
from batchopf.opf.answer.outcome import Violations
from batchopf.opf.kinds import KIND_CODES, KINDS
from batchopf.opf.problem.topology import Topology
from newtonopf import NEGLIGIBLE, Values

LOAD_SHED, SURPLUS, _SUPPORT = (KIND_CODES[name] for name in ("load_shed", "surplus", "reactive_support"))
_SLACK_WORDS = {LOAD_SHED: "of load shed", SURPLUS: "of surplus", _SUPPORT: "of reactive support missing"}
_PLURALS = {"bus": "buses", "branch": "branches"}


def slack_violations(case: Case, topology: Topology, values: Values) -> Violations:
    """Load shed, surplus and reactive support. All that a dead bus asks for counts as one of them."""
    buses, is_dead = case.buses, topology.bus_on & ~topology.bus_live
    shed, surplus, supplied, absorbed = np.where(
        values.elastics > NEGLIGIBLE, values.elastics * case.base_mva, 0.0
    ).T
    load = np.maximum(buses.pd, 0.0)
    shed, surplus = (
        np.where(is_dead, load, np.minimum(shed, load)),
        np.where(is_dead, load - buses.pd, surplus),
    )
    shed_q = np.divide(shed * buses.qd, load, out=np.zeros_like(shed), where=load > 0)
    support = np.where(is_dead, buses.qd * (load == 0), supplied - absorbed)
    none = np.zeros_like(shed)
    amount = np.concatenate((shed, surplus, np.abs(support)))
    listed = np.flatnonzero(amount)
    which, rows = np.divmod(listed, len(shed))
    return Violations(
        kind=np.array([LOAD_SHED, SURPLUS, _SUPPORT])[which],
        element=buses.number[rows],
        amount=amount[listed],
        injection_mw=np.concatenate((shed, -surplus, none))[listed],
        injection_mvar=np.concatenate((shed_q, none, support))[listed],
    )


def describe(violations: Violations, topology: Topology) -> str:
    parts = []
    for code in dict.fromkeys(violations.kind.tolist()):
        amounts, kind = violations.amount[violations.kind == code], KINDS[code]
        noun = _PLURALS.get(kind.element, f"{kind.element}s") if len(amounts) > 1 else kind.element
        where = f"{len(amounts)} {noun}"
        if code in _SLACK_WORDS:
            parts.append(f"{_figure(amounts.sum())} {kind.unit} {_SLACK_WORDS[code]} at {where}")
        else:
            parts.append(f"{kind.name} exceeded by up to {_figure(amounts.max())} {kind.unit} at {where}")
    if dead := np.count_nonzero(topology.bus_on & ~topology.bus_live):
        parts.append(f"{dead} {'bus has' if dead == 1 else 'buses have'} no supply")
    return "; ".join(parts)


def _figure(value: float) -> str:
    return f"{value:,.1f}" if value >= 10 else f"{value:.3g}"
