"""A study's scenarios: scenario i is computed from i, and nothing is kept for each."""

from __future__ import annotations

import math
import operator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from batchopf.cases.model import Case, Floats, Ints
from batchopf.opf.options import OpfOptions
from batchopf.study import description
from batchopf.study.checks.combinations import solves_opf
from batchopf.study.contingencies.contingency_list import INTACT
from batchopf.study.contingencies.emergency import EmergencyLimits
from batchopf.study.definition.analyses import SoftAfterContingency
from batchopf.study.definition.sections import BASE_VARIANT, Study
from batchopf.study.edits.edit import apply_edits
from batchopf.study.expansion import Expansion, read_expansion, write_expansion
from batchopf.study.points.operating_points import assign_buses
from batchopf.study.rules.capacity import CapacitySettings, stored_capacity
from batchopf.study.rules.monitoring import Monitored, stored_monitoring
from batchopf.study.scenario import Scenario

_POINTS_KEPT = 16


class Positions(NamedTuple):
    """Where scenarios lie along each axis of the space, counted from 0."""

    variant: Ints
    site: Ints
    point: Ints
    contingency: Ints
    analysis: Ints


class ScenarioSpace:
    """Variants x sites x operating points x contingencies x analyses, the last varying fastest.

    Threads may share one.
    """

    def __init__(self, expansion: Expansion) -> None:
        self._expansion = expansion
        self.resolved: dict[str, Any] = expansion.resolved
        self.identity = expansion.identity
        self.variants = expansion.variants
        self.name: str = self.resolved["name"]
        self.options = OpfOptions.model_validate(self.resolved["opf"])
        self.tables: tuple[str, ...] = tuple(dict.fromkeys(self.resolved["output"]["tables"]))
        self.detail: str = self.resolved["output"].get("detail", "all")
        generation = self.resolved["generation"]
        self.commits: bool = generation.get("commitment") == "economic"
        self.must_run: tuple[int, ...] = tuple(generation.get("must_run", ()))  # 1-based rows
        self.points = expansion.points
        self.n_points = self.points.count
        self.contingencies = expansion.contingencies
        self.n_contingencies = len(expansion.contingencies)
        self.has_intact = expansion.contingencies.intact  # if so, it is each point's first contingency
        self.has_outages = self.n_contingencies > self.has_intact

        outages = self.resolved["contingencies"]
        self.analyses: tuple[str, ...] = tuple(outages.get("analysis", ["opf"]))
        self.per_point = self.n_contingencies * len(self.analyses)  # scenarios, whose ids are consecutive
        self.dispatch: str = generation.get("dispatch", "optimal")
        self.responders: str = generation.get("responders", "system")
        self.sequential = self.contingencies.sequential
        self.solves_opf = solves_opf(self.dispatch, self.analyses, self.sequential)
        self.soft_after_contingency = SoftAfterContingency.model_validate(outages.get("soft", {}))
        self.capacity: CapacitySettings | None = stored_capacity(self.resolved, expansion.rules)
        self.sites: tuple[int | None, ...] = (self.capacity and self.capacity.sites) or (None,)
        self.shape = (
            len(self.variants),
            len(self.sites),
            self.n_points,
            self.n_contingencies,
            len(self.analyses),
        )

        self._names = list(self.variants)
        rating, voltage = outages["rating"], outages.get("voltage")
        self._emergency = {n: EmergencyLimits(case, rating, voltage) for n, case in self.variants.items()}
        self.redispatch: float | None = outages.get("redispatch")
        columns = expansion.points.profile.load_columns
        self._followed = {name: assign_buses(case, columns) for name, case in self.variants.items()}
        self._monitored = {
            name: stored_monitoring(case, self.options, expansion.rules, position)
            for position, (name, case) in enumerate(self.variants.items())
        }
        self.intact_case = lru_cache(_POINTS_KEPT)(self._make_intact_case)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def locate(self, ids: ArrayLike) -> Positions:
        """The positions of one scenario, or of an array of them."""
        return Positions(*np.unravel_index(np.asarray(ids, np.int64), self.shape))

    def ids(
        self,
        variant: ArrayLike = 0,
        site: ArrayLike = 0,
        point: ArrayLike = 0,
        contingency: ArrayLike = 0,
        analysis: ArrayLike = 0,
    ) -> Ints:
        """The inverse of `locate`. The positions are broadcast against each other."""
        positions = tuple(np.asarray(p, np.int64) for p in (variant, site, point, contingency, analysis))
        return np.asarray(np.ravel_multi_index(positions, self.shape), np.int64)

    def intact_ids(self, ids: ArrayLike) -> Ints:
        """The same scenarios with no contingency. The study must have the intact case."""
        return self.ids(*self.locate(ids)._replace(contingency=np.zeros((), np.int64)))

    def monitored(self, variant: str) -> Monitored:
        return self._monitored[variant]

    def participation(self, variant: str) -> Floats | None:
        """Each unit's share of an imbalance, on no fixed scale. None: its Pmax at the operating point."""
        return self._expansion.rules.get(f"participation-{self._names.index(variant)}")

    def __getitem__(self, scenario_id: int) -> Scenario:
        variant, site, position, outage, analysis = self._locate(scenario_id)
        contingency = self.contingencies[outage]
        point = self.points[position]
        intact = self.intact_case(variant, position)
        case = apply_edits(intact, contingency.edits)
        if contingency.takes_out:
            case = self.with_emergency_limits(case, variant)
        share = 1.0 if contingency.probability is None else contingency.probability
        return Scenario(
            scenario_id=int(scenario_id),
            variant=variant,
            point=position,
            load_scale=point.scale,
            point_name=self.points.name(point),
            time=self.points.time(point),
            sample=point.sample,
            contingency=contingency.name,
            weight=self.points.weight(point) * share,
            case=case,
            intact_case=intact,
            redispatch=None if contingency.name == INTACT else self.redispatch,
            analysis=analysis,
            site=site,
            edits=contingency.edits,
            n_first_edits=self.contingencies.n_first_edits(outage),
        )

    def intact_batch(self, variant: str, positions: Ints) -> Case | None:
        """`intact_case` for many points as one case; None if a change table changes more than loads.

        `buses.pd` and `qd` have a row for each position, and with a generation profile so have
        `generators.p_max`, `p_min` and `pg`.
        """
        return self.points.apply_many(self.variants[variant], positions, self._followed[variant])

    def point_labels(self, positions: Ints) -> dict[str, NDArray[Any]]:
        """Columns of `scenarios`. What is absent is None (`point_name`), NaT (`time`) or NaN (`sample`)."""
        return self.points.labels(positions)

    def describe(self, scenario_id: int) -> list[str]:
        """What the scenario changes in the case, a line for each change; empty if nothing."""
        scenario, lines = self[scenario_id], []
        variant, position = scenario.variant, scenario.point
        if variant != BASE_VARIANT:
            lines += description.describe_variant(self.resolved["variant"][self._names.index(variant) - 1])
        if self.capacity:
            lines.append(description.describe_capacity(self.capacity, scenario.site))
        lines += description.describe_point(
            self.points, self.points[position], self.variants[variant], scenario
        )
        lines += description.describe_edits(scenario.intact_case, scenario.edits)
        if scenario.n_first_edits:
            first = description.label_edits(scenario.intact_case, scenario.edits[: scenario.n_first_edits])
            lines.append(f"an OPF adjusts the system after the first outage, {first}")
        if any(edit.is_outage for edit in scenario.edits):
            lines += self._emergency[variant].describe()
        if scenario.redispatch is not None and scenario.analysis == "opf":
            lines.append(f"units stay within {100 * scenario.redispatch:g}% of Pmax of their intact dispatch")
        return lines

    def contingency_label(self, name: str, variant: str = BASE_VARIANT) -> str:
        """A stored `contingency` in words, such as `12: branch 7 (4-5)` for a change table's label 12."""
        return description.label_contingency(self.variants[variant], self.contingencies.named(name))

    def to_files(self) -> dict[str, bytes]:
        """Contents by file name, from which `from_files` gives the same scenarios without the inputs."""
        return write_expansion(self._expansion)

    @classmethod
    def from_files(cls, files: dict[str, bytes]) -> ScenarioSpace:
        return cls(read_expansion(files))

    def _locate(self, scenario_id: int) -> tuple[str, int | None, int, int, str]:
        if not 0 <= scenario_id < len(self):
            raise IndexError(f"there is no scenario {scenario_id}: ids run from 0 to {len(self) - 1}")
        variant, site, point, contingency, analysis = map(int, self.locate(operator.index(scenario_id)))
        return self._names[variant], self.sites[site], point, contingency, self.analyses[analysis]

    def _make_intact_case(self, variant: str, position: int) -> Case:
        return self.points.apply(self.variants[variant], position, self._followed[variant])

    def with_emergency_limits(self, case: Case, variant: str) -> Case:
        """The case with the limits that hold after an outage; itself if those are the normal ones."""
        return self._emergency[variant].applied_to(case)


def expand(study: Study) -> ScenarioSpace:
    from batchopf.study.assembly import assemble  # with every reader, which a worker does without

    return ScenarioSpace(assemble(study))
