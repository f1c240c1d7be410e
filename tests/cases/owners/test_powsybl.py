"""PowSyBl's networks, against its own load flow."""

import io
import zipfile

import numpy as np
import pypowsybl
import pytest

from batchopf import InputError, InputWarning, load_case, solve
from batchopf.cases.formats.three_winding import three_winding_transformers
from tests.cases.owners.bundled import powsybl_gap
from tests.cases.owners.networks import UCTE, frame, two_buses, with_battery_holding, with_every_element


def test_every_element_gives_powsybls_voltages():
    network = with_every_element()
    network.per_unit = True
    case = load_case(network)
    assert network.per_unit
    network.per_unit = False
    assert powsybl_gap(network) < 1e-6
    assert three_winding_transformers(case)[0].buses == (2, 3, 4)
    branches = case.branches
    assert (branches.shift[0], branches.shift_min[0], branches.shift_max[0]) == (-4, -4, 8)
    assert [branches.tap_min[-2], branches.tap_max[-2]] == pytest.approx([66 / 63 / 1.05, 66 / 63 / 0.9])


def test_a_battery_holds_its_voltage():
    assert powsybl_gap(with_battery_holding("battery", 227.25)) < 1e-6


def test_a_batterys_remote_target_is_in_per_unit_of_that_bus():
    units = load_case(with_battery_holding("D3", 64.26)).generators
    assert units.vg[1] == pytest.approx(64.26 / 63)


@pytest.mark.parametrize(
    ("name", "kind"), [("a.xiidm", "XIIDM"), ("a.xml", "XIIDM"), ("a.jiidm", "JIIDM"), ("a.json", "JIIDM")]
)
def test_a_file_saved_after_a_load_flow_opens(load_text, name, kind):
    network = with_every_element()
    pypowsybl.loadflow.run_ac(network)
    saved, given = load_text("\ufeff" + network.save_to_string(kind), name), load_case(network)
    assert saved.buses.vm[1] == pytest.approx(network.get_buses().v_mag.iloc[1] / 225)
    assert saved.branches.x == pytest.approx(given.branches.x)


def test_cgmes_opens_with_its_profiles_zipped_in_a_folder(tmp_path):
    profiles = zipfile.ZipFile(pypowsybl.network.create_ieee14().save_to_binary_buffer("CGMES"))
    with zipfile.ZipFile(tmp_path / "grid.zip", "w") as archive:
        for name in profiles.namelist():
            with zipfile.ZipFile(inner := io.BytesIO(), "w") as one:
                one.writestr(name, profiles.read(name))
            archive.writestr(f"folder/{name}.zip", inner.getvalue())
    with pytest.warns(InputWarning, match="voltage limits are missing|do not balance"):
        case = load_case(tmp_path / "grid.zip")
    assert (len(case.buses.number), len(case.branches.r), case.buses.pd.sum()) == (14, 20, pytest.approx(259))

    (tmp_path / "grid.xml").write_bytes(profiles.read(next(n for n in profiles.namelist() if "EQ" in n)))
    with pytest.raises(InputError, match="grid.xml.*needs its SSH profile"):
        load_case(tmp_path / "grid.xml")


def test_ucte_by_hand(load_text, tmp_path):
    case = load_text(UCTE, "grid.uct")
    assert case.buses.pd.tolist() == [0, 250, 50]
    assert (case.generators.pg[0], case.generators.p_max[0]) == (300, 900)
    assert case.branches.x == pytest.approx(np.array([16, 8]) * 100 / 380**2)
    assert case.branches.rate_a == pytest.approx(3**0.5 * 380 * np.array([1, 0.5]))
    assert powsybl_gap(pypowsybl.network.load(tmp_path / "grid.uct")) < 1e-8


def test_ratings_are_those_of_the_weaker_end():
    network = two_buses()
    limits = {
        "side": ["ONE"] * 3 + ["TWO"],
        "type": ["CURRENT"] * 3 + ["APPARENT_POWER"],
        "name": list("abcd"),
    }
    limits |= {"value": [400.0, 500.0, 900.0, 300.0], "acceptable_duration": [-1, 1200, 60, -1]}
    network.create_operational_limits(frame("L", **limits).rename_axis("element_id"))
    branches, mva = load_case(network).branches, 3**0.5 * 225 / 1000
    assert np.r_[branches.rate_a, branches.rate_b, branches.rate_c] == pytest.approx(
        [400 * mva, 500 * mva, 300]
    )


def test_unlimited_mvar_solve_as_the_load_flow_does():
    network = two_buses()
    solution = solve(network, objective="losses", controls=["active"])
    pypowsybl.loadflow.run_ac(network)
    line = network.get_lines().loc["L"]
    assert solution.status == "optimal"
    assert solution.generators[["pg", "qg"]].to_numpy()[0] == pytest.approx([line.p1, line.q1], abs=1e-2)


def test_capability_curves():
    network = two_buses()
    network.create_curve_reactive_limits(
        frame("G", p=[0.0, 400.0], min_q=[-200.0, -80.0], max_q=[240.0, 120.0])
    )
    units = load_case(network).generators
    assert np.r_[units.pc2, units.qc2_min, units.qc2_max, units.q_max].tolist() == [400, -80, 120, 240]
    network.create_curve_reactive_limits(
        frame("G", p=[0.0, 200.0, 400.0], min_q=-90.0, max_q=[240.0, 220.0, 0.0])
    )
    with pytest.warns(InputWarning, match="1 unit are read from a bent capability curve"):
        assert load_case(network).generators.q_max.tolist() == [230]


def test_what_is_disconnected_keeps_its_row_and_bus():
    network = pypowsybl.network.create_four_substations_node_breaker_network()
    pypowsybl.loadflow.run_ac(network)
    before = load_case(network)
    network.disconnect("GH2")
    with pytest.warns(InputWarning):
        network.update_loads(id="LD1", p0=0)
        after = load_case(network).generators
    assert after.name[~after.in_service].tolist() == ["GH2"]
    assert len(after.bus) == len(before.generators.bus) and after.bus[1] == after.bus[0]


def test_a_dc_grid_is_refused():
    with pytest.raises(InputError, match="DC grids and detailed converters are not modelled"):
        load_case(pypowsybl.network.create_ac_dc_monopolar_network())


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.xiidm", "<a>" * 5000), ("a.uct", "##N\nshort"), ("a.zip", "text"), ("a.jiidm", "{}")],
    ids=lambda text: text[:7],
)
def test_damaged_files(load_text, name, text):
    with pytest.raises(InputError, match=name):
        load_text(text, name)
