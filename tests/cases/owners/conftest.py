import warnings

import pytest

from batchopf import InputWarning


@pytest.fixture(autouse=True)
def quiet():
    """The small networks here leave limits out. Tests of a warning ask for it by name."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", ".*do not balance", InputWarning)
        yield
