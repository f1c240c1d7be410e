"""Results are kept for years. `format_1/` was written by release 0.1.0, and is never written again.

It is the five-bus case at two hours of a profile with one random draw each, intact and without
generator 2, as it is and with branch 1 uprated.
"""

from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import batchopf
from batchopf.store.parts import audit_chunk
from batchopf.store.schemas import SCHEMAS
from batchopf.store.store import Store

FOLDER = Path(__file__).parent / "format_1"


@pytest.mark.parametrize("table", [table for table in SCHEMAS if (FOLDER / table).exists()])
def test_released_columns_keep_their_name_type_and_unit(table):
    for field in pq.read_table(FOLDER / table).schema:
        assert SCHEMAS[table].field(field.name).equals(field, check_metadata=True)


def test_it_opens_whole_and_verifies():
    results = batchopf.open_results(FOLDER)
    assert (results.total, results.complete) == (8, True)
    assert audit_chunk(Store.open(FOLDER), 0) is not None
    stored = pd.read_parquet(FOLDER / "scenarios")
    pd.testing.assert_frame_equal(results.scenarios[stored.columns], stored)
    assert results.verify().passed


def test_its_inputs_still_give_the_scenarios_that_were_solved():
    space = Store.open(FOLDER).space()
    demand = pd.read_parquet(FOLDER / "buses").groupby("scenario_id").pd
    for row in pd.read_parquet(FOLDER / "scenarios").itertuples():
        scenario = space[row.scenario_id]
        assert (scenario.variant, scenario.time, scenario.contingency) == (
            row.variant,
            row.time,
            row.contingency,
        )
        assert scenario.case.buses.pd == pytest.approx(demand.get_group(row.scenario_id).tolist(), rel=1e-12)
        assert (scenario.case.branches.rate_a[0] == 400) == (row.variant == "uprate")
