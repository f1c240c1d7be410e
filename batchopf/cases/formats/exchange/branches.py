"""powerio's switches and three-winding transformers as plain branches, and its impedance tables applied."""

from __future__ import annotations

from typing import Any

import numpy as np

from batchopf.cases.formats.three_winding import STAR_NAME, STAR_V_MAX, STAR_V_MIN, first_added_bus

Element = dict[str, Any]

SWITCH_REACTANCE = 1e-4  # per unit, as PSS/E has it
_LEAST_LEG_REACTANCE = 1e-6  # the star equivalent can give one leg none at all
_STAR = 0.5 * np.array([[1, -1, 1], [1, 1, -1], [-1, 1, 1]])  # legs 1, 2, 3 from pairs 12, 23, 31


def buses_and_branches(network: Element) -> tuple[list[Element], list[Element]]:
    """The file's own rows first; then its switches, star buses and legs."""
    buses = list(network["buses"])
    branches = [_corrected(branch, _correction(branch)) for branch in network["branches"]]
    branches += [_as_branch(switch) for switch in network["switches"]]
    by_number = {bus["id"]: bus for bus in buses}
    first_star = first_added_bus(max(by_number, default=0))
    for number, entry in enumerate(network["transformers_3w"], first_star):
        transformer = entry.get("value", entry)  # one with a winding out comes wrapped
        circuit = (entry.get("extras") or transformer.get("extras", {})).get("id", "")
        legs = _legs(transformer, number, circuit)
        ends = "-".join(str(leg["from"]) for leg in legs)
        buses.append(
            by_number[legs[0]["from"]]
            | {"vmin": STAR_V_MIN, "vmax": STAR_V_MAX}
            | {"id": number, "name": f"{STAR_NAME} of {ends} {circuit}".rstrip()}
            | {"vm": transformer["star_vm"], "va": transformer["star_va"]}
            | {"kind": "PQ" if any(leg["in_service"] for leg in legs) else "ISOLATED"}
        )
        branches += legs
    return buses, branches


def _as_branch(switch: Element) -> Element:
    ends = {"from": switch["from"], "to": switch["to"]}
    return ends | {
        "x": SWITCH_REACTANCE,
        "rate_a": switch.get("thermal_rating"),
        "in_service": switch["closed"],
    }


def _legs(transformer: Element, star: int, circuit: str) -> list[Element]:
    extras = transformer.get("extras", {})
    impedances = _STAR @ [complex(pair["r"], pair["x"]) for pair in transformer["z"]]
    connected = extras.get("winding_in_service", [True] * 3)
    corrections = extras.get("impedance_correction", [None] * 3)
    legs = []
    for winding, impedance, on, table in zip(
        transformer["windings"], impedances, connected, corrections, strict=True
    ):
        if abs(impedance) < _LEAST_LEG_REACTANCE:
            impedance = 1j * _LEAST_LEG_REACTANCE
        leg = winding | {"from": winding["bus"], "to": star, "r": impedance.real, "x": impedance.imag}
        leg |= {"in_service": transformer["in_service"] and on, "extras": {"id": circuit}}
        legs.append(_corrected(leg, table))
    # The magnetising admittance is given at winding 1's bus, and ours lies behind the tap.
    behind_tap = legs[0]["tap"] ** 2
    legs[0]["charging"] = {
        "g_fr": transformer["mag_g"] * behind_tap,
        "b_fr": transformer["mag_b"] * behind_tap,
    }
    return legs


def _correction(branch: Element) -> Element | None:
    table: Element | None = branch.get("extras", {}).get("impedance_correction")
    return table


def _corrected(branch: Element, table: Element | None) -> Element:
    """The impedance at the present tap or shift. It stays so if the solver moves them."""
    if not table:
        return branch
    points = sorted(table["points"], key=lambda point: point["value"])
    factor = np.interp(
        branch["tap" if table["variable"] == "ratio" else "shift"],
        [point["value"] for point in points],
        [complex(point["factor_re"], point["factor_im"]) for point in points],
    )
    impedance = complex(branch["r"], branch["x"]) * factor
    return branch | {"r": impedance.real, "x": impedance.imag}
