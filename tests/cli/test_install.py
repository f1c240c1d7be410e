"""A new user's first minute, from a wheel and from a git URL, with no extras and outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.slow
CHECKOUT = Path(__file__).parents[2]


def call(*words, cwd):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Both installs share it, so that the dependencies are fetched once."""
    folder = tmp_path_factory.mktemp("environment")
    call(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_init_and_then_run_in_an_empty_folder(source, environment, tmp_path):
    if source == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, CHECKOUT, cwd=tmp_path)
        [package] = tmp_path.glob("*.whl")
    elif (CHECKOUT / ".git").exists():
        package = f"git+{CHECKOUT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    call(environment / "pip", "uninstall", "--yes", "batchopf", cwd=tmp_path)
    call(environment / "pip", "install", "--no-compile", package, cwd=tmp_path)

    empty = tmp_path / "empty"
    empty.mkdir()
    call(environment / "batchopf", "init", cwd=empty)
    assert "36 scenarios" in call(environment / "batchopf", "run", "study.toml", cwd=empty)
    scenarios = pd.read_parquet(empty / "study-results" / "scenarios")
    assert scenarios.scenario_id.tolist() == list(range(36))
    intact = scenarios.query("contingency == 'intact' and load_scale == 1")
    assert intact.cost.item() == pytest.approx(4858.41, abs=0.01)  # PYPOWER's answer
