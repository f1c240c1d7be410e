from datetime import datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from batchopf.errors import InputError, InputWarning
from batchopf.inputs.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::batchopf.errors.InputWarning")

TIMES = [datetime(2030, 1, 31, 17), datetime(2030, 1, 31, 18)]
ROWS = [["time", "system", "area:1"], [TIMES[0], 0.95, 1234.5], [TIMES[1], 1.025, -20]]


def read(path):
    return read_table(path, lambda name: name in ("time", "system", "area:1"))


@pytest.fixture
def csv(tmp_path):
    def write_and_read(text):
        (tmp_path / "load.csv").write_text(text, encoding="utf-8")
        return read(tmp_path / "load.csv")

    return write_and_read


@pytest.fixture
def workbook(tmp_path):
    def write_and_read(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "load.xlsx")
        return read(tmp_path / "load.xlsx")

    return write_and_read


def assert_is_the_profile(table):
    assert sorted(table.columns) == ["area:1", "system", "time"]
    assert table.times("time") == TIMES
    assert table.numbers("system").tolist() == [0.95, 1.025]
    assert table.numbers("area:1").tolist() == [1234.5, -20]


@pytest.mark.parametrize(
    "text",
    [
        "time,system,area:1\n{0},0.95,1234.5\n{1},1.025,-20\n",
        "Time;SYSTEM; Area : 1\n{0};0,95;1.234,5\n{1};1,025;-20",
        "sep=|\ntime|system|area:1\n{0}|95%|1 234.5|\n{1}|102.5 %|\u221220|\n",
        "System load over time, 2030\n\ntime\tsystem\tarea:1\n\n{0}\t0,95\t1234,5\n\t\t\n{1}\t1,025\t(20)\n",
        'time,system,area:1,Notes\n{0},"0.95","1,234.5",cold\n# it\'s "late\n{1},1.025,-2e1\n',
        ",time,system,area:1\n0,{0},0.95,1234.5\n,time,system,area:1\n1,{1},1.025,-20\n",
        'time   system  area:1\n"{0}"  0.95   1234.5\n"{1}"  1.025  -20\n',
    ],
)
def test_text_as_people_save_it(csv, text):
    assert_is_the_profile(csv(text.format(*TIMES)))


def test_one_column_with_decimal_commas(csv):
    assert csv("system\n0,95\n1,025\n").numbers("system").tolist() == [0.95, 1.025]


def test_a_workbook_with_a_cover_sheet_and_a_title(workbook):
    table = workbook(About=[["Forecast"]], Load=[["Winter"], [], *([None, *row] for row in ROWS)])
    assert_is_the_profile(table)
    assert table.place(1).endswith("sheet 'Load', row 5")


def test_a_stored_number_is_never_taken_for_thousands(workbook):
    assert workbook(Load=[["system"], ["0,95"], [1.025]]).numbers("system").tolist() == [0.95, 1.025]


def test_workbook_faults(workbook):
    with pytest.raises(InputError, match="'Summer', 'Winter'"):
        workbook(Summer=ROWS, Winter=ROWS)
    with pytest.warns(InputWarning, match="A3 holds a formula error"):
        workbook(Load=[["system"], [1], ["#DIV/0!"]])
    with pytest.raises(InputError, match="XFD7001.*limit"):
        workbook(Load=[["system"], *[[1]] * 6999, {"XFD": "stray"}])


def test_parquet_with_a_time_index_and_single_precision(tmp_path):
    frame = pd.DataFrame({"System": [0.95, 1.025], "area:1": [1234.5, -20]}, index=TIMES)
    frame.astype({"System": "float32"}).to_parquet(tmp_path / "load.parquet")
    assert_is_the_profile(read(tmp_path / "load.parquet"))


def test_parquet_that_cannot_be_a_table(tmp_path):
    path = tmp_path / "load.parquet"
    repeated = pa.DictionaryArray.from_arrays([0] * 10_000, ["x" * 100_000])
    for column, cause in ((repeated, "unpacks to 1,000 MB"), ([[1, 2]], "holds lists")):
        pq.write_table(pa.table({"system": column}), path, store_schema=False)
        with pytest.raises(InputError, match=cause):
            read(path)
    pq.write_table(pa.table({"system": pa.array([b"\xff"]).view(pa.string())}), path)
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        read(path)


def test_a_null_in_parquet_is_not_zero(tmp_path):
    pd.DataFrame({"system": [1, None]}).to_parquet(tmp_path / "load.parquet")
    table = read(tmp_path / "load.parquet")
    assert table.numbers("system", empty=7).tolist() == [1, 7]
    with pytest.raises(InputError, match="row 2, column system: the cell is empty"):
        table.numbers("system")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title\n\nsystem,area:1\n1,2\n,3\n", "line 5, column system: the cell is empty"),
        ("system,area:1\n1,2\n#N/A,3\n", "line 3, column system: '#N/A' is not a number"),
        ("system\nnan\n", "'nan' is not a number"),
        ("system\n1e999\n", "not a number"),
        ("system;area:1\n1.234;5\n", "line 2.*could be 1.234 or 1234"),
        ('system,area:1\n"1,234",5\n', "line 2.*could be 1.234 or 1234"),
        ("system,area:1\n0,95,12,5\n", "line 2.*decimal commas"),
        ("system,System\n1,2\n", "system appears 2 times"),
        ("system,,area:1\n1,2,3\n", "column 2 has values but no name"),
        ('system,area:1\n1,"2\n3,4\n', "line 2.*quotation mark"),
        ("system\n", "no rows under the header"),
        ("0.9\n1.0\n", "line 1: found no header"),
        ("PAR1 and no more", "cannot be read as Parquet"),
        ("PK\x03\x04 and no more", "cannot be read as a workbook"),
    ],
)
def test_refusals_name_the_place_and_the_cause(csv, text, message):
    with pytest.raises(InputError, match=f"load.csv.*{message}"):
        csv(text).numbers("system")


def test_guesses_are_made_aloud(csv):
    with pytest.warns(InputWarning, match="line 3.*'1.025' is read as 1025"):
        assert csv("system;area:1\n0,95;1\n1.025;1\n").numbers("system").tolist() == [0.95, 1025]
    with pytest.warns(InputWarning, match="line 3: a row with no value is skipped"):
        assert len(csv("system\n1\n\n2\n")) == 2
