"""Taps, shifters and shunts: those that may move stay in range and on a step, and the rest stay put."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from batchopf.analysis.verification.block import Block
from batchopf.analysis.verification.checks.limits import DEGREES, Limit, between
from batchopf.cases.model import Bools, Floats
from batchopf.opf.options import BranchControl, ShuntControl


class _Setting(NamedTuple):
    name: str  # the start of its limits' kinds
    control: str  # its name in [opf] controls
    table: str
    column: str
    usual_range: tuple[float, float]
    neutral: float  # steps count from here


_SETTINGS = (
    _Setting("tap", "taps", "branches", "tap", (0.9, 1.1), 1.0),
    _Setting("shift", "shifters", "branches", "shift", (-30.0, 30.0), 0.0),
    _Setting("shunt", "shunts", "buses", "bs", (0.0, 0.0), 0.0),
)


def control_limits(block: Block) -> Iterator[Limit]:
    for setting in _SETTINGS:
        if not block.has(setting.table):
            continue
        element, live = ("bus", block.live) if setting.table == "buses" else ("branch", block.energised)
        value = block.stored[setting.table][setting.column]
        given = getattr(getattr(block, setting.table), setting.column)
        per_unit = {"tap": 1.0, "shift": DEGREES, "shunt": block.base}[setting.name]
        moves, low, high, allowed = np.zeros_like(live), given, given, given
        if setting.control in block.options.controls:
            chosen, low, high, step = _ranges(block, setting, element, given)
            moves = chosen & live
            nearest = setting.neutral + step * np.round((value - setting.neutral) / step)
            holds_a_step = (
                np.ceil((low - setting.neutral) / step - 1e-9) * step <= high - setting.neutral + 1e-9
            )
            allowed = np.where(moves & np.isnan(step), value, np.where(moves & holds_a_step, nearest, given))
        block.agree("controls", element, setting.column, value, allowed, per_unit)
        yield from between(setting.name, value, low, high, moves, per_unit)


def _ranges(
    block: Block, setting: _Setting, element: str, given: Floats
) -> tuple[Bools, Floats, Floats, Floats]:
    """Which elements move, from and to where, and in what step (NaN for none)."""
    options, table = block.options, getattr(block, setting.table)
    low, high = getattr(table, f"{setting.column}_min"), getattr(table, f"{setting.column}_max")
    if setting.name == "tap":
        chosen = table.is_transformer | (given != 1)
    elif setting.name == "shift":
        chosen = (given != 0) | (low < high)
    else:
        chosen = np.where(np.isnan(low).all(axis=1, keepdims=True), given != 0, ~np.isnan(low))
    low, high = getattr(options, f"{setting.name}_range", None) or (
        np.where(np.isnan(low), setting.usual_range[0], low),
        np.where(np.isnan(high), setting.usual_range[1], high),
    )
    low, high = np.minimum(low, given), np.maximum(high, given)
    step = np.full(given.shape, getattr(options, f"{setting.name}_step") or np.nan)
    listed: Sequence[BranchControl | ShuntControl] | None = getattr(options, setting.control)
    if listed is not None:
        chosen = np.isin(block.numbers(element), [getattr(item, element) for item in listed])
        for item in listed:
            column = block.numbers(element) == getattr(item, element)
            if item.range:
                low[:, column], high[:, column] = item.range
            if item.step:
                step[:, column] = item.step
    return chosen, low, high, step
