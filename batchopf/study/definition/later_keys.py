"""Keys that are newer than the first stored results count towards an identity only where they are used.

So a folder can be resumed whichever keys have been added since it was started. For that to hold, a new
key's default must mean what its absence meant.
"""

from __future__ import annotations

from typing import Any

from pydantic import BaseModel

# The keys that every identity holds, by the table that they stand in. Never add to these.
_FIRST_KEYS = {
    "": "costs seed load generation contingencies variant opf output",
    "load": "scale profile profile_unit samples sigma correlation",
    "load.scale": "from to steps",
    "generation": "profile",
    "contingencies": "intact branches generators buses depth sample probability file rating redispatch named",
    "contingencies.branches": "min_kv max_kv areas zones",
    "contingencies.generators": "min_kv max_kv areas zones",
    "contingencies.buses": "min_kv max_kv areas zones",
    "contingencies.named": "name branches generators buses dc_lines probability",
    "variant": "name changes",
    "opf": "objective controls flow_limit method recouple algorithm shed_price tap_range shift_range "
    "tap_step shift_step shunt_step taps shifters shunts soft interfaces reserves",
    "opf.taps": "branch range step",
    "opf.shifters": "branch range step",
    "opf.shunts": "bus range step",
    "opf.soft": "voltage flow angle interface reserve",
    "opf.interfaces": "name branches area min max",
    "opf.reserves": "name mw generators areas unit_share",
    "output": "tables",
}


def drop_unused_later_keys(setting: Any, dumped: Any, path: str = "") -> None:
    """Take out of `dumped`, the plain form of `setting`, each later key that has its default."""
    if isinstance(setting, tuple | list) and isinstance(dumped, list):
        for item, dumped_item in zip(setting, dumped, strict=True):
            drop_unused_later_keys(item, dumped_item, path)
    if not isinstance(setting, BaseModel):
        return
    first = _FIRST_KEYS.get(path, "").split()
    for name, field in type(setting).model_fields.items():
        key, value = field.alias or name, getattr(setting, name)
        if key not in dumped:
            continue
        if key not in first and value == field.get_default(call_default_factory=True):
            del dumped[key]
        else:
            drop_unused_later_keys(value, dumped[key], f"{path}.{key}".lstrip("."))
