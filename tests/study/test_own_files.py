"""Variants with a network of their own, and branches named by their buses."""

import shutil

import numpy as np
import pytest
from pytest import approx

import batchopf
from batchopf.errors import InputWarning
from batchopf.study.space import ScenarioSpace
from tests.cases.samples import FIVE_BUS
from tests.study.support import changed, five_bus_matrices, refusal, rows_out, space_of

pytestmark = pytest.mark.filterwarnings("error::batchopf.errors.InputWarning")


def ends(case):
    return list(zip(case.branches.from_bus.tolist(), case.branches.to_bus.tolist(), strict=True))


def rebuilt():
    """The five-bus case backwards, without its first branch, with one line turned, and with a new bus."""
    matrices = five_bus_matrices()
    del matrices["bus_name"]
    bus, branch = matrices["bus"], matrices["branch"]
    branch[1, :2] = branch[1, 1::-1]
    new_bus, new_line = bus[4].copy(), branch[0].copy()
    new_bus[:4], new_line[:2] = (6, 1, 10, 2), (5, 6)
    matrices["bus"], matrices["branch"] = np.vstack((new_bus, bus)), np.vstack((new_line, branch[:0:-1]))
    matrices["gen"], matrices["gencost"] = matrices["gen"][::-1], matrices["gencost"][::-1]
    return matrices


def test_rows_mean_the_same_element_in_every_file():
    variants = [{"name": "new", "case": rebuilt()}, {"name": "old", "case": FIVE_BUS}]
    with pytest.warns(InputWarning) as caught:
        space = space_of(variant=variants, contingencies={"branches": "all"})
    assert "its row 2 is generator 1" in str(caught[0].message)
    assert "lacks branch 1;" in str(caught[0].message)
    base, new, old = ScenarioSpace.from_files(space.to_files()).variants.values()
    assert ends(new) == ends(old) == [*ends(base), (5, 6)]
    assert (rows_out(new.branches), rows_out(old.branches)) == ([1], [len(ends(new))])
    assert new.generators.p_max.tolist() == base.generators.p_max.tolist()
    assert space.n_contingencies == 1 + len(ends(new))
    assert batchopf.solve(new).cost == approx(batchopf.solve(rebuilt()).cost, rel=1e-6)
    assert batchopf.solve(old).cost == approx(batchopf.solve(base).cost, rel=1e-6)


def test_units_are_matched_by_their_ids_before_their_order():
    def with_units(*names):
        added = [{"add": "generator", "like": 2, "name": name, "p_max": 50 + ord(name)} for name in names]
        return space_of(variant=[{"name": "v", "changes": added}]).variants["v"]

    with pytest.warns(InputWarning, match="lacks generator 3"):
        space = space_of(with_units("A", "B"), variant=[{"name": "v", "case": with_units("B", "C")}])
    assert space.variants["v"].generators.p_max[2:].tolist() == [0, 116, 117]


def test_a_file_without_costs_takes_the_studys():
    matrices = five_bus_matrices()
    del matrices["gencost"]
    base, own = space_of(variant=[{"name": "v", "case": matrices}]).variants.values()
    assert own.generators.p_cost == base.generators.p_cost
    matrices["gen"] = matrices["gen"][[0, 1, 1]]
    assert "gen 3 at bus 3" in refusal(space_of, variant=[{"name": "v", "case": matrices}])


def test_the_file_is_beside_the_study_and_its_contents_decide_the_identity(expand_text, tmp_path, write):
    text = '[[variant]]\nname = "v"\ncase = "{}"\nchanges = [{{ bus = 2, pd = 1 }}]'
    for name in ("summer.m", "copy.m"):
        shutil.copy(FIVE_BUS, tmp_path / name)
    space = expand_text(text.format("summer.m"))
    assert space[1].case.buses.pd[1] == 1
    assert space.describe(1)[0].endswith("summer.m")
    assert expand_text(text.format("copy.m")).identity == space.identity
    write("summer.m", FIVE_BUS.read_text().replace("0.060", "0.061"))
    assert expand_text(text.format("summer.m")).identity != space.identity


def test_a_branch_by_its_buses():
    start, end = ends(space_of().variants["base"])[2]
    between, second = {"from_bus": end, "to_bus": start}, {"add": "branch", "like": 3}
    assert rows_out(changed(between | {"in_service": False}).branches) == [3]
    assert changed(second, between | {"circuit": 2, "rate_a": 7}).branches.rate_a[-1] == 7
    assert "give the circuit: 1, 2" in refusal(changed, second, between | {"rate_a": 7})
    assert "no bus 9" in refusal(changed, between | {"to_bus": 9, "x": 1})
    with pytest.raises(ValueError, match="changes nothing"):
        changed(between)
