import pytest

from tests.fuzz.targets import TARGETS, Target
from tests.fuzz.trials import Outcome, attempt, write, write_trial

TRIALS = 60


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.name)
def test_damage_is_read_or_refused(target, tmp_path):
    sample = target.sample()
    assert attempt(target, write(sample, tmp_path / target.name)) == Outcome("read")
    outcomes = [
        attempt(target, write_trial(target, sample, trial, 0, tmp_path))
        for trial in range(TRIALS // target.cost)
    ]
    assert {trial: outcome.fault for trial, outcome in enumerate(outcomes) if outcome.fault} == {}
    assert Outcome("refused") in outcomes


def test_another_exception_is_a_fault(tmp_path):
    target = Target("number.txt", lambda: "x", lambda path: int(path.read_text()))
    assert "ValueError" in attempt(target, write("x", tmp_path / target.name)).fault
