"""Results are kept for years. Each released format has a folder here, which is never written again.

`format_1/` is the five-bus case at two hours of a profile with one random draw each, intact and without
generator 2, as it is and with branch 1 uprated. `format_2/` is its secure dispatch at two load levels
under three branch outages, with both analyses, an interface and `near_limits`.
"""

import pandas as pd
import pyarrow.parquet as pq
import pytest

import batchopf
from batchopf.store.parts import audit_chunk
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import Store
from tests.cases.samples import FORMAT_1

FORMAT_2 = FORMAT_1.with_name("format_2")


@pytest.mark.parametrize("folder", [FORMAT_1, FORMAT_2], ids=lambda folder: folder.name)
def test_released_columns_keep_their_name_type_and_unit(folder):
    for table in (table for table in SCHEMAS if (folder / table).exists()):
        for field in pq.read_table(folder / table).schema:
            assert SCHEMAS[table].field(field.name).equals(field, check_metadata=True)


@pytest.mark.filterwarnings("ignore::batchopf.InputWarning")
@pytest.mark.parametrize(("folder", "total"), [(FORMAT_1, 8), (FORMAT_2, 16)], ids=["format_1", "format_2"])
def test_it_opens_whole_and_verifies(folder, total):
    results = batchopf.open_results(folder)
    assert (results.total, results.complete) == (total, True)
    assert audit_chunk(Store.open(folder), 0) is not None
    for table in Store.open(folder).manifest.tables:
        stored = pd.read_parquet(folder / table)
        pd.testing.assert_frame_equal(results.read(table)[stored.columns], stored)
    assert results.verify().passed


def test_its_inputs_still_give_the_scenarios_that_were_solved():
    space = Store.open(FORMAT_1).space()
    demand = pd.read_parquet(FORMAT_1 / "buses").groupby("scenario_id").pd
    for row in pd.read_parquet(FORMAT_1 / "scenarios").itertuples():
        scenario = space[row.scenario_id]
        assert (scenario.variant, scenario.time, scenario.contingency) == (
            row.variant,
            row.time,
            row.contingency,
        )
        assert scenario.case.buses.pd == pytest.approx(demand.get_group(row.scenario_id).tolist(), rel=1e-12)
        assert (scenario.case.branches.rate_a[0] == 400) == (row.variant == "uprate")
