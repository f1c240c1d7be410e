import shutil

import pytest

from batchopf.cases.formats.three_winding import STAR_NAME
from batchopf.study.definition.study_file import load_study
from batchopf.study.space import expand
from tests.cases.samples import FIVE_BUS
from tests.study.support import space_of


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


@pytest.fixture(scope="module")
def grid():
    """Five buses, with circuit B beside branch 1, unit G2 beside unit 2, and a transformer 1-4-5."""
    changes = [
        {"add": "branch", "like": 1, "name": "B"},
        {"add": "generator", "like": 2, "name": "G2"},
        {"add": "bus", "bus": 9, "like": 4, "name": STAR_NAME},
        *({"add": "branch", "from_bus": bus, "to_bus": 9, "x": 0.1, "name": "T"} for bus in (1, 4, 5)),
    ]
    return space_of(variant=[{"name": "v", "changes": changes}]).variants["v"]
