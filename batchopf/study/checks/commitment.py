"""Whether a study's `commitment` and `must_run` fit its network and its options."""

from __future__ import annotations

from batchopf.errors import InputError, warn
from batchopf.study.definition.sections import Study, place
from batchopf.study.edits.elements import Elements
from batchopf.wording import some_of


def check_commitment(study: Study, elements: Elements) -> None:
    section, where = study.generation, place(study, "generation", "must_run")
    for position, row in enumerate(section.must_run):
        elements.check("generators", "one", row, place(study, "generation", "must_run", position))
    if section.commitment == "case":
        if section.must_run:
            warn(f'{where}: has no effect without commitment = "economic"')
        return
    if study.opf.objective != "cost" or "active" not in study.opf.controls:
        raise InputError(
            f"{place(study, 'generation', 'commitment')}: chooses units by their cost, so [opf] needs "
            'objective = "cost", and "active" among its controls'
        )
    if idle := [row for row in section.must_run if row not in elements.live["generators"]]:
        warn(f"{where}: these units are out of service in the case, and stay so: {some_of(idle)}")
