import shutil

import pytest

from batchopf.execution.run import run
from tests.execution.rig import Rig, read_tables, write_study


@pytest.fixture(scope="session")
def clean_run(tmp_path_factory):
    """The folder of an uninterrupted run of the rig's study."""
    study = write_study(tmp_path_factory.mktemp("clean"))
    return run(study, workers=1, progress=False).path


@pytest.fixture(scope="session")
def expected(clean_run):
    return read_tables(clean_run)


@pytest.fixture
def rig(tmp_path, clean_run):
    rig = Rig(tmp_path)
    yield rig
    rig.close()
    assert not rig.recorded("beyond_loopback")


@pytest.fixture
def finished(rig, clean_run):
    """A rig whose study has been run."""
    shutil.copytree(clean_run, rig.out)
    return rig
