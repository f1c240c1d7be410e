"""A manifest that is lost or wrong, files that do not belong, and names that are hard to print."""

import json
import os
import shutil
import subprocess
import time

import pandas as pd
import pyarrow.parquet as pq
import pytest

import batchopf
from batchopf.errors import BatchOpfError, InputError, InputWarning
from batchopf.execution.run import run
from batchopf.execution.status import read_status
from batchopf.execution.terminal import escaped, shell_word
from batchopf.store.creation import create_store
from batchopf.store.folder import Folder
from batchopf.store.parts import write_chunk
from batchopf.store.rows import read_part
from batchopf.store.store import Store, part_name
from batchopf.study.space import expand
from tests.cases.samples import FORMAT_1
from tests.execution.rig import CHUNK, STUDY, TOTAL, assert_same_tables

EDITS = [
    {"chunk_size": CHUNK - 1},
    {"chunk_size": 2 * CHUNK},
    {"total": TOTAL - CHUNK},
    {"total": TOTAL - 1},
    {"total": TOTAL + 1},
    {"tables": ["scenarios", "bindings"]},
    {"format_version": 1},
]


def edit_manifest(out, changes, *, has_checksum=True):
    fields = json.loads((out / "manifest.json").read_text()) | changes
    if not has_checksum:  # as release 0.1.0 wrote it
        del fields["layout_checksum"]
    (out / "manifest.json").write_text(json.dumps(fields))


def parts(out):
    return {path: path.read_bytes() for path in out.glob("*/part-*") if "binding_s" not in path.parent.name}


def assert_repaired_without_solving(rig, expected, before):
    with pytest.warns(InputWarning, match="manifest.json was missing or wrong"):
        results = run(rig.study, progress=False)
    assert (results.total, results.complete) == (TOTAL, True)
    assert parts(rig.out) == before
    assert_same_tables(rig.out, expected)


@pytest.mark.parametrize("has_checksum", [True, False])
@pytest.mark.parametrize("changes", EDITS, ids=str)
def test_an_edited_manifest_is_repaired(finished, expected, changes, has_checksum):
    edit_manifest(finished.out, changes, has_checksum=has_checksum)
    if has_checksum or "total" in changes:
        with pytest.raises(BatchOpfError, match="manifest.json .*to repair it"):
            batchopf.open_results(finished.out).verify()
    assert_repaired_without_solving(finished, expected, parts(finished.out))


@pytest.mark.parametrize("content", [None, b"", b'{"format_version": 2, "na', b"[" * 100_000], ids=range(4))
def test_a_lost_manifest_is_rebuilt_for_the_same_study_alone(finished, expected, content, monkeypatch):
    monkeypatch.setattr("batchopf.execution.run.choose_chunk_size", lambda _space: 11)  # another release's
    manifest = finished.out / "manifest.json"
    manifest.unlink() if content is None else manifest.write_bytes(content)
    with pytest.raises(InputError, match="manifest.json .*to repair it"):
        batchopf.open_results(finished.out)
    finished.study.write_text(STUDY.replace("1.3", "1.2"))
    with pytest.raises(InputError, match=r"different study:\n  load\.scale"):
        run(finished.study)
    finished.study.write_text(STUDY)
    assert_repaired_without_solving(finished, expected, parts(finished.out))


def test_parts_that_were_written_under_a_wrong_manifest_are_removed(finished, expected):
    before = parts(finished.out)
    edit_manifest(finished.out, {"chunk_size": 3}, has_checksum=False)
    store = Store.open(finished.out)
    write_chunk(
        store, 3, {name: read_part(store, name, 4)[:3] for name in store.manifest.tables}, time.time()
    )
    assert len(pd.read_parquet(finished.out / "scenarios")) == TOTAL + 3
    assert_repaired_without_solving(finished, expected, before)


def test_the_last_chunk_alone_is_kept_when_the_manifest_is_lost(finished):
    for start in range(0, TOTAL - CHUNK, CHUNK):
        (finished.out / part_name("scenarios", start)).unlink()
    (finished.out / "manifest.json").unlink()
    with pytest.warns(InputWarning):
        store = create_store(Folder(finished.out), expand(batchopf.load_study(finished.study)), 11)
    assert store.done() == CHUNK


def test_a_folder_of_format_1_keeps_its_format_when_its_manifest_is_lost(tmp_path):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    released = Store.open(FORMAT_1)
    (out / "manifest.json").unlink()
    with pytest.warns(InputWarning):
        store = create_store(Folder(out), released.space(), 1)
    assert (store.manifest.format_version, store.manifest.chunk_size) == (1, 8)
    assert store.manifest.tables == released.manifest.tables
    assert store.complete


@pytest.mark.parametrize(
    "name",
    [
        "scenarios/part-000000000004 (copy).parquet",
        "scenarios/part-000000000005.parquet",
        "buses/part-000000000400.parquet",
        "buses/_old.parquet",
        "binding_sets/part-000000000004.parquet",
    ],
)
def test_a_stray_copy_of_a_part_is_named_and_left_alone(finished, name):
    stray = shutil.copy(finished.out / part_name(name.partition("/")[0]), finished.out / name)
    with pytest.warns(InputWarning) as caught:
        results = run(finished.study, progress=False)
    assert [name in str(warning.message) for warning in caught] == [True]
    assert pq.read_metadata(stray).num_rows
    assert [name in problem for problem in results.verify().findings.problem] == [True]


@pytest.mark.parametrize(
    ("table", "reason"), [("binding_summary", "summary tables"), ("buses", "part of buses")]
)
def test_a_folder_that_lacks_a_part_is_not_complete(finished, table, reason):
    assert read_status(str(finished.out)).state == "complete"
    (finished.out / part_name(table)).unlink()
    status = read_status(str(finished.out))
    assert status.state == "stopped" and reason in status.message


@pytest.mark.parametrize("name", [b"caf\xe9", b"it's \x1b[2J\\ \xc3\xa9\n", b"plain name"])
def test_a_printed_path_is_harmless_and_can_be_pasted_into_a_shell(name):
    word = shell_word(os.fsdecode(name))
    assert word.isprintable() and escaped(os.fsdecode(name)).replace("\n", "").isprintable()
    assert subprocess.check_output(["bash", "-c", f"printf %s {word}"]) == name
