"""Limits and scenarios in a planner's words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from batchopf.analysis.display import limit_name, situation
from batchopf.analysis.report.page.items import Column
from batchopf.analysis.report.run import View
from batchopf.study.contingencies.contingency_list import INTACT

_KINDS = {
    **dict.fromkeys(["flow_from", "flow_to"], "rating of"),
    **dict.fromkeys(["angle_min", "angle_max"], "angle limit of"),
    **dict.fromkeys(["tap_min", "tap_max"], "tap range of"),
    **dict.fromkeys(["shift_min", "shift_max"], "phase shift range of"),
    **dict.fromkeys(["shunt_min", "shunt_max"], "shunt range at"),
    **dict.fromkeys(["capability_min", "capability_max"], "capability curve of"),
    **dict.fromkeys(["dc_p_min", "dc_p_max"], "transfer limit of"),
    **dict.fromkeys(["dc_qf_min", "dc_qf_max", "dc_qt_min", "dc_qt_max"], "reactive limit of"),
    **{f"{quantity.lower()}_{end}": f"{quantity}{end} of" for quantity in "PQ" for end in ("min", "max")},
    **{"v_min": "lower voltage limit at", "v_max": "upper voltage limit at"},
    **{"v_drop": "voltage drop limit at", "v_rise": "voltage rise limit at"},
    **{"interface_min": "lower limit of interface", "interface_max": "upper limit of interface"},
    **{"redispatch_min": "downward redispatch limit of", "redispatch_max": "upward redispatch limit of"},
    **{"reserve": "reserve", "load_shed": "load shed at", "surplus": "surplus generation at"},
    "reactive_support": "reactive support at",
}
VOLTAGE_WORDS = {
    "v_min": "Low voltage",
    "v_max": "High voltage",
    "v_drop": "Voltage drop",
    "v_rise": "Voltage rise",
}


def limit_words(kind: str, label: str) -> str:
    """`rating of branch 7 (4-5)`, at either end."""
    if kind == "collapse":
        return "margin to voltage collapse"
    return f"{_KINDS[kind]} {label}" if kind in _KINDS else limit_name(kind, label)


def limits_in_words(rows: pd.DataFrame) -> Iterator[str]:
    return map(limit_words, rows.kind, rows.label)


def element_words(kind: str, label: str) -> str:
    """For a limit on a transfer: a branch's name says enough for its rating."""
    return label if kind.startswith("flow") else limit_words(kind, label)


def when(view: View, scenario: Any) -> str:
    """The contingency and operating point of a row, as far as the study varies them."""
    run = view.run
    state = (
        "Network intact" if scenario.contingency == INTACT else f"After {view.label(scenario.contingency)}"
    )
    if run.space.n_points == 1:
        return state
    return f"{state}, at {situation(scenario)}" if run.has_outages else f"At {situation(scenario)}"


def scenario_columns(view: View, scenarios: pd.DataFrame) -> list[Column]:
    contingency = Column("Contingency", map(view.label, scenarios.contingency), "text")
    point = Column("Operating point", map(situation, scenarios.itertuples()), "text")
    return [
        *[contingency] * view.run.has_outages,
        *[point] * (view.run.space.n_points > 1),
        Column("Scenario", scenarios.scenario_id, "id"),
    ]
