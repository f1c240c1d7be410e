import json
import re
import shutil

import pytest

from batchopf.analysis.results import open_results
from batchopf.errors import InputError, InputWarning
from tests.analysis.browser import opened
from tests.analysis.solved import STUDIES, fail_every_scenario, five_bus, on_five_buses, solved_run
from tests.analysis.synthetic import synthetic_run

HOSTILE = "</script><img src=x onerror=alert(1)><a href='x'>&amp;</a>{{7*7}}%{y}"


@pytest.fixture
def report(command, tmp_path):
    def write(folder):
        command("report", folder, "--out", tmp_path / "page.html")
        return tmp_path / "page.html"

    return write


def figures(page):
    charts = re.findall(
        r'aria-label="([^"]*)".*\n\s*<script type="application/json">(.*)</script>', page.read_text()
    )
    return {title: json.loads(figure) for title, figure in charts}


def test_charts_hold_the_runs_values(solved, report):
    results, charts = open_results(solved("plain")), figures(report(solved("plain")))
    optimal, relaxed, intact = charts["Generation cost against load"]["data"]
    assert sorted(optimal["y"] + relaxed["y"]) == pytest.approx(sorted(results.scenarios.cost))
    assert intact["y"] == pytest.approx(list(results.scenarios.query("contingency == 'intact'").cost))

    heat = charts["Limits against contingencies"]
    names, limits = (heat["layout"][axis]["ticktext"] for axis in ("xaxis", "yaxis"))
    shares = heat["data"][0]["z"][limits.index("flow_from of branch 1 (1 North - 2 Junction)")]
    binding = results.bindings.query("kind == 'flow_from' and element == 1").merge(results.scenarios)
    labels = binding.contingency.map(results.contingencies().set_index("contingency").label).fillna("intact")
    assert shares == [50 * labels.str.startswith(name.removesuffix("...")).sum() for name in names]
    assert names[0] == "intact" and any(shares)

    for title, chart in charts.items():
        axes = [chart["layout"][axis]["title"]["text"] for axis in ("xaxis", "yaxis")]
        assert all(re.search(r"\(.+\)$|^(Contingency|Limit|Bus number)", axis) for axis in axes), title


@pytest.mark.slow
@pytest.mark.parametrize("name", ["losses", "islands", "redispatch unseen", "no reactive power", "variants"])
def test_unusual_studies_are_reported(solved, report, name):
    page = report(solved(name))
    assert {"Price by bus", "Solve time"} <= set(figures(page))
    assert not re.search(r">[^<]*\b(nan|None|inf)\b", page.read_text().split("</main>")[0].split("<main>")[1])


def test_a_single_scenario_without_costs_or_optional_tables(tmp_path, report):
    case = {key: value for key, value in five_bus().items() if key != "gencost"}
    page = report(solved_run(tmp_path / "out", case=case, opf={"objective": "losses"}, output={"tables": []}))
    assert list(figures(page)) == ["Losses against scenario", "Solve time", "Iterations"]
    assert "Every finished scenario keeps every limit" in page.read_text()


def test_a_run_in_which_all_failed(tmp_path, report, monkeypatch):
    fail_every_scenario(monkeypatch)
    text = report(solved_run(tmp_path / "out", **STUDIES["plain"])).read_text()
    assert "18 scenarios failed" in text and text.count(">no luck<") == 18


@pytest.mark.parametrize("kept", [0, 1])
def test_an_unfinished_run_says_so(solved, tmp_path, report, kept):
    folder = shutil.copytree(solved("plain"), tmp_path / "out")
    for part in sorted((folder / "scenarios").iterdir())[kept:]:
        part.unlink()
    with pytest.warns(InputWarning, match="partial"):
        assert f"{7 * kept} finished scenarios of 18" in report(folder).read_text()


def test_it_goes_into_the_folder_and_replaces_only_a_report(solved, command, tmp_path):
    folder = shutil.copytree(solved("plain"), tmp_path / "out")
    for _ in range(2):
        assert command("report", folder) == f"Wrote {folder}/report.html\n"
    for target, message in [(folder / "manifest.json", "left alone"), (folder, "is a folder")]:
        with pytest.raises(InputError, match=message):
            command("report", folder, "--out", target)


@pytest.mark.slow
def test_in_a_browser_tables_sort_and_names_stay_text(tmp_path, report):
    case = five_bus() | {"bus_name": [HOSTILE] * 5}
    study = on_five_buses(case=case, named=[{"name": HOSTILE, "generators": [1]}])
    variant = {"name": HOSTILE, "changes": [{"branch": 1, "rate_a": 130}]}
    with opened(report(solved_run(tmp_path / "out", name=HOSTILE, variant=[variant], **study))) as (
        page,
        trouble,
    ):
        assert page.inner_text("h1") == HOSTILE
        assert page.inner_text("h2") == "Needs attention"
        assert page.locator("main img, main a").count() == 0
        assert "</script><img src=x" in "".join(page.locator(".ytick text").all_text_contents())
        page.locator(".scatterlayer .point").last.hover(force=True)
        assert "</script><img" in page.locator(".hovertext").text_content()

        table = page.locator("details", has_text="Worst contingencies")
        heading, cells = table.locator("th", has_text="Highest cost rise"), table.locator("td:nth-child(7)")
        for descending in (True, False):
            heading.click()
            rises = [float(text.replace(",", "")) for text in cells.all_inner_texts()]
            assert rises == sorted(rises, reverse=descending) and len(set(rises)) > 10
        assert trouble == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "study"),
    [(10, {"hours": 2, "variants": (), "branches": [1, 3, 6, 7]}), (1_000_012, {"hours": 19_231})],
)
def test_it_stays_small_and_legible(tmp_path, report, size, study):
    folder = synthetic_run(tmp_path, chunk_size=20_000, **study)
    path = report(folder)
    assert path.stat().st_size < 10e6
    with opened(path) as (page, trouble):
        assert page.locator(".tiles dd").first.inner_text() == f"{size:,}"
        assert page.locator(".chart .main-svg .plot, .chart .main-svg .overplot").count() >= 7
        assert page.locator(".point").count() < 20_000
        for width in (1280, 420):
            page.set_viewport_size({"width": width, "height": 900})
            page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
        assert trouble == []
    dots = figures(path)["Generation cost against time"]["data"]
    costs, drawn = (
        open_results(folder).read("scenarios", ["cost"]).cost,
        [y for dot in dots for y in dot["y"]],
    )
    cell = (costs.max() - costs.min()) / 50
    assert (min(drawn), max(drawn)) == pytest.approx((costs.min(), costs.max()), abs=cell)
