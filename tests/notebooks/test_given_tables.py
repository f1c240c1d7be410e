import pickle

import numpy as np
import pandas as pd
import pytest

import batchopf
from batchopf.study.space import expand
from tests.cases.samples import FIVE_BUS

HOURS = pd.date_range("2030-01-01", periods=3, freq="h")
TABLES = {
    "costs": pd.DataFrame({"generator": [1, 2], "c1": [11.5, 31.0]}),
    "load": pd.DataFrame({"system": [0.8, 0.9, 1.0]}, HOURS.rename("time")),
    "wind": pd.DataFrame({"gen:2": [1.0, 0.5, 0.25]}),
    "outages": pd.DataFrame({"name": ["a", "a", "b"], "branch": [1, 2, None], "generator": [None, None, 2]}),
    "shares": pd.DataFrame({"generator": [1, 2], "participation": [3.0, 1.0]}),
}


def study(**tables):
    given = TABLES | tables
    return batchopf.Study(
        case=FIVE_BUS,
        costs=given["costs"],
        load={"profile": given["load"]},
        generation={"profile": [given["wind"]], "participation": given["shares"]},
        contingencies={"file": given["outages"], "analysis": ["powerflow", "opf"]},
        variant=[{"name": "own", "case": FIVE_BUS, "costs": given["costs"]}],
    )


def test_frames_give_the_scenarios_that_their_files_give(tmp_path):
    files = {name: tmp_path / f"{name}.csv" for name in TABLES}
    for name, table in TABLES.items():
        table.to_csv(files[name])
    ours, theirs = expand(study()), expand(study(**files))
    arrays = [
        {k: v for k, v in space.to_files().items() if k != "scenarios.json"} for space in (ours, theirs)
    ]
    assert arrays[0] == arrays[1] and ours.contingencies.listed == theirs.contingencies.listed
    assert ours.participation("base")[:2].tolist() == [3, 1]


@pytest.mark.parametrize("name", TABLES)
def test_the_identity_follows_the_cells(name):
    identity, changed = expand(study()).identity, TABLES[name].copy()
    assert expand(study(**{name: changed})).identity == identity
    changed.iloc[-1, -1] /= 2
    assert expand(study(**{name: changed})).identity != identity


def test_a_study_keeps_the_cells_that_it_was_given():
    load = TABLES["load"].copy()
    made = study(load=load)
    load.iloc[0, 0] = 0.1
    for same in (
        made,
        pickle.loads(pickle.dumps(made)),
        batchopf.Study(**made.model_dump(exclude_unset=True)),
    ):
        assert expand(same).identity == expand(study()).identity


@pytest.mark.parametrize(
    "load",
    [
        pd.Series([0.8, 0.9, 1.0], HOURS, name="System"),
        pd.DataFrame({"system": [0.8, 0.9, 1.0]}, HOURS.to_period().rename("stamp"), dtype=np.float32),
        pd.DataFrame({"time": HOURS.tz_localize("UTC").tz_convert("Asia/Tokyo"), "system": [0.8, "0.9", 1]}),
        pd.DataFrame({"time": HOURS, "system (%)": pd.array([80, 90, 100], "Int64")}, [7, 3, 9]),
    ],
)
@pytest.mark.filterwarnings("ignore::batchopf.InputWarning")
def test_times_and_numbers_as_pandas_holds_them(load):
    profile = expand(batchopf.Study(case=FIVE_BUS, load={"profile": load})).points.profile
    assert profile.times.tolist() == HOURS.tolist()
    assert profile.load_values.ravel() == pytest.approx([0.8, 0.9, 1.0], rel=1e-15)


def test_one_frame_may_hold_load_and_wind_and_a_cell_a_list():
    both = TABLES["load"].assign(**{"gen:2": 0.5})
    outages = pd.DataFrame({"branches": [[np.int64(1), 2]]})
    keys = {"load": {"profile": both}, "generation": {"profile": both}, "contingencies": {"file": outages}}
    space = expand(batchopf.Study(case=FIVE_BUS, **keys))
    assert space.points.profile.units == (2,) and space[1].contingency == "branch:1+branch:2"


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (
            pd.DataFrame({"system": [1, np.nan]}),
            r"DataFrame \[system\], row 2, column system: the cell is empty",
        ),
        (pd.DataFrame({"sistem": [1.0]}), 'did you mean "system"'),
        (pd.DataFrame({"system": []}), "load.profile: the DataFrame is empty"),
        (pd.Series([1.0]), "load.profile: the Series has no name"),
        (pd.DataFrame([[1, 1]], columns=["system"] * 2), "system appears 2 times"),
        (pd.DataFrame({("area", 1): [1.0]}), "several levels"),
    ],
)
def test_a_bad_frame_is_explained(load, message):
    with pytest.raises(batchopf.InputError, match=message):
        expand(batchopf.Study(case=FIVE_BUS, load={"profile": load}))


@pytest.mark.slow
def test_a_run_resumes_with_the_same_cells_and_no_others(tmp_path):
    def run(load):
        return batchopf.run(
            batchopf.Study(case=FIVE_BUS, load={"profile": load}), tmp_path / "out", workers=1
        )

    costs = run(TABLES["load"]).scenarios.cost.tolist()
    next((tmp_path / "out" / "scenarios").iterdir()).unlink()
    assert run(TABLES["load"].copy()).scenarios.cost.tolist() == costs
    with pytest.raises(batchopf.BatchOpfError, match="load.profile"):
        run(TABLES["load"] * 0.5)
