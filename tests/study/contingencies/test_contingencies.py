import itertools
import math

import numpy as np
import pytest
from pytest import approx

from batchopf.errors import InputWarning
from batchopf.study.contingencies.contingency_list import pair_at
from batchopf.study.draws import shuffled
from tests.study.support import five_bus_matrices, names, refusal, rows_out, space_of


def outages(**keys):
    return space_of(contingencies=keys)


def test_all_means_all_in_service():
    matrices = five_bus_matrices()
    matrices["branch"][2, 10] = 0
    matrices["bus"][4, 1] = 4
    space = space_of(matrices, contingencies={"branches": "all", "generators": "all"})
    assert names(space) == ["intact", "branch:1", "branch:2", "branch:4", "gen:1", "gen:2"]
    assert (rows_out(space[3].case.branches), rows_out(space[5].case.generators)) == ([3, 4], [2])
    with pytest.warns(InputWarning, match="already out of service.*branch 3"):
        assert names(space_of(matrices, contingencies={"branches": [3]})) == ["intact", "branch:3"]


@pytest.mark.parametrize(
    ("selection", "rows"),
    [
        ({"min_kv": 230}, [1, 2, 3, 4, 5]),
        ({"max_kv": 200}, [6]),
        ({"areas": [2]}, [4, 5, 6]),
        ({"min_kv": 230, "areas": 2, "zones": [1]}, [4, 5]),
        ([5, 2, 5], [5, 2]),
    ],
)
def test_filters_go_by_the_higher_voltage_and_either_end(selection, rows):
    assert names(outages(intact=False, branches=selection)) == [f"branch:{row}" for row in rows]


def test_a_bus_outage_opens_what_is_attached_and_keeps_the_load():
    space = outages(buses=[3, 4])
    assert names(space) == ["intact", "bus:3", "bus:4"]
    assert (rows_out(space[1].case.branches), rows_out(space[1].case.generators)) == ([2, 3, 5], [2])
    assert space[2].case.buses is space[0].case.buses


def test_depth_two_adds_every_pair_after_the_listed_ones():
    space = outages(branches=[1, 2], generators=[2], depth=2, named=[{"name": "x", "branches": [4, 5]}])
    assert names(space) == [
        *("intact", "branch:1", "branch:2", "gen:2", "x"),
        *("branch:1+branch:2", "branch:1+gen:2", "branch:2+gen:2"),
    ]
    assert rows_out(space[4].case.branches) == [4, 5]
    assert (rows_out(space[7].case.branches), rows_out(space[7].case.generators)) == ([2], [2])


def test_pairs_are_unranked_exactly():
    for size in (2, 3, 17):
        pairs = list(itertools.combinations(range(size), 2))
        assert [pair_at(rank, size) for rank in range(len(pairs))] == pairs
    size = 10**9
    assert [pair_at(rank, size) for rank in (size - 2, size - 1)] == [(0, size - 1), (1, 2)]


@pytest.mark.parametrize("size", [1, 2, 5, 64, 65, 300])
def test_a_shuffle_is_a_permutation(size):
    assert sorted(shuffled("key", position, size) for position in range(size)) == list(range(size))


def test_a_sample_is_spread_evenly():
    tenths = np.bincount([shuffled("key", position, 10**6) // 10**5 for position in range(3000)])
    assert tenths == approx(300, abs=60)


def test_sampled_pairs_are_frozen_seeded_and_nested():
    def pairs(sample, seed=1):
        keys = {"branches": "all", "generators": "all", "depth": 2, "sample": sample}
        return names(space_of(seed=seed, contingencies=keys))[9:]

    assert pairs(3) == ["branch:2+branch:3", "branch:3+gen:1", "branch:4+branch:5"]
    assert pairs(20)[:3] == pairs(3) != pairs(3, seed=2)
    assert len(set(pairs(27))) == 27
    assert pairs(1000) == pairs(None)


def test_the_emergency_rating_and_redispatch_hold_only_after_an_outage():
    intact, after = outages(generators=[1], rating="C", redispatch=0.1)
    assert (intact.case.branches.rate_a[0], intact.redispatch) == (120, None)
    assert (after.case.branches.rate_a[0], after.redispatch) == (155, 0.1)
    assert after.intact_case is intact.case


def test_a_missing_rating_is_the_one_before_it():
    matrices = five_bus_matrices()
    matrices["branch"][0, 7] = matrices["branch"][1, 6:8] = matrices["branch"][2, 5:8] = 0
    with pytest.warns(InputWarning, match="no rating C: branches 1, 2$"):
        space = space_of(matrices, contingencies={"generators": [1], "rating": "C"})
    assert space[1].case.branches.rate_a[:4].tolist() == [140, 120, math.inf, 165]


def test_an_uprating_that_forgets_the_emergency_rating_gets_a_warning():
    variant = {"name": "up", "changes": [{"branch": 2, "rate_a": 400}]}
    with pytest.warns(InputWarning, match='variant "up", rating B is below rating A on branches 2'):
        space_of(contingencies={"generators": [1], "rating": "B"}, variant=[variant])


def test_weights():
    named = [{"name": "x", "buses": [5], "probability": 0.2}, {"name": "y", "buses": [4]}]
    assert [s.weight for s in outages(branches=[1])] == [1, 1]
    assert [s.weight for s in outages(named=named[:1])] == [0.8, 0.2]
    space = outages(branches=[1, 2, 3], depth=2, sample=1, probability=0.1, named=named)
    assert [s.weight for s in space] == approx([0.37, 0.1, 0.1, 0.1, 0.2, 0.1, 0.03])
    with pytest.warns(InputWarning, match="have no probability and so weigh 1"):
        assert [s.weight for s in outages(named=named)] == [1, 0.2, 1]
    with pytest.warns(InputWarning, match="add up to 1.2"):
        assert outages(generators="all", probability=0.6)[0].weight == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"intact": False}, "the study has no scenarios"),
        ({"branches": {"min_kv": 500}}, "no branch in service matches; the case's kV levels are 230, 115"),
        ({"generators": {"areas": [9]}}, "no area 9"),
        ({"buses": [6]}, "no bus 6"),
        ({"branches": "all", "sample": 3}, "needs depth = 2"),
        ({"branches": [1], "depth": 2}, "these select 1"),
        ({"named": [{"name": "x", "dc_lines": [1]}]}, "no DC line 1"),
        ({"named": [{"name": "intact", "branches": [1]}]}, "choose another name"),
        ({"named": [{"name": "x", "branches": [1]}] * 2}, 'the name "x" is already used'),
        ({"branches": [1], "named": [{"name": "branch:1", "branches": [2]}]}, "also among the outages"),
    ],
)
def test_refusals(keys, message):
    assert message in refusal(outages, **keys)
