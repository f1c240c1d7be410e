"""Profiles as people save them, their periods, and profiles of units."""

import warnings
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from batchopf.errors import InputWarning
from batchopf.study.space import ScenarioSpace
from tests.cases.samples import shared_file
from tests.study.support import five_bus_matrices, refusal, rows_out, space_of

pytestmark = pytest.mark.filterwarnings("error::batchopf.errors.InputWarning")

MIDNIGHT = [datetime(2030, 1, 1, 23), datetime(2030, 1, 2, 0)]
WIND = {"add": "generator", "bus": 4, "p_max": 80, "cost": 0, "name": "4_Wind_1"}


def totals(space):
    return [scenario.case.buses.pd.sum() for scenario in space]


@pytest.fixture
def profiled(write):
    return lambda text, **keys: space_of(load={"profile": write("load.csv", text), **keys})


@pytest.mark.parametrize(
    "text",
    [
        ",system\n2030-01-01 23:00:00,0.5\n2030-01-02 00:00:00,1.1\n",
        ",Unnamed: 0,system\n0,2030-01-01 23:00:00,0.5\n1,2030-01-02 00:00:00,1.1\n",
        "Date,Hour Ending,system\n01/01/2030,24,0.5\n01/02/2030,1,1.1\n",
        "Date,HourEnding,system\n2030-01-01,24:00,0.5\n2030-01-02,01:00,1.1\n",
        "Date,HE,system\n,-,-\n2030-01-01,24,0.5\n2030-01-02,1,1.1\n",
        "Date;HE;system\n01.01.2030;HE24;0,5\n02.01.2030;HE01;1,1\n",
        "Hour Ending,system\n2030-01-01 24:00,0.5\n2030-01-02 01:00,1.1\n",
        "date,hour,system\n2030-01-01,23,0.5\n2030-01-02,0,1.1\n",
        "date,hour,system\n2030-01-01,24,0.5\n2030-01-02,1,1.1\n",
        "date,time,system\n2030-01-01,11:00 PM,0.5\n2030-01-02,12:00 AM,1.1\n",
        "Year,Month,Day,Period,system\n2030,1,1,24,0.5\n2030,1,2,1,1.1\n",
        "Year,Month,Day,Hour,Minute,system\n2030,Jan,1,23,0,0.5\n2030,Jan,2,0,0,1.1\n",
        "time,hour,system\n2030-01-01 23:00,7,0.5\n2030-01-02 00:00,8,1.1\n",
        "date,hour,system\n2030-01-01 23:00,23,0.5\n2030-01-02 00:00,0,1.1\n",
        "time,system\nUTC,p.u.\n2030-01-01 23:00,0.5\n2030-01-02 00:00,1.1\n",
        ",system\n,[%]\n2030-01-01 23:00,50\n2030-01-02 00:00,110%\n",
        "Time (UTC),System (%)\n2030-01-01 23:00,50\n2030-01-02 00:00,110\n",
    ],
)
def test_a_row_has_the_time_at_which_it_starts(profiled, text):
    space = profiled(text)
    assert [scenario.time for scenario in space] == MIDNIGHT
    assert totals(space) == approx([100, 220])


@pytest.mark.parametrize("save", ["to_csv", "to_excel"])
def test_a_frame_as_pandas_saves_it(tmp_path, save):
    path = tmp_path / ("load.csv" if save == "to_csv" else "load.xlsx")
    getattr(pd.DataFrame({1: [45.0, 90.5], 2: [55.0, 110.0]}, index=MIDNIGHT), save)(path)
    space = space_of(load={"profile": path, "profile_unit": "mw", "profile_columns": "Area"})
    assert [scenario.time for scenario in space] == MIDNIGHT
    assert totals(space) == approx([100, 200.5])


def test_periods_divide_the_day(profiled):
    space = profiled("Year,Month,Day,Period,system\n2030,1,1,288,1\n2030,1,2,2,1\n")
    assert [s.time for s in space] == [datetime(2030, 1, 1, 23, 55), datetime(2030, 1, 2, 0, 5)]


def test_hours_without_dates_only_count_the_rows(profiled):
    space = profiled("hour,system\n,GW\n1,0.1\n2,0.3\n", profile_unit="mw")
    assert (totals(space), space[1].time) == (approx([100, 300]), None)


def test_bare_numbers_name_what_the_study_says(profiled):
    assert totals(profiled("2\n2\n3\n", profile_columns="area")) == [310, 420]
    assert totals(profiled("Loads\n2,4\n2,1\n", profile_columns="bus")) == [290]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,1,2\n1,1,1\n", "with [load] profile_columns ="),
        ("system\nMW\n200\n", 'write profile_unit = "mw"'),
        ("name,system\npeak,1\nlow,0.5\nTotal,1.5\n", "line 4: this looks like a row of totals"),
        ("system (MVAr)\n20\n", 'is in "mvar"'),
        (
            "date,hour ending,system\n2030-01-01,0,1\n",
            "line 2, column hour ending: '0' is not a whole number",
        ),
        ("date,hour,system\n2030-01-01,0,1\n2030-01-01,24,1\n", "both 0 and 24"),
        ("date,time,system\n2030-01-01,10:00,1\n2030-01-01,,1\n", "line 3, column time: '' is not a time"),
        ("year,month,day,period,system\n2030,2,30,1,1\n", "line 2: '2030-02-30' is not a date"),
        ("date,he,system\n9999-12-31,25,1\n", "is not a date"),
    ],
)
def test_what_could_be_misread_is_refused(profiled, text, message):
    assert message in refusal(profiled, text)


def test_named_points(profiled):
    space = ScenarioSpace.from_files(
        profiled("Name,system\nSummer peak,1.1\n,0.5\n", scale=[1, 2]).to_files()
    )
    assert [scenario.point_name for scenario in space] == ["Summer peak", None] * 2
    assert space.describe(0)[0] == "profile row 1, Summer peak"


def days(column, first, last):
    return f"date,{column}\n" + "".join(f"2030-01-{day:02},{day / 10}\n" for day in range(first, last + 1))


@pytest.mark.parametrize(
    "period", ['["2030-01-03", "2030-01-05"]', "[2030-01-03, 2030-01-04T12:00:00]", "[3, 5]"]
)
def test_a_period_keeps_its_rows_and_their_draws(expand_text, write, period):
    write("load.csv", days("system", 1, 9))
    text = '[load]\nprofile = "load.csv"\nsamples = 1\n'
    whole, part = expand_text(text), expand_text(f"{text}period = {period}")
    part = ScenarioSpace.from_files(part.to_files())
    assert ([s.time.day for s in part], totals(part)) == ([3, 4], totals(whole)[2:4])
    assert part.describe(0)[0].startswith("profile row 3,")
    assert part.identity != whole.identity


def test_files_need_to_match_only_within_the_period(write):
    load = {"profile": write("load.csv", days("system", 1, 9)), "period": ["2030-01-04", "2030-01-06"]}
    files = [write("a.csv", days("gen:1", 3, 6)), write("b.csv", "gen:2\n" + "1\n" * 4 + "0.5\n" * 5)]
    space = space_of(load=load, generation={"profile": files})
    assert np.array([s.case.generators.p_max for s in space]) == approx(np.array([[104, 210], [130, 105]]))


@pytest.mark.parametrize(
    ("text", "period", "message"),
    [
        (days("system", 1, 9), ["2031-01-01", "2031-02-01"], "to 2030-01-09 00:00, and has no row in"),
        (days("system", 1, 9), ["2030-01-05", "2030-01-05"], "must be later"),
        (days("system", 1, 9), ["2030-01-05", 7], "should be two times"),
        (days("system", 1, 9), [1, 11], "has 9 rows"),
        ("system\n1\n", ["2030-01-01", "2030-01-02"], "has no dates"),
    ],
)
def test_a_wrong_period_is_refused(expand_text, write, text, period, message):
    write("load.csv", text)
    assert message in refusal(expand_text, f'[load]\nprofile = "load.csv"\nperiod = {period}')


def test_a_period_past_the_profile_gets_a_warning(profiled):
    with pytest.warns(InputWarning, match="only part of the period"):
        assert len(profiled(days("system", 1, 9), period=["2030-01-08", "2030-01-11"])) == 2


def test_mw_by_name_from_several_files(write):
    files = [write("wind.csv", "4_WIND_1\n20\n90\n"), write("hydro.csv", "gen:2\n21\n0\n")]
    with pytest.warns(InputWarning, match=r"4_wind_1 \(90 MW against 80\)"):
        space = space_of(
            generation={"profile": files, "profile_unit": "mw"}, variant=[{"name": "v", "changes": [WIND]}]
        )
    assert [space[i].case.generators.p_max.tolist() for i in (2, 3)] == [[260, 21, 20], [260, 0, 80]]
    assert "means the same as column gen:2 of" in refusal(
        space_of, generation={"profile": [files[1]] * 2, "profile_unit": "mw"}
    )


def test_several_files_lie_beside_the_study(expand_text, write):
    write("a.csv", "gen:1\n0.5\n")
    write("b.csv", "gen:2\n0.1\n")
    space = expand_text('[generation]\nprofile = ["a.csv", "b.csv"]')
    assert space[0].case.generators.p_max == approx([130, 21])
    write("b.csv", "gen:2\n0.2\n")
    assert expand_text('[generation]\nprofile = ["a.csv", "b.csv"]').identity != space.identity


def test_a_unit_that_is_out_of_service(write):
    matrices, profile = five_bus_matrices(), write("wind.csv", "gen:2\n0.5\n")
    matrices["gen"][1, 7] = 0
    with pytest.warns(InputWarning, match="out of service: gen 2.*switch_on = true"):
        assert rows_out(space_of(matrices, generation={"profile": profile})[0].case.generators) == [2]
    space = space_of(
        matrices,
        generation={"profile": profile, "switch_on": True},
        contingencies={"generators": "all"},
        variant=[{"name": "retired", "changes": [{"generator": 2, "in_service": False}]}],
    )
    assert [rows_out(s.case.generators) for s in space] == [[], [1], [2], [2], [1, 2], [2]]


def test_the_files_of_rts_gmlc_as_they_are():
    warnings.filterwarnings("ignore", ".*the stored voltages do not balance")

    def file(name):
        return shared_file(f"DAY_AHEAD_{name}.csv", "rts")

    kinds = ("wind", "pv", "rtpv", "hydro")
    space = space_of(
        shared_file("RTS_GMLC.m", "rts"),
        load={
            "profile": file("regional_Load"),
            "profile_unit": "mw",
            "profile_columns": "area",
            "period": ["2020-04-01", "2020-04-08"],
        },
        generation={"profile": list(map(file, kinds)), "profile_unit": "mw", "switch_on": True},
    )
    noon, row = space[12], (31 + 29 + 31) * 24 + 12
    assert (len(space), noon.time) == (168, datetime(2020, 4, 1, 12))
    assert noon.case.buses.pd.sum() == approx(pd.read_csv(file("regional_Load")).iloc[row, 4:].sum())
    units = noon.case.generators
    available = dict(zip(units.name, units.p_max * units.in_service, strict=True))
    for kind in kinds:
        stated = pd.read_csv(file(kind)).iloc[row, 4:].to_dict()
        assert {name: available[name] for name in stated} == approx(stated)
