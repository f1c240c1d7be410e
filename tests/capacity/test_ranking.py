"""`results.capacity()`, its text, and `verify` on rows that have been changed."""

import pytest
from pytest import approx

import batchopf
from batchopf.analysis.queries.capacity.text import capacity_lines
from batchopf.analysis.reading.selection import Selection
from batchopf.store.store import Store
from tests.analysis.solved import rewrite, solved_run
from tests.capacity.support import network

# Each of buses 2 and 3 hangs on two lines of its own.
TWO_FEEDERS = network(
    [0, 50, 20], [(1, 1000, 10)], [(1, 2, 0.02, 100), (1, 2, 0.02, 120), (1, 3, 0.02, 200), (1, 3, 0.02, 150)]
)
N_1 = {"contingencies": {"branches": "all"}, "opf": {"flow_limit": "mw"}}


@pytest.fixture
def year(run, tmp_path):
    profile = tmp_path / "hours.csv"
    profile.write_text("name,weight,system\nusual,95,1.0\npeak,0.5,1.8\nhigh,3.5,1.2\nhigher,1,1.5\n")
    return run(TWO_FEEDERS, {"buses": [2, 3]}, 3, load={"profile": profile}, **N_1)


def test_sites_are_ranked_with_what_sets_them_and_their_flexible_mw(year):
    sites = year.capacity()
    assert sites[["site", "contingency", "point_name", "element"]].to_numpy().tolist() == [
        [3, "branch:3", "peak", 4],
        [2, "branch:2", "peak", 1],
    ]
    figures = sites[["intact_mw", "firm_mw", "mw_99", "mw_95"]].to_numpy().tolist()
    assert figures[0] == approx([300 - 36, 150 - 36, 150 - 30, 150 - 20], abs=1e-3)
    assert figures[1] == approx([200 - 90, 100 - 90, 100 - 75, 100 - 50], abs=1e-3)
    assert sites.gain.tolist() == approx([1, 1], rel=1e-3)
    assert sites.limit[0].endswith("of branch 4 (1-3)")


def test_keywords_choose_scenarios(year):
    assert year.capacity(point_name="usual", site=2).firm_mw.tolist() == approx([50], abs=1e-3)
    assert year.capacity(site=1).empty


def test_the_text_leads_with_the_best_site(year):
    title, header, best, cause, *_ = capacity_lines(Selection(Store.open(year.path)), top=1)
    assert title == "New load in MW, with redispatch: the best 1 of 2 sites"
    assert header.split() == ["firm", "99%", "95%", "intact"]
    assert best.split()[:6] == ["bus", "3", "114.0", "120.0", "130.0", "264.0"]
    assert cause.strip().startswith("after branch 3 (1-3), peak: flow_")


def test_a_variant_shows_what_it_adds_even_at_a_bus_of_its_own(run):
    line = {"add": "branch", "from_bus": 1, "to_bus": 4, "r": 0, "x": 0.02, "rate_a": 70}
    changes = [{"branch": 1, "rate_a": 115}, {"add": "bus", "bus": 4, "like": 2}, line, line]
    sites = run(
        TWO_FEEDERS, {"buses": [2, 4]}, variant=[{"name": "more", "changes": changes}], **N_1
    ).capacity()
    assert sites[["variant", "site"]].to_numpy().tolist() == [
        ["base", 2],
        ["base", 4],
        ["more", 4],
        ["more", 2],
    ]
    assert sites.added_by_variant_mw.tolist() == approx([0, 0, 70, 15], abs=1e-3)


def test_a_system_that_is_short_with_nothing_added_has_no_firm_mw(run):
    outages = {"branches": [1], "analysis": ["opf", "powerflow"]}
    results = run(TWO_FEEDERS, {"buses": [3]}, load={"scale": [5.0]}, **N_1 | {"contingencies": outages})
    with pytest.warns(batchopf.InputWarning, match="2 of 2 scenarios break limits"):
        sites = results.capacity()
    assert sites.firm_mw.isna().all() and sites.next_mw[1] == approx(300 - 100, abs=0.02)
    assert "200.0" in "".join(capacity_lines(Selection(Store.open(results.path))))


@pytest.mark.parametrize(("rating", "words"), [(100, "3 of 3 sites"), (50.5, "all but reached")])
def test_a_limit_that_decides_the_whole_ranking_is_pointed_out(run, rating, words):
    case = network(
        [0, 50, 0, 0], [(1, 1000, 10)], [(1, 2, 0.02, rating), (2, 3, 0.02, 500), (2, 4, 0.02, 500)]
    )
    results = run(case, {"buses": [2, 3, 4]}, contingencies={"analysis": "powerflow"}, opf=N_1["opf"])
    with pytest.warns(batchopf.InputWarning, match=words):
        results.capacity()


def test_another_kind_of_study_is_refused(tmp_path):
    with pytest.raises(batchopf.InputError, match=r"no \[capacity\]"):
        batchopf.open_results(solved_run(tmp_path / "out", case=TWO_FEEDERS)).capacity()


@pytest.mark.parametrize("analysis", ["opf", "powerflow"])
@pytest.mark.parametrize(
    ("table", "change"),
    [
        ("scenarios", lambda rows: rows.assign(capacity_mw=rows.capacity_mw + 1)),
        ("scenarios", lambda rows: rows.assign(capacity_mw=rows.capacity_mw + 1, added_mw=rows.added_mw + 1)),
        ("scenarios", lambda rows: rows.assign(capacity_mw=float("nan"))),
        ("bindings", lambda rows: rows.assign(element=rows.element % 4 + 1)),
        *(
            ("bindings", lambda rows, kind=kind: rows.assign(kind=kind, element=1, limit=150.0).head(1))
            for kind in ("supply", "max_mw", "cut_off")
        ),
    ],
)
def test_verify_finds_a_changed_answer(run, tmp_path, analysis, table, change):
    results = run(TWO_FEEDERS, {"buses": [2]}, contingencies={"analysis": analysis}, opf=N_1["opf"])
    rewrite(tmp_path / "0", table, change)
    assert set(results.verify().findings.check) - {"files", "summaries"}
