"""Which taps, phase shifters and shunts are controls, over what ranges and in what steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from batchopf.cases.model import Bools, Case, Floats, Ints
from batchopf.opf.options import BranchControl, OpfOptions, ShuntControl

DEFAULT_TAP_RANGE = (0.9, 1.1)
DEFAULT_SHIFT_RANGE = (-30.0, 30.0)


@dataclass(frozen=True)
class Adjustable:
    """One kind of control, in the user's units. Steps are counted from `neutral`."""

    name: str  # the start of its limits' kinds, and the solver's name for its role
    rows: Ints  # of branches, or of buses for shunts
    present: Floats
    lower: Floats
    upper: Floats
    step: Floats  # NaN where it is continuous
    neutral: float
    per_unit: float  # the solver's value for one of the user's

    def rounded(self, values: Floats) -> Floats:
        """The nearest step within range; the present setting where the range holds no step."""
        lowest = np.ceil((self.lower - self.neutral) / self.step - 1e-9)
        highest = np.floor((self.upper - self.neutral) / self.step + 1e-9)
        steps = np.clip(np.round((values - self.neutral) / self.step), lowest, highest)
        return np.where(lowest > highest, self.present, self.neutral + steps * self.step)


def find_adjustable(case: Case, options: OpfOptions) -> list[Adjustable]:
    branches, buses, found = case.branches, case.buses, []
    if "taps" in options.controls:
        ranges = _ranges(
            branches.tap, branches.tap_min, branches.tap_max, options.tap_range, DEFAULT_TAP_RANGE
        )
        has_tap = branches.is_transformer | (branches.tap != 1)
        chosen = _choose(case, has_tap, options.taps, branches.tap, ranges, options.tap_step)
        found.append(Adjustable("tap", *chosen, neutral=1.0, per_unit=1.0))
    if "shifters" in options.controls:
        ranges = _ranges(
            branches.shift, branches.shift_min, branches.shift_max, options.shift_range, DEFAULT_SHIFT_RANGE
        )
        has_shift = (branches.shift != 0) | (branches.shift_min < branches.shift_max)
        chosen = _choose(case, has_shift, options.shifters, branches.shift, ranges, options.shift_step)
        found.append(Adjustable("shift", *chosen, neutral=0.0, per_unit=np.pi / 180))
    if "shunts" in options.controls:
        is_switched = ~np.isnan(buses.bs_min)
        # A format that does not mark its switched shunts lets each go from off to its given size.
        has_shunt = is_switched if is_switched.any() else buses.bs != 0
        ranges = _ranges(buses.bs, buses.bs_min, buses.bs_max, None, (0.0, 0.0))
        chosen = _choose(case, has_shunt, options.shunts, buses.bs, ranges, options.shunt_step)
        found.append(Adjustable("shunt", *chosen, neutral=0.0, per_unit=1 / case.base_mva))
    return found


def _ranges(
    present: Floats,
    lower: Floats,
    upper: Floats,
    asked: tuple[float, float] | None,
    default: tuple[float, float],
) -> Floats:
    """The study's range, or else the file's, or else the default, widened to hold the present value."""
    if asked is None:
        lower, upper = (
            np.where(np.isnan(lower), default[0], lower),
            np.where(np.isnan(upper), default[1], upper),
        )
    else:
        lower, upper = np.full_like(present, asked[0]), np.full_like(present, asked[1])
    return np.column_stack([np.minimum(lower, present), np.maximum(upper, present)])


def _choose(
    case: Case,
    by_default: Bools,
    listed: Sequence[BranchControl | ShuntControl] | None,
    present: Floats,
    ranges: Floats,
    step: float | None,
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    steps = np.full(len(present), step or np.nan)
    chosen = by_default if listed is None else np.zeros_like(by_default)
    for item in listed or ():
        row = item.branch - 1 if isinstance(item, BranchControl) else case.bus_rows(np.array([item.bus]))[0]
        chosen[row] = True
        ranges[row] = item.range or ranges[row]
        steps[row] = item.step or steps[row]
    rows = np.flatnonzero(chosen)
    return rows, present[rows], ranges[rows, 0], ranges[rows, 1], steps[rows]
