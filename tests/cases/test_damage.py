"""However a file is damaged, it loads or gets an InputError."""

import random
import re

import pytest

from batchopf.cases.case_file import load_case
from batchopf.errors import InputError
from tests.cases.samples import FIVE_BUS, five_bus_with, raw_with_every_device

SLIPS = ["", "-1", "1e400", "1e300", "2.5", "NaN", "{}", "[]", *"0x'\",;\n[](:é"]
SAMPLES = {
    "grid.m": five_bus_with(
        "k = find(mpc.bus(:, PD) > 55);\nif 1, mpc.bus(k, [PD QD]) = mpc.bus(k, 3:4) / 2; end"
    ),
    "grid.raw": raw_with_every_device(),
    "costs.csv": "generator,c1,mw,cost\n1,21.5,,\n2,,0,0\n2,,10,300\n",
}
TRIALS = 100


@pytest.mark.filterwarnings("ignore::batchopf.errors.InputWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_slips_never_crash_a_reader(tmp_path, name):
    chance, path, refused = random.Random(1), tmp_path / name, 0
    for _ in range(TRIALS):
        tokens = re.findall(r"[\w.]+|[ \t]+|.|\n", SAMPLES[name])
        tokens[chance.randrange(len(tokens))] = chance.choice(SLIPS)
        path.write_text("".join(tokens), encoding="utf-8")
        try:
            load_case(FIVE_BUS, path) if name == "costs.csv" else load_case(path)
        except InputError as error:
            assert name in str(error)
            refused += 1
    assert 0 < refused < TRIALS
