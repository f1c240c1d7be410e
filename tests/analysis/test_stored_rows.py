"""Stored rows as they are read back, against pandas on the same files."""

import io
import shutil
import threading
import uuid

import fsspec
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.memory import MemoryFile

from batchopf.analysis.results import open_results
from batchopf.errors import BatchOpfError
from batchopf.inputs.tables.parquet import parquet_columns

FIRST_PART = "buses/part-000000000000.parquet"


@pytest.fixture
def folder(made_up, tmp_path):
    return shutil.copytree(made_up, tmp_path / "out")


@pytest.fixture
def readers(monkeypatch):
    """Whether Python started the thread, for each read of a file in memory."""
    seen = []

    def read(file, *size):
        seen.append(not isinstance(threading.current_thread(), threading._DummyThread))
        return io.BytesIO.read(file, *size)

    monkeypatch.setattr(MemoryFile, "read", read, raising=False)
    return seen


@pytest.mark.parametrize("scenarios", [None, [3, 450]])
def test_arrows_threads_never_hold_a_stored_file(made_up, readers, scenarios):
    """One that lets go of it while Python exits aborts the process."""
    url = f"memory://{uuid.uuid4().hex}"
    fsspec.filesystem("memory").put(f"{made_up}/", url, recursive=True)
    results = open_results(url)
    readers.clear()
    results.read("buses", scenarios=scenarios)
    assert set(readers) == {True}


def test_arrows_threads_never_hold_an_input(tmp_path, readers, monkeypatch):
    monkeypatch.setattr(pa, "BufferReader", lambda data: MemoryFile(data=data))
    data = pd.DataFrame({"hour": range(50_000), "system": 0.5}).to_parquet()
    assert parquet_columns(data, tmp_path / "load.parquet")[1] == 50_000
    assert set(readers) == {True}


@pytest.mark.parametrize("write_statistics", [True, False])
@pytest.mark.parametrize("ids", [[0], [99, 7, 7, 100], [2, 3, 50, 623], []])
def test_scenarios_that_straddle_row_groups_come_whole(folder, ids, write_statistics):
    part = folder / FIRST_PART
    pq.write_table(pq.read_table(part), part, row_group_size=33, write_statistics=write_statistics)
    whole = pd.read_parquet(folder / "buses")
    expected = whole.loc[whole.scenario_id.isin(ids), ["vm", "bus"]].reset_index(drop=True)
    pd.testing.assert_frame_equal(open_results(folder).read("buses", ["vm", "bus"], ids), expected)


def test_no_columns_still_counts_the_rows(made_up):
    assert open_results(made_up).read("buses", []).shape == (len(pd.read_parquet(made_up / "buses")), 0)


def test_a_part_saved_in_other_types_is_read_in_its_tables(folder, made_up):
    pd.read_parquet(folder / FIRST_PART).astype({"bus": "int32"}).to_parquet(folder / FIRST_PART)
    pd.testing.assert_frame_equal(open_results(folder).buses, pd.read_parquet(made_up / "buses"))


@pytest.mark.parametrize("scenarios", [None, 5])
@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.drop(columns="vm"),
        lambda rows: rows.assign(vm="high"),
        lambda rows: rows.assign(scenario_id="first"),
        lambda rows: pd.DataFrame({"note": ["mine"]}),
    ],
)
def test_a_part_with_other_columns_is_named(folder, change, scenarios):
    change(pd.read_parquet(folder / FIRST_PART)).to_parquet(folder / FIRST_PART)
    with pytest.raises(BatchOpfError, match=f"(?s)cannot read {FIRST_PART}.*repair"):
        open_results(folder).read("buses", scenarios=scenarios)
