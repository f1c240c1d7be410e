"""Small networks, built and saved by the libraries that own their formats."""

import copy
from functools import cache

import pandapower as pp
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
