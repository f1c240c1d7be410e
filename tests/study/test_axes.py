"""Sites, analyses and sequential pairs in the scenario space, and the keys that go with them."""

from itertools import groupby, permutations, product

import numpy as np
import pytest
from pytest import approx

from batchopf.errors import InputWarning
from batchopf.study.space import ScenarioSpace
from tests.study.support import names, refusal, rows_out, space_of

SECURE = "[generation]\ndispatch = 'secure'\n[contingencies]\nbranches = [1]\n"


def test_ids_run_over_five_axes():
    space = space_of(
        variant=[{"name": "v", "changes": [{"branch": 1, "rate_a": 400}]}],
        capacity={"buses": [5, 2, 4]},
        load={"scale": [0.9, 1.0]},
        contingencies={"branches": [3], "analysis": ["powerflow", "opf"]},
    )
    labels = [(s.variant, s.site, s.load_scale, s.contingency, s.analysis) for s in space]
    axes = ["base", "v"], [5, 2, 4], [0.9, 1.0], ["intact", "branch:3"], ["powerflow", "opf"]
    assert labels == list(product(*axes))
    assert space.describe(0)[0] == "new load at bus 5, at a power factor of 1"
    ids = np.arange(len(space))
    assert list(zip(*space.locate(ids), strict=True)) == list(product(*(range(len(axis)) for axis in axes)))
    assert space.ids(*space.locate(ids)).tolist() == ids.tolist()
    assert space.intact_ids([46, 47, 44]).tolist() == [44, 45, 44]


def test_sequential_pairs_come_in_both_orders():
    space = space_of(
        contingencies={"branches": [2, 4, 6], "depth": 2, "sequential": True, "probability": 0.1}
    )
    outages, ordered = space.contingencies, list(permutations([2, 4, 6], 2))
    assert names(space)[4:] == [f"branch:{first}+branch:{second}" for first, second in ordered]
    assert [rows_out(space[k].case.branches) for k in range(4, 10)] == [sorted(pair) for pair in ordered]
    assert space.describe(6)[-1].startswith("an OPF adjusts the system after the first outage, branch 4 ")
    assert outages.first_outages(np.arange(10)).tolist() == [-1, -1, -1, -1, 1, 1, 2, 2, 3, 3]
    assert [scenario.weight for scenario in space] == approx([0.67, *[0.1] * 3, *[0.005] * 6])


@pytest.mark.parametrize("sample", [1, 4, 13, 29])
def test_a_sample_of_sequential_pairs_keeps_first_outages_together(sample):
    def pairs(count):
        outages = space_of(
            contingencies={"branches": "all", "depth": 2, "sequential": True, "sample": count}
        ).contingencies
        return [outages.members(k) for k in range(outages.first_pair, len(outages))]

    found = pairs(sample)
    assert len(set(found)) == sample and set(found) <= set(permutations(range(1, 7), 2))
    firsts = [first for first, _ in groupby(found, lambda pair: pair[0])]
    assert len(firsts) == len(set(firsts)) == min(sample, 6)


def test_listed_contingencies_are_paired_when_nothing_is_selected():
    named = [
        {"name": "a+", "branches": [1], "probability": 0.1},
        {"name": "b", "branches": [5], "probability": 0.2},
    ]
    space = space_of(contingencies={"named": named, "depth": 2})
    assert {s.contingency: s.weight for s in space} == approx(
        {"intact": 0.68, "a+": 0.1, "b": 0.2, "a++b": 0.02}
    )
    assert len(space.contingencies.named("a++b").edits) == 2


def test_keys_at_their_defaults_leave_the_identity_alone(expand_text):
    defaults = (
        "[generation]\ndispatch = 'Optimal'\nparticipation = 'Pmax'\nresponders = 'system'\n"
        "[contingencies]\nanalysis = 'OPF'\nsequential = false\n[contingencies.soft]\n[monitor]"
    )
    assert expand_text(defaults).identity == expand_text("").identity


@pytest.mark.parametrize(
    ("key", "first", "second"),
    [
        ("[generation]\nparticipation", "generator,share\n1,1", "generator,share\n2,1"),
        ("subsystems", "SUBSYSTEM A AREA 1 END", "SUBSYSTEM A AREA 2 END"),
        ("[monitor]\nbuses = []\nfile", "MONITOR BRANCHES IN AREA 1", "MONITOR BRANCHES IN AREA 2"),
    ],
)
def test_a_file_counts_by_its_contents(expand_text, write, key, first, second):
    def identity(name, text):
        return expand_text(
            f"[contingencies]\nanalysis = 'powerflow'\n{key} = '{write(name, text).name}'"
        ).identity

    assert identity("a.txt", first) == identity("b.txt", first) != identity("a.txt", second)


def test_price_steps_are_stored(expand_text):
    space = expand_text(SECURE + "soft = { flow = [[2, 1000], [inf, 1e6]], voltage = 50 }")
    soft = ScenarioSpace.from_files(space.to_files()).soft_after_contingency
    assert (soft.flow, soft.voltage) == (((2, 1000), (np.inf, 1e6)), ((np.inf, 50),))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[contingencies]\nanalysis = 'dc'", 'line 3: contingencies.analysis: should be "opf", "powerflow"'),
        (
            "[contingencies]\nbranches = 'all'\nsequential = true",
            "line 4: contingencies.sequential: orders pairs",
        ),
        ("[contingencies]\ndepth = 2\nsequential = true\n[capacity]\nbuses = [2]", "leave out sequential"),
        ("[generation]\ndispatch = 'case'\ncommitment = 'economic'", "cannot choose the units"),
        ("[generation]\nparticipation = 3", "generation.participation"),
        ("[monitor]\nvoltage_deviation = 5", "monitor.voltage_deviation"),
        (SECURE + "soft.flow = [[2, 1000]]", "the last step, and no other, must be inf wide"),
        (SECURE + "soft.flow = [[2, 1000], [inf, 10]]", "must not fall"),
        (SECURE + "soft.flow = [2, 1000]", "steps of [width, price]"),
        (SECURE + "soft.voltage = 0", "a price above 0"),
    ],
)
def test_what_means_nothing_is_refused(expand_text, text, message):
    assert message in refusal(expand_text, text)


@pytest.mark.parametrize(
    "text",
    [
        "[generation]\ndispatch = 'secure'",
        "[generation]\nresponders = 'area'",
        "[monitor]\nbuses = [1]",
        "[contingencies.soft]\nflow = 100",
        "[contingencies]\nanalysis = 'powerflow'\nredispatch = 0.1",
    ],
)
def test_a_key_without_effect_is_pointed_out(expand_text, text):
    with pytest.warns(InputWarning, match="has no effect"):
        expand_text(text)
