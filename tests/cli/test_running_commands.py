"""init, plan, run, submit and status, as a user types them."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from batchopf import open_results


def add_to_study(text):
    Path("study.toml").write_text(Path("study.toml").read_text() + text)


def test_init_run_status_and_run_again(batchopf):
    assert "batchopf run 'my study/study.toml'" in batchopf("init", "my study").out
    first = batchopf("run", "my study/study.toml", "--workers", "1")
    scenarios = pd.read_parquet("my study/study-results/scenarios")
    counts = {"optimal": 0, "relaxed": 0, "failed": 0, **scenarios.status.value_counts().to_dict()}
    assert counts["optimal"] and counts["relaxed"] and not counts["failed"]
    summary = f"{counts['optimal']} optimal, {counts['relaxed']} relaxed, 0 failed"
    assert summary in first.out
    assert re.search(r"^36 of 36 \(100%\), [\d.,]+ scenarios/s", first.err, re.MULTILINE)
    assert "\x1b" not in first.err and "\r" not in first.err

    status = json.loads(batchopf("status", "my study/study-results", "--json").out)
    assert (status["state"], status["total"], status["done"], status["counts"]) == (
        "complete",
        36,
        36,
        counts,
    )
    assert summary in batchopf("status", "my study/study-results").out
    again = batchopf("run", "my study/study.toml")
    assert again.out == first.out
    assert "0 left to solve" in again.err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_folder_whose_name_is_not_utf8(batchopf):
    batchopf("init", "study")
    folder = Path("study").rename(os.fsdecode(b"caf\xe9"))
    study = folder / "study.toml"
    study.write_text('case = "five_bus.m"')
    out = str(folder / "study-results")
    for words in [
        ("run", str(study), "--workers", "1"),
        ("run", str(study)),
        ("status", out),
        ("show", out, "0"),
        ("verify", out),
        ("report", out),
        ("compare", out, out),
    ]:
        batchopf(*words)
    assert json.loads(batchopf("status", out, "--json").out)["folder"] == str(Path(out).resolve())
    assert len(open_results(out).buses) == 5
    assert "caf\\xe9: not a results folder" in batchopf("status", str(folder), code=2).err


def test_control_characters_in_a_name_do_not_reach_the_terminal(batchopf):
    batchopf("init")
    Path("study.toml").write_text('name = "a\\u001b[2Jb\\rc"\ncase = "five_bus.m"')
    for text in batchopf("run", "study.toml", "--workers", "1"):
        assert text.startswith("a [2Jb c: 1 scenario")
    assert batchopf("status", "study-results").out.startswith("a [2Jb c: complete\n")
    assert "no\\x1b[2J: not a results folder" in batchopf("status", "no\x1b[2J", code=2).err


@pytest.mark.parametrize("name", ["study.toml", "five_bus.m"])
def test_init_never_overwrites(batchopf, name):
    Path(name).write_text("mine")
    assert f"{name} exists already" in batchopf("init", code=2).err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {name: "mine"}


def test_the_starter_studys_commented_settings_are_real(batchopf):
    batchopf("init")
    Path("load.csv").write_text("time,system\n2030-04-01,1.0\n2030-04-02,0.9\n2030-04-09,0.8\n")
    Path("wind.csv").write_text("time,gen:1\n2030-04-01,1.0\n2030-04-02,0.9\n2030-04-09,0.8\n")
    text = re.sub(r"(?m)^# (?=\w+ = |\[)", "", Path("study.toml").read_text())
    Path("study.toml").write_text(text)
    assert "2 x 2 x 800 x 37 x 2" in batchopf("plan", "study.toml").out


def test_plan_counts_a_hundred_million_scenarios_and_writes_nothing(batchopf):
    batchopf("init")
    Path("study.toml").write_text(
        'case = "five_bus.m"\n[load]\nsamples = 50_000_000\n[contingencies]\nbranches = [1]'
    )
    printed = batchopf("plan", "study.toml").out
    assert "100,000,000 scenarios" in printed
    assert re.search(r"Time: about [\d.,]+ (min|h|days) on", printed)
    assert re.search(r"Disk: about [\d.]+ GB", printed)
    assert sorted(path.name for path in Path().iterdir()) == ["five_bus.m", "study.toml"]


@pytest.mark.slow
def test_plans_disk_estimate_is_near_what_a_run_takes(batchopf):
    Path("study.toml").write_text(
        'case = "pglib:case30_ieee"\n[load]\nsamples = 50\n[contingencies]\nbranches = "all"'
    )
    megabytes = float(re.search(r"Disk: about ([\d.]+) MB", batchopf("plan", "study.toml").out)[1])
    batchopf("run", "study.toml", "--workers", "1")
    stored = sum(path.stat().st_size for path in Path("study-results").rglob("*.parquet"))
    assert megabytes * 1e6 == pytest.approx(stored, rel=0.3)


def test_a_dry_run_prints_both_scripts_and_changes_nothing(batchopf):
    batchopf("init")
    assert "submit needs [cluster] kind" in batchopf("submit", "study.toml", code=2).err
    add_to_study('[cluster]\nkind = "pbs"')
    printed = batchopf("submit", "study.toml", "--dry-run", "--out", "a b").out
    assert printed.count("#PBS -N batchopf-five-bus-") == 2
    assert f"--out '{Path('a b').resolve()}'" in printed
    assert "tls://" in printed
    assert sorted(path.name for path in Path().iterdir()) == ["five_bus.m", "study.toml"]


@pytest.mark.skipif(shutil.which("bsub") is not None, reason="this machine has LSF")
def test_a_queue_that_is_not_here_is_explained(batchopf):
    batchopf("init")
    add_to_study('[cluster]\nkind = "lsf"')
    assert "this machine has no bsub" in batchopf("submit", "study.toml", code=1).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "absent.toml"], "absent.toml"),
        (["plan", "absent.toml"], "absent.toml"),
        (["status", "."], "not a results folder"),
        (["run", "study.toml", "--out", "five_bus.m"], "is a file"),
        (["run", "study.toml", "--workers", "0"], "1 or more"),
        (["init", "five_bus.m"], "cannot make this folder"),
    ],
)
def test_bad_input_is_one_line_and_exit_code_2(batchopf, words, message):
    batchopf("init")
    printed = batchopf(*words, code=2)
    assert printed.out == ""
    assert re.fullmatch(f"error: .*{message}.*\n", printed.err)


def test_help_loads_nothing_heavy():
    code = "import sys, batchopf.cli; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "typer" in loaded
    assert not {"numpy", "pandas", "numba", "pyarrow", "dask", "pydantic"}.intersection(loaded)
