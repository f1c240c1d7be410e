import shutil

import pandas as pd
import pytest

from batchopf.analysis.results import open_results
from batchopf.errors import InputError, InputWarning
from tests.analysis.solved import FIVE_BUS, five_bus, on_five_buses, solved_run


def test_scenarios_match_by_what_they_are(solved, tmp_path):
    other = solved_run(tmp_path, **on_five_buses(scale=[1.1, 1.0], branches=[3, 1], generators=[]))
    found = open_results(solved("plain")).compare(other)
    matched = found.scenarios
    assert sorted(matched.contingency) == ["branch:1", "branch:3", "intact"]
    assert set(matched.load_scale) == {1.1}
    assert (matched.scenario_id_a != matched.scenario_id_b).all()
    assert matched.cost_change.abs().max() < 1e-6
    assert not matched.binding_set_changed.any() and found.limits.empty
    assert (len(found.only_a), set(found.only_b.load_scale)) == (15, {1.0})


def test_elements_match_when_their_rows_have_moved(solved, tmp_path):
    case = five_bus()
    case |= {matrix: case[matrix][::-1] for matrix in ("branch", "gen", "gencost")}
    found = open_results(solved("plain")).compare(solved_run(tmp_path, **on_five_buses(case=case)))
    assert len(found.scenarios) == 18
    assert found.scenarios.query("scenario_id_a == 1").scenario_id_b.item() == 6
    assert found.scenarios.cost_change.abs().max() < 1e-2
    assert not found.scenarios.binding_set_changed.any()


@pytest.mark.filterwarnings("ignore:.*is repeated")
def test_profile_rows_match_by_time_and_repeated_hours_by_order(tmp_path):
    hours = {"a": ["01", "02", "02", "03"], "b": ["02", "02", "04"]}
    factors = {"a": [0.7, 0.8, 0.9, 1.0], "b": [0.8, 0.9, 1.0]}
    for side in "ab":
        times = [f"2030-10-27 {hour}:00" for hour in hours[side]]
        pd.DataFrame({"time": times, "system": factors[side]}).to_csv(tmp_path / f"{side}.csv", index=False)
        solved_run(tmp_path / side, case=FIVE_BUS, load={"profile": tmp_path / f"{side}.csv"})
    matched = open_results(tmp_path / "a").compare(tmp_path / "b").scenarios
    assert matched[["scenario_id_a", "scenario_id_b"]].values.tolist() == [[1, 0], [2, 1]]


def test_variants_against_plain_pandas(made_up):
    results = open_results(made_up)
    found = results.compare()
    a, b = (results.scenarios.query(f"variant == '{name}'").reset_index() for name in ("base", "uprate"))
    pd.testing.assert_series_equal(found.scenarios.cost_change, b.cost - a.cost, check_names=False)
    solved = a.binding_set.notna() & b.binding_set.notna()
    assert list(found.scenarios.binding_set_changed.isna()) == list(~solved)
    assert list(found.scenarios.binding_set_changed[solved]) == list((a.binding_set != b.binding_set)[solved])
    before, after = (
        results.bindings[results.bindings.scenario_id.isin(side.scenario_id[solved])].value_counts(
            ["kind", "element"]
        )
        for side in (a, b)
    )
    changes = (after - before)[lambda change: change != 0]
    assert found.limits.set_index(["kind", "element"]).change.to_dict() == changes.to_dict()
    backwards = results.compare(variants=("uprate", "base")).scenarios
    assert backwards.cost_change.sum() == pytest.approx(-found.scenarios.cost_change.sum())


def test_the_command_reports_cost_status_and_limits(solved, command, tmp_path):
    stronger = solved_run(tmp_path, **on_five_buses(case=five_bus(branch={(0, 5): 300}, gen={(1, 8): 300})))
    text = " ".join(command("compare", solved("plain"), stronger).split())
    assert "18 scenarios matched" in text
    assert (
        "Status changed in 2 scenarios relaxed -> optimal: 2, such as gen 1 at bus 1 (North), load x 1.1"
        in text
    )
    n_binding = len(open_results(solved("plain")).bindings.query("kind == 'flow_from' and element == 1"))
    assert f"flow_from of branch 1 (1 North - 2 Junction) {n_binding} 0 -{n_binding}" in text
    same = command("compare", solved("plain"), solved("plain"))
    assert all(f"{what} changed in 0 scenarios" in same for what in ("Status", "Cost", "Binding set"))


def test_load_shed_is_one_violation_and_is_named_so(solved, command, tmp_path):
    stronger = solved_run(tmp_path, **on_five_buses(case=five_bus(branch={(0, 5): 300}, gen={(1, 8): 300})))
    shed = open_results(solved("plain")).compare(stronger).violations.query("kind == 'load_shed'")
    assert set(shed.label) == {"total load shed"} and shed.scenario_id_a.is_unique
    assert "\n  total load shed " in command("compare", solved("plain"), stronger)


def test_the_command_compares_variants(solved, command):
    folder = solved("variants")
    text = command("compare", folder)
    assert text.count("12 scenarios matched") == 2 and "Only in" not in text
    assert "base" not in command("compare", folder, "--variants", "second circuit", "dear north")
    with pytest.raises(InputError, match="no variant 'cheap'; there are 'base', 'second circuit'"):
        command("compare", folder, "--variants", "base", "cheap")
    with pytest.raises(InputError, match="no variants; give a second run"):
        command("compare", solved("plain"))


def test_variants_that_one_run_lacks_are_unmatched(solved):
    found = open_results(solved("plain")).compare(solved("variants"))
    assert set(found.scenarios.variant_b) == {"base"}
    assert found.only_b.variant.value_counts()["dear north"] == 12


def test_runs_with_nothing_in_common_or_nothing_finished(solved, command, tmp_path):
    assert "No scenario of a has" in command("compare", solved("plain"), solved("islands"))
    folder = shutil.copytree(solved("plain"), tmp_path / "out")
    shutil.rmtree(folder / "scenarios")
    with pytest.warns(InputWarning, match="partial results, from 0 of 18"):
        assert "Only in b: 18 scenarios" in command("compare", folder, solved("plain"))
