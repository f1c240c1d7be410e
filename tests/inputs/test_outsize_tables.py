import io
import struct
import zipfile

import pytest

from batchopf.errors import InputError
from batchopf.inputs.sheets import grids
from batchopf.inputs.tables import read_table
from tests.fuzz.samples import workbook

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def read(tmp_path):
    def write_and_read(data):
        (tmp_path / "load").write_bytes(data)
        return read_table(tmp_path / "load", lambda name: name == "system")

    return write_and_read


def edited(old, new, method=zipfile.ZIP_DEFLATED):
    """A workbook with system in A1 and 1 in A2, and one change to the text of its sheet."""
    packed = io.BytesIO()
    source = zipfile.ZipFile(io.BytesIO(workbook([["system"], [1]])))
    assert old in source.read(SHEET)
    with zipfile.ZipFile(packed, "w", method) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return packed.getvalue()


def with_cell(column, row, content="><v>1</v></c>"):
    return edited(b"</sheetData>", f'<row r="{row}"><c r="{column}{row}"{content}</row></sheetData>'.encode())


@pytest.mark.parametrize(("column", "row"), [("XFD", 6000), ("K", 1_048_576), ("XFD", 1_048_576)])
def test_a_far_cell_is_named_although_the_sheet_states_a_small_extent(read, column, row):
    with pytest.raises(InputError, match=f"load, sheet.*: cell {column}{row} lies far from the rest"):
        read(with_cell(column, row))


def test_far_formatting_and_a_false_extent_do_no_harm(read):
    assert read(with_cell("XFD", 1_048_576, ' s="0"/>')).numbers("system").tolist() == [1]
    assert read(edited(b'ref="A1:A2"', b'ref="A1:XFD1048576"')).numbers("system").tolist() == [1]


def test_zip_bombs(read):
    bomb = edited(b"</sheetData>", b" " * 60_000_000 + b"</sheetData>")
    with pytest.raises(InputError, match=f"part {SHEET}: the workbook unpacks to 60 MB"):
        read(bomb)
    size = struct.pack("<I", zipfile.ZipFile(io.BytesIO(bomb)).getinfo(SHEET).file_size)
    with pytest.raises(InputError, match=f"cannot be read as a workbook: .*{SHEET}"):
        read(bomb.replace(size, struct.pack("<I", 900)))
    with pytest.raises(InputError, match="packed in a way"):
        read(edited(b"system", b"system", zipfile.ZIP_BZIP2))


@pytest.mark.parametrize(
    ("row", "cause"),
    [(b"," * 300_000, "200,000 cells"), (b"1" * 6_000_000, "5,000,000 characters")],
    ids=["cells", "characters"],
)
def test_an_endless_row_of_text(read, row, cause):
    with pytest.raises(InputError, match=f"load, line 3: the row has more than {cause}"):
        read(b"system\n1\n" + row)


def test_endless_empty_lines(read, monkeypatch):
    monkeypatch.setattr(grids, "MAX_EMPTY_ROWS", 1000)
    with pytest.raises(InputError, match="load, line 1002: the file has more than 1,000 empty rows"):
        read(b"system" + b"\n" * 2000)
    with pytest.raises(InputError, match="load: the file has more than 20,000,000 lines"):
        read(b"\xe9" + b"\r" * 20_000_001)
