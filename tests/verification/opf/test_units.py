"""Which units are in service: those that trip when stranded, and those that commitment stops."""

import shutil

import numpy as np
import pandas as pd
import pytest

import batchopf
from batchopf.analysis.verification import verify
from batchopf.store import creation
from batchopf.store.schemas import SCHEMAS
from batchopf.sweep.sweeper import Sweeper
from tests.analysis import solved as solving
from tests.analysis.solved import STUDIES, five_bus, rewrite, solved_run

pytestmark = pytest.mark.filterwarnings("ignore::batchopf.InputWarning")


def with_units(ranges, out=(5, 6), opf=None, loads=(90, 60, 50), **contingencies):
    """Adds cheap units, as (Pmax, Pmin), at bus 5. Without branches 5 and 6 it is an island of 50 MW."""
    case = five_bus()
    case["bus"][[1, 3, 4], 2] = loads
    for p_max, p_min in ranges:
        unit = case["gen"][1].copy()
        unit[[0, 1, 8, 9]] = 5, min(35, p_max), p_max, p_min
        unit[[3, 4]] *= p_max > 0
        case["gen"] = np.vstack([case["gen"], unit])
        case["gencost"] = np.vstack([case["gencost"], [2, 0, 0, 3, 0, 1, 0]])
    named = [{"name": "cut", "branches": out}]
    return {"case": case, "opf": opf or {}, "contingencies": {"named": named, **contingencies}}


def flip(folder, scenario_id, generator):
    def change(rows):
        chosen = (rows.scenario_id == scenario_id) & (rows.generator == generator)
        return rows.assign(in_service=rows.in_service ^ chosen)

    rewrite(folder, "generators", change)
    return verify(folder).findings


@pytest.mark.parametrize(
    ("study", "tripped"),
    [
        (with_units([(30, 25), (80, 60), (20, 15), (40, 30)]), [3, 4]),
        (with_units([(40, 30), (40, 30)]), [4]),
        (with_units([(60, 50)]), []),
        (with_units([(80, 60), (0, -20)]), []),
        (with_units([(80, 20), (40, 10)]), []),
        (with_units([(80, 20), (40, 10)], opf={"controls": ["reactive"]}), [4]),
        (with_units([(100, 0)]), []),
        (with_units([(100, 0)], redispatch=0.1), [3]),
        (with_units([(150, 120)], out=(4, 5)), []),
        (with_units([(150, 120)], out=(4, 5), loads=(110, 60, 50)), [3]),
        (with_units([(80, 60)], out=(2, 3, 4, 6), loads=(50, 10, 50)), [3]),
    ],
    ids="size ties exact-fit dispatchable Pmin Pg no-band band most-load most-buses first-part".split(),  # noqa: SIM905
)
def test_stranded_units_trip_by_the_rule(tmp_path, study, tripped):
    solved_run(tmp_path, 1, **study)
    after = pd.read_parquet(tmp_path / "generators").query("scenario_id == 1")
    assert list(after.generator[~after.in_service]) == tripped
    found = verify(tmp_path)
    assert found.passed, found.findings.to_string()
    assert not any("stranded" in line or "intact" in line for line in found.unchecked)
    assert flip(tmp_path, 1, 3).problem.str.contains("generator 3: in_service is").any()


@pytest.mark.parametrize("tables", [["buses", "generators"], ["buses"], []])
def test_a_band_that_is_not_stored_leaves_the_tripping_unchecked(tmp_path, tables):
    study = with_units([(100, 0)], redispatch=0.1, intact=False)
    found = verify(solved_run(tmp_path, **study, output={"tables": tables}))
    assert found.passed, found.findings.to_string()
    assert any("stranded" in line for line in found.unchecked)


STEP_UPS = STUDIES["reactive costs"]  # each of its units is behind a transformer


def leave_stranded_units_running(patch):
    patch.setattr(solving, "Sweeper", lambda space: Sweeper(space, trips_stranded_units=False))


def test_format_2_may_not_leave_a_stranded_unit_running(tmp_path, monkeypatch):
    leave_stranded_units_running(monkeypatch)
    findings = verify(solved_run(tmp_path, **STEP_UPS)).findings
    assert list(findings.query("check == 'study'").scenario_id) == [1, 4, 7, 14, 17, 20]


def test_format_1_is_finished_and_verified_by_its_own_rule(tmp_path, monkeypatch):
    old, mixed = tmp_path / "old", tmp_path / "mixed"
    with monkeypatch.context() as patch:
        patch.setattr(creation, "FORMAT_VERSION", 1)
        solved_run(mixed, 13, **STEP_UPS)
        leave_stranded_units_running(patch)
        solved_run(old, 13, **STEP_UPS)
    assert list(verify(mixed).findings.query("check == 'study'").scenario_id) == [1, 4, 7, 14, 17, 20]

    for part in old.glob("*/part-000000000013.parquet"):
        part.unlink()
    assert not verify(old)
    batchopf.run(batchopf.Study(**STEP_UPS), old, workers=1)
    assert verify(old)
    assert pd.read_parquet(old / "generators").query("scenario_id == 14").in_service.all()
    assert "surplus" in set(pd.read_parquet(old / "violations").query("scenario_id == 14").kind)


def committed(folder, must_run=(), unit=(60, 30), intact=True, **output):
    """Results with unit 3 off, in the folder of a study that has it on and lets commitment choose."""
    study = with_units([unit, (40, 10)], branches=[1, 3], intact=intact) | {"output": output}
    solved_run(folder, 2, **study, generation={"commitment": "economic", "must_run": must_run})
    study["case"]["gen"][2, 7] = 0
    without = solved_run(folder.with_name("without"), 2, **study)
    for table in SCHEMAS:
        if (without / table).exists():
            shutil.copytree(without / table, folder / table, dirs_exist_ok=True)
    return folder


@pytest.mark.parametrize("intact", [True, False])
@pytest.mark.parametrize("output", [{}, {"detail": "near_limits"}, {"tables": ["buses"]}, {"tables": []}])
def test_commitment_may_stop_a_unit(tmp_path, intact, output):
    found = verify(committed(tmp_path / "out", intact=intact, **output))
    assert found.passed, found.findings.to_string()


@pytest.mark.parametrize("why", [{"must_run": [3]}, {"unit": (60, 0)}])
def test_commitment_may_not_stop_a_unit_that_must_run_or_is_free(tmp_path, why):
    findings = verify(committed(tmp_path / "out", **why)).findings.query("check == 'commitment'")
    assert list(findings.scenario_id) == [0, 1, 2]  # in the last one it might have been stranded
    assert findings.problem.str.startswith("generator 3: it is off, though it must run").all()


@pytest.mark.parametrize("intact", [True, False])
@pytest.mark.parametrize("generator", [3, 4])
def test_a_points_contingencies_keep_its_choice_across_chunks(tmp_path, intact, generator):
    victim = 1 + intact
    findings = flip(committed(tmp_path / "out", intact=intact), victim, generator)
    assert list(findings.query("check == 'commitment'").scenario_id) == [victim]


def test_commitment_may_not_start_a_unit(tmp_path):
    study = with_units([(60, 30)]) | {"generation": {"commitment": "economic"}}
    study["case"]["gen"][2, 7] = 0
    findings = flip(solved_run(tmp_path, **study), 0, 3)
    assert findings.problem.str.contains("generator 3: in_service is 1, and should be 0").any()
