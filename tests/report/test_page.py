import csv
import re
import shutil

import pytest

from batchopf.analysis.results import open_results
from batchopf.errors import InputError, InputWarning
from tests.analysis.solved import BOTH, STUDIES, fail_every_scenario, five_bus, on_five_buses, solved_run
from tests.analysis.synthetic import synthetic_run
from tests.report.browser import opened

HOSTILE = "</script><img src=x onerror=alert(1)><a href='x'>&amp;</a>{{7*7}}%{y}"
FORMULAS = ['=HYPERLINK("x","y")', "+1", "-2+3", "@SUM(A1)", " =1", 'a";=1+1']
UNUSUAL = {
    **{
        name: STUDIES[name]
        for name in ("losses", "islands", "redispatch unseen", "no reactive power", "variants")
    },
    **{name: STUDIES[name] for name in ("soft", "interfaces", "reserves", "isolated bus", "dc lines")},
    "flows unseen": on_five_buses(analysis=BOTH, intact=False),
    "flows of the file": on_five_buses(scale=[1, 3], analysis="powerflow")
    | {"generation": {"dispatch": "case"}},
    "N-1-1": on_five_buses(analysis=BOTH, depth=2, sequential=True, sample=12),
    "thinned": on_five_buses(analysis=BOTH) | {"output": {"detail": "near_limits"}},
    "no tables": on_five_buses(analysis=BOTH) | {"output": {"tables": []}},
    "no weight": on_five_buses(probability=0.5),
    "samples": {"case": five_bus(), "load": {"samples": 5}},
    "secure": on_five_buses(analysis=BOTH) | {"generation": {"dispatch": "secure"}},
    "secure, soft": on_five_buses(soft={"flow": 5}) | {"generation": {"dispatch": "secure"}},
    "transfer": on_five_buses(analysis=BOTH) | {"capacity": {"kind": "transfer", "from": [1], "to": [2]}},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::batchopf.InputWarning", "error::FutureWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", UNUSUAL)
def test_unusual_studies_are_reported(tmp_path, report, name):
    page = report(solved_run(tmp_path / "out", **UNUSUAL[name]))
    assert "Findings" in page.sections and "Solve time" in page.charts
    assert not re.search(r"\b(nan|None|inf|NaT)\b|<NA>", page.text)


def test_sections_that_do_not_apply_are_left_out(tmp_path, report):
    case = {key: value for key, value in five_bus().items() if key != "gencost"}
    page = report(solved_run(tmp_path / "out", case=case, opf={"objective": "losses"}, output={"tables": []}))
    assert page.sections == ["Findings", "Congestion", "Solver"]
    assert "Every finished scenario keeps every limit" in page.text


def test_a_run_in_which_all_failed(tmp_path, report, monkeypatch):
    fail_every_scenario(monkeypatch)
    page = report(solved_run(tmp_path / "out", **STUDIES["plain"]))
    assert page.findings.what.tolist() == ["18 scenarios failed"] and "keeps every limit" not in page.text
    assert page.table("Failed scenarios").Message.tolist() == ["no luck"] * 18


@pytest.mark.parametrize(("name", "kept"), [("plain", 0), ("plain", 1), ("variants", 0), ("variants", 2)])
def test_an_unfinished_run_says_so(solved, tmp_path, report, name, kept):
    folder = shutil.copytree(solved(name), tmp_path / "out")
    for part in sorted((folder / "scenarios").iterdir())[kept:]:
        part.unlink()
    with pytest.warns(InputWarning, match="partial"):
        text = report(folder).text
    assert f"only its {7 * kept} finished scenarios" in text
    assert "ranks first" not in text and "does not arise" not in text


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
    study = on_five_buses(case=case, named=[{"name": HOSTILE, "generators": [1]}], analysis=BOTH)
    variant = {"name": HOSTILE, "changes": [{"branch": 1, "rate_a": 130}]}
    written = report(solved_run(tmp_path / "out", name=HOSTILE, variant=[variant], **study))
    with opened(written.path) as (page, trouble):
        assert page.inner_text("h1") == HOSTILE
        page.select_option("nav select", "1")
        shown = page.locator("article:visible")
        assert shown.locator(".variant b").inner_text() == HOSTILE
        shown.locator(".scatterlayer .point").last.hover(force=True)
        assert "</script><img" in shown.locator(".hovertext").text_content()
        assert "</script><img src=x" in "".join(shown.locator(".ytick text").all_text_contents())
        assert page.locator("main img, main a[href]").count() == 0

        table = shown.locator("details", has_text="Worst contingencies")
        heading = table.locator("th", has_text="Highest cost rise")
        cells = table.locator(f"td:nth-child({heading.evaluate('th => th.cellIndex') + 1})")
        for descending in (True, False):
            heading.click()
            rises = [float(text.replace(",", "")) for text in cells.all_inner_texts()]
            assert rises == sorted(rises, reverse=descending) and len(set(rises)) > 5
        assert trouble == []


@pytest.mark.slow
def test_a_download_holds_the_filtered_rows_and_no_formula(tmp_path, report):
    named = [{"name": name, "generators": [2]} for name in FORMULAS]
    folder = solved_run(tmp_path / "out", **on_five_buses(named=named, generators=[]))
    with opened(report(folder).path) as (page, trouble):
        table = page.locator("details", has_text="Worst contingencies")
        table.locator("input").fill("BUS gen")
        assert table.locator("tbody tr:visible").count() == len(FORMULAS) < table.locator("tbody tr").count()
        with page.expect_download() as download:
            table.locator(".download").click()
        assert download.value.suggested_filename == "worst-contingencies.csv" and trouble == []
        lines = download.value.path().read_text("utf-8-sig").splitlines()
    rows = list(csv.DictReader(lines))
    assert {row["Contingency"].split(": gen")[0].replace("'", "") for row in rows} == set(FORMULAS)
    for delimiter in ",;":
        cells = [cell for row in csv.reader(lines, delimiter=delimiter) for cell in row if "gen" in cell]
        assert cells and not any(cell.lstrip(' "').startswith(tuple("=+-@")) for cell in cells)
    costs = open_results(folder).scenarios.pivot(index="point", columns="contingency", values="cost")
    assert float(rows[0]["Highest cost rise ($/h)"]) == pytest.approx(
        (costs["+1"] - costs.intact).max(), 1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "study"),
    [
        (10, {"hours": 2, "variants": (), "branches": [1, 3, 6, 7]}),
        (1_000_012, {"hours": 19_231}),
        (
            1_040_000,
            {
                "hours": 2_000,
                "variants": [{"name": f"v{n}", "changes": [{"branch": 1, "rate_a": 900}]} for n in range(19)],
            },
        ),
    ],
)
def test_it_stays_small_and_legible(tmp_path, report, size, study):
    folder = synthetic_run(tmp_path, chunk_size=20_000, **study)
    written = report(folder)
    assert written.path.stat().st_size < 10e6
    with opened(written.path) as (page, trouble):
        assert page.locator(".tiles dd").first.inner_text() == f"{size:,}"
        assert page.locator(".chart .main-svg .plot, .chart .main-svg .overplot").count() >= 7
        assert page.locator(".point").count() < 20_000
        for width in (1280, 420):
            page.set_viewport_size({"width": width, "height": 900})
            page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
        assert trouble == []
    dots = (written.of("base") if size > 10 else written).charts["Generation cost against time"]["data"]
    rows = open_results(folder).read("scenarios", ["variant", "cost"])
    costs, drawn = rows.cost[rows.variant == "base"], [y for dot in dots for y in dot["y"]]
    cell = (rows.cost.max() - rows.cost.min()) / (50 if size < 1_040_000 else 17)
    assert (min(drawn), max(drawn)) == pytest.approx((costs.min(), costs.max()), abs=cell)
