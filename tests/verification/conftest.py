from functools import cache

import pytest

from tests.verification.support import STUDIES, run


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """The folder of one of STUDIES, solved on first use. Tests must not change it."""
    return cache(lambda name: run(STUDIES[name], tmp_path_factory.mktemp("solved")))
