from datetime import datetime

import pytest

from batchopf.errors import InputError, InputWarning
from batchopf.inputs.cells.times import read_times


def times(*cells):
    return read_times(list(cells), lambda row: f"line {row + 2}")


@pytest.mark.parametrize(
    "cell",
    [
        *("2030-01-31 17:00", "2030-01-31T17:00:00Z", "2030-01-31 18:00+01:00", "20300131T1700"),
        *("2030/1/31 17:00:00", "31.01.2030 17:00", "31.1.30 17.00", "31/01/2030 17:00", "31-01-2030 17:00"),
        *(
            "1/31/2030 5:00 PM",
            "1/31/30 5 pm",
            "31-Jan-30 17:00",
            "Thursday, January 31st, 2030 at 5:00 p.m.",
        ),
        *("Thu, 31 Jan 2030 12:00:00 -0500", "2030-01-31 17:00 UTC", "47514.7083333333"),
    ],
)
def test_spellings_of_one_time(cell):
    assert times(cell) == [datetime(2030, 1, 31, 17)]


def test_the_two_midnights():
    assert times("2030-01-31 24:00", "1/31/2030 12:00 AM") == [datetime(2030, 2, 1), datetime(2030, 1, 31)]


def test_one_clear_date_settles_the_column():
    assert times("01/02/2030", "13/02/2030")[0] == datetime(2030, 2, 1)
    assert times("01/02/2030", "02/13/2030")[0] == datetime(2030, 1, 2)


def test_hours_through_midnight_settle_the_column():
    assert times("03/04/2030 23:00", "03/05/2030 00:00")[0] == datetime(2030, 3, 4, 23)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2030", "01/02/2030", "01/03/2030"], "line 3.*01 February or 02 January"),
        (["13/01/2030", "01/14/2030"], "line 3.*another order"),
        (["2030-01-01", "2030-02-30"], "line 3.*not a date"),
        (["2030-01-01", ""], "line 3.*empty"),
        (["2030-01-01 25:00"], "not a date"),
        (["30-01-12"], "not a date"),
        (["17"], "not a date"),
        (["2030-01-01 00:00Z", "2030-01-01 01:00"], "line 3.*offset"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(InputError, match=message):
        times(*cells)


def test_the_repeated_hour_is_kept():
    with pytest.warns(InputWarning, match="line 3.*daylight saving"):
        assert times("2030-10-27 02:00", "2030-10-27 02:00") == [datetime(2030, 10, 27, 2)] * 2
    assert [time.hour for time in times("2030-10-27 02:00+02:00", "2030-10-27 02:00+01:00")] == [0, 1]
