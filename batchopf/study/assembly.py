"""A study's inputs, read and checked against each other."""

from __future__ import annotations

import math

from batchopf.cases.case_file import load_case
from batchopf.errors import InputError
from batchopf.study import description
from batchopf.study.checks.combinations import check_combinations, check_opf_options
from batchopf.study.checks.commitment import check_commitment
from batchopf.study.checks.edits import check_edits
from batchopf.study.contingencies.ratings import warn_of_ratings
from batchopf.study.contingencies.selection import build_contingencies
from batchopf.study.contingencies.voltages import check_voltages
from batchopf.study.definition.provenance import identify, resolve
from batchopf.study.definition.sections import BASE_VARIANT, Study, place
from batchopf.study.edits.elements import Elements
from batchopf.study.expansion import Expansion
from batchopf.study.points.availability import switch_on, warn_of_idle_units
from batchopf.study.points.profiles import build_points
from batchopf.study.psse.subsystems import Subsystems
from batchopf.study.rules.resolved import resolve_rules
from batchopf.study.variants.networks import build_variants

MOST_SCENARIOS = 10_000_000_000


def assemble(study: Study) -> Expansion:
    """The time and memory taken do not depend on the number of scenarios."""
    check_combinations(study)
    base = load_case(study.case, costs=study.costs)
    if "flow_limit" not in study.opf.model_fields_set:
        study = study.model_copy(update={"opf": study.opf.model_copy(update={"flow_limit": base.flow_limit})})
    variants = build_variants(study, base)
    elements = Elements(variants.values())
    points = build_points(study, elements)
    if study.generation.switch_on:
        variants = switch_on(study, variants, points.profile.units)
        elements = Elements(variants.values())
    warn_of_idle_units(study, points.profile.units, elements)
    for name, case in variants.items():
        check_opf_options(study, case, place(study) + ("" if name == BASE_VARIANT else f', variant "{name}"'))
    check_commitment(study, elements)
    subsystems = Subsystems(study.contingencies.subsystems, elements)
    contingencies = build_contingencies(study, subsystems)
    rules, interfaces = resolve_rules(study, subsystems)
    n_sites, n_analyses = len(rules.get("sites", [None])), len(study.contingencies.analysis)
    shape = len(variants), n_sites, points.count, len(contingencies), n_analyses
    if math.prod(shape) > MOST_SCENARIOS:
        factors = " x ".join(f"{count:,} {axis}" for axis, count in description.axes(shape).items())
        raise InputError(
            f"{place(study)}: {factors} make {math.prod(shape):,} scenarios; the limit is {MOST_SCENARIOS:,}"
        )
    check_edits(study, variants, points, contingencies)
    warn_of_ratings(variants, study.contingencies.rating, place(study, "contingencies", "rating"))
    if study.contingencies.voltage is not None:
        check_voltages(variants, study.contingencies.voltage, place(study, "contingencies", "voltage"))
    resolved = resolve(study, base)
    resolved["opf"]["interfaces"] += [each.model_dump(mode="json", exclude_none=True) for each in interfaces]
    return Expansion(resolved, identify(study, base), variants, points, contingencies, rules)
