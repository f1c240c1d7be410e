"""Small networks, built and saved by the libraries that own their formats."""

import copy
from functools import cache

import pandapower as pp
import pandas as pd
import pypowsybl

from batchopf import load_case


@cache
def _triangle():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, vn_kv=110, min_vm_pu=0.95, max_vm_pu=1.05)
    limits = {"min_p_mw": 0, "max_p_mw": 200, "min_q_mvar": -80, "max_q_mvar": 80, "controllable": True}
    pp.create_ext_grid(net, 0, **limits)
    pp.create_gen(net, 1, p_mw=15, vm_pu=1.01, **limits)
    pp.create_load(net, 2, p_mw=90, q_mvar=25)
    pp.create_lines_from_parameters(
        net, [0, 0, 1], [1, 2, 2], 25, 0.07, 0.4, 10, 0.9, max_loading_percent=100
    )
    pp.create_poly_cost(net, 0, "ext_grid", 18)
    pp.create_poly_cost(net, 0, "gen", 45)
    return net


def triangle():
    """A cheap ext_grid at bus 0, a dear gen at bus 1 and a load at bus 2."""
    return copy.deepcopy(_triangle())


def setting(table, **columns):
    def edit(net):
        net[table] = net[table].assign(**columns)

    return edit


def add_transformer(net, **given):
    bus = pp.create_bus(net, 20, min_vm_pu=0.8, max_vm_pu=1.2)
    pp.create_load(net, bus, 12, 4)
    values = {"sn_mva": 40, "vn_hv_kv": 112, "vn_lv_kv": 21, "vkr_percent": 0.3, "vk_percent": 12}
    values |= {"pfe_kw": 0, "i0_percent": 0, "max_loading_percent": 100, "tap_changer_type": "Ratio"}
    values |= {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_min": -4,
        "tap_max": 4,
        "tap_pos": 2,
        "tap_step_percent": 1.5,
    }
    pp.create_transformer_from_parameters(net, 2, bus, **values | given)


def load_saved(net, folder):
    pp.to_json(net, str(folder / "grid.json"))
    return load_case(folder / "grid.json")


def two_buses():
    network = pypowsybl.network.create_empty("two")
    network.create_substations(id="S")
    add_bus(network, 1, 225)
    add_bus(network, 2, 225)
    network.create_generators(
        id="G", min_p=0, max_p=400, target_p=100, target_v=230, voltage_regulator_on=True, **at(1)
    )
    network.create_loads(id="D", p0=120, q0=20, **at(2))
    add_line(network, "L", 1, 2)
    return network


def at(bus, side=""):
    return {f"voltage_level{side}_id": f"V{bus}", f"bus{side}_id": f"B{bus}"}


def add_bus(network, bus, kv):
    limits = {"low_voltage_limit": 0.8 * kv, "high_voltage_limit": 1.2 * kv}
    network.create_voltage_levels(
        id=f"V{bus}", substation_id="S", topology_kind="BUS_BREAKER", nominal_v=kv, **limits
    )
    network.create_buses(id=f"B{bus}", voltage_level_id=f"V{bus}")


def add_line(network, name, near, far, r=2.0, x=25.0):
    network.create_lines(id=name, r=r, x=x, g1=1e-6, b1=1e-4, g2=0, b2=2e-4, **at(near, 1), **at(far, 2))


def frame(key, **columns):
    rows = max(len(cells) if isinstance(cells, list) else 1 for cells in columns.values())
    return pd.DataFrame(columns, pd.Index([key] * rows, name="id"))


def with_every_element():
    network = two_buses()
    for bus, kv in {3: 63, 4: 20, 5: 220, 6: 225, 7: 225}.items():
        add_bus(network, bus, kv)
        network.create_loads(id=f"D{bus}", p0=9, q0=3, **at(bus))
    legs = {
        f"{name}{side}": value
        for side, kv in ((1, 230), (2, 66), (3, 21))
        for name, value in {"rated_u": kv, "r": 1, "x": 30 * side, "g": 1e-6, "b": -2e-5}.items()
    }
    network.create_3_windings_transformers(id="T3", rated_u0=230, **legs, **at(2, 1), **at(3, 2), **at(4, 3))
    network.create_ratio_tap_changers(
        frame("T3", side="TWO", low_tap=0, tap=2, oltc=False, regulating=False),
        frame("T3", rho=[0.9, 1.0, 1.05], r=5.0, x=8.0, g=0.0, b=0.0),
    )
    network.create_2_windings_transformers(
        id="T", rated_u1=225, rated_u2=228, r=1, x=40, g=2e-6, b=-3e-5, **at(1, 1), **at(2, 2)
    )
    network.create_phase_tap_changers(
        frame("T", low_tap=0, tap=2, regulation_mode="CURRENT_LIMITER", target_deadband=0.0),
        frame("T", alpha=[-8.0, 0.0, 4.0], rho=1.01, r=0.0, x=6.0, g=0.0, b=0.0),
    )
    for name, near, far in (("unequal", 2, 5), ("half open", 1, 5), ("far", 2, 6)):
        add_line(network, name, near, far)
    network.update_lines(id="half open", connected2=False)
    add_line(network, "tie", 6, 7, r=0, x=0)
    network.create_batteries(id="battery", min_p=-20, max_p=0, target_p=-5, target_q=2, **at(6))
    network.create_boundary_lines(id="border", p0=15, q0=4, r=1, x=12, g=0, b=2e-4, **at(6))
    network.create_static_var_compensators(
        id="SVC",
        b_min=-1e-3,
        b_max=2e-3,
        regulation_mode="REACTIVE_POWER",
        regulating=True,
        target_q=-12,
        **at(5),
    )
    return network


def with_battery_holding(element, kv):
    network = with_every_element()
    if "regulating" not in network.get_batteries(all_attributes=True):  # before pypowsybl 1.17
        control = {"voltage_regulator_on": True, "target_v": kv, "regulated_element_id": element}
        network.create_extensions("voltageRegulation", id="battery", **control)
        return network
    if element == "battery":
        network.update_batteries(id="battery", local_target_v=kv, regulation_mode="VOLTAGE")
    else:
        control = {"regulation_mode": "VOLTAGE", "regulation_value": kv, "regulated_element_id": element}
        network.update_batteries(id="battery", **control)
    network.update_batteries(id="battery", regulating=True)
    return network


UCTE = """\
##C 2007.05.01
##N
##ZBE
BALPHA11 Alpha        0 2 410.00    0.00    0.00 -300.00    0.00    0.00 -900.00  400.00 -400.00
BBRAVO11 Bravo        0 0         250.00   40.00    0.00    0.00
##ZXX
XBORDE11 Border       0 0          50.00    5.00    0.00    0.00
##L
BALPHA11 BBRAVO11 1 0 1.5000 16.000 100.0000   1000
BBRAVO11 XBORDE11 1 0 0.5000 8.0000  20.0000    500
"""
