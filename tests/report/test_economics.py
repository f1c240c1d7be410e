"""The page's figures against the same, worked out from the whole tables."""

import numpy as np
import pandas as pd
import pytest

from batchopf.analysis.results import open_results
from batchopf.errors import InputError
from tests.analysis.solved import N_1, five_bus, solved_run
from tests.report.reading import Page

HOURS = pd.DataFrame(
    {"system": [0.6, 1.1, 0.8, 1.0, 0.7, 0.9], "weight": [1, 2, 3, 1, 2, 1]},
    pd.date_range("2030-01-01", periods=6, freq="h"),
)
VARIANTS = [
    {"name": "dear", "changes": [{"generator": 1, "cost_scale": 1.2}]},
    {"name": "uprated", "changes": [{"branch": 1, "rate_a": 500}]},
]


@pytest.fixture(scope="module")
def hourly(tmp_path_factory):
    from batchopf.analysis.report import render_report
    from batchopf.store.store import Store

    folder = tmp_path_factory.mktemp("hourly")
    case = five_bus(branch={(0, 5): 60})
    solved_run(folder, case=case, load={"profile": HOURS}, contingencies=N_1, variant=VARIANTS)
    (folder / "report.html").write_text(render_report(Store.open(folder)), "utf-8")
    return open_results(folder), Page(folder / "report.html")


def rents_of(results, variant):
    """The optimal scenarios, and each branch's rent in each."""
    scenarios = results.scenarios.query("status == 'optimal' and variant == @variant").set_index(
        "scenario_id"
    )
    flows = results.bindings[results.bindings.kind.str.startswith("flow")]
    rents = flows.assign(rent=flows.limit * flows.shadow_price).pivot_table(
        "rent", "scenario_id", "label", "sum"
    )
    return scenarios, rents.reindex(scenarios.index).dropna(axis=1, how="all").fillna(0.0)


@pytest.mark.parametrize("variant", ["base", "dear", "uprated"])
def test_a_branch_has_one_row_with_its_own_variants_rent(hourly, variant):
    scenarios, rents = rents_of(hourly[0], variant)
    shown = hourly[1].of(variant).table("Congested branches and interfaces").set_index("Branch or interface")
    mean = (rents.T @ scenarios.weight / scenarios.weight.sum()).sort_values(ascending=False)
    assert shown["Congestion rent"].to_dict() == pytest.approx(mean.to_dict()) and list(shown.index) == list(
        mean.index
    )
    share = 100 * (rents > 0).T @ scenarios.weight / scenarios.weight.sum()
    assert shown["Binds in"].to_dict() == pytest.approx(share.to_dict())


def test_the_heat_map_has_branches_against_named_contingencies(hourly):
    (scenarios, rents), heat = (
        rents_of(hourly[0], "base"),
        hourly[1].of("base").charts["Congestion by contingency"],
    )
    labels = hourly[0].contingencies(variant="base").set_index("contingency").label
    named = scenarios.contingency.map(labels).fillna("intact")
    means = (
        rents.mul(scenarios.weight, axis=0)
        .groupby(named)
        .sum()
        .div(scenarios.weight.groupby(named).sum(), axis=0)
    )
    cells = zip(*(np.ravel(heat["data"][0][key]) for key in ("text", "z")), strict=True)
    shown = {tuple(text.split("<br>")): rent for text, rent in cells}
    assert shown == pytest.approx({cell: means.loc[cell[1], cell[0]] for cell in shown}, abs=1e-3)
    assert heat["layout"]["xaxis"]["ticktext"][0] == "intact" and max(shown.values()) == pytest.approx(
        means.max().max(), abs=1e-3
    )


def test_regimes_group_scenarios_by_the_branches_that_bind(hourly):
    scenarios, rents = rents_of(hourly[0], "base")
    shown = hourly[1].of("base").table("Regimes")
    leaders = [name for name in rents if shown.Congested.str.contains(name, regex=False).any()]
    assert shown.Scenarios.sum() == len(scenarios) and len(shown) > 1
    for regime in shown.itertuples():
        is_member = ((rents[leaders] > 0) == [name in regime.Congested for name in leaders]).all(axis=1)
        assert regime.Share == pytest.approx(100 * scenarios.weight[is_member].sum() / scenarios.weight.sum())


@pytest.mark.parametrize("variant", ["base", "dear"])
def test_prices_against_time_and_their_duration(hourly, variant):
    results, page = hourly[0], hourly[1].of(variant)
    intact = results.scenarios.query(
        "contingency == 'intact' and status == 'optimal' and variant == @variant"
    )
    buses = results.buses.merge(intact[["scenario_id", "time"]]).groupby("time")
    mean = buses[["price_p", "pd"]].apply(lambda rows: np.average(rows.price_p, weights=rows.pd))
    low, high, middle = page.charts["Price against time"]["data"]
    assert pd.to_datetime(middle["x"]).tolist() == intact.time.tolist() and len(intact) > 3
    for trace, prices in ((low, buses.price_p.min()), (high, buses.price_p.max()), (middle, mean)):
        assert trace["y"] == pytest.approx(prices.tolist(), abs=1e-3)
    curve = page.charts["Price duration curve"]["data"][1]
    each_hour = np.sort(np.repeat(mean.to_numpy(), intact.weight.astype(int)))[::-1]
    shares = 100 * (np.arange(len(each_hour)) + 0.5) / len(each_hour)
    assert np.interp(shares, curve["x"], curve["y"]) == pytest.approx(each_hour, abs=1e-3)


def test_costs_and_buses_are_of_one_variant(hourly):
    results, page = hourly[0], hourly[1].of("dear")
    scenarios = results.scenarios.query("variant == 'dear'")
    *dots, _ = page.charts["Generation cost against time"]["data"]
    assert sorted(cost for each in dots for cost in each["y"]) == pytest.approx(
        sorted(scenarios.cost), abs=1e-3
    )
    prices = results.buses.merge(scenarios.query("status == 'optimal'")).groupby("bus").price_p.max()
    assert page.table("Each bus").set_index("Bus")["Highest LMP"].to_dict() == pytest.approx(prices.to_dict())


def test_variants_are_ranked_by_reliability_and_then_cost(hourly):
    results, page = hourly
    costs = results.scenarios.groupby("variant")[["cost", "weight"]].apply(
        lambda rows: np.average(rows.cost, weights=rows.weight)
    )
    shown = page.table("Ranking of variants").set_index("Variant")
    assert list(shown.index) == ["uprated", "base", "dear"] and "“uprated” ranks first" in page.text
    assert shown["Change in cost"].to_dict() == pytest.approx((costs - costs.base).to_dict())


def test_the_variants_to_describe_can_be_chosen(hourly, report):
    page = report(hourly[0].path, "--variant", "dear")
    assert page.markup.count("<article") == 1 and len(page.table("Ranking of variants")) == 3
    assert page.of("dear").text.split("Findings")[1] == hourly[1].of("dear").text.split("Findings")[1]
    with pytest.raises(InputError, match='no variant "deer"; did you mean "dear"'):
        report(hourly[0].path, "--variant", "deer")
