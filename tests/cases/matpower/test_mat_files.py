import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from batchopf.cases.case_file import load_case
from batchopf.cases.formats.matlab import mat_file, read_mat_variables
from batchopf.errors import InputError
from tests.cases.samples import MATPOWER
from tests.fuzz.samples import case_mat, compressed_mat, mat_bytes

# SciPy ships files that MATLAB 5 to 8 wrote, in both byte orders.
SCIPY_FILES = Path(scipy.io.__file__).parent / "matlab/tests/data"
BY_MATLAB = sorted([*SCIPY_FILES.glob("test*_[5-8].*.mat"), *MATPOWER.glob("lib/t/*.mat")])
ONE = mat_bytes({"x": np.ones((1, 1))})  # flags at byte 144, sizes at 160, and the numbers' tag at 176


def assert_same(ours, theirs):
    if ours is mat_file.UNREAD:
        assert not isinstance(theirs, np.ndarray) or theirs.dtype.kind in "cVO"
    elif not theirs.size:
        assert not len(ours)
    elif isinstance(ours, dict):
        assert list(ours) == list(theirs.dtype.names or ())
        for name, value in ours.items():
            assert_same(value, theirs[name].item())
    elif theirs.dtype.kind == "U":
        assert np.ravel(ours).tolist() == theirs.tolist()
    elif theirs.dtype == object:
        assert ours.shape == theirs.shape
        for pair in zip(ours.ravel(), theirs.ravel(), strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs.astype(float), strict=True)


@pytest.mark.parametrize(
    "path", [path for path in BY_MATLAB if "hdf5" not in path.name], ids=lambda p: p.name
)
def test_matlabs_own_files_read_as_in_scipy(path):
    ours = read_mat_variables(path)
    theirs = {name: value for name, value in scipy.io.loadmat(path).items() if not name.startswith("__")}
    assert list(ours) == list(theirs)
    for name, value in ours.items():
        assert_same(value, theirs[name])


def patched(at, *words):
    return ONE[:at] + struct.pack(f"<{len(words)}I", *words) + ONE[at + 4 * len(words) :]


def nested(depth):
    element = ONE[128:]
    for _ in range(depth):
        content = patched(144, 1)[136:176] + element
        element = struct.pack("<II", 14, len(content)) + content
    return ONE[:128] + element


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (patched(176, 200), r"\(x\).*8 bytes of type 200 stand where numbers should"),
        (patched(160, 40_000, 40_000), "1 numbers where its size calls for 1,600,000,000"),
        (patched(160, 0xFFFFFFFF), "sizes are damaged"),
        (patched(180, 0xFFFFFFF0), "end too soon"),
        (patched(144, 1, 0, 5, 8, 40_000, 40_000), "more than 500,000 cells"),
        (patched(144, 4, 0, 5, 8, 2**30, 1, 0x10001, ord("x"), 16), "more than 500,000 cells"),
        (nested(3000), "nested more than 32 deep"),
        (case_mat()[:-20], "end too soon"),
        (case_mat(do_compression=True)[:-4] + b"\1\1\1\1", "incorrect data check"),
        (compressed_mat(ONE[:128], bytes(2_000_000)), "unpacks to more than 1 MB"),
    ],
    ids=range(10),
)
def test_damage_is_refused_with_its_place(tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(mat_file, "MAX_FILE_BYTES", 1_000_000)
    (tmp_path / "grid.mat").write_bytes(data)
    with pytest.raises(InputError, match=f"grid.mat, the variable at byte 128.*{cause}"):
        load_case(tmp_path / "grid.mat")


def test_names_in_cells_or_in_a_character_matrix(tmp_path):
    (tmp_path / "cells.mat").write_bytes(case_mat())
    assert load_case(tmp_path / "cells.mat").buses.name.tolist() == list("ABCDE")
    names = ["Åre", "North 2", "C", "D", "E"]
    matrices = read_mat_variables(tmp_path / "cells.mat")["mpc"] | {"bus_name": names}
    (tmp_path / "rows.mat").write_bytes(mat_bytes({"mpc": matrices}))
    assert load_case(tmp_path / "rows.mat").buses.name.tolist() == names
