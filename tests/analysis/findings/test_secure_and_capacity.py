"""What the queries and commands say of a secure dispatch, and of a capacity study."""

import pandas as pd
import pytest

from batchopf.analysis.results import open_results
from batchopf.errors import InputError, InputWarning
from batchopf.opf.solution import solve
from tests.analysis.own_power_flow import PowerFlow
from tests.analysis.printed import words_in_80_columns
from tests.analysis.solved import BOTH, FIVE_BUS, five_bus, solved_run

OUTAGES = {"branches": [1, 2, 3], "voltage": [0.9, 1.1], "analysis": BOTH}
UPRATE = {"name": "uprate", "changes": [{"branch": 1, "rate_a": 150}, {"branch": 2, "rate_a": 150}]}


def secure_run(folder, case=FIVE_BUS, outages=OUTAGES, **more):
    study = {"case": case, "generation": {"dispatch": "secure"}, "contingencies": outages}
    return open_results(solved_run(folder, **study, **more))


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    return secure_run(tmp_path_factory.mktemp("secure"), variant=[UPRATE])


@pytest.fixture(scope="module")
def hosting(tmp_path_factory):
    study = {"load": {"scale": 0.5}, "capacity": {"buses": [2, 5]}, "contingencies": OUTAGES}
    return open_results(
        solved_run(tmp_path_factory.mktemp("hosting"), case=FIVE_BUS, variant=[UPRATE], **study)
    )


def held(results, scenario_id=0):
    return results.read("bindings", scenarios=scenario_id).dropna(subset="contingency")


def test_the_cost_of_security_is_over_the_plain_opf(secure, command):
    extra = secure.scenarios.cost[0] - solve(FIVE_BUS).cost
    assert extra > 100 and secure.expected().security_cost[0] == pytest.approx(extra)
    assert f"cost of security, over the plain OPF ($/h) {extra:,.2f}" in words_in_80_columns(
        command("show", secure.path, 0)
    )
    assert f"Cost of security: {extra:,.2f} $/h" in command("show", secure.path)


def test_each_limit_has_its_contingency(secure, command):
    stored, columns = held(secure), ["kind", "element", "contingency"]
    found = secure.limits(variant="base", contingency="intact").dropna(subset="contingency")
    assert len(stored) and sorted(found[columns].values.tolist()) == sorted(stored[columns].values.tolist())
    assert (found.n_scenarios == 1).all() and (found.share == 1).all()
    assert found.worth.sum() == pytest.approx(0.01 * stored.limit @ stored.shadow_price)
    first = next(stored.itertuples())
    row = secure.scenarios.query(f"contingency == '{first.contingency}'").scenario_id.min()
    label = secure.contingencies().set_index("contingency").label.drop_duplicates()[first.contingency]
    assert (
        f"after {label}" in command("show", secure.path, 0).partition(f"  {first.label}")[2].splitlines()[1]
    )
    assert first.label in command("show", secure.path, row).partition("How this contingency limits")[2]
    regime = secure.regimes(variant="base", contingency="intact").limits[0]
    assert f"{first.kind} of {first.label} after {first.contingency}" in regime
    assert first.contingency in set(secure.first_binding().after)


def test_limits_after_a_contingency_match_between_runs(secure, tmp_path):
    case = five_bus()
    case["branch"] = case["branch"][::-1]
    found = secure.compare(secure_run(tmp_path, case, OUTAGES | {"branches": [4, 5, 6]}).path)
    assert len(found.scenarios) == 8 and not found.scenarios.binding_set_changed.any()


def test_a_limit_after_a_contingency_is_congestion(secure):
    found, flow = secure.lmp(scenario_id=0), PowerFlow(secure, 0)
    for row in range(5):
        assert found.loss[row] == pytest.approx(flow.parts(row, found.energy[row])[0], abs=2e-4)
    # With one of its two lines out, a MW of load at North takes about a MVA off the other.
    assert found.congestion[2] - found.congestion[0] == pytest.approx(
        held(secure).shadow_price.sum(), rel=0.1
    )


@pytest.mark.parametrize("analysis", ["opf", BOTH])
def test_what_a_secure_dispatch_cannot_keep_counts_once(tmp_path, command, analysis):
    outages = OUTAGES | {"analysis": analysis, "soft": {"flow": 1}}
    results = secure_run(tmp_path, outages=outages)
    listed = results.read("violations", scenarios=0)
    worst = listed.loc[listed.amount.idxmax()]
    found = results.overloads().set_index("element").loc[worst.element]
    assert (found.contingency, found.value) == (worst.contingency, pytest.approx(worst.value))
    assert found.n_scenarios == listed.contingency[listed.element == worst.element].nunique()
    assert set(results.shortfalls(contingency="intact").contingency) == set(listed.contingency)
    text = command("show", tmp_path, 0)
    assert worst.label in text.partition("Exceeded after a contingency")[2] and "Overloads" not in text


@pytest.mark.parametrize("question", ["expected", "contingencies", "limits", "voltages", "prices", "lmp"])
def test_capacity_rows_are_never_pooled_unannounced(hosting, question):
    with pytest.warns(InputWarning, match=r"capacity\(\) ranks the sites"):
        found = getattr(hosting, question)()
    assert found.empty == (question in ("prices", "lmp"))


def test_capacity_is_shown_and_compared(hosting, solved, command):
    rows = hosting.scenarios
    firm = rows.groupby(["analysis", "site", "variant"]).capacity_mw.min().unstack()
    assert hosting.capacity(site=5, analysis="opf").firm_mw.tolist() == firm.loc["opf", 5].tolist()
    change = hosting.compare().capacity.set_index(["analysis", "site"]).change.sort_index()
    pd.testing.assert_series_equal(change, firm.uprate - firm.base, check_names=False, check_index_type=False)
    text = words_in_80_columns(command("compare", hosting.path).replace(hosting.path, ""))
    before, after = firm.loc["opf", 2]
    assert (
        f"bus 2 (Junction), opf {before:.1f} {after:.1f} {after - before:+.1f}" in text and "$/h" not in text
    )
    text = words_in_80_columns(command("show", hosting.path, 3))
    assert f"by OPF (scenario 3) {rows.capacity_mw[3]:.2f} MW" in text and "MW gained per unit" in text
    with pytest.raises(InputError, match=r"no \[capacity\] section"):
        open_results(solved("plain")).capacity()


def test_a_site_that_only_an_upgrade_gives_a_capacity(tmp_path, command):
    study = {"generation": {"dispatch": "case"}, "contingencies": {"analysis": "powerflow"}}
    case = five_bus(branch={(0, 5): 60})
    results = open_results(
        solved_run(tmp_path, case=case, capacity={"buses": [5]}, variant=[UPRATE], **study)
    )
    text = words_in_80_columns(command("compare", tmp_path).replace(results.path, ""))
    assert f"bus 5 (Works) - {results.scenarios.capacity_mw[1]:.1f} now set by" in text
    assert "1 scenario of a and 0 of b" in text
