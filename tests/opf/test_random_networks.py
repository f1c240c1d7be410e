"""Seeded random networks and options: every scenario gets an answer that `verify` accepts."""

import numpy as np
import pytest

import batchopf
from batchopf.analysis.verification import verify
from tests.analysis.solved import N_1, solved_run
from tests.opf.random_networks import random_case, random_options

pytestmark = pytest.mark.filterwarnings("ignore::batchopf.InputWarning")


def check(seed, folder):
    random = np.random.default_rng(seed)
    contingencies = N_1 | ({"redispatch": 0.2} if random.random() < 0.2 else {})
    solved_run(folder, 100, case=random_case(random), opf=random_options(random), contingencies=contingencies)
    scenarios, verification = batchopf.open_results(folder).scenarios, verify(folder)
    assert scenarios.query("status == 'failed'")[["contingency", "message"]].to_numpy().tolist() == []
    assert verification.passed, verification.findings.head(3).to_string()


@pytest.mark.parametrize("seed", [*range(60), 130, 584])  # the last two press on soft voltage limits
def test_every_outage_is_answered_and_verified(seed, tmp_path):
    check(seed, tmp_path)
