import shutil

import pytest

from batchopf.study.definition.study_file import load_study
from batchopf.study.space import expand
from tests.study.support import FIVE_BUS


@pytest.fixture
def write(tmp_path):
    def write_file(name, text, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return write_file


@pytest.fixture
def expand_text(tmp_path, write):
    """Expands a study file whose first line names the five-bus case."""
    shutil.copy(FIVE_BUS, tmp_path / "grid.m")
    return lambda text, **how: expand(load_study(write("study.toml", f'case = "grid.m"\n{text}', **how)))
