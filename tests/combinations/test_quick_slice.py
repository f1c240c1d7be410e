import pytest

from tests.combinations.trial import faults

pytestmark = pytest.mark.filterwarnings("ignore::batchopf.InputWarning")


@pytest.mark.parametrize("seed", [0, 1, 3, 5, 22, 76, 564, 593])
def test_every_scenario_is_answered_and_verified(seed, tmp_path):
    assert faults(seed, tmp_path) == []
