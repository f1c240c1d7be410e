"""Studies with power flows: each answer against plain pandas, or against a study of one analysis."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

from batchopf.analysis.results import open_results
from batchopf.errors import InputError, InputWarning
from tests.analysis.printed import words_in_80_columns
from tests.analysis.solved import BOTH, FIVE_BUS, N_1, solved_run

pytestmark = pytest.mark.filterwarnings("ignore:.*these means include")
VARIANTS = [
    {"name": "uprate", "changes": [{"branch": 1, "rate_a": 400}]},
    {"name": "factory", "changes": [{"add": "load", "bus": 5, "pd": 15, "qd": 10}]},
]
STUDY = {
    "case": FIVE_BUS,
    "load": {"scale": [0.8, 1.0, 1.1]},
    "opf": {"interfaces": [{"name": "north", "branches": [1, 2], "max": 170}]},
    "monitor": {"voltage_deviation": 0.03},
    "variant": VARIANTS,
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Parts of 25 scenarios begin inside a point, and between the two analyses of a contingency."""

    @cache
    def solve(analysis="both", detail="all", dispatch="optimal"):
        outages = N_1 | {"analysis": BOTH if analysis == "both" else analysis}
        more = {"contingencies": outages, "output": {"detail": detail}, "generation": {"dispatch": dispatch}}
        with warnings.catch_warnings(action="ignore"):
            return open_results(solved_run(tmp_path_factory.mktemp("flows"), 25, **STUDY, **more))

    return solve


def violations_of(results, kinds):
    flows = results.scenarios.query("analysis == 'powerflow'")
    listed = results.violations.drop(columns="contingency", errors="ignore")
    return listed[listed.kind.str.startswith(kinds)].merge(flows, on="scenario_id")


def test_overloads_against_the_branch_table(run):
    results = run()
    rows = results.branches.merge(results.scenarios.query("analysis == 'powerflow'"), on="scenario_id")
    over = rows[rows.loading > 1 + 1e-6].sort_values("loading", ascending=False)
    worst = over.drop_duplicates(["variant", "branch"])
    found = results.overloads().query("kind != 'interface_max'")
    assert len(found) > 3 and set(found.analysis) == {"powerflow"}
    for column, own in {"element": "branch", "contingency": "contingency", "point": "point"}.items():
        assert found[column].tolist() == worst[own].tolist()
    assert found.loading.tolist() == pytest.approx(worst.loading.tolist())
    counts = over.value_counts(["variant", "branch"])
    assert found.n_scenarios.tolist() == [
        counts[key] for key in zip(found.variant, found.element, strict=True)
    ]
    keys = ["variant", "point", "branch"]
    intact = worst[keys].merge(rows.query("contingency == 'intact'"), on=keys)
    assert found.intact_loading.tolist() == pytest.approx(intact.loading.tolist())
    mva = np.maximum(np.hypot(intact.pf, intact.qf), np.hypot(intact.pt, intact.qt))
    assert found.intact_value.tolist() == pytest.approx(mva.tolist())


def test_an_overloaded_interface_is_an_overload(run):
    results = run()
    found = next(results.overloads(variant="base").query("kind == 'interface_max'").itertuples())
    flows = results.interfaces.merge(results.scenarios.query("analysis == 'powerflow' and variant == 'base'"))
    assert (found.label, found.limit, found.value) == ("north", 170, pytest.approx(flows.mw.max()))
    assert found.intact_value == flows.query(f"contingency == 'intact' and point == {found.point}").mw.item()


@pytest.mark.parametrize("kind", [None, "v_drop"])
def test_voltage_violations(run, kind):
    results, keys = run(), ["variant", "element"]
    listed = violations_of(results, kind or "v_").sort_values("amount", ascending=False)
    worst, found = listed.drop_duplicates(keys), results.voltage_violations(kind)
    columns = [*keys, "kind", "value", "limit", "scenario_id", "contingency", "status"]
    assert len(found) > 2 and found[columns].values.tolist() == worst[columns].values.tolist()
    counts = listed.groupby(keys).scenario_id.nunique()
    assert found.set_index(keys).n_scenarios.to_dict() == counts.to_dict()
    for column, kinds in {"n_high": ["v_max"], "n_deviation": ["v_drop", "v_rise"]}.items():
        assert found[column].sum() == listed.kind.isin(kinds).sum()
    intact = results.buses.merge(results.scenarios.query("contingency == 'intact' and analysis == 'opf'"))
    before = found.merge(intact, left_on=[*keys, "point"], right_on=["variant", "bus", "point"])
    assert before.intact_value.tolist() == before.vm.tolist()
    with pytest.raises(InputError, match="kind should be among"):
        results.voltage_violations("low")


@pytest.mark.parametrize("question", ["overloads", "voltage_violations", "contingencies"])
def test_near_limits_loses_nothing(run, question):
    pd.testing.assert_frame_equal(*(getattr(run(detail=each), question)() for each in ("near_limits", "all")))


@pytest.mark.parametrize("analysis", BOTH)
@pytest.mark.parametrize(
    "question",
    [
        *("limits", "first_binding", "regimes", "shortfalls", "expected", "prices", "voltages", "lmp"),
        *("contingencies", "overloads", "voltage_violations"),
    ],
)
def test_one_of_two_analyses_reads_like_a_study_of_it_alone(run, question, analysis):
    alone = getattr(run(analysis), question)()
    found = getattr(run(), question)(analysis=analysis)
    columns = alone.columns.difference(["scenario_id", "first_scenario"])
    pd.testing.assert_frame_equal(found[columns], alone[columns], check_dtype=False, rtol=1e-6)


@pytest.mark.parametrize("question", ["limits", "regimes", "shortfalls", "prices", "voltages", "lmp"])
def test_the_opf_is_the_default(run, question):
    ask = getattr(run(), question)
    pd.testing.assert_frame_equal(ask(), ask(analysis="opf"))


def test_means_are_the_opfs_and_power_flows_are_counted(run):
    found, alone, rows = run().expected(), run("opf").expected(), run("powerflow").scenarios
    same = ["n_scenarios", "n_optimal", "n_relaxed", "weight", "cost", "total_cost", "shed_mw"]
    pd.testing.assert_frame_equal(found[same], alone[same], rtol=1e-6)
    for status in ("secure", "violated", "collapsed"):
        assert found[f"n_{status}"].sum() == (rows.status == status).sum() > 0


def test_power_flows_dilute_no_share(run):
    results = run("powerflow")
    pd.testing.assert_frame_equal(results.limits(), results.limits(contingency="intact"))
    assert set(results.lmp().contingency) == {"intact"} and results.lmp().lmp.notna().all()
    with pytest.warns(InputWarning, match="a power flow has no prices"):
        assert run("powerflow", dispatch="case").prices().empty


def test_severity_puts_collapse_first_and_costs_from_the_opf(run):
    ranked = run().contingencies("severity").set_index(["variant", "contingency"])
    tiers = np.select(
        [ranked.n_collapsed > 0, ranked.max_shed_for_limits_mw > 0, ranked.n_exceeding > 0], [3, 2, 1]
    )
    assert (np.diff(tiers) <= 0).all() and {3, 1} <= set(tiers)
    for analysis, columns in (
        ("opf", ["n_scenarios", "n_relaxed", "max_cost_increase", "max_shed_mw", "unserved_mwh"]),
        (
            "powerflow",
            ["n_violated", "n_collapsed", "max_collapse_shed_mw", "max_loading", "max_added_excess"],
        ),
    ):
        alone = run(analysis).contingencies().set_index(["variant", "contingency"]).loc[ranked.index]
        pd.testing.assert_frame_equal(ranked[columns], alone[columns], rtol=1e-6)


def test_an_excess_that_is_there_intact_does_not_count_against_a_contingency(tmp_path):
    derated = {"name": "derated", "changes": [{"branch": 1, "rate_a": 40}]}
    outages = {"branches": "all", "analysis": "powerflow"}
    study = {"generation": {"dispatch": "case"}, "monitor": {"branches": [1], "buses": []}}
    folder = solved_run(tmp_path, 3, case=FIVE_BUS, contingencies=outages, variant=[derated], **study)
    results = open_results(folder)
    rows = results.branches.query("branch == 1").merge(results.scenarios.query("variant == 'derated'"))
    loading = rows.set_index("contingency").loading
    assert loading["intact"] > 1.5
    found = results.contingencies(variant="derated").set_index("contingency").max_added_excess
    assert found.to_dict() == pytest.approx(
        (loading - loading["intact"]).clip(0).drop("intact").to_dict(), abs=0.02
    )
    assert found.is_monotonic_decreasing and found.iloc[0] > 0.1


def test_show_sets_the_overload_beside_the_redispatch(run, command):
    results = run()
    rows = results.scenarios.query(
        "variant == 'base' and load_scale == 1.0 and contingency in ('intact', 'branch:3')"
    )
    intact, _, flow, opf = rows.itertuples()
    assert (flow.status, opf.status) == ("violated", "optimal")
    text = words_in_80_columns(command("show", results.path, flow.scenario_id))
    assert text == words_in_80_columns(command("show", results.path, opf.scenario_id))
    loading = results.branches.query("branch == 1").set_index("scenario_id").loading
    figures = " ".join(f"{loading[row.scenario_id]:.1%}" for row in (intact, flow, opf))
    assert f"branch 1 (1 North - 2 Junction) 120.0 MVA {figures}" in text
    assert (
        f"removes every violation. Generation cost: {opf.cost - intact.cost:+,.2f} $/h on the intact" in text
    )
    before, during, after = (
        results.read("generators", scenarios=r.scenario_id).pg[0] for r in (intact, flow, opf)
    )
    assert f"gen 1 at bus 1 (North) {before:.1f} {during:.1f} {after:.1f} {after - during:+.1f}" in text
    thinned = run(detail="near_limits").path
    assert "--solve lists the units that moved" in command("show", thinned, flow.scenario_id)
    assert f"{after - during:+.1f}" in command("show", thinned, flow.scenario_id, "--solve")


@pytest.mark.parametrize("study", [(), ("powerflow", "near_limits", "case"), ("opf", "all", "case")])
def test_every_status_is_shown(run, command, study):
    results = run(*study)
    for row in results.scenarios.drop_duplicates(["status", "analysis"]).itertuples():
        text = words_in_80_columns(command("show", results.path, row.scenario_id))
        assert f": {row.status}" in text and not {"nan", "None"} & set(text.split())
    assert (
        "nan" not in words_in_80_columns(command("compare", results.path).replace(results.path, "")).split()
    )


def test_the_findings_of_a_run_name_the_worst(run, command):
    results = run()
    text = words_in_80_columns(command("show", results.path).partition("\n\n")[2])
    base = results.scenarios.query("variant == 'base' and status == 'collapsed'")
    assert f"Collapsed: 1 power flow. The worst: scenario {base.scenario_id.item()}," in text
    worst = next(results.overloads(variant="base", status="violated").itertuples())
    assert (
        f"{worst.label}: {worst.loading:.1%} of {worst.limit:.1f} MVA scenario {worst.scenario_id}," in text
    )
    counts = ", ".join(
        f"{(results.scenarios.status == s).sum()} {s}" for s in ("secure", "violated", "collapsed")
    )
    assert counts in command("status", results.path)
    assert "optimal" not in command("status", run("powerflow", dispatch="case").path)


def test_compare_finds_violations_that_are_new_worse_or_gone(run, command):
    results = run()
    comparison, keys = results.compare(), ["load_scale", "contingency", "element"]
    listed = violations_of(results, "flow")
    status = (
        results.scenarios.query("analysis == 'powerflow'").set_index([*keys[:2], "variant"]).status.unstack()
    )
    loading = (
        (listed.value / listed.limit).groupby([listed[key] for key in (*keys, "variant")]).max().unstack()
    )
    seen = set()
    for variant in ("uprate", "factory"):
        both = loading[["base", variant]].set_axis(["a", "b"], axis=1).dropna(how="all")
        both = both[
            (status[["base", variant]] != "collapsed").all(axis=1)[both.index.droplevel(2)].to_numpy()
        ]
        tests = [both.a.isna(), both.b.isna(), both.b > both.a + 1e-3, both.b < both.a - 1e-3]
        expected = pd.Series(np.select(tests, ["new", "gone", "worse", "better"], ""), both.index)
        found = comparison.violations.query(f"variant_b == '{variant}' and kind in ('flow_from', 'flow_to')")
        assert found.set_index(keys).change.to_dict() == expected[expected != ""].to_dict()
        seen |= set(found.change)
    assert seen >= {"new", "worse", "gone"}
    text = command("compare", results.path)
    assert "Gone scenarios a b branch 1 (1 North - 2 Junction)" in words_in_80_columns(
        text.replace(results.path, "")
    )

    totals, alone = comparison.variants, run("opf").expected()
    assert totals.cost.tolist() == pytest.approx(alone.cost.tolist())
    assert totals.n_collapsed.tolist() == (status == "collapsed").sum()[totals.variant].tolist()
    for line, row in zip(text.splitlines()[1:4], alone.itertuples(), strict=True):
        assert line.split()[:2] == [row.variant, f"{row.cost:,.0f}"]
    pd.testing.assert_frame_equal(comparison.limits, run("opf").compare().limits, rtol=1e-5)
