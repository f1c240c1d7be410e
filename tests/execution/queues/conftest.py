import pytest

from tests.execution.queues.stand_ins import StandInSlurm


@pytest.fixture
def queue(tmp_path, monkeypatch):
    pytest.importorskip("dask_jobqueue")
    return StandInSlurm(tmp_path, monkeypatch)
