import pytest

import batchopf
from tests.opf.networks import METHODS


@pytest.fixture(params=METHODS)
def solve(request):
    return lambda case, **options: batchopf.solve(case, method=request.param, **options)
