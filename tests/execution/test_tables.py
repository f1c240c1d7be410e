"""What a run stores, against the solver's own outcomes and against pandas."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import batchopf
from batchopf.errors import BatchOpfError, InputError
from batchopf.execution.driver.chunking import choose_chunk_size
from batchopf.opf.answer.outcome import CAUSES
from batchopf.opf.answer.outcomes import Outcomes
from batchopf.opf.kinds import KINDS
from batchopf.store.creation import create_store
from batchopf.store.folder import Folder
from batchopf.store.parts import write_chunk
from batchopf.store.rows import read_table
from batchopf.store.schemas import SCHEMAS, offered_schema
from batchopf.store.store import Store, part_name
from batchopf.store.summaries import summarise, write_summaries
from batchopf.store.tabulate import Tabulator
from batchopf.study.definition.sections import Study
from batchopf.study.definition.study_file import load_study
from batchopf.study.space import expand
from batchopf.sweep.solved import Solved
from batchopf.sweep.sweeper import Sweeper
from tests.execution.rig import CHUNK, ROUNDING, TOTAL

MANUAL = (Path(__file__).parents[2] / "docs" / "tables.md").read_text()


def documented(heading):
    section = MANUAL.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return [
        [cell.strip() for cell in line.split("|")[1:4]] for line in section.splitlines() if line[:3] == "| `"
    ]


@pytest.mark.parametrize("table", SCHEMAS)
def test_the_manual_gives_each_columns_type_and_unit(table):
    fields = [
        [f"`{f.name}`", str(f.type), (f.metadata or {}).get(b"unit", b"").decode()] for f in SCHEMAS[table]
    ]
    assert documented(table) == fields


def test_the_manual_gives_every_kind():
    kinds = [(name, *rest) for names, *rest in documented("Kinds") for name in re.findall(r"\w+", names)]
    assert kinds == list(KINDS)


@pytest.mark.parametrize("table", SCHEMAS)
def test_every_table_has_its_schema_and_units_even_with_no_rows(clean_run, table):
    stored = pq.read_table(f"{clean_run}/{table}").schema
    schema = offered_schema(table, is_secure=False)
    assert stored.names == schema.names
    assert [(f.type, f.metadata) for f in stored] == [(f.type, f.metadata) for f in schema]


def test_limits_join_their_scenarios_without_naming_the_key(clean_run):
    """The first release's manual did so, and pandas joins on every column that the two tables share."""
    results = batchopf.open_results(clean_run)
    for bindings in (results.bindings, pd.read_parquet(f"{clean_run}/bindings")):
        assert len(bindings.merge(results.scenarios)) == len(bindings) > 0
    assert set(results.violations.columns) & set(results.scenarios.columns) == {"scenario_id"}


def test_every_stored_value_is_the_solvers(clean_run, expected):
    sweeper = Sweeper(Store.open(clean_run).space())
    assert len(expected["bindings"]) and len(expected["violations"])
    for scenario_id in range(TOTAL):
        scenario, outcome = sweeper.solve(scenario_id)
        row = expected["scenarios"].iloc[scenario_id]
        assert (row.contingency, row.load_scale) == (scenario.contingency, scenario.load_scale)
        assert (row.status, row.binding_set) == (outcome.status, outcome.binding_set)
        assert row.cost == pytest.approx(outcome.cost)
        for name, results in outcome.details._asdict().items():
            stored = expected[name][expected[name].scenario_id == scenario_id]
            for column, values in results._asdict().items():
                if column == "kind":
                    assert stored.kind.tolist() == [KINDS[code].name for code in values]
                elif column == "cause":
                    assert stored.cause.fillna("").tolist() == [(*CAUSES, "")[code] for code in values]
                else:
                    np.testing.assert_allclose(stored[column], values, rtol=ROUNDING, atol=ROUNDING)


def test_a_chunk_can_span_variants_with_different_rows(rig):
    added = {"add": "branch", "from_bus": 2, "to_bus": 5, "r": 0.01, "x": 0.1}
    study = Study(case=rig.study.with_name("five_bus.m"), variant=[{"name": "new line", "changes": [added]}])
    space = expand(study)
    tables = Tabulator(space).tables(list(Sweeper(space).solve_all(range(2))))
    branches = tables["branches"].to_pandas()
    n_branches = len(space.variants["base"].branches.r)
    assert branches.groupby("scenario_id").size().tolist() == [n_branches, n_branches + 1]
    assert branches.iloc[-1][["branch", "from_bus", "to_bus"]].tolist() == [n_branches + 1, 2, 5]


def test_the_summaries_agree_with_pandas(expected):
    scenarios, bindings = expected["scenarios"], expected["bindings"]
    sets = expected["binding_sets"].set_index("binding_set").sort_index()
    costs = scenarios.groupby("binding_set").cost.agg(["size", "min", "max"])
    assert len(sets) > 1
    np.testing.assert_array_equal(sets[["n_scenarios", "cost_min", "cost_max"]], costs)
    for scenario in scenarios.itertuples():
        rows = bindings[bindings.scenario_id == scenario.scenario_id]
        assert list(sets.members[scenario.binding_set]) == [
            f"{r.kind}:{r.element}" for r in rows.itertuples()
        ]

    limits = expected["binding_summary"].set_index(["kind", "element"]).sort_index()
    prices = bindings.groupby(["kind", "element"]).shadow_price.agg(["size", "mean", "max"])
    np.testing.assert_allclose(limits[["n_scenarios", "mean_shadow_price", "max_shadow_price"]], prices)
    np.testing.assert_allclose(limits.share, prices["size"] / TOTAL)


def test_summaries_are_the_same_when_folded_after_every_part(clean_run, expected, monkeypatch):
    monkeypatch.setattr("batchopf.store.summaries._ROWS_BETWEEN_FOLDS", 0)
    for name, table in summarise(Store.open(clean_run)).items():
        pd.testing.assert_frame_equal(table.to_pandas(), expected[name])


def test_a_run_with_no_answers_still_has_every_table_it_asked_for(rig):
    rig.configure('[output]\ntables = ["buses"]')
    space = expand(load_study(rig.study))
    store = create_store(Folder(rig.out), space, chunk_size=TOTAL)
    assert [len(table) for table in summarise(Store.open(rig.out)).values()] == [0, 0]
    rows = [Solved(np.arange(TOTAL), Outcomes.failed(TOTAL, "why"))]
    write_chunk(store, 0, Tabulator(space).tables(rows), began=0)
    write_summaries(store)

    assert pd.read_parquet(rig.out / "scenarios").cost.isna().all()
    for table in set(SCHEMAS) - {"scenarios", "generators", "branches"}:
        assert pd.read_parquet(rig.out / table).shape == (0, len(offered_schema(table, is_secure=False)))
    with pytest.raises(InputError, match="leaves out branches"):
        read_table(store, "branches")


def test_parts_without_their_commit_mark_are_left_out(finished):
    (finished.out / part_name("scenarios", CHUNK)).unlink()
    store = Store.open(finished.out)
    assert (store.done(), store.complete) == (TOTAL - CHUNK, False)
    ids = set(read_table(store, "buses")["scenario_id"].to_pylist())
    assert ids == set(range(TOTAL)) - set(range(CHUNK, 2 * CHUNK))
    assert sum(summarise(store)["binding_sets"]["n_scenarios"].to_pylist()) == TOTAL - CHUNK


def test_a_missing_part_is_an_error_and_never_fewer_rows(finished):
    (finished.out / part_name("buses", CHUNK)).unlink()
    with pytest.raises(BatchOpfError, match="buses/part-000000000004.parquet is missing"):
        read_table(Store.open(finished.out), "buses")


def test_the_folder_stands_alone(finished, tmp_path):
    moved = shutil.move(finished.out, tmp_path / "moved [1] *")
    shutil.rmtree(finished.study.parent)
    store = Store.open(moved)
    assert store.space()[TOTAL - 1].contingency == "gen:2"
    assert len(read_table(store, "scenarios")) == TOTAL
    assert len(summarise(store)["binding_sets"])


def test_a_later_format_is_refused_with_advice(finished):
    (finished.out / "manifest.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="format 99.*upgrade"):
        Store.open(finished.out)


@pytest.mark.parametrize(
    ("samples", "fewest", "most"), [(3, 3, 3), (40, 8, 8), (10**6, 32, 100), (10**8, 1000, 10_000)]
)
def test_small_studies_spread_and_large_ones_keep_few_parts(rig, samples, fewest, most):
    space = expand(Study(case=rig.study.with_name("five_bus.m"), load={"samples": samples}))
    assert fewest <= len(range(0, len(space), choose_chunk_size(space))) <= most
