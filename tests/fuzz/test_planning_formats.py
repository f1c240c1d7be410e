"""However a RAW, RAWX, EPC, AUX or CDF file is damaged, it loads or gets an InputError that names it."""

import pytest

from batchopf.cases.case_file import load_case
from batchopf.errors import InputError
from tests.cases.twins import TWINS
from tests.fuzz.mutations import mutants

TRIALS = 250


@pytest.mark.filterwarnings("error", "ignore::batchopf.errors.InputWarning")
@pytest.mark.parametrize("name", TWINS)
def test_damage_never_crashes_a_reader(tmp_path, name):
    path, refused = tmp_path / name, 0
    for text in mutants(TWINS[name], TRIALS):
        path.write_text(text, encoding="utf-8")
        try:
            load_case(path)
        except InputError as error:
            assert name in str(error)
            refused += 1
    assert 0 < refused < TRIALS
