"""A unit's cost, as a row of a MATPOWER cost matrix with named parts."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from batchopf.cases.formats.powerworld.objects import Object
from batchopf.cases.formats.psse.records import number
from batchopf.wording import plain

_PIECEWISE, _POLYNOMIAL = 1, 2
_NEUTRAL = {"CostMultiplier": 1.0, "CostShift": 0.0, "ExtraFuelCost": 0.0, "ExtraOMCost": 0.0}


def unit_cost(unit: Object) -> dict[str, Any] | None:
    """The input-output curve is fuel, and so is IOA; the fixed cost and O&M are money already."""
    implied = "piecewise" if unit.lists.get("bidcurve") else "cubic" if "IOB" in unit.cells else "none"
    model = unit.text("CostModel", implied).lower()
    if model == "none":
        return None
    for name, neutral in _NEUTRAL.items():
        if unit.real(name, neutral) != neutral:
            raise unit.error(f"{name} is not applied; put it into the cost curve, and set it to {neutral:g}")
    fuel = unit.real("FuelCost", 1.0)
    fixed = unit.real("TotalFixedCosts", unit.real("FixedCost", 0.0) + fuel * unit.real("IOA", 0.0))
    if model.startswith("piecewise"):
        return _from_bids(unit, fixed)
    if model != "cubic":
        raise unit.error(f"the cost model is '{plain(model, 40)}', not None, Cubic or Piecewise Linear")
    fuel = unit.expected("FuelCost", 1.0)
    slope = fuel * unit.expected("IOB", 0.0) + unit.real("VariableOM", 0.0)
    terms = [fuel * unit.real("IOD", 0.0), fuel * unit.real("IOC", 0.0), slope, fixed]
    terms = terms if terms[0] else terms[1:]
    return {"model": _POLYNOMIAL, "ncost": len(terms), "coeffs": terms}


def _from_bids(unit: Object, fixed: float) -> dict[str, Any] | None:
    """Each bid is a price from its MW upward. The fixed cost is the cost at 0 MW."""
    try:
        values = [number(text) for text in unit.lists.get("bidcurve", [])]
    except ValueError as cause:
        raise unit.error(f"a value of this unit's BidCurve {cause}") from None
    if not values:
        return None
    bids = list(zip(values[::2], values[1::2], strict=False))
    if len(values) % 2 or any(after[0] < before[0] for before, after in pairwise(bids)):
        raise unit.error("this unit's BidCurve must be pairs of MW and price, rising in MW")
    top = max(min(unit.real("MWMax", 0.0, is_limit=True), 1e6), bids[-1][0] + 1)
    points = [bids[0][0], fixed + bids[0][0] * bids[0][1]]
    for (start, price), (end, _) in pairwise([*bids, (top, 0.0)]):
        points += [end, points[-1] + price * (end - start)]
    return {"model": _PIECEWISE, "ncost": len(points) // 2, "coeffs": points}
