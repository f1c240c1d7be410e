"""pandapower's networks, against its own power flow and OPF."""

import json
import sys

import numpy as np
import pandapower as pp
import pytest

from batchopf import InputError, InputWarning, Study, load_case, solve
from batchopf.cases.costs import cost_at
from batchopf.cases.formats.three_winding import three_winding_transformers
from batchopf.cases.serialisation import case_from_bytes, case_to_bytes
from batchopf.study.space import expand
from tests.cases.owners.bundled import pandapower_gap
from tests.cases.owners.networks import add_transformer, load_saved, setting, triangle, two_buses

FREE = {"controllable": True, "min_p_mw": 0, "max_p_mw": 30, "min_q_mvar": 0, "max_q_mvar": 10}


def priced(table, price, **given):
    def edit(net):
        more = {"max_e_mwh": 10} if table == "storage" else {}
        index = getattr(pp, f"create_{table}")(net, 2, p_mw=10, q_mvar=2, **more, **given)
        pp.create_poly_cost(net, index, table, price)

    return edit


def piecewise(net):
    net.poly_cost = net.poly_cost.iloc[1:]
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 50, 10], [50, 200, 60]])


OPF_EDITS = {
    "loading limit": setting("line", max_loading_percent=30.0),
    "derating": setting("line", df=0.3),
    "no loading limit": lambda net: net.update(
        line=net.line.drop(columns="max_loading_percent").assign(max_i_ka=0.1)
    ),
    "fixed gen": setting("gen", controllable=False),
    "ext_grid at its set-point": setting("ext_grid", controllable=False, vm_pu=0.99),
    "gen's voltage limits": setting("gen", min_vm_pu=0.96, max_vm_pu=1.0),
    "fixed sgen": priced("sgen", 5, scaling=0.5),
    "free sgen": priced("sgen", 5, **FREE),
    "free load": priced("load", -70, **FREE),
    "free storage": priced("storage", 10, **FREE | {"min_p_mw": -20}),
    "open switch": lambda net: pp.create_switch(net, 2, 1, "l", closed=False),
    "piecewise cost": piecewise,
}


@pytest.mark.parametrize("name", OPF_EDITS)
def test_the_cost_is_that_of_pandapowers_opf(name):
    net = triangle()
    OPF_EDITS[name](net)
    solution = solve(net)
    pp.runopp(net, numba=False, PDIPM_COSTTOL=1e-10, PDIPM_GRADTOL=1e-8, PDIPM_COMPTOL=1e-8)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(net.res_cost, rel=1e-5))


def test_a_study_takes_a_network_and_its_kind_of_rating():
    assert expand(Study(case=triangle())).options.flow_limit == "current"
    assert expand(Study(case=triangle(), opf={"flow_limit": "mva"})).options.flow_limit == "mva"
    assert expand(Study(case=two_buses(), opf={"objective": "losses"})).options.flow_limit == "mva"


def with_every_element():
    net = triangle()
    add_transformer(net, pfe_kw=30, i0_percent=0.4, shift_degree=150, tap_side="lv", parallel=2)
    medium, low, joined, beyond, dead = (pp.create_bus(net, kv) for kv in (20, 10, 110, 110, 110))
    pp.create_transformer3w(net, 1, medium, low, "63/25/38 MVA 110/20/10 kV", tap_pos=3)
    pp.create_loads(net, [medium, low, joined, beyond], 4, 1, scaling=0.8)
    pp.create_switch(net, 2, joined, "b")
    pp.create_switch(net, 2, beyond, "b", z_ohm=0.5)
    net.bus.loc[dead, "in_service"] = False
    pp.create_lines_from_parameters(net, [2, 0, 0], [joined, dead, 2], 9, 0.1, 0.4, 200, 1, g_us_per_km=1)
    pp.create_switch(net, 2, net.line.index[-1], "l", closed=False)
    pp.create_impedance(net, 0, beyond, 0.01, 0.2, 80, gf_pu=0.01, bf_pu=0.02, gt_pu=0, bt_pu=0.05)
    pp.create_shunt(net, 2, q_mvar=-2, p_mw=0.1, vn_kv=100, step=2, max_step=5)
    pp.create_ward(net, 1, 1, 2, 3, 4)
    pp.create_xward(net, 2, 1, 1, 1, 1, 5, 60, 1.02)
    pp.create_motor(net, low, 0.5, 0.9)
    pp.create_storage(net, low, 1, 5, q_mvar=0.2)
    pp.create_sgen(net, 1, 3, 1)
    pp.create_gen(net, 2, 50, in_service=False)
    pp.create_dcline(net, beyond, 1, -6, 2, 0.1, 1.0, 1.01, max_p_mw=20)
    return net


def test_every_element_gives_pandapowers_voltages(tmp_path):
    net = with_every_element()
    assert pandapower_gap(net, lambda net: load_saved(net, tmp_path)) < 1e-8
    saved, given = load_saved(net, tmp_path), load_case(net)
    assert saved.branches.x == pytest.approx(given.branches.x)
    assert case_from_bytes(case_to_bytes(saved)).flow_limit == "current"


def test_numbers_names_and_ranges():
    net = with_every_element()
    before = pp.to_json(net)
    case = load_case(net)
    assert pp.to_json(net) == before
    assert case.buses.number.tolist() == [1, 2, 3, 4, 5, 6, 8, 9, 11, 12, 13, 14]
    assert case.generators.name.tolist() == ["gen 0", "gen 1", "ext_grid 0", "sgen 0", "storage 0", "xward 0"]
    assert case.generators.in_service.tolist() == [True, False, True, True, True, True]
    assert three_winding_transformers(case)[0].buses == (2, 5, 6)
    step, row = 2 * (110 / 100) ** 2, case.branches.name.tolist().index("trafo 0")
    assert [case.buses.bs_min[2], case.buses.bs_max[2]] - case.buses.bs[2] == pytest.approx(
        [-2 * step, 3 * step]
    )
    ratio = (112 / 110) / (21 / 20)
    assert [case.branches.tap_min[row], case.branches.tap_max[row]] == pytest.approx(
        [ratio / 1.06, ratio / 0.94]
    )


def test_a_negative_magnetising_current_is_a_reactor_as_in_pandapower():
    net = triangle()
    add_transformer(net, i0_percent=-30)
    assert load_case(net).branches.b[-1] < 0
    assert pandapower_gap(net) < 1e-8


def test_the_results_of_an_opf_balance_until_the_load_is_changed(tmp_path):
    net = triangle()
    pp.runopp(net, numba=False)
    assert load_saved(net, tmp_path).buses.vm == pytest.approx(net.res_bus.vm_pu.to_numpy())
    net.load.p_mw += 20
    with pytest.warns(InputWarning, match="do not balance at 1 bus, worst at bus 3 by 20.00 MW"):
        load_saved(net, tmp_path)


def test_a_loads_cost_is_against_what_it_draws():
    net = triangle()
    pp.create_poly_cost(net, pp.create_load(net, 2, 10, **FREE), "load", -70, cp2_eur_per_mw2=0.5)
    with pytest.warns(InputWarning, match="costs of load 1 are taken as written"):
        units = load_case(net).generators
    assert cost_at(units.p_cost[-1], -20) == -70 * 20 + 0.5 * 20**2
    assert not units.is_dispatchable_load().any()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            lambda net: pp.create_svc(net, 2, 1, -10, 1, 140),
            "svc 0: static var compensators are not modelled",
        ),
        (
            lambda net: pp.create_impedance(net, 0, 1, 0, 0.1, 50, xtf_pu=0.2),
            "impedance 0: .* two directions",
        ),
        (setting("line", g_us_per_km=np.nan), "line 0: a value of its impedance, charging or tap is missing"),
        (lambda net: net.update(f_hz=np.nan), "f_hz is not a number"),
        (setting("load", bus=7), "table load, index 0: its bus does not exist"),
        (setting("load", p_mw=np.nan), "table load, index 0: p_mw is not a number"),
        (setting("line", in_service=None), "table line, index 0: in_service is not true or false"),
        (lambda net: pp.create_bus(net, 110, index=10**12), "table bus: an index is not"),
    ],
)
def test_refusals(tmp_path, edit, message):
    net = triangle()
    edit(net)
    with pytest.raises(InputError, match=f"grid.json.*{message}"):
        load_saved(net, tmp_path)


def test_a_file_cannot_import_a_module_or_open_another_file(tmp_path, monkeypatch, load_text):
    (tmp_path / "named_by_the_case.py").write_text("class Thing: ...")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_by_the_case", "_class": "Thing", "_object": "{}"}
    document = json.loads(pp.to_json(triangle()))
    entries = document["_object"]
    buses = json.loads(entries["bus"]["_object"])
    buses["data"][0][0] = thing
    entries["bus"] |= {"_object": json.dumps(buses), "_module": "named_by_the_case"}
    entries |= {"name": thing, "extra": [thing], "user_pf_options": {"other": thing}}
    assert load_text(json.dumps(document), "grid.json").buses.pd.sum() == 90
    assert "named_by_the_case" not in sys.modules

    (tmp_path / "buses.json").write_text(json.dumps(buses))
    entries["bus"]["_object"] = str(tmp_path / "buses.json")
    with pytest.raises(InputError, match="table bus, line 1.*not valid JSON"):
        load_text(json.dumps(document), "grid.json")


@pytest.mark.parametrize("name", ["grid.json", "grid.jiidm"])
def test_deep_json_is_refused_with_its_line(load_text, name):
    with pytest.raises(InputError, match=f"{name}, line 2.*nested"):
        load_text('{"bus":\n' + "[" * 200_000 + "]" * 200_000 + "}", name)


def test_deep_json_within_a_table_is_refused(load_text):
    with pytest.raises(InputError, match="table bus, line 1.*nested"):
        load_text(json.dumps({"bus": {"_class": "DataFrame", "_object": "[" * 200_000}}), "grid.json")
