"""Every network that comes with pandapower and pypowsybl, against its owner's power flow.

Run `python -m tests.cases.owners.bundled` for the whole table.
"""

import inspect
import random
import warnings

import numpy as np
import pandapower
import pandapower.networks
import pypowsybl

from batchopf import InputError, load_case
from tests.cases.owners.power_flow import largest_gap


class OwnerFails(Exception):
    """The owner's power flow has no solution to compare with."""


def _makers(module, prefix, owner):
    makers = {}
    for name, maker in inspect.getmembers(module, inspect.isfunction):
        arguments = inspect.signature(maker).parameters.values()
        needs_none = all(
            each.default is not each.empty or each.kind == each.VAR_KEYWORD for each in arguments
        )
        if (
            name.startswith(prefix)
            and maker.__module__.startswith(owner)
            and needs_none
            and "empty" not in name
        ):
            makers[name] = maker
    return makers


PANDAPOWER = _makers(pandapower.networks, "", "pandapower.networks")
POWSYBL = _makers(pypowsybl.network, "create_", "pypowsybl")


def pandapower_gap(net, load=load_case):
    case = load(net)
    try:
        pandapower.runpp(net, numba=False, tolerance_mva=1e-8, max_iteration=50)
    except pandapower.LoadflowNotConverged as error:
        raise OwnerFails from error
    results = net.res_bus.dropna(subset="vm_pu")
    results = results[np.isin(results.index + 1, case.buses.number)]
    voltages = results.vm_pu * np.exp(1j * np.radians(results.va_degree))
    return largest_gap(case, load(net), dict(zip(results.index + 1, voltages, strict=True)))


def run_load_flow(network):
    """With one slack bus, local voltage control and no MVAr limits, as the plain power flow has it."""
    case = load_case(network)
    parts = network.get_bus_breaker_view_buses()
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=False,
        use_reactive_limits=False,
        read_slack_bus=False,
        write_slack_bus=False,
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.DC_VALUES,
        component_mode=pypowsybl.loadflow.ComponentMode.ALL_CONNECTED,
        provider_parameters={
            "slackBusSelectionMode": "NAME",
            "slackBusesIds": ",".join(parts.bus_id.iloc[case.buses.number[case.buses.kind == 3] - 1]),
            "newtonRaphsonConvEpsPerEq": "1e-10",
            "voltageRemoteControl": "false",
            "generatorsWithZeroMwTargetAreNotStarted": "false",
        },
    )
    if pypowsybl.loadflow.run_ac(network, parameters)[0].status.name != "CONVERGED":
        raise OwnerFails


def powsybl_gap(network, load=load_case):
    case = load(network)
    run_load_flow(network)
    parts = network.get_bus_breaker_view_buses().reset_index()
    parts = parts[np.isin(parts.index + 1, case.buses.number)].dropna(subset="v_mag")
    magnitudes = parts.v_mag / parts.voltage_level_id.map(network.get_voltage_levels().nominal_v)
    voltages = magnitudes * np.exp(1j * np.radians(parts.v_angle))
    return largest_gap(case, load(network), dict(zip(parts.index + 1, voltages, strict=True)))


def outcome(name):
    """The largest gap in per unit, or why there is none."""
    random.seed(1)  # some of pandapower's networks are drawn at random
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network = (PANDAPOWER | POWSYBL)[name]()
        try:
            return (pandapower_gap if name in PANDAPOWER else powsybl_gap)(network)
        except InputError as error:
            return f"refused: {error}"
        except OwnerFails:
            return "read, but its owner's power flow does not converge"


if __name__ == "__main__":
    for name in PANDAPOWER | POWSYBL:
        print(f"{name:70} {outcome(name)}", flush=True)
