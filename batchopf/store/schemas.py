"""The columns of every stored table. Released columns keep their name, type and meaning."""

from __future__ import annotations

import pyarrow as pa

OPTIONAL_TABLES = ("buses", "generators", "branches")
SUMMARY_TABLES = ("binding_sets", "binding_summary")


def _number(name: str, unit: str) -> pa.Field:
    return pa.field(name, pa.float64(), metadata={"unit": unit})


def _whole(*names: str) -> list[pa.Field]:
    return [pa.field(name, pa.int64()) for name in names]


def _text(*names: str) -> list[pa.Field]:
    return [pa.field(name, pa.string()) for name in names]


_IN_SERVICE = pa.field("in_service", pa.bool_())
_LIMIT = [*_text("kind"), *_whole("element"), *_text("label")]
_BY_KIND = "the kind's unit"
_PRICE_BY_KIND = "$/h per the kind's unit"

_FIELDS = {
    "scenarios": [
        *_whole("scenario_id"),
        *_text("variant"),
        *_whole("point"),
        _number("load_scale", "1"),
        pa.field("time", pa.timestamp("us")),
        *_whole("sample"),
        *_text("contingency"),
        _number("weight", "1"),
        *_text("status", "message"),
        _number("cost", "$/h"),
        _number("penalty_cost", "$/h"),
        _number("rounding_cost", "$/h"),
        _number("load_mw", "MW"),
        _number("losses_mw", "MW"),
        _number("shed_mw", "MW"),
        *_whole("islands", "n_binding"),
        *_text("binding_set"),
        *_whole("iterations_decoupled", "iterations_coupled", "iterations_trial"),
        _number("max_mismatch", "MW or MVAr"),
        _number("max_gradient", "1"),
        _number("solve_seconds", "s"),
        *_text("point_name"),
        _number("disconnected_mw", "MW"),
        _number("lost_generation_mw", "MW"),
        _number("curtailed_mw", "MW"),
        _number("max_loading", "1"),
        _number("congestion_rent", "$/h"),
        *_whole("iterations_constant"),
        *_text("analysis"),
        *_whole("site"),
        _number("capacity_mw", "MW"),
        _number("added_mw", "MW"),
        _number("security_cost", "$/h"),
    ],
    "bindings": [
        *_whole("scenario_id"),
        *_LIMIT,
        _number("limit", _BY_KIND),
        _number("shadow_price", _PRICE_BY_KIND),
        *_text("contingency"),
    ],
    "violations": [
        *_whole("scenario_id"),
        *_LIMIT,
        _number("amount", _BY_KIND),
        _number("injection_mw", "MW"),
        _number("injection_mvar", "MVAr"),
        _number("value", _BY_KIND),
        _number("limit", _BY_KIND),
        *_text("cause", "contingency"),
    ],
    "buses": [
        *_whole("scenario_id", "bus"),
        _number("vm", "p.u."),
        _number("va", "deg"),
        _number("pd", "MW"),
        _number("qd", "MVAr"),
        _number("bs", "MVAr"),
        _number("price_p", "$/MWh"),
        _number("price_q", "$/MVArh"),
    ],
    "generators": [
        *_whole("scenario_id", "generator", "bus"),
        _IN_SERVICE,
        _number("pg", "MW"),
        _number("qg", "MVAr"),
    ],
    "branches": [
        *_whole("scenario_id", "branch", "from_bus", "to_bus"),
        _IN_SERVICE,
        _number("pf", "MW"),
        _number("qf", "MVAr"),
        _number("pt", "MW"),
        _number("qt", "MVAr"),
        _number("loading", "1"),
        _number("tap", "p.u."),
        _number("shift", "deg"),
    ],
    "dc_lines": [
        *_whole("scenario_id", "dc_line", "from_bus", "to_bus"),
        _IN_SERVICE,
        _number("pf", "MW"),
        _number("pt", "MW"),
        _number("qf", "MVAr"),
        _number("qt", "MVAr"),
    ],
    "interfaces": [*_whole("scenario_id", "interface"), *_text("name"), _number("mw", "MW")],
    "binding_sets": [
        *_text("binding_set"),
        pa.field("members", pa.list_(pa.field("element", pa.string()))),
        *_whole("n_binding", "n_scenarios", "first_scenario"),
        _number("cost_min", "$/h"),
        _number("cost_max", "$/h"),
    ],
    "binding_summary": [
        *_LIMIT,
        *_whole("n_scenarios"),
        _number("share", "1"),
        _number("mean_shadow_price", _PRICE_BY_KIND),
        _number("max_shadow_price", _PRICE_BY_KIND),
    ],
}

SCHEMAS: dict[str, pa.Schema] = {name: pa.schema(fields) for name, fields in _FIELDS.items()}

# Columns are only ever appended, so an earlier format's table is known by its last column.
_LAST_IN_FORMAT_1 = {"scenarios": "solve_seconds", "bindings": "shadow_price", "violations": "injection_mvar"}
_TABLES_SINCE_FORMAT_2 = ("interfaces",)


def offered_schema(table: str, is_secure: bool) -> pa.Schema:
    """Only a secure dispatch's limits name a contingency, for pandas joins on every shared column."""
    schema = SCHEMAS[table]
    if is_secure or table not in ("bindings", "violations"):
        return schema
    return schema.remove(schema.get_field_index("contingency"))


def stored_schema(table: str, format_version: int, is_secure: bool = False) -> pa.Schema:
    """What a folder's parts hold. Those of one folder must agree, or plain readers drop columns."""
    schema = offered_schema(table, is_secure)
    if format_version > 1 or table not in _LAST_IN_FORMAT_1:
        return schema
    return pa.schema(list(schema)[: schema.get_field_index(_LAST_IN_FORMAT_1[table]) + 1])


def is_in_format(table: str, format_version: int) -> bool:
    return format_version > 1 or table not in _TABLES_SINCE_FORMAT_2
