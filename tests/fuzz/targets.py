"""What is fuzzed. A format is one line of TARGETS: a file name, a sound sample, and what reads it."""

import shutil
from collections.abc import Callable
from typing import NamedTuple

from batchopf.cases.case_file import load_case
from batchopf.study.definition.study_file import load_study
from batchopf.study.space import expand
from tests.cases.samples import FIVE_BUS, raw_with_every_device
from tests.cases.twins import TWINS
from tests.fuzz import samples
from tests.fuzz.mutations import mutate_archive
from tests.study.support import space_of


class Target(NamedTuple):
    name: str
    sample: Callable  # gives text or bytes
    read: Callable  # takes a path
    mutate: Callable | None = None  # by default, the one for text or for bytes
    cost: int = 1  # a target that is n times as slow as most gets 1/n of the trials
    names_itself: bool = True  # False where a refusal may rightly name another file


def build_scenarios(space):
    """Some faults show only when a scenario's network is made."""
    scenarios = [space[at] for at in range(min(len(space), 6))]
    return [scenario.after_moves(scenario.case.generators.pg) for scenario in scenarios]


def as_study(path):
    shutil.copy(FIVE_BUS, path.parent)
    build_scenarios(expand(load_study(path)))


def sound_subsystems(path):
    path.with_name("sound.sub").write_text(samples.SUB)
    return path.with_name("sound.sub")


def as_contingencies(path):
    build_scenarios(space_of(contingencies={"file": path, "subsystems": sound_subsystems(path)}))


def as_subsystems(path):
    path.with_name("sound.con").write_text(samples.CON)
    build_scenarios(space_of(contingencies={"file": path.with_name("sound.con"), "subsystems": path}))


def as_monitored(path):
    flows = {"analysis": "powerflow", "subsystems": sound_subsystems(path)}
    space_of(contingencies=flows, monitor={"file": path})


def as_participation(path):
    space_of(generation={"dispatch": "case", "participation": path})


def as_profile(path):
    build_scenarios(space_of(load={"profile": path}))


def as_costs(path):
    load_case(FIVE_BUS, path)


def after_five_bus(path):
    path.write_bytes(FIVE_BUS.read_bytes() + path.read_bytes())
    load_case(path)


TARGETS = [
    Target("grid.m", samples.case_script, load_case),
    Target("statements.m", lambda: samples.STATEMENTS, after_five_bus),
    Target("grid.mat", samples.case_mat, load_case),
    Target("packed.mat", lambda: samples.case_mat(do_compression=True), load_case),
    Target("version_4.mat", samples.case_mat_4, load_case),
    *(Target(name, lambda text=text: text, load_case) for name, text in TWINS.items()),
    Target("devices.raw", raw_with_every_device, load_case),
    Target("study.toml", lambda: samples.STUDY, as_study, names_itself=False),
    Target("outages.con", lambda: samples.CON, as_contingencies),
    Target("study.sub", lambda: samples.SUB, as_subsystems, names_itself=False),
    Target("study.mon", lambda: samples.MON, as_monitored),
    Target("units.inl", lambda: samples.INL, as_participation),
    Target("shares.csv", lambda: samples.PARTICIPATION, as_participation),
    Target("changes.m", lambda: samples.CHANGE_TABLE, as_contingencies),
    Target("outages.csv", lambda: samples.OUTAGES, as_contingencies),
    Target("costs.csv", lambda: samples.COSTS, as_costs),
    Target("costs.rop", lambda: samples.ROP, as_costs),
    Target("load.csv", lambda: samples.PROFILE, as_profile),
    Target("load.parquet", samples.parquet, as_profile),
    Target("load.xlsx", samples.workbook, as_profile, mutate_archive, cost=6),
    Target("archive.xlsx", samples.workbook, as_profile, cost=6),
]
