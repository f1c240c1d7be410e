from itertools import count

import pytest

from tests.capacity.support import solved, study_of


@pytest.fixture
def run(tmp_path):
    """Solves a capacity study, whose rows must pass `verify`."""
    folders = (tmp_path / str(number) for number in count())

    def run_study(case, capacity, chunk_size=200, **sections):
        results = solved(study_of(case, capacity, **sections), next(folders), chunk_size)
        verification = results.verify()
        assert verification.passed, verification.findings.to_string()
        assert not verification.n_failed, results.scenarios.message.tolist()
        return results

    return run_study
