"""Each question's answer against the same question in SQL."""

import shutil
import uuid

import fsspec
import pandas as pd
import pytest

from batchopf.analysis.reading import selection, streaming
from batchopf.analysis.results import open_results
from batchopf.errors import BatchOpfError, InputError, InputWarning
from batchopf.store.schemas import SCHEMAS

QUESTIONS = [
    "limits",
    "first_binding",
    "shortfalls",
    "regimes",
    "contingencies",
    "expected",
    "prices",
    "voltages",
]
LIMIT = ["variant", "kind", "element"]
SOLVED = "(select variant, count(*) n, sum(weight) w from scenarios where status != 'failed' group by all)"


@pytest.fixture
def results(made_up, monkeypatch):
    for module in (selection, streaming):
        monkeypatch.setattr(module, "PIECE", 1)  # many pieces, as a large run has
    return open_results(made_up)


def assert_same(found, expected, keys):
    assert len(expected) > 1
    found, expected = (
        rows[expected.columns].sort_values(keys, ignore_index=True) for rows in (found, expected)
    )
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-7)


def test_limits(results, sql):
    found = results.limits()
    expected = sql(f"""
        select variant, kind, element, label, count(*) n_scenarios, count(*) / min(n) as share,
            avg(shadow_price) mean_shadow_price, max(shadow_price) max_shadow_price,
            sum(shadow_price * weight) / min(w) expected_shadow_price
        from bindings join scenarios using (scenario_id) join {SOLVED} using (variant) group by all""")
    assert_same(found, expected, LIMIT)
    assert found.n_scenarios.is_monotonic_decreasing
    assert set(found.unit[found.kind == "v_max"]) == {"p.u."}


def test_keywords_choose_scenarios(results, sql):
    found = results.limits(status="optimal", contingency=["intact", "gen:2"], time="2030-01-01 03:00:00")
    expected = sql("""
        select variant, kind, element, count(*) / 2 as share from bindings join scenarios using (scenario_id)
        where scenarios.contingency in ('intact', 'gen:2') and hour(time) = 3 group by all""")
    assert_same(found, expected, LIMIT)


def test_first_binding(results, sql):
    expected = sql("""
        select variant, kind, element, min(load_mw) load_mw,
            arg_min(scenario_id, (load_mw, scenario_id)) scenario_id,
            min(load_mw) filter (scenarios.contingency = 'intact') intact_load_mw
        from bindings join scenarios using (scenario_id) group by all""")
    assert expected.intact_load_mw.isna().any()
    assert_same(results.first_binding(), expected, LIMIT)


def test_shortfalls(results, sql):
    expected = sql(f"""
        select variant, kind, element, count(*) n_scenarios, avg(amount) mean_amount, max(amount) max_amount,
            sum(amount * weight) / min(w) expected_amount
        from violations join scenarios using (scenario_id) join {SOLVED} using (variant) group by all""")
    assert_same(results.shortfalls(), expected, LIMIT)


@pytest.mark.parametrize("status", [["optimal", "relaxed", "failed"], ["relaxed"]])
def test_contingencies_are_measured_from_the_intact_case_of_their_point(results, sql, status):
    expected = sql(f"""
        select s.variant, s.contingency, count(*) n_scenarios, count_if(s.status = 'failed') n_failed,
            avg(s.cost - i.cost) mean_cost_increase, max(s.shed_mw) max_shed_mw,
            max(s.cost + s.penalty_cost - i.cost - i.penalty_cost) max_total_increase,
            sum(s.shed_mw * s.weight) unserved_mwh
        from scenarios s join scenarios i
            on (s.variant, s.point, 'intact') = (i.variant, i.point, i.contingency)
        where s.contingency != 'intact' and s.status in {status} group by all""")
    assert_same(results.contingencies(status=status), expected, ["variant", "contingency"])


def test_contingencies_are_ranked_and_named(results):
    for by, column in [
        ("total", "max_total_increase"),
        ("cost", "max_cost_increase"),
        ("shed", "max_shed_mw"),
    ]:
        assert results.contingencies(by)[column].is_monotonic_decreasing
    labels = results.contingencies(variant="base").set_index("contingency").label
    assert (labels["branch:8"], labels["gen:5"]) == ("branch 8 (4-7)", "gen 5 at bus 8")


def test_expected(results, sql):
    expected = sql("""
        select variant, count(*) n_scenarios, count_if(status = 'failed') n_failed,
            weighted_avg(cost, weight) as cost, weighted_avg(shed_mw, weight) shed_mw,
            sum(cost * weight) total_cost, sum(shed_mw * weight) unserved_mwh
        from scenarios group by all""")
    assert expected.n_failed.sum() == 1
    assert_same(results.expected(), expected, ["variant"])


@pytest.mark.parametrize(("question", "column"), [("prices", "price_p"), ("voltages", "vm")])
def test_statistics_by_bus(results, sql, question, column):
    # The weights are whole, so repeating rows gives the weighted statistics.
    expected = sql(f"""
        select variant, bus, avg({column}) mean, stddev_pop({column}) std,
            min({column}) min, max({column}) max
        from buses join scenarios using (scenario_id) join range(3) on range < weight group by all""")
    assert_same(getattr(results, question)(), expected, ["variant", "bus"])


def test_regimes(results, sql):
    found = results.regimes()
    expected = sql(f"""
        select variant, binding_set, count(*) n_scenarios, sum(weight) / min(w) weighted_share,
            min(load_mw) min_load_mw, max(cost) max_cost, min(n_binding) n_binding
        from scenarios join {SOLVED} using (variant) where status != 'failed' group by all""")
    assert_same(found, expected, ["variant", "binding_set"])
    usual, other = found[found.variant == "base"].head(2).itertuples()
    labels = sql(f"select kind, label from bindings where scenario_id = {other.first_scenario}")
    labels = (
        labels.kind + labels.label.str.startswith("bus").map({True: " at ", False: " of "}) + labels.label
    )
    assert set(other.limits) == set(labels) == (set(usual.limits) | set(other.gained)) - set(other.lost)
    assert list(results.regimes(top=3).binding_set) == list(found.binding_set[:3])


@pytest.mark.parametrize("question", QUESTIONS)
def test_an_answer_about_no_scenarios_keeps_its_columns(results, question):
    ask = getattr(results, question)
    assert ask(variant="none such").empty
    assert list(ask(variant="none such").columns) == list(ask().columns)


def test_tables_are_what_pandas_reads(results, made_up):
    for table in ("scenarios", "bindings", "violations", "buses", "dc_lines"):
        pd.testing.assert_frame_equal(getattr(results, table), pd.read_parquet(made_up / table))
    assert results.binding_sets.n_scenarios.is_monotonic_decreasing
    assert results.binding_summary.n_scenarios.sum() == len(results.bindings)


def test_reading_some_scenarios_opens_only_their_parts(made_up, tmp_path):
    folder = shutil.copytree(made_up, tmp_path / "out")
    (folder / "buses/part-000000000000.parquet").write_bytes(b"torn")
    results = open_results(folder)
    found = results.read("buses", ["scenario_id", "vm"], scenarios=[600, 150])
    assert list(found.columns) == ["scenario_id", "vm"]
    assert list(found.scenario_id) == [150] * 14 + [600] * 14
    for read in (lambda: results.buses, lambda: results.read("buses", scenarios=5), results.prices):
        with pytest.raises(BatchOpfError, match="(?s)cannot read buses.*repair"):
            read()


def test_a_url_serves_as_well_as_a_folder(solved, command):
    url = f"memory://{uuid.uuid4().hex}"
    fsspec.filesystem("memory").put(f"{solved('plain')}/", url, recursive=True)
    here, there = open_results(solved("plain")), open_results(url)
    pd.testing.assert_frame_equal(there.limits(), here.limits())
    pd.testing.assert_frame_equal(there.read("buses", scenarios=9), here.read("buses", scenarios=9))
    assert there.verify()
    assert command("report", url) == command("report", url) == f"Wrote {url}/report.html\n"


def test_dask(results, sql):
    buses = results.to_dask("buses")
    assert buses.npartitions == 7
    assert buses.vm.mean().compute(scheduler="sync") == pytest.approx(
        sql("select avg(vm) from buses").iloc[0, 0]
    )
    assert list(results.to_dask("scenarios", ["cost"]).head().columns) == ["cost"]


@pytest.mark.parametrize("kept", [0, 3])
def test_an_unfinished_run_says_that_it_is_partial(made_up, tmp_path, kept):
    folder = shutil.copytree(made_up, tmp_path / "out")
    for part in sorted((folder / "scenarios").iterdir())[kept:]:
        part.unlink()  # the other tables' parts stay, as they do when a run is killed
    results = open_results(folder)
    assert (results.done, results.complete) == (100 * kept, False)
    with pytest.warns(InputWarning, match=f"partial results, from {100 * kept} of 624"):
        answers = [getattr(results, question)() for question in QUESTIONS]
        answers += [results.read(table) for table in SCHEMAS if table not in ("generators", "branches")]
        counts = results.limits().n_scenarios.sum(), results.binding_summary.n_scenarios.sum()
    assert all(answer.attrs["partial"] for answer in answers)
    assert counts == ((pd.read_parquet(made_up / "bindings").scenario_id < 100 * kept).sum(),) * 2


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda results: results.read("bus"), "no table 'bus'"),
        (lambda results: results.generators, r"\[output\] tables leaves out generators"),
        (lambda results: results.read("buses", ["volts"]), "no column 'volts'"),
        (lambda results: results.read("buses", scenarios=624), "ids run from 0 to 623"),
        (lambda results: results.read("binding_sets", scenarios=1), "spans all scenarios"),
        (lambda results: results.limits(statu="optimal"), "no column 'statu'"),
        (lambda results: results.limits(load_scale="high"), "'high' is not a value"),
        (lambda results: results.contingencies("price"), "by should be one of"),
    ],
)
def test_a_wrong_request_names_its_cause(results, ask, message):
    with pytest.raises(InputError, match=message):
        ask(results)
