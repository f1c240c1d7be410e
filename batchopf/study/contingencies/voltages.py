"""The voltage limits that hold after an outage."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from batchopf.cases.formats.three_winding import is_star_bus
from batchopf.cases.model import ISOLATED_BUS, Buses, Case, Floats
from batchopf.errors import InputError, warn
from batchopf.wording import some_of

Voltage = str | Sequence[float]  # "emergency", or the two limits


def stated_voltages(buses: Buses, voltage: Voltage) -> tuple[Floats, Floats]:
    """NaN where a bus keeps its normal limit, as a star bus does: it is no place in the network."""
    if isinstance(voltage, str):
        return buses.v_min_emergency, buses.v_max_emergency
    is_star = is_star_bus(buses)
    return np.where(is_star, np.nan, voltage[0]), np.where(is_star, np.nan, voltage[1])


def emergency_voltages(buses: Buses, stated: tuple[Floats, Floats]) -> dict[str, Floats]:
    normal = {"v_min": buses.v_min, "v_max": buses.v_max}
    return {n: np.where(np.isnan(new), normal[n], new) for n, new in zip(normal, stated, strict=True)}


def check_voltages(variants: dict[str, Case], voltage: Voltage, where: str) -> None:
    stated = {name: stated_voltages(case.buses, voltage) for name, case in variants.items()}
    if all(np.isnan(limits).all() for limits in stated.values()):
        raise InputError(f"{where}: the case has no emergency voltage limits; give them, such as [0.9, 1.1]")
    said = set()
    for name, case in variants.items():
        buses, place = case.buses, where + f', in variant "{name}"' * (len(variants) > 1)
        is_real = (buses.kind != ISOLATED_BUS) & ~is_star_bus(buses)
        low, high = emergency_voltages(buses, stated[name]).values()
        if crossed := buses.number[(buses.kind != ISOLATED_BUS) & (low > high)].tolist():
            raise InputError(f"{place}: the lower limit is above the upper at buses {some_of(crossed)}")
        for doubt, at in (
            ("normal limits stand in where the case has no others", np.isnan(stated[name]).any(axis=0)),
            ("is tighter than the normal limits", (low > buses.v_min) | (high < buses.v_max)),
        ):
            note = f"{doubt}: buses {some_of(buses.number[is_real & at].tolist())}"
            if (is_real & at).any() and note not in said:
                said.add(note)
                warn(f"{place}: {note}")
