"""The example studies, and published change tables, from the files to the stored results."""

import re

import pandas as pd
import pytest
from distributed import Client
from pydantic import BaseModel
from pytest import approx

import batchopf
from batchopf.errors import InputWarning
from batchopf.inputs.validation import models_in
from batchopf.study.definition.sections import Study
from batchopf.study.definition.study_file import load_study
from batchopf.study.space import expand
from tests.cases.samples import REPOSITORY, matpower_file, shared_file

STUDIES = REPOSITORY / "studies"
SIZES = {
    "demo": 5 * (1 + 186 + 54),
    "hosting": 2 * 14 * 3 * (1 + 121),
    "losses": 1,
    "monte_carlo": 2 * 500,
    "n_minus_1": 3 * (1 + 120 + 99 + 1),
    "n_minus_1_minus_1": 2 * (1 + 26 + 26 * 25),
    "overloads": 3 * (1 + 120 + 99) * 2,
    "secure": 2 * 168 * (1 + 36 + 34),
    "transfer": 2 * (1 + 120) * 2,
    "variants": 4 * 3 * (1 + 42),
    "year": 2 * 8760,
}


@pytest.fixture(scope="module")
def client():
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with Client(processes=False, protocol="tcp://", n_workers=1, threads_per_worker=1, **loopback) as client:
        yield client


@pytest.fixture
def run(client, tmp_path):
    return lambda study: batchopf.run(study, out=tmp_path / "out", client=client, progress=False)


@pytest.fixture
def run_example(run, tmp_path):
    """Runs a copy of an example in which some keys have smaller values."""

    def run_reduced(name, **values):
        text = (STUDIES / f"{name}.toml").read_text()
        for key, value in values.items():
            text, count = re.subn(rf"^{key} = .*", f"{key} = {value}", text, count=1, flags=re.MULTILINE)
            assert count == 1
        (tmp_path / "study.toml").write_text(text)
        return run(tmp_path / "study.toml")

    return run_reduced


@pytest.mark.filterwarnings("error::batchopf.errors.InputWarning")
def test_every_example_expands_without_a_warning():
    assert {path.stem: len(expand(load_study(path))) for path in STUDIES.glob("*.toml")} == SIZES


def test_demo(run_example):
    scenarios = run_example("demo", scale=[1.0], branches=[20], generators=[11]).scenarios
    assert scenarios.status.tolist() == ["optimal"] * 3
    assert scenarios.cost[0] == approx(9.7214e4, rel=1e-4)  # PGLib's published cost


def test_n_minus_1(run_example):
    results = run_example("n_minus_1", scale=[1.0], branches=[11], generators=[23])
    assert "failed" not in set(results.scenarios.status)
    assert results.scenarios.cost[0] == approx(1.8976e5, rel=1e-4)  # PGLib's published cost
    units = results.generators.pivot(index="generator", columns="scenario_id", values="pg")
    p_max = batchopf.load_case("pglib:case73_ieee_rts").generators.p_max
    moved = (units[2] - units[0]).abs() - 0.2 * p_max
    assert units[2][23] == 0
    assert moved.drop(23).max() == approx(0, abs=1e-3)


def test_year(run_example, tmp_path):
    hours = pd.read_csv(STUDIES / "year.csv").iloc[::731]
    hours.to_csv(tmp_path / "year.csv", index=False)
    results = run_example("year")
    base, wind = (rows for _, rows in results.scenarios.groupby("variant", observed=True))
    assert set(results.scenarios.status) == {"optimal"}
    assert base.load_mw.to_numpy() == approx(2850 * hours.system.to_numpy())
    assert base.time.tolist() == pd.to_datetime(hours.time).tolist()
    assert (wind.cost.to_numpy() <= base.cost.to_numpy() + 1e-3).all()
    output = results.generators.query("generator == 34").pg.to_numpy()
    assert output == approx(250 * hours["gen:34"].to_numpy(), abs=1e-3)


def test_monte_carlo(run_example):
    scenarios = run_example("monte_carlo", scale=[0.9], samples=10).scenarios
    assert set(scenarios.status) == {"optimal"}
    assert (scenarios.load_mw.nunique(), scenarios.weight.sum()) == (10, approx(1))
    assert scenarios.cost.corr(scenarios.load_mw) > 0.98


def test_variants(run_example):
    scenarios = run_example("variants", scale=[1.0], branches=[3]).scenarios
    cost = scenarios.query("contingency == 'intact'").set_index("variant").cost
    assert "failed" not in set(scenarios.status)
    assert cost["base"] == approx(8208.5, rel=1e-4)  # PGLib's published cost
    assert (cost.drop("base") < 0.95 * cost["base"]).all()


def test_losses(run_example):
    (scenario,) = run_example("losses", case=f"'{matpower_file('case118.m')}'").scenarios.itertuples()
    assert (scenario.status, scenario.iterations_coupled) == ("optimal", 0)
    assert scenario.losses_mw < 116.7324  # Ipopt's least losses with the taps held


@pytest.mark.slow
@pytest.mark.parametrize("name", ["losses", "n_minus_1", "variants", "monte_carlo"])
def test_whole_example(run_example, name):
    statuses = run_example(name).scenarios.status
    assert len(statuses) == SIZES[name]
    assert statuses[0] == "optimal" and "failed" not in set(statuses)


def test_activsg200_outages_cost_what_matpower_finds(run):
    outages = {"file": matpower_file("contab_ACTIVSg200.m")}
    scenarios = run(Study(case=matpower_file("case_ACTIVSg200.m"), contingencies=outages)).scenarios
    assert len(scenarios) == 246 and "failed" not in set(scenarios.status)
    cost = scenarios.set_index("contingency").cost
    assert [cost["60"], cost["150"]] == approx([27559.3439, 27558.9769], abs=0.01)


@pytest.mark.slow
def test_activsg200_year(run):
    hours = {"intact": False, "file": matpower_file("scenarios_ACTIVSg200.m")}
    study = Study(case=matpower_file("case_ACTIVSg200.m"), contingencies=hours, output={"tables": []})
    with pytest.warns(InputWarning, match="zones"):
        scenarios = run(study).scenarios
    assert scenarios.contingency.tolist() == [str(hour) for hour in range(1, 8761)]
    assert "failed" not in set(scenarios.status)
    assert scenarios.load_mw[0] == approx(412.8 + 144.2 + 204.5 + 208.2 + 64.2 + 228.5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::batchopf.errors.InputWarning")
def test_go500(run):
    outages = {"file": shared_file("go500.con")}
    study = Study(case=shared_file("go500.raw"), contingencies=outages, opf={"objective": "losses"})
    statuses = run(study).scenarios.status
    assert len(statuses) == 378
    assert statuses[0] == "optimal" and "failed" not in set(statuses)


def keys_of(model: type[BaseModel]):
    for name, field in model.model_fields.items():
        yield field.alias or name
        if name != "cluster":
            for inner in models_in(field.annotation):
                yield from keys_of(inner)


def test_the_manual_names_every_key():
    page = (REPOSITORY / "docs" / "study.md").read_text()
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    assert set(keys_of(Study)) - words == set()
