"""Change an OPF's objective from the least cost to the most new MW."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial

from batchopf.cases.model import Case
from batchopf.opf.problem.formulation import Formulation
from batchopf.sweep.capacity.addition import Addition
from newtonopf import Control, Role, Sum

# A typical MW of generation costs this share of a new MW. That share of the redispatch that it saves is
# given up, so a larger system gets a smaller one. Below the least, the solver cannot resolve the costs.
_LEAST_WEIGHT, _MOST_WEIGHT, _WEIGHT_TIMES_LOAD_MW = 3e-6, 1e-4, 0.2
# No unit weighs more than this many typical ones, or the dearest would be left out of the maximum.
_WIDEST_SPREAD = 10.0


def add_new_mw(formulation: Formulation, case: Case, addition: Addition, counts_costs: bool) -> int:
    """Returns the position of the new control. A transfer has two more after it."""
    layout, base = formulation.layout, case.base_mva
    weight = _token_weight(formulation, case) * counts_costs
    layout.controls[:] = [_weighted(control, weight) for control in layout.controls]
    new_mw = len(layout.controls)
    if addition.is_transfer:
        # The lesser of the senders' rise and the takers' fall: either alone would reward losses, or count
        # what third parties do. So new MW = senders + slack, and takers + new MW = total, both bounded above.
        senders, takers = (
            (np.flatnonzero(group) + formulation.unit_p.start).tolist()
            for group in (addition.senders, addition.takers)
        )
        layout.controls += [Control(Role.AUXILIARY, cost=(0.0, -base)), *[Control(Role.AUXILIARY)] * 2]
        layout.sums += [Sum(new_mw, (*senders, new_mw + 1)), Sum(new_mw + 2, (*takers, new_mw))]
    else:
        bus = int(np.argmax(addition.at_site))
        shares = -addition.p_demand[bus], -addition.q_demand[bus]
        layout.controls.append(Control(Role.INJECTION, bus, *shares, cost=(0.0, -base)))
    return new_mw


def _token_weight(formulation: Formulation, case: Case) -> float:
    outputs = np.nan_to_num(case.generators.p_max, posinf=0.0) / case.base_mva
    slopes = np.abs(
        [
            polynomial.polyval(output, polynomial.polyder(unit.cost or [0.0]))
            + sum(rise for position, rise in unit.kinks if position < output)
            for unit, output in zip(formulation.layout.controls[formulation.unit_p], outputs, strict=True)
        ]
    )
    if not slopes.any():
        return _LEAST_WEIGHT
    typical = max(np.median(slopes[slopes > 0]), slopes.max() / _WIDEST_SPREAD) / case.base_mva
    share = _WEIGHT_TIMES_LOAD_MW / max(np.abs(case.buses.pd).sum(), 1.0)
    return float(np.clip(share, _LEAST_WEIGHT, _MOST_WEIGHT) / typical)


def _weighted(control: Control, weight: float) -> Control:
    if not control.cost:
        return control
    kinks = tuple((position, weight * rise) for position, rise in control.kinks)
    return replace(control, cost=tuple(weight * term for term in control.cost), kinks=kinks)
