"""Without the owner's library, a file is read as the owner reads it, or refused with the extra named."""

import sys

import numpy as np
import pandapower as pp
import pypowsybl
import pytest

from batchopf import InputError, load_case
from tests.cases.owners.networks import (
    UCTE,
    add_transformer,
    load_saved,
    setting,
    triangle,
    two_buses,
    with_battery_holding,
    with_every_element,
)
from tests.cases.owners.power_flow import admittance_matrix


def assert_same_physics(case, expected):
    ours, theirs = (admittance_matrix(each).toarray() * each.base_mva for each in (case, expected))
    assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-9)
    assert case.flow_limit == expected.flow_limit
    for table, columns in {
        "buses": "number pd qd v_min v_max",
        "generators": "bus vg p_min p_max q_min q_max",
        "branches": "from_bus to_bus rate_a",
    }.items():
        for name in columns.split():
            np.testing.assert_allclose(*(getattr(getattr(each, table), name) for each in (case, expected)))


def test_a_plain_pandapower_file_opens_the_same(tmp_path, monkeypatch):
    net = triangle()
    add_transformer(net, shift_degree=30)
    net.line.loc[0, "max_loading_percent"] = net.bus.loc[1, "max_vm_pu"] = np.nan
    net.ext_grid["controllable"] = False
    pp.runpp(net, numba=False)
    expected = load_saved(net, tmp_path)
    monkeypatch.setitem(sys.modules, "pandapower", None)
    assert_same_physics(load_case(tmp_path / "grid.json"), expected)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (setting("line", max_loading_percent=60.0), "line 0 has a loading limit"),
        (setting("line", df=0.8), "line 0 has a derating factor"),
        (setting("gen", controllable=False), "gen 0 has a fixed output"),
        (setting("load", controllable=True), "load 0 has a controllable demand"),
        (lambda net: pp.create_sgen(net, 2, 10), "sgen 0 has a fixed output"),
        (lambda net: add_transformer(net, i0_percent=0.2), "trafo 0 has a magnetising"),
        (lambda net: pp.create_switch(net, 2, 1, "l", closed=False), "switch"),
    ],
)
def test_pandapower_physics_that_would_be_lost(tmp_path, monkeypatch, edit, cause):
    edit(net := triangle())
    pp.to_json(net, str(tmp_path / "grid.json"))
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(InputError, match=rf"{cause}.*batchopf\[pandapower\]"):
        load_case(tmp_path / "grid.json")


def saved(network, kind):
    """In the last version that powerio reads."""
    return network.save_to_string(kind.upper(), {"iidm.export.xml.version": "1.17"})


def plain(network, but=None):
    lost = ["T3", "battery", "border", "SVC", "half open", "tie"]
    network.remove_elements([element for element in lost if element != but])
    network.remove_elements(["V3", "V4", "V7"])
    return network


@pytest.mark.parametrize("kind", ["xiidm", "jiidm"])
@pytest.mark.parametrize("make", [two_buses, lambda: plain(with_every_element())])
def test_a_plain_iidm_file_opens_the_same(load_text, monkeypatch, make, kind):
    text = saved(make(), kind)
    expected = load_text(text, f"grid.{kind}")
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    assert_same_physics(load_text(text, f"grid.{kind}"), expected)


@pytest.mark.parametrize("kind", ["xiidm", "jiidm"])
def test_powsybl_physics_that_would_be_lost(load_text, monkeypatch, kind):
    networks = {
        "taps on a three-winding transformer": with_every_element(),
        "limits in amperes": pypowsybl.network.create_eurostag_tutorial_example1_network(),
        "a branch that is open at one end": plain(with_every_element(), but="half open"),
        "a battery with voltage control": plain(with_battery_holding("battery", 227.25), but="battery"),
    }
    texts = {cause: saved(network, kind) for cause, network in networks.items()}
    later = saved(two_buses(), kind).replace("1_17", "1_18").replace('"1.17"', '"1.18"')
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    for cause, text in (texts | {"a version of IIDM after 1.17": later}).items():
        with pytest.raises(InputError, match=rf"a.{kind}: this network has {cause}.*batchopf\[powsybl\]"):
            load_text(text, f"a.{kind}")


def test_ucte_boundary_nodes_would_be_lost(load_text, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(InputError, match=r"a.uct: this network has boundary nodes.*batchopf\[powsybl\]"):
        load_text(UCTE, "a.uct")
