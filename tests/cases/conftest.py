import pytest

from batchopf.cases.case_file import load_case


@pytest.fixture
def load_text(tmp_path):
    def write_and_load(text, name="grid.m"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return load_case(tmp_path / name)

    return write_and_load
