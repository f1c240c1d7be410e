"""An exported scenario, solved by PYPOWER, is the stored one."""

import numpy as np
import pandas as pd
import pytest
from pypower import api as pypower

import batchopf
from batchopf.analysis.export.scenario_file import export_scenario
from batchopf.cases.formats.matpower.export import to_ppc
from batchopf.errors import BatchOpfError, InputWarning
from batchopf.store.store import Store
from tests.analysis.solved import fail_every_scenario
from tests.verification.support import STUDIES, run

pytestmark = pytest.mark.filterwarnings("ignore::batchopf.InputWarning", "ignore::PendingDeprecationWarning")


def exported(source, scenario_id, folder):
    export_scenario(Store.open(source), scenario_id, folder / "x.m")
    return batchopf.load_case(folder / "x.m")


def power_flow(case):
    """From voltages that are a little off, so that it has something to solve."""
    ppc = to_ppc(case)
    ppc = {key: ppc[key] for key in ("version", "baseMVA", "bus", "gen", "branch")}
    ppc["bus"][:, 7] += 0.01
    ppc["bus"][ppc["bus"][:, 1] != 3, 8] += 0.1
    answer, success = pypower.runpf(ppc, pypower.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10, PF_MAX_IT=30))
    assert success
    return answer


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("flows", "status == 'violated'"),
        ("controls", "contingency == 'gen:1'"),
        ("as filed", "contingency == 'intact'"),
        ("stressed", "status == 'collapsed' and islands == 1"),
        ("stressed", "contingency == 'branch:4+branch:5'"),
        ("stressed", "disconnected_mw > 0 and status == 'violated'"),
        ("moves", "contingency == 'runback'"),
        ("pairs", "scenario_id == 12"),
        ("secure", "contingency == 'intact'"),
        ("insecure", "contingency == 'intact'"),
        ("hosting", "analysis == 'opf' and added_mw > 0"),
        ("connection", "contingency == 'branch:3'"),
        ("transfer", "added_mw > 0"),
    ],
)
def test_a_power_flow_of_the_export_gives_the_stored_state(solved, tmp_path, name, rows):
    scenario_id = pd.read_parquet(solved(name) / "scenarios").query(rows).scenario_id.iloc[0]
    buses, units, branches = (
        pd.read_parquet(solved(name) / table).query(f"scenario_id == {scenario_id}")
        for table in ("buses", "generators", "branches")
    )
    answer, is_live = power_flow(exported(solved(name), scenario_id, tmp_path)), buses.vm.to_numpy() > 0
    assert (answer["bus"][:, 1] != 4).tolist() == is_live.tolist()
    np.testing.assert_allclose(answer["bus"][is_live, 7], buses.vm[is_live], atol=1e-6)
    np.testing.assert_allclose(answer["gen"][: len(units), 1], units.pg, atol=1e-4)
    np.testing.assert_allclose(answer["branch"][:, 13:17], branches[["pf", "qf", "pt", "qt"]], atol=1e-3)


def test_an_overload_is_still_one_in_the_export(solved, tmp_path):
    row = pd.read_parquet(solved("both") / "violations").query("kind == 'flow_from'").iloc[0]
    flow = power_flow(exported(solved("both"), row.scenario_id, tmp_path))["branch"][row.element - 1]
    assert (np.hypot(*flow[13:15]), flow[5]) == pytest.approx((row.value, row.limit))


def test_rows_that_were_left_out_are_solved_again(solved, tmp_path):
    whole, thinned = (exported(solved(name), 2, tmp_path) for name in ("flows", "near limits"))
    assert thinned.buses.va.tolist() == whole.buses.va.tolist()


@pytest.mark.parametrize("name", ["moves", "pairs"])
def test_an_opf_after_moves_or_a_second_outage_has_the_same_cost(solved, tmp_path, name):
    for row in pd.read_parquet(solved(name) / "scenarios").query("analysis == 'opf'").tail(8).itertuples():
        again = batchopf.solve(exported(solved(name), row.scenario_id, tmp_path))
        assert again.cost == pytest.approx(row.cost, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("secure", "cannot pose a secure dispatch"),
        ("hosting", "cannot pose a capacity"),
        ("controls", "for lines"),
    ],
)
def test_it_warns_where_an_opf_would_differ(solved, tmp_path, name, words):
    folder = solved(name)
    with pytest.warns(InputWarning, match=words):
        export_scenario(Store.open(folder), 0, tmp_path / "x.m")


def test_a_failed_power_flow_is_refused_and_a_failed_opf_is_posed(tmp_path, monkeypatch):
    fail_every_scenario(monkeypatch)
    folder = run(STUDIES["pairs"], tmp_path)
    with pytest.raises(BatchOpfError, match="scenario 12 failed, and a power flow is exported only as"):
        exported(folder, 12, tmp_path)
    assert np.flatnonzero(~exported(folder, 13, tmp_path).branches.in_service).tolist() == [0, 4]
