"""Capacity against Ipopt and against plain power flows, and under the study's other settings."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import batchopf
from batchopf.study.space import expand
from batchopf.sweep.sweeper import Sweeper
from tests.analysis.solved import CORRIDORS, EVERY_CONTROL, SPARE
from tests.capacity.support import secure_with, study_of
from tests.cases.samples import FIVE_BUS
from tests.reference.ipopt_capacity import IpoptCapacity

RTS = "pglib:case24_ieee_rts"
OUTAGES = {"branches": [7, 10, 23], "generators": [12]}
TRANSFER = {"kind": "transfer", "from": {"areas": [3, 4]}, "to": {"areas": [1, 2]}}


@pytest.mark.parametrize(
    ("capacity", "demand"),
    [
        ({"buses": [3, 6, 15], "power_factor": 0.8}, 1 + 0.75j),
        ({"kind": "generation", "buses": [5, 17]}, -1),
        (TRANSFER, 0),
    ],
)
def test_ipopt_finds_the_same_mw(run, capacity, demand):
    sections = {"contingencies": OUTAGES, "load": {"scale": [0.9]}}
    space = expand(batchopf.Study(**study_of(RTS, capacity, **sections)))
    groups = None if demand else (space.capacity.from_units.tolist(), space.capacity.to_units.tolist())
    ipopt = IpoptCapacity(space.variants["base"], demand, groups)
    dispatch = Sweeper(space).intact("base", 0).dispatch.details.generators.pg
    rows = run(RTS, capacity, **sections).scenarios.dropna(subset="capacity_mw")
    assert len(rows) >= 0.8 * len(space)
    for row in rows.itertuples():
        answer = ipopt.most(space[row.scenario_id].case, row.site, dispatch)
        assert answer.solved and row.capacity_mw == approx(max(-answer.objective, 0), abs=0.02)


@pytest.mark.parametrize(
    ("name", "site", "kind", "outage"),
    [
        ("case39_epri", 22, "generation", {"branches": [30]}),
        ("case118_ieee", 43, "load", {"generators": [21]}),
    ],
)
def test_the_local_maximum_next_to_the_intact_one_is_not_the_answer(run, name, site, kind, outage):
    case, capacity = f"pglib:{name}", {"kind": kind, "buses": [site]}
    sections = {"contingencies": outage | {"intact": False}}
    scenario = expand(batchopf.Study(**study_of(case, capacity, **sections)))[0]
    answer = IpoptCapacity(scenario.intact_case, 1 if kind == "load" else -1).most(scenario.case, site)
    assert run(case, capacity, **sections).scenarios.capacity_mw[0] > -answer.objective - 0.02


@pytest.mark.parametrize("analysis", ["opf", "powerflow"])
def test_raising_the_named_limit_gains_what_was_said(run, analysis):
    sections = {
        "contingencies": {"analysis": analysis},
        "load": {"scale": [0.6]},
        "generation": {"dispatch": "case"},
    }
    sections["monitor"] = {"buses": []} if analysis == "powerflow" else {}
    (site,) = run(RTS, {"buses": [4]}, **sections).capacity().itertuples()
    assert site.kind.startswith("flow")
    rating = batchopf.load_case(RTS).branches.rate_a[site.element - 1]
    uprate = {"name": "uprate", "changes": [{"branch": site.element, "rate_a": rating + 1.0}]}
    gains = run(RTS, {"buses": [4]}, variant=[uprate], **sections).capacity().added_by_variant_mw
    assert gains.tolist() == approx([0, site.gain], rel=0.03)


@pytest.mark.parametrize("kind", ["load", "generation"])
def test_a_power_flow_is_secure_at_its_capacity_and_not_half_a_mw_on(run, kind):
    capacity = {"kind": kind, "buses": [3, 8, 14, 20], "power_factor": 0.95}
    sections = {
        "contingencies": OUTAGES | {"analysis": "powerflow", "voltage": [0.9, 1.1]},
        "load": {"scale": [0.7]},
    }
    rows = run(RTS, capacity, **sections).scenarios.dropna(subset="capacity_mw")
    assert len(rows) >= 12
    study = study_of(RTS, capacity, **sections)
    assert all(secure_with(study, rows.scenario_id, rows.capacity_mw))
    assert not any(secure_with(study, rows.scenario_id, rows.capacity_mw + 0.5))


@pytest.mark.parametrize(("capacity", "rounding"), [({"buses": [3, 7]}, 0), (TRANSFER, 1e-6)])
def test_chunks_change_nothing(run, capacity, rounding):
    sections = {"contingencies": {"branches": [5, 7, 10, 11, 27], "analysis": ["opf", "powerflow"]}}
    one, other = (run(RTS, capacity, size, load={"scale": [0.8, 1.0]}, **sections) for size in (5, 200))
    for table in ("scenarios", "bindings", "violations"):
        pd.testing.assert_frame_equal(
            *(each.read(table).drop(columns="solve_seconds", errors="ignore") for each in (one, other)),
            rtol=0,
            atol=rounding,
        )


SETTINGS = {
    "controls": {"opf": {"controls": EVERY_CONTROL}},
    "steps": {"opf": {"controls": EVERY_CONTROL, "shunt_step": 4}},
    "set-points": {"opf": {"controls": ["active"]}},
    "losses": {"opf": {"objective": "losses", "controls": ["reactive"]}},
    "interfaces": {"opf": {"interfaces": CORRIDORS, "reserves": SPARE}},
    "commitment": {"generation": {"commitment": "economic"}},
    "from the file": {"generation": {"dispatch": "case"}, "contingencies": {"redispatch": 0.1}},
    "no intact": {"contingencies": {"intact": False, "rating": "B", "buses": "all"}},
    "near limits": {"output": {"detail": "near_limits"}},
    "no details": {"output": {"tables": []}},
    "secure": {"generation": {"dispatch": "secure"}},
    "deviation": {"monitor": {"voltage_deviation": 0.02}},
}


@pytest.mark.filterwarnings("ignore::batchopf.InputWarning")
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        pytest.param(name, kind, marks=[] if row % 3 == column else [pytest.mark.slow])
        for row, name in enumerate(SETTINGS)
        for column, kind in enumerate(["load", "generation", "transfer"])
    ],
)
def test_other_settings_give_rows_that_verify(run, name, kind):
    capacity = {"from": [1], "to": [2]} if kind == "transfer" else {"buses": "all"}
    outages = {"branches": "all", "generators": "all", "analysis": ["opf", "powerflow"]}
    sections = SETTINGS[name] | {"contingencies": outages | SETTINGS[name].get("contingencies", {})}
    results = run(FIVE_BUS, capacity | {"kind": kind}, load={"scale": [0.7]}, **sections)
    firm = results.scenarios.groupby(["analysis", "site"], dropna=False).capacity_mw.min()
    assert np.sort(results.capacity().firm_mw) == approx(np.sort(firm), nan_ok=True)
