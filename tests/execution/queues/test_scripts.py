"""The scripts of worker jobs and of the driver's."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import dask
import pytest
from pydantic import ValidationError

from batchopf.execution.clusters.queues.scripts import JobScripts
from batchopf.study.definition.cluster import ClusterSettings
from tests.execution.queues.stand_ins import stand_in

pytest.importorskip("dask_jobqueue")

KINDS = ["slurm", "pbs", "sge", "lsf"]
AWKWARD = "it's $(touch pwned) `touch pwned`; a b"
DIRECTIVES = {
    "slurm": [
        "#SBATCH -p night",
        '#SBATCH -A "grid team"',
        "#SBATCH --cpus-per-task=4",
        "#SBATCH -t 26:30:10",
    ],
    "pbs": [
        "#PBS -q night",
        '#PBS -A "grid team"',
        "#PBS -l select=1:ncpus=4:mem=16GB",
        "#PBS -l walltime=26:30:10",
    ],
    "sge": ["#$ -q night", '#$ -P "grid team"', "#$ -l h_rt=26:30:10", "#$ -S /bin/bash"],
    "lsf": ["#BSUB -q night", '#BSUB -P "grid team"', "#BSUB -n 4", "#BSUB -W 26:31"],
}


@pytest.mark.parametrize("kind", KINDS)
def test_scripts_carry_the_settings_in_each_queues_own_words(kind, tmp_path):
    settings = ClusterSettings(
        kind=kind,
        cores=4,
        memory="16GiB",
        walltime="1-02:30:10",
        driver_walltime="72:00:00",
        queue="night",
        account="grid team",
        directives=("--site-option",),
        setup=("module load python",),
    )
    queue = JobScripts(settings, "winter peak", tmp_path)
    lines = queue.worker_script("tls://127.0.0.1:1", "job0", tmp_path).splitlines()
    assert set(DIRECTIVES[kind]) <= set(lines)
    assert f"{DIRECTIVES[kind][0].split()[0]} --site-option" in lines
    assert "module load python" in lines
    assert "--nthreads 1 " in lines[-1] and "--nworkers 4 " in lines[-1] and "--tls-key " in lines[-1]
    assert "72:00" in queue.driver_script([])


@pytest.mark.parametrize("kind", KINDS)
def test_names_with_spaces_and_shell_characters_stay_text(kind, tmp_path, monkeypatch):
    folder = tmp_path / AWKWARD
    show = shlex.join(
        [sys.executable, "-c", "import json, os, sys; print(json.dumps([os.getcwd(), *sys.argv[1:]]))"]
    )
    monkeypatch.setattr(sys, "executable", str(stand_in(folder, "python", f'exec {show} "$@"')))
    monkeypatch.chdir(folder)
    settings = ClusterSettings(kind=kind, queue=AWKWARD, account=AWKWARD, interface=AWKWARD)
    queue = JobScripts(settings, f"{AWKWARD}\ntouch pwned", folder)

    def words(script):
        return json.loads(subprocess.check_output(["bash"], input=script, text=True, cwd=tmp_path))

    assert words(queue.driver_script(["run", AWKWARD])) == [
        str(folder),
        "-P",
        "-m",
        "batchopf",
        "run",
        AWKWARD,
    ]
    assert {AWKWARD, str(folder / "key.pem")} <= set(
        words(queue.worker_script("tls://127.0.0.1:1", "job0", folder))
    )
    assert not list(tmp_path.rglob("pwned"))


def scripts(kind, site=None, **settings):
    """The worker's and the driver's, with `site` as dask-jobqueue's configuration."""
    with dask.config.set({f"jobqueue.{kind}.{key}": value for key, value in (site or {}).items()}):
        both = JobScripts(ClusterSettings(kind=kind, **settings), "study", Path("jobs"))
        return both.worker_script("tcp://127.0.0.1:1", "job0", None), both.driver_script([])


@pytest.mark.parametrize(
    ("kind", "directives", "kept"),
    [
        ("sge", ["-pe smp 32", "-l h_vmem=2G"], []),
        ("sge", ["-pe smp 32 -l arch=lx,mem_free=2G -m e"], ["-l arch=lx -m e"]),
        ("slurm", ["--exclusive", "-c32", "--mem-per-cpu=2G", "--qos=night -N 1"], ["--qos=night"]),
        ("slurm", ['--comment="a -n b"', "-C avx2", "--time=9"], ['--comment="a -n b"', "-C avx2"]),
        ("pbs", ["-l nodes=1:ppn=32", "-l place=excl", "-W group_list=g"], ["-W group_list=g"]),
        ("lsf", ["-x", '-R "rusage[mem=64000]"', '-R "select[avx2]"'], ['-R "select[avx2]"']),
    ],
)
def test_directives_that_size_a_job_stay_out_of_the_drivers(kind, directives, kept):
    prefix = DIRECTIVES[kind][0].split()[0]
    _, bare = scripts(kind, driver_walltime="72:00:00")
    worker, driver = scripts(kind, directives=directives, driver_walltime="72:00:00")
    assert {f"{prefix} {line}" for line in directives} <= set(worker.splitlines())
    added = [line for line in driver.splitlines() if line not in bare.splitlines()]
    assert added == [f"{prefix} {line}" for line in kept]


def test_the_driver_can_have_directives_of_its_own():
    worker, driver = scripts("sge", directives=["-m e"], driver_directives=["-l h_vmem=8G"])
    assert "-m e" in worker and "h_vmem" not in worker
    assert "-m e" not in driver and "#$ -l h_vmem=8G" in driver


@pytest.mark.parametrize("kind", KINDS)
def test_the_sites_configuration_gives_what_the_study_does_not(kind):
    site = {
        "interface": "ib0",
        "cores": 6,
        "memory": "6GiB",
        "walltime": "11:22",
        "shebang": "#!/bin/bash -l",
        "job-extra-directives": ["--from-site"],
        "job-script-prologue": ["module load site"],
        "worker-extra-args": ["--lifetime", "1h"],
    }
    worker, driver = scripts(kind, site, directives=["--from-study"], setup=["module load study"])
    for script in (worker, driver):
        order = ["#!/bin/bash -l", "11:22", "--from-site", "--from-study", "load site", "load study"]
        assert sorted(order, key=script.index) == order
    command = worker.splitlines()[-1]
    assert command.count("--interface ib0") == 1 and "--host" not in command
    assert "--nworkers 6 " in command and "--memory-limit 1.00GiB" in command and "--lifetime 1h" in command

    worker, _ = scripts(kind, site, interface="eth1", cores=2, walltime="08:00:00")
    assert "--interface eth1" in worker and "--nworkers 2 " in worker
    assert "ib0" not in worker and "11:22" not in worker


@pytest.mark.parametrize(
    ("kind", "site"),
    [
        ("slurm", {"job-cpu": 77, "job-mem": "77G"}),
        ("pbs", {"resource-spec": "select=1:ncpus=77"}),
        ("lsf", {"ncpus": 77, "mem": 77_000_000}),
    ],
)
def test_the_sites_job_size_yields_to_the_studys_and_is_never_the_drivers(kind, site):
    size = {"cores": 4, "memory": "16GiB"}
    assert scripts(kind, site, **size) == scripts(kind, **size)
    worker, driver = scripts(kind, site)
    assert worker != scripts(kind)[0]
    assert driver == scripts(kind)[1]


@pytest.mark.parametrize(
    "setting",
    [
        {"queue": "night\ntouch pwned"},
        {"account": 'a"b'},
        {"directives": ["--x\rtouch pwned"]},
        {"memory": "16"},
        {"memory": "0GB"},
        {"walltime": "30:00"},
        {"walltime": "00:00:00"},
        {"jobs": 0},
    ],
)
def test_settings_that_cannot_go_into_a_script_are_refused(setting):
    with pytest.raises(ValidationError, match=next(iter(setting))):
        ClusterSettings(kind="slurm", **setting)
