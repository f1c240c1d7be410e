"""The kinds of limit and violation: what element each belongs to, and its unit."""

from typing import NamedTuple


class Kind(NamedTuple):
    name: str
    element: str  # a bus is named by its number, everything else by its 1-based row
    unit: str


# Only ever append: the ids of stored binding sets are hashes of positions in this table.
KINDS = (
    Kind("v_min", "bus", "p.u."),
    Kind("v_max", "bus", "p.u."),
    Kind("p_min", "generator", "MW"),
    Kind("p_max", "generator", "MW"),
    Kind("q_min", "generator", "MVAr"),
    Kind("q_max", "generator", "MVAr"),
    Kind("flow_from", "branch", "MVA"),
    Kind("flow_to", "branch", "MVA"),
    Kind("angle_min", "branch", "deg"),
    Kind("angle_max", "branch", "deg"),
    Kind("tap_min", "branch", "p.u."),
    Kind("tap_max", "branch", "p.u."),
    Kind("shift_min", "branch", "deg"),
    Kind("shift_max", "branch", "deg"),
    Kind("shunt_min", "bus", "MVAr"),
    Kind("shunt_max", "bus", "MVAr"),
    Kind("interface_min", "interface", "MW"),
    Kind("interface_max", "interface", "MW"),
    Kind("redispatch_min", "generator", "MW"),
    Kind("redispatch_max", "generator", "MW"),
    Kind("capability_min", "generator", "MVAr"),
    Kind("capability_max", "generator", "MVAr"),
    Kind("dc_p_min", "dc_line", "MW"),
    Kind("dc_p_max", "dc_line", "MW"),
    Kind("dc_qf_min", "dc_line", "MVAr"),
    Kind("dc_qf_max", "dc_line", "MVAr"),
    Kind("dc_qt_min", "dc_line", "MVAr"),
    Kind("dc_qt_max", "dc_line", "MVAr"),
    Kind("reserve", "reserve", "MW"),
    Kind("load_shed", "bus", "MW"),
    Kind("surplus", "bus", "MW"),
    Kind("reactive_support", "bus", "MVAr"),
    Kind("v_drop", "bus", "p.u."),
    Kind("v_rise", "bus", "p.u."),
    Kind("max_mw", "site", "MW"),
    Kind("collapse", "site", "MW"),
    Kind("supply", "site", "MW"),
    Kind("cut_off", "site", "MW"),
)
KIND_CODES = {kind.name: code for code, kind in enumerate(KINDS)}
_FLOW_UNITS = {"mw": "MW", "current": "MVA at 1 p.u.", "line_current": "MVA (lines at 1 p.u.)"}


def units_by_kind(flow_limit: str) -> dict[str, str]:
    units = {kind.name: kind.unit for kind in KINDS}
    return units | dict.fromkeys(["flow_from", "flow_to"], _FLOW_UNITS.get(flow_limit, units["flow_from"]))
