import hashlib
import math
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from batchopf.errors import InputWarning
from batchopf.study.draws import standard_normals
from tests.study.support import five_bus_matrices, refusal, space_of

LOADED = [1, 3, 4]
HOURS = "time,weight,system\n2025-03-01 00:00,2,0.5\n2025-03-01 01:00,6,1.25\n"


@pytest.fixture
def profiled(write):
    def build(text, unit="factor", **keys):
        return space_of(load={"profile": write("load.csv", text), "profile_unit": unit}, **keys)

    return build


def loads(scenario):
    return scenario.case.buses.pd[LOADED].tolist()


def test_a_range_gives_the_numbers_one_would_type():
    space = space_of(load={"scale": {"from": 0.8, "to": 1.1, "steps": 7}})
    assert [s.load_scale for s in space] == [0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1]
    assert loads(space[0]) == approx([72, 48, 40])
    assert space[0].case.buses.qd[LOADED] == approx([20, 14.4, 12])


def test_scale_may_be_one_number_or_an_array():
    assert [s.load_scale for s in space_of(load={"scale": 2})] == [2]
    assert [s.load_scale for s in space_of(load={"scale": np.array([0.5, 1])})] == [0.5, 1]


def test_points_are_scale_by_row_by_sample(write):
    space = space_of(load={"scale": [1, 2], "profile": write("l.csv", HOURS), "samples": 2, "sigma": 0})
    assert [(s.load_scale, s.time.hour, s.sample, s.weight, loads(s)[0]) for s in space] == [
        (scale, hour, sample, weight / 2, 90 * factor * scale)
        for scale in (1, 2)
        for hour, weight, factor in ((0, 2, 0.5), (1, 6, 1.25))
        for sample in (0, 1)
    ]


def test_a_bus_follows_the_narrowest_column(profiled):
    assert loads(profiled("bus:5,System,Area 2\n3,0.5,2\n")[0]) == [45, 120, 150]
    assert loads(profiled("bus:Town\n2\n")[0]) == [90, 120, 50]


def test_zones(profiled):
    matrices = five_bus_matrices()
    matrices["bus"][[1, 3], 10] = 7
    assert loads(profiled("zone:7,area:2\n2,3\n", case=matrices)[0]) == [180, 120, 150]


def test_every_mw_total_is_met_at_constant_power_factor(profiled):
    scenario = profiled("system,area:2,bus:5,bus:3\n305,120,100,5\n", "mw")[0]
    assert scenario.case.buses.pd == approx([0, 180, 5, 20, 100])
    assert scenario.case.buses.qd == approx([0, 50, 0, 6, 30])


def test_a_total_may_stand_beside_all_its_parts(profiled):
    assert loads(profiled("system,area:1,area:2\n265.01,45,220\n", "mw")[0]) == approx([45, 120, 100])


def test_an_isolated_bus_takes_no_share_of_the_mw(profiled):
    matrices = five_bus_matrices()
    matrices["bus"][4, 1] = 4
    assert loads(profiled("system\n300\n", "mw", case=matrices)[0])[:2] == approx([180, 120])


def test_a_load_added_by_a_variant_comes_on_top_of_the_mw(profiled):
    variant = {"name": "plant", "changes": [{"add": "load", "bus": 4, "pd": 40}]}
    base, plant = profiled("system\n100\n", "mw", variant=[variant])
    assert (sum(loads(base)), sum(loads(plant))) == approx((100, 120))


@pytest.mark.parametrize("form", ["semicolons", "xlsx", "parquet"])
def test_every_form_of_table_gives_the_same_points(write, tmp_path, form):
    frame = pd.read_csv(write("clean.csv", HOURS), parse_dates=["time"])
    path = tmp_path / f"load.{form}"
    if form == "semicolons":
        text = "Load\r\n\r\nTIME;Weight;SYSTEM\r\n2025-03-01 00:00;2;0,5\r\n;;\r\n2025-03-01T01:00;6;1,25\r\n"
        path = write("load.csv", text, "utf-16")
    else:
        getattr(frame, "to_excel" if form == "xlsx" else "to_parquet")(path, index=False)
    assert [(s.time, s.weight, loads(s)[0]) for s in space_of(load={"profile": path})] == [
        (datetime(2025, 3, 1, 0), 2, 45),
        (datetime(2025, 3, 1, 1), 6, 112.5),
    ]


def test_a_repeated_hour_is_two_points(profiled):
    with pytest.warns(InputWarning):
        space = profiled("time,system\n2025-10-26 02:00,1\n2025-10-26 02:00,0.5\n")
    assert [(s.point, s.time.hour, loads(s)[0]) for s in space] == [(0, 2, 90), (1, 2, 45)]


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("Title\nsystem,bus:9\n1,1\n", "factor", "load.csv, line 2, column bus:9: the case has no bus 9"),
        ("area:3\n1\n", "factor", "no area 3; its areas are 1, 2"),
        ("system,aera:2\n1,1\n", "factor", 'unknown column "aera:2"; did you mean "area:2"?'),
        ("system,north\n1,1\n", "factor", 'unknown column "north"; expected time'),
        ("bus:4,bus:town\n1,1\n", "factor", "means the same as column bus:4"),
        ("system,area:1\n1,1\n1,\n", "factor", "line 3, column area:1: the cell is empty"),
        ("system\n1\n-0.5\n", "factor", "line 3, column system: -0.5 is a negative factor"),
        ("weight,system\n-1,1\n", "factor", "is a negative weight"),
        ("time,weight\n2025-01-01,1\n", "factor", "needs a column named system"),
        ("system,gen:1\n1,1\n", "factor", "as the [generation] profile as well"),
        ("system,area:2\n200,100\n90,100\n", "mw", "line 3, column system: 90 MW is negative, or less than"),
        ("system,area:1,area:2\n300,100,100\n", "mw", "300 MW is not the sum of the columns that cover it"),
    ],
)
def test_a_wrong_profile_is_refused(profiled, text, unit, message):
    assert message in refusal(profiled, text, unit)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("system\n200\n", "factor", "200 is taken as a factor"),
        ("system\n0.9\n", "mw", "is taken as MW"),
        ("system,season\n1,cold day\n", "factor", '"season" is not used'),
        ("bus:1\n2\n", "factor", "it has no load"),
        ("system,area:1,area:2\n2,1,1\n", "factor", "narrower columns cover all its load"),
    ],
)
def test_a_doubtful_profile_gets_a_warning(profiled, text, unit, message):
    with pytest.warns(InputWarning, match=message):
        profiled(text, unit)


@pytest.mark.parametrize(
    ("load", "message"),
    [({"scale": [90, 100]}, "not as percent"), ({"sigma": 0.1}, "no effect without samples")],
)
def test_doubtful_keys_get_a_warning(load, message):
    with pytest.warns(InputWarning, match=message):
        space_of(load=load)


def test_availability_lowers_pmax_and_whatever_would_exceed_it(write):
    space = space_of(generation={"profile": write("wind.csv", "gen:2\n0.5\n0.02\n0\n")})
    units = [s.case.generators for s in space]
    assert np.array([(u.p_max[1], u.p_min[1], u.pg[1], u.p_max[0]) for u in units]) == approx(
        np.array([(105, 10, 43, 260), (4.2, 4.2, 4.2, 260), (0, 0, 0, 260)])
    )


def test_a_store_with_nothing_available_is_not_a_dispatchable_load(write):
    matrices = five_bus_matrices()
    matrices["gen"][1, 9] = -40
    space = space_of(matrices, generation={"profile": write("store.csv", "gen:2\n0.5\n0\n")})
    assert [s.case.generators.p_min[1] for s in space] == [-20, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gen:2\n1\n", "wind.csv has 1 rows, but"),
        ("gen:2\n1\n45\n", "line 3, column gen:2: 45 is not a share of Pmax"),
        ("gen:3\n1\n1\n", "no generator 3"),
        (
            "time,gen:2\n2025-03-01 00:00,1\n2025-03-01 02:00,1\n",
            "line 3: the time is 2025-03-01 02:00:00, but",
        ),
    ],
)
def test_a_wrong_generation_profile_is_refused(profiled, write, text, message):
    assert message in refusal(profiled, HOURS, generation={"profile": write("wind.csv", text)})


def test_draws_are_frozen():
    """Stored runs depend on these numbers. The first is worked out here from the definition."""
    digest = hashlib.shake_256(b"load/1/1.0/0/0").digest(32)
    u, v = ((int.from_bytes(digest[i : i + 8], "little") // 4096 + 0.5) / 2**52 for i in (16, 24))
    normal = math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * v)
    assert standard_normals(["load/1/1.0/0/0"], 2)[0, 1] == approx(normal, rel=1e-12)
    scenario = space_of(seed=7, load={"scale": [1.1], "samples": 3, "sigma": 0.1, "correlation": 0.25})[2]
    assert loads(scenario) == approx([104.77302845529339, 67.21595338890144, 61.11222750060607], rel=1e-12)


def test_draws_are_normal_with_the_sigma_and_correlation_asked():
    space = space_of(load={"samples": 4000, "sigma": 0.05, "correlation": 0.6})
    factors = np.array([loads(s) for s in space]) / [90, 60, 50]
    assert factors.mean(axis=0) == approx(1, abs=0.003)
    assert factors.std(axis=0) == approx(0.05, rel=0.05)
    assert np.corrcoef(factors.T)[np.triu_indices(3, 1)] == approx(0.6, abs=0.04)
    assert abs(np.corrcoef(factors[1:, 0], factors[:-1, 0])[0, 1]) < 0.06
    assert stats.kstest(factors[:, 0], stats.norm(1, 0.05).cdf).pvalue > 0.001


def test_a_draw_depends_on_the_seed_and_the_point_alone():
    alone = space_of(load={"samples": 2})[1]
    new_bus = [{"add": "bus", "bus": 6, "like": 5}, {"add": "branch", "like": 6, "from_bus": 6}]
    crowded = space_of(
        load={"scale": [0.9, 1], "samples": 5},
        contingencies={"generators": "all"},
        variant=[{"name": "v", "changes": new_bus}],
    )
    same = [loads(s) for s in crowded if (s.load_scale, s.sample) == (1, 1)]
    assert same == [loads(alone)] * 6
    assert loads(space_of(seed=2, load={"samples": 2})[1]) != loads(alone)
    assert alone.case.buses.qd[1] / alone.case.buses.pd[1] == approx(25 / 90)


def test_a_draw_never_turns_load_into_generation():
    assert min(min(loads(s)) for s in space_of(load={"samples": 50, "sigma": 1})) == 0
