import pytest
from pydantic import ValidationError

from batchopf.inputs.validation import explain_validation_error
from batchopf.opf.options import OpfOptions
from batchopf.study.definition.sections import Study
from batchopf.study.definition.study_file import load_study
from batchopf.study.definition.toml_lines import key_lines
from tests.cases.samples import FIVE_BUS
from tests.study.support import names, refusal


def test_only_the_case_is_required(expand_text):
    space = expand_text("")
    assert (len(space), space.name, space.tables) == (1, "study", ("buses", "generators", "branches"))
    assert space[0].case is space[0].intact_case is space.variants["base"]
    assert space.describe(0) == []


def test_paths_start_from_the_study_file(write, tmp_path):
    study = load_study(write("peak.toml", "case = 'data\\grid.m'\n[load]\nprofile = 'load.csv'"))
    assert study.name == "peak"
    assert study.case == str(tmp_path / "data" / "grid.m")
    assert study.load.profile == tmp_path / "load.csv"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encoding_and_letter_case_do_not_matter(expand_text, encoding):
    text = '[Contingencies]\r\nRating = "b"\r\n'
    text += 'GENERATORS = "All"\r\nnamed = [{ Name = "Süd", Branches = [1] }]\r\n[OPF]\r\nmethod = "Coupled"'
    space = expand_text(text, encoding=encoding)
    assert names(space) == ["intact", "gen:1", "gen:2", "Süd"]
    assert (space.options.method, space[1].case.branches.rate_a[0]) == ("coupled", 140)


def test_letter_case_does_not_matter_in_python_either():
    study = Study(
        case="Grid.m",
        load={"profile": "Load.csv", "profile_unit": "MW"},
        generation={"dispatch": "Case", "participation": "Pmax"},
        contingencies={"branches": "ALL", "rating": "b"},
        variant=[{"name": "New", "changes": [{"add": "Branch", "like": 1}]}],
    )
    assert (study.load.profile_unit, study.generation.dispatch, study.generation.participation) == (
        "mw",
        "case",
        "pmax",
    )
    assert (study.contingencies.branches, study.contingencies.rating) == ("all", "B")
    assert (study.case, study.load.profile.name, study.variant[0].name) == ("Grid.m", "Load.csv", "New")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[load]\nscael = [1]", 'line 3: load.scael: unknown key; did you mean "scale"?'),
        ("[contingency]", 'line 2: contingency: unknown key; did you mean "contingencies"?'),
        ("[[variants]]", 'did you mean "variant"?'),
        ("[load]\nseed = 3", "line 3: load.seed: unknown key; it belongs at the top"),
        ('method = "coupled"', "line 2: method: unknown key; it belongs under [opf]"),
        ("[output]\nxyz = 1", "unknown key; the keys here are tables"),
        ("[opf.soft]\nvoltge = 1", 'line 3: opf.soft.voltge: unknown key; did you mean "voltage"?'),
        ("[opf]\ntaps = [{ brnch = 1 }]", 'opf.taps[1].brnch: unknown key; did you mean "branch"?'),
        (
            "[load]\nscale = [\n1,\n-1]",
            "line 5: load.scale[2]: should be greater than or equal to 0; found -1",
        ),
        ("[load]\nscale = []", "load.scale: should not be empty"),
        ("[load]\nscale = [nan]", "load.scale[1]: should be a finite number"),
        ('[load]\nscale = ["0.9"]', "load.scale[1]: should be a number; found '0.9'"),
        ("[load]\nscale = { from = 1, to = 2 }", "line 3: load.scale.steps: is required"),
        ("[load]\nscale = { from = 1, to = 2, steps = 1 }", "must be at least 2"),
        ("[load]\nscale = { form = 1, to = 2, steps = 2 }", 'did you mean "from"?'),
        ("[load]\nscale = [0,9, 1,1]", "line 3: load.scale: [0,9, 1,1] seems to have decimal commas"),
        ("[load]\nsigma = 0,05", "write decimals with a point"),
        ("[load]\nsigma = 5", "load.sigma: should be less than or equal to 1"),
        ("[load]\nprofile = 3", "load.profile: should be a file name in quotes"),
        ('[load]\nprofile = "none.csv"', "none.csv: no such file"),
        ('[load]\nprofile = ""', "load.profile: should not be empty"),
        ('[contingencies]\nbranches = "every"', 'line 3: contingencies.branches: should be "all", a list'),
        ("[contingencies]\nbranches = true", 'contingencies.branches: should be "all", a list'),
        ("[contingencies]\nbranches = { minkv = 1 }", 'branches.minkv: unknown key; did you mean "min_kv"?'),
        (
            "[contingencies]\nbranches = [1,\n 7]",
            "line 4: contingencies.branches[2]: the case has no branch 7",
        ),
        ("[contingencies]\ngenerators = [0]", "no generator 0; its rows run from 1 to 2"),
        ("[contingencies]\nintact = True", "write true and false in lower case"),
        ("[contingencies]\nrating = B", "put text in quotes"),
        ('[contingencies]\nrating = "D"', 'should be "A", "B" or "C"; found \'D\''),
        ("[contingencies]\ndepth = 3", "should be less than or equal to 2"),
        ('[[contingencies.named]]\nname = "x"', "line 2: contingencies.named[1]: give at least one of"),
        ('costs = "C:\\Users\\costs.csv"', "write a path with forward slashes"),
        ("name = “peak”", "use straight quotes"),
        ("seed = 1\nSEED = 2", "SEED is given twice"),
        ('[opf]\nmethod = "coupled"\nrecouple = false', "line 2: opf: recouple = false needs"),
        ("[opf]\ntap_range = [1]", "opf.tap_range"),
        ("[cluster]\nkind = 'slurm'\njobs = 0", "line 4: cluster.jobs: should be greater than or equal to 1"),
        ("x = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("seed = " + "9" * 5000, "not valid TOML"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_is_named_with_its_place(expand_text, text, message):
    found = refusal(expand_text, text)
    assert message in found
    assert "study.toml" in found or "none.csv" in found


def test_every_mistake_is_listed_at_once(write):
    lines = refusal(load_study, write("s.toml", "seed = 1.5\nnmae = 'x'")).splitlines()
    assert [line.split("s.toml")[1] for line in lines] == [
        ": case: is required",
        ", line 1: seed: should be a whole number; found 1.5",
        ', line 2: nmae: unknown key; did you mean "name"?',
    ]


def test_a_case_given_as_the_study_is_recognised():
    assert "is a case, not a study" in refusal(load_study, FIVE_BUS)


def test_a_huge_study_file_is_refused_unread(tmp_path):
    with (tmp_path / "s.toml").open("wb") as file:
        file.truncate(21_000_000)
    assert "the limit is 20 MB" in refusal(load_study, tmp_path / "s.toml")


def test_keywords_get_the_same_wording():
    with pytest.raises(ValidationError) as caught:
        OpfOptions(metod="coupled")
    error = explain_validation_error(caught.value, OpfOptions, "solve")
    assert str(error) == 'solve: metod: unknown key; did you mean "method"?'


def test_lines_are_found_past_strings_comments_and_repeated_tables():
    lines = key_lines(
        'a = """\n[b]\n"""  # [c]\n'
        "[[v]]\n[[v]]\n"
        'c = [ # ],\n { x = 1 },\n { \'y.z\' = "]\\"" }\n]\n'
        "[[v.w]]\nd.e = 1979-05-27 07:32:00"
    )
    assert ("b",) not in lines
    assert (lines["v", 0], lines["v", 1], lines["v", 1, "c", 1, "y.z"]) == (4, 5, 8)
    assert lines["v", 1, "w", 0, "d", "e"] == 11
