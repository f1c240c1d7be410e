"""Folders that hold less than today's full ones: `near_limits`, and format 1."""

import re
import warnings
from functools import partial

import pandas as pd
import pytest

from batchopf.analysis.results import open_results
from batchopf.analysis.summary import closing_lines
from batchopf.cases.case_file import load_case
from batchopf.errors import InputWarning
from batchopf.opf.solution import solve
from batchopf.store import creation
from batchopf.store.store import Store
from batchopf.store.tabulate import chunk_tables
from batchopf.sweep.sweeper import Sweeper
from tests.analysis import solved as solving
from tests.analysis.solved import STUDIES, solved_run
from tests.cases.samples import FORMAT_1

SAME_EITHER_WAY = ["limits", "first_binding", "shortfalls", "regimes", "contingencies", "expected"]


@pytest.fixture(scope="module")
def thinned(tmp_path_factory):
    return solved_run(
        tmp_path_factory.mktemp("thinned"), **STUDIES["islands"], output={"detail": "near_limits"}
    )


@pytest.fixture(scope="module")
def older(tmp_path_factory):
    """The same study in format 1, with its stranded units left running."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(creation, "FORMAT_VERSION", 1)
        patch.setattr(
            creation, "chunk_tables", lambda space: tuple(set(chunk_tables(space)) - {"interfaces"})
        )
        patch.setattr(solving, "Sweeper", partial(Sweeper, trips_stranded_units=False))
        return solved_run(tmp_path_factory.mktemp("older"), **STUDIES["islands"])


def first_id(folder, contingency):
    rows = open_results(folder).scenarios
    return rows.scenario_id[(rows.contingency == contingency) & (rows.load_scale == 1.2)].item()


@pytest.mark.filterwarnings("ignore:.*these means include")
@pytest.mark.parametrize("question", SAME_EITHER_WAY)
def test_most_answers_lose_nothing(solved, thinned, question):
    found, whole = (getattr(open_results(folder), question)() for folder in (thinned, solved("islands")))
    pd.testing.assert_frame_equal(found, whole)


def test_means_by_bus_are_of_whole_scenarios_and_say_so(solved, thinned):
    results, whole = open_results(thinned), open_results(solved("islands"))
    with pytest.warns(InputWarning, match="near_limits.*intact scenarios alone"):
        prices = results.prices(status="optimal")
    pd.testing.assert_frame_equal(prices, whole.prices(status="optimal", contingency="intact"))
    with pytest.warns(InputWarning, match="near_limits.*intact scenarios alone"):
        voltages = results.voltages()
    assert voltages["mean"].tolist() == pytest.approx(whole.voltages(contingency="intact")["mean"].tolist())
    limits = Store.open(thinned).space().variants["base"].buses
    for end, is_near in (
        ("min", lambda vm: vm < limits.v_min + 0.002),
        ("max", lambda vm: vm > limits.v_max - 0.002),
    ):
        true = whole.voltages()[end]
        assert is_near(true).any()
        assert voltages[end][is_near(true)].tolist() == true[is_near(true)].tolist()


def test_reading_a_thinned_table_warns(thinned):
    results = open_results(thinned)
    for read in (
        lambda: results.branches,
        lambda: results.read("buses", scenarios=1),
        lambda: results.to_dask("generators"),
    ):
        with pytest.warns(InputWarning, match="would be biased"):
            read()
    with warnings.catch_warnings(action="error"):
        assert len(results.read("buses", scenarios=0)) == 5 and len(results.bindings)


def test_show_says_what_is_missing_and_can_solve_for_it(solved, thinned, command):
    scenario_id = first_id(thinned, "branch:3")
    whole, stored = (command("show", folder, scenario_id) for folder in (solved("islands"), thinned))
    assert "--solve finds the rest" in stored and "LMP (" in whole and "LMP (" not in stored
    assert re.search("heaviest loading.*", whole)[0] in stored
    assert command("show", thinned, scenario_id, "--solve").splitlines()[:-1] == whole.splitlines()[:-1]


def test_the_report_says_what_was_left_out(thinned, command, tmp_path):
    command("report", thinned, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Some rows were left out" in page and "are of the intact scenarios alone" in page


def test_without_an_intact_case_there_are_no_means_by_bus(tmp_path, command):
    results = open_results(
        solved_run(tmp_path, **STUDIES["redispatch unseen"], output={"detail": "near_limits"})
    )
    with pytest.warns(InputWarning, match="intact scenarios alone"):
        assert results.prices().empty and results.voltages()["mean"].isna().all()
    command("report", tmp_path)
    assert "That leaves none to show" in (tmp_path / "report.html").read_text()


@pytest.mark.filterwarnings("ignore::batchopf.errors.InputWarning")
def test_an_export_follows_its_folders_rule_for_stranded_units(solved, thinned, older, command, tmp_path):
    for folder, runs in ((solved("islands"), False), (thinned, False), (older, True)):
        scenario_id = first_id(folder, "branch:1+branch:2")
        command("show", folder, scenario_id, "--export", tmp_path / "x.m")
        assert load_case(tmp_path / "x.m").generators.in_service[0] == runs
        assert solve(tmp_path / "x.m").cost == pytest.approx(
            open_results(folder).scenarios.cost[scenario_id], rel=1e-5
        )


def test_format_1_has_its_cut_off_load_worked_out(older):
    results = open_results(older)
    assert results.scenarios.disconnected_mw.isna().all()
    buses = results.buses.merge(results.scenarios)
    dead = (
        buses.pd.where(buses.vm == 0, 0)
        .groupby([buses.contingency, buses.point])
        .sum()
        .groupby("contingency")
        .max()
    )
    with pytest.warns(InputWarning, match="a stranded unit was left running"):
        ranked = results.contingencies("severity").set_index("contingency")
    assert ranked.max_disconnected_mw.to_dict() == pytest.approx(dead.drop("intact").to_dict()) and dead.any()
    assert {"disconnected", "limits", "stranded"} <= set(
        results.shortfalls().cause.dropna().str.split(" and ").sum()
    )
    with pytest.warns(InputWarning, match="a stranded unit was left running"):
        means = results.expected()
    assert means[["congestion_rent", "curtailed_mw", "lost_generation_mw"]].isna().all(axis=None)


def test_in_format_1_a_stranded_unit_is_no_finding(older):
    light = {"contingency": "branch:1+branch:2", "load_scale": 0.1}
    with pytest.warns(InputWarning, match="in 1 scenario of this format 1 folder"):
        ranked = open_results(older).contingencies("severity", **light)
    assert (ranked.n_relaxed.item(), ranked.n_beyond_limits.item(), ranked.max_limit_penalty.item()) == (
        1,
        0,
        0,
    )
    assert open_results(older).shortfalls(**light)[["kind", "cause", "max_amount"]].values.tolist() == [
        ["surplus", "stranded", pytest.approx(20)]  # its Pmin
    ]
    assert "Relaxed only for a stranded unit" in "".join(closing_lines(Store.open(older)))


@pytest.mark.filterwarnings("ignore:.*a stranded unit was left running")
def test_a_comparison_does_not_call_a_stranded_unit_load_cut_off(solved, older, command):
    assert "relaxed -> optimal: 1," in command("compare", older, solved("islands"))


@pytest.mark.filterwarnings("ignore::batchopf.errors.InputWarning")
def test_every_command_works_on_format_1(solved, older, command, tmp_path):
    for folder in (older, FORMAT_1):
        results = open_results(folder)
        assert all(
            len(getattr(results, question)())
            for question in [*SAME_EITHER_WAY, "prices", "lmp"]
            if question != "shortfalls"
        )
        assert results.interfaces.empty and results.read("interfaces", scenarios=1).empty
        assert "nan" not in command("show", folder, 3, "--export", tmp_path / "x.m").split()
        command("report", folder, "--out", tmp_path / "page.html")
        assert not re.search(
            r">[^<]*\b(nan|None)\b", (tmp_path / "page.html").read_text().split("</main>")[0]
        )
    assert "4 scenarios matched" in command("compare", FORMAT_1)
    assert "load cut off (MW) 0.00 72.00" in " ".join(
        command("show", older, first_id(older, "branch:4+branch:6")).split()
    )
    assert "relaxed" in command("compare", older, solved("islands"))


@pytest.mark.filterwarnings("ignore::batchopf.InputWarning")
def test_every_command_works_on_format_2(command, tmp_path):
    folder = FORMAT_1.with_name("format_2")
    assert "Cost of security" in command("show", folder)
    assert "out of service" in command("show", folder, 2, "--export", tmp_path / "x.m")
    command("report", folder, "--out", tmp_path / "page.html")
    assert "</main>" in (tmp_path / "page.html").read_text()
