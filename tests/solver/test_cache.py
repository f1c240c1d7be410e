"""Where compiled kernels are kept."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from filelock import FileLock

import newtonopf
from newtonopf.jit import compilation, once

FIND = compilation.cache_folder.__wrapped__


def test_an_unusable_folder_is_passed_over_and_none_at_all_is_allowed(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(compilation, "_cache_roots", lambda: [tmp_path / "file" / "cache", tmp_path / "open"])
    assert FIND().parent == tmp_path / "open"
    monkeypatch.setattr(compilation, "_cache_roots", lambda: [tmp_path / "file" / "cache"])
    assert FIND() is None
    monkeypatch.setattr(compilation, "cache_folder", FIND)
    assert compilation.entry_point(lambda number: number + 1)(1) == 2


def test_a_change_in_any_source_file_changes_the_folder(tmp_path, monkeypatch):
    shutil.copytree(Path(newtonopf.__file__).parent, tmp_path / "copy")
    monkeypatch.setattr(compilation, "_cache_roots", lambda: [tmp_path / "cache"])
    before = FIND()
    monkeypatch.setattr(compilation, "__file__", str(tmp_path / "copy" / "jit" / "compilation.py"))
    assert FIND() == before
    with (tmp_path / "copy" / "model" / "flows.py").open("a") as callee:
        callee.write("\n")
    assert FIND() != before


@pytest.mark.slow
def test_two_processes_compile_once_say_so_and_write_nothing_into_the_install(tmp_path):
    shutil.copytree(
        Path(newtonopf.__file__).parent,
        tmp_path / "site" / "newtonopf",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    installed = sorted((tmp_path / "site").rglob("*"))
    code = (
        "import newtonopf; from newtonopf.search.barrier import run_barrier;"
        "newtonopf.prepare(lambda: print('told')); print('compiled', len(run_barrier.stats.cache_misses))"
    )
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def start():
        return subprocess.Popen(
            [sys.executable, "-B", "-c", code], env=env, stdout=subprocess.PIPE, text=True
        )

    together = [start(), start()]
    assert sorted(process.communicate()[0] for process in together) == [
        "told\ncompiled 0\n",
        "told\ncompiled 1\n",
    ]
    assert start().communicate()[0] == "compiled 0\n"
    assert sorted((tmp_path / "site").rglob("*")) == installed


def test_a_lock_that_outlives_its_holder_only_delays_compiling(tmp_path, monkeypatch):
    monkeypatch.setattr(once, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(once, "LONGEST_WAIT", 0.1)
    double = numba.njit(lambda number: 2 * number)
    with FileLock(tmp_path / "lock"):
        once.compile_once({double: (numba.int64,)})
    assert double.signatures == [(numba.int64,)]
