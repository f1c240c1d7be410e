"""The parts of each price against finite differences: of whole OPFs, and of a power flow."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from batchopf.analysis.queries.price_parts import SolvedNetwork
from batchopf.analysis.reading.details import DetailReader
from batchopf.analysis.results import open_results
from batchopf.errors import InputWarning
from batchopf.opf.solution import solve
from batchopf.store.store import Store
from tests.analysis.own_power_flow import STEP, TRANSFERS, PowerFlow
from tests.analysis.solved import STUDIES, solved_run


def congested(results, kind):
    """The first unsplit scenario in which this kind of limit has a price, and interface_min has none."""
    listed = pd.concat([results.bindings, results.violations])[["scenario_id", "kind"]]
    ids = set(listed.scenario_id[listed.kind == kind]) - set(
        listed.scenario_id[listed.kind == "interface_min"]
    )
    return min(ids & set(results.scenarios.query("islands == 1").scenario_id))


@pytest.fixture(scope="module")
def ieee_118(tmp_path_factory):
    """Flow limits, voltage limits at load buses and units' Q limits all bind at once."""
    return solved_run(tmp_path_factory.mktemp("ieee_118"), case="pglib:case118_ieee")


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("plain", "flow_from"),
        ("controls", "flow_from"),
        ("interfaces", "interface_max"),
        ("soft", "flow_to"),
        (None, "flow_to"),
    ],
)
def test_loss_and_congestion_agree_with_a_power_flow(solved, ieee_118, name, kind):
    results = open_results(solved(name) if name else ieee_118)
    scenario_id = congested(results, kind)
    found, flow = results.lmp(scenario_id=scenario_id), PowerFlow(results, scenario_id)
    assert found.congestion.abs().max() > 1 and found.loss.abs().max() > 0.1
    for row in range(0, len(found), 1 if name else 17):
        loss, congestion = flow.parts(row, found.energy[row])
        assert (found.loss[row], found.congestion[row]) == pytest.approx((loss, congestion), abs=2e-4)


def test_the_price_and_its_energy_part_agree_with_solving_again(ieee_118):
    found, case = open_results(ieee_118).lmp(), Store.open(ieee_118).space()[0].case

    def slope(shares):
        up, down = (
            solve(replace(case, buses=replace(case.buses, pd=case.buses.pd + mw * shares))).cost
            for mw in (STEP, -STEP)
        )
        return (up - down) / (2 * STEP)

    assert found.energy.to_numpy() == pytest.approx(slope(case.buses.pd / case.buses.pd.sum()), rel=1e-4)
    assert found.lmp[43] == pytest.approx(slope(np.arange(118) == 43), rel=1e-4)
    assert found.lmp.to_numpy() == pytest.approx(found.energy + found.loss + found.congestion)


@pytest.mark.parametrize("name", sorted(set(STUDIES) - {"redispatch unseen"}))
def test_congestion_is_zero_where_no_limit_on_the_network_binds(solved, name):
    """The query skips the equations there, so they are solved here too: they must give zero unaided."""
    results, store = open_results(solved(name)), Store.open(solved(name))
    listed = pd.concat([results.bindings, results.violations])
    found = results.lmp()
    free = found[~found.scenario_id.isin(listed.scenario_id[listed.kind.str.match(TRANSFERS)])].dropna()
    if free.empty:
        assert (found.groupby("scenario_id").congestion.std() > 0).all()
    assert (free.congestion == 0).all()
    ids = free.scenario_id.unique().tolist()
    for scenario_id, details in zip(ids, DetailReader(store).each(ids), strict=True):
        congestion = SolvedNetwork(store.space()[scenario_id].case, details).congestion()
        assert np.abs(congestion).max() < 1e-5 * max(np.nanmax(np.abs(details.buses.price_p)), 1)


def test_each_island_has_its_own_reference(solved):
    results = open_results(solved("islands"))
    rows = results.lmp(load_scale=1.2).merge(results.buses)
    dead = rows[rows.contingency == "branch:4+branch:5"].set_index("bus")
    assert dead.energy.isna().tolist() == [False, False, False, True, True]
    live = rows.dropna(subset="lmp")
    islands = live.assign(**{part: live[part] * live.pd for part in ("loss", "congestion")})
    assert islands.groupby(["scenario_id", "energy"])[["loss", "congestion"]].sum().abs().max().max() < 1e-5


def test_two_supplied_islands_have_two_energy_prices(tmp_path):
    study = STUDIES["plain"] | {"load": {"scale": 0.8}}
    study["contingencies"] = {"named": [{"name": "split", "branches": [2, 3, 6]}]}
    results = open_results(solved_run(tmp_path, **study))
    rows = results.lmp(contingency="split").merge(results.buses)
    groups = [group for _, group in rows.groupby("energy")]
    assert len(groups) == 2
    for group in groups:
        assert group.energy.iloc[0] == pytest.approx(np.average(group.price_p, weights=group.pd))


@pytest.mark.parametrize("output", [{"detail": "near_limits"}, {"tables": []}])
def test_rows_that_were_left_out_are_solved_again(solved, tmp_path, output):
    results = open_results(solved_run(tmp_path, **STUDIES["controls"], output=output))
    with pytest.warns(InputWarning, match="solving [89] scenarios again"):
        found = results.lmp(load_scale=1.1)
    pd.testing.assert_frame_equal(found, open_results(solved("controls")).lmp(load_scale=1.1), atol=1e-4)


def test_no_scenarios_give_no_rows(solved):
    found = open_results(solved("plain")).lmp(variant="none such")
    assert found.empty and list(found.columns)[-5:] == ["bus", "lmp", "energy", "loss", "congestion"]
