import json
import math
import shutil
import tracemalloc
from dataclasses import fields, replace

import pytest

from batchopf.cases.case_file import load_case
from batchopf.cases.serialisation import case_to_bytes
from batchopf.errors import BatchOpfError
from batchopf.study.definition.study_file import load_study
from batchopf.study.space import ScenarioSpace, expand
from tests.cases.samples import FIVE_BUS
from tests.study.support import five_bus_matrices, refusal, space_of

EVERYTHING = """
[load]
scale = [0.9, 1.1]
profile = "hours.csv"
samples = 2
[generation]
profile = "hours.csv"
[contingencies]
branches = "all"
depth = 2
sample = 3
probability = 0.01
rating = "B"
redispatch = 0.1
file = "list.con"
[[variant]]
name = "new/unit"
changes = [{ add = "generator", bus = 4, p_max = 30, cost = [[0, 0], [30, 600]] }]
"""


@pytest.fixture
def everything(expand_text, write):
    write("hours.csv", "time,weight,area:2,gen:2\n2025-01-01 00:00,2,0.5,1\n2025-01-01 01:00,3,1.2,0.5\n")
    write("list.con", "CONTINGENCY c\nDISCONNECT BUS 5\nINCREASE BUS 2 LOAD BY 5 MW\nEND\nEND\n")
    return expand_text(EVERYTHING)


def summary(scenario):
    plain = [getattr(scenario, f.name) for f in fields(scenario) if not f.name.endswith("case")]
    return *plain, case_to_bytes(scenario.case), case_to_bytes(scenario.intact_case)


def test_contingency_varies_fastest_then_point_then_variant():
    space = space_of(
        load={"scale": [0.5, 1]},
        contingencies={"generators": [2]},
        variant=[{"name": "v", "changes": [{"bus": 2, "pd": 10}]}],
    )
    assert [(s.scenario_id, s.variant, s.point, s.contingency, s.case.buses.pd[1]) for s in space] == [
        (0, "base", 0, "intact", 45),
        (1, "base", 0, "gen:2", 45),
        (2, "base", 1, "intact", 90),
        (3, "base", 1, "gen:2", 90),
        (4, "v", 0, "intact", 5),
        (5, "v", 0, "gen:2", 5),
        (6, "v", 1, "intact", 10),
        (7, "v", 1, "gen:2", 10),
    ]
    with pytest.raises(IndexError, match="ids run from 0 to 7"):
        space[-1]


def test_scenarios_share_what_they_do_not_change():
    space = space_of(load={"scale": [0.9, 1.1]}, contingencies={"branches": "all", "rating": "B"})
    base, first, second, later = space.variants["base"], space[1], space[2], space[8]
    assert first.intact_case is second.intact_case is space[0].case
    assert first.case.buses is second.case.buses
    assert first.case.buses.v_max is base.buses.v_max
    assert first.case.generators is base.generators
    assert first.case.branches.x is base.branches.x
    assert first.case.branches.rate_a is later.case.branches.rate_a


def test_no_scenario_alters_the_case_or_depends_on_the_order_asked(everything):
    before = everything.to_files()
    forwards = [summary(everything[i]) for i in range(0, len(everything), 3)]
    backwards = [summary(everything[i]) for i in reversed(range(0, len(everything), 3))]
    assert forwards == backwards[::-1]
    assert everything.to_files() == before


def test_the_stored_space_stands_alone(everything, tmp_path):
    files = everything.to_files()
    shutil.rmtree(tmp_path)
    again = ScenarioSpace.from_files(files)
    assert len(again) == 2 * 8 * 11
    for i in range(0, len(again), 3):
        assert (summary(again[i]), again.describe(i)) == (summary(everything[i]), everything.describe(i))
    assert (again.identity, again.options) == (everything.identity, everything.options)
    assert again.resolved == json.loads(json.dumps(everything.resolved))
    assert not any("/" in name for name in files)


def test_a_damaged_or_newer_stored_space_is_refused(everything):
    files = everything.to_files()
    assert "damaged" in refusal(ScenarioSpace.from_files, files | {"profile-weights.npy": b""})
    with pytest.raises(BatchOpfError, match="upgrade batchopf"):
        ScenarioSpace.from_files(files | {"scenarios.json": b'{"format": 2}'})


def test_description(everything):
    assert everything.describe(len(everything) - 4)[:5] == [
        'variant "new/unit": add = generator, bus = 4, p_max = 30, cost = [[0.0, 0.0], [30.0, 600.0]]',
        "profile row 2, 2025-01-01 01:00:00",
        "gen 2 at bus 3 (South): 50.0% of Pmax available",
        "load scaled by 1.1",
        "random sample 1 (sigma 0.05, correlation 0)",
    ]
    assert everything.describe(7)[-4:] == [
        "bus 5 (Works): out of service",
        "bus 2 (Junction): total load changed by 5 MW",
        "branch rating B applies",
        "units stay within 10% of Pmax of their intact dispatch",
    ]


def test_identity_ignores_folder_name_comments_and_cluster(everything, tmp_path, tmp_path_factory):
    moved = shutil.copytree(tmp_path, tmp_path_factory.mktemp("moved") / "copy") / "other.toml"
    moved.write_text(f'case = "./grid.m"  # again\n{EVERYTHING}\n[cluster]\nkind = "slurm"\njobs = 4\n')
    assert expand(load_study(moved)).identity == everything.identity


@pytest.mark.parametrize(
    ("file", "old", "new", "differing"),
    [
        ("grid.m", "0.060", "0.061", {"case"}),
        ("hours.csv", "1.2", "1.3", {"load.profile", "generation.profile"}),
        ("list.con", "5 MW", "6 MW", {"contingencies.file"}),
        ("study.toml", "[load]", "seed = 2\n[load]", {"seed"}),
        ("study.toml", "p_max = 30", "p_max = 31", {"variant"}),
        ("study.toml", "[load]", "[opf]\nflow_limit = 'mw'\n[load]", {"opf.flow_limit"}),
    ],
)
def test_identity_names_what_differs(everything, tmp_path, file, old, new, differing):
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    changed = expand(load_study(tmp_path / "study.toml")).identity
    assert {key for key, value in everything.identity.items() if changed[key] != value} == differing


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[opf]\ncontrols = ['taps']\ntaps = [9]", "study.toml: opf.taps names branch 9"),
        (
            "[[variant]]\nname = 'v'\nchanges = [{ generator = 1, cost_polynomial = [-1, 9, 0] }]",
            'variant "v": the cost',
        ),
        ("[contingencies]\nfile = 'costs.m'", 'costs.m, "4": the cost curve of gen 2'),
    ],
)
def test_what_the_solver_would_refuse_is_refused_first(expand_text, write, text, message):
    write("costs.m", "chgtab = [4 0 9 2 -1 2 -1];")
    assert message in refusal(expand_text, text)


def test_a_case_may_be_given_in_python():
    matrices = five_bus_matrices()
    first = space_of(matrices)
    matrices["bus"][1, 2] = 95
    second = space_of(matrices)
    assert (first[0].case.buses.pd[1], second[0].case.buses.pd[1]) == (90, 95)
    assert first.identity["case"] != second.identity["case"]
    assert len(ScenarioSpace.from_files(space_of(load_case(FIVE_BUS)).to_files())) == 1


@pytest.mark.parametrize("sample", [None, 2_000_000])
def test_hundreds_of_millions_of_scenarios_take_no_more_memory_than_thousands(sample):
    case = load_case("pglib:case1354_pegase")
    outages = {"branches": "all", "generators": "all", "depth": 2, "sample": sample}
    peaks = []
    for samples, keys in ((1, outages | {"sample": 1}), (100, outages)):
        tracemalloc.start()
        space = space_of(case, load={"samples": samples}, contingencies=keys)
        last = space[len(space) - 1]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    singles = 1991 + 260
    assert len(space) == 100 * (1 + singles + (sample or math.comb(singles, 2)))
    assert last.sample == 99 and "+" in last.contingency
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize("samples", [10**10, 10**30])
def test_too_many_scenarios_are_refused(samples):
    message = refusal(space_of, load={"samples": samples}, contingencies={"generators": "all"})
    assert f"make {3 * samples:,} scenarios; the limit is 10,000,000,000" in message


def test_ratings_limit_what_the_case_says_unless_the_study_does():
    case = replace(space_of().variants["base"], flow_limit="current")
    assert space_of(case).options.flow_limit == "current"
    assert space_of(case, opf={"flow_limit": "mva"}).options.flow_limit == "mva"
