import pytest

from tests.verification import support


@pytest.fixture
def solved(tmp_path_factory):
    return lambda name: support.solved(name, tmp_path_factory)
